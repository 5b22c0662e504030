"""When a probe ends: once its twin is sure, or once further doublets no longer make it surer."""

import math

from mf_controller.core.lesson.probe_fit import ProbeFit
from mf_controller.core.probing.output import GaveUp

SURE = 0.08  # the twin's standard error, a share of its response, that costs a law little of its margin
SURE_ENOUGH = 0.28  # likewise after the most doublets: just within what a study accepts
_CERTAIN = 0.02  # the standard error with which a plant that was known before needs no longer pulses
_MOST_DOUBLETS = 5  # that are long enough: beyond them, the work teaches as much and bothers less
_MOST_AT_THE_LARGEST = 3  # doublets of the largest amplitude under a cautious loop: more would show no more
_EXCURSION_GROWTH = 1.4  # times the excursion, after a doublet that left the twin unsure
_A_GAIN = 0.9  # of the least standard error so far
_MOST_IN_VAIN = 10  # fits in a row without such a gain, under the user's gains
_UNCLEAR = "the response stayed too unclear to tune on"


class Ending:
    def __init__(self, from_no_gains: bool, again: bool) -> None:
        """`again` says that a twin of the plant was known before."""
        self._from_no_gains = from_no_gains
        self._again = again
        self.start_afresh()

    def start_afresh(self) -> None:
        self._doublets = 0  # that were long enough
        self._at_the_largest = 0
        self._in_vain = 0
        self._least_error = math.inf
        self._answered = False

    @property
    def excursion_scale(self) -> float:
        return float(_EXCURSION_GROWTH ** min(self._doublets, _MOST_DOUBLETS))

    def count(self, fit: ProbeFit) -> None:
        """Each fit after the first answer. Raises GaveUp, where the user's gains can fly on instead."""
        self._in_vain = 0 if fit.standard_error < _A_GAIN * self._least_error else self._in_vain + 1
        self._least_error = min(self._least_error, fit.standard_error)
        self._answered = fit.answered and self._answered
        if self._in_vain > _MOST_IN_VAIN and not self._from_no_gains:
            raise GaveUp(_UNCLEAR)

    def has_come(self, fit: ProbeFit, held_at_the_largest: bool) -> bool:
        """Of a fit that found an answer. It takes two of those in a row. Raises GaveUp."""
        confirmed = self._answered
        self._answered = True
        self._doublets += fit.long_enough
        if confirmed and self._again and fit.standard_error < _CERTAIN:
            return True
        if not (confirmed and fit.long_enough):
            return False
        if self._doublets > _MOST_DOUBLETS and not self._from_no_gains:
            raise GaveUp(_UNCLEAR)
        self._at_the_largest += held_at_the_largest
        if self._at_the_largest >= _MOST_AT_THE_LARGEST:
            return True  # no probe can show more, but the work may
        share = min((self._doublets - 1) / (_MOST_DOUBLETS - 1), 1)
        return fit.standard_error < SURE + share * (SURE_ENOUGH - SURE)
