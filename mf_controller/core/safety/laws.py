"""The laws that the supervisor can return to, and how far from them a new one may lie."""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.law import Law
from mf_controller.core.safety.guard import BACK_OFF, LIMIT_TO_LIMIT, MOST_BACK_OFFS, Alarm

_REMEMBERED = 3  # proven laws: as many strides span the gains from sluggish to the margin
_STRIDE = 4.0  # times the proven gains, that new ones may be
_LEAST_STRIDE = 1.4  # after trials that failed; each halves the stride's logarithm
_ABSENT = np.array([0.03, 0.25, 0.1])  # of the law's whole gain: what a ki, kp or kd that is absent counts as
_ALIKE = 1.3  # times the gains: an oscillation of one such law condemns the other
_DEEPEST = 0.05  # the factor by which a swing from limit to limit deepens a cut, at most
_KEPT_IN_A_CUT = ("response_time", "largest_move", "pace", "decoupling")
_SLOW_CUT = 0.3  # of the integral gain, that is left after slow swings


class Laws:
    def __init__(self) -> None:
        self.live = Law()
        self.given: Law | None = None  # the user's
        self.proven: Law | None = None  # the last to have come through a trial, or else the user's
        self._earlier: deque[Law] = deque(maxlen=_REMEMBERED)  # proven before it, the latest first
        self.previous: Law | None = None  # for a rollback
        self.proven_then: Law | None = None  # while that one was live
        self.proposed: Law | None = None  # until the user accepts it
        self.uncut: Law | None = None  # where the live law or the proven one is what cuts have left of this
        self.cuts = 0
        self._stride = _STRIDE

    @property
    def on_trial(self) -> bool:
        return self.live.closes and self.live is not self.proven

    @property
    def exhausted(self) -> bool:
        return self.cuts >= MOST_BACK_OFFS

    def __iter__(self) -> Iterator[Law]:
        yield from (each for each in vars(self).values() if isinstance(each, Law))
        yield from self._earlier

    def give(self, law: Law) -> None:
        self.given = self.proven = law
        self.uncut, self.cuts, self._stride = None, 0, _STRIDE
        self._earlier.clear()

    def prove(self) -> None:
        proven = self.proven
        if proven is None or proven.sign != self.live.sign:
            self._earlier.clear()
        elif proven is not self.given and self.uncut is None and not _are_alike(self.live, proven):
            self._earlier.appendleft(proven)
        self.proven, self.uncut, self.cuts = self.live, None, 0
        self._stride = min(self._stride**2, _STRIDE)

    def ceiling(self) -> Array:
        """On the sizes of ki, kp and kd. With nothing proven, the live law stands in, and without one there is none."""
        anchor = self.proven or self.live
        if not anchor.closes:
            return np.full(3, math.inf)
        scales = anchor.response_time ** np.array([-1.0, 0.0, 1.0])
        ceiling: Array = self._stride * np.maximum(
            np.abs(anchor.gains), _ABSENT * scales * max(abs(anchor.gains) / scales)
        )
        return ceiling

    def way_back(self, alarm: Alarm | None) -> tuple[Law, str] | None:
        """The last proven law, and then the user's, whatever their size. `alarm` is None for mild trouble."""
        live, proven, given = self.live, self.proven, self.given
        at_the_end = given is None or proven is given or self.uncut is not None
        if self.on_trial:
            self._stride = max(math.sqrt(self._stride), _LEAST_STRIDE)
            if proven is not None and (proven is given or alarm is None or self._may_help(proven, alarm)):
                return proven, "returned to your gains" if proven is given else "returned to the last good gains"
        while self._earlier and alarm is not None and alarm.half_period:
            # A mass that is handed from tight gains to sluggish ones in mid-swing would coast far.
            earlier = self._earlier.popleft()
            if _gain(earlier, alarm) < BACK_OFF * _gain(live, alarm):
                self.proven = earlier
                return earlier, "returned to earlier good gains"
        if given is None or at_the_end:
            return None
        self.proven = given
        return given, "returned to your gains"

    def _may_help(self, proven: Law, alarm: Alarm) -> bool:
        """What a cut has left was never proven, so against swings it must at least be gentler."""
        if not alarm.half_period:
            return True
        if self.uncut is not None:
            return _ALIKE * _gain(proven, alarm) < _gain(self.live, alarm)
        return not _are_alike(self.live, proven)

    def amend(self, change: Callable[[Law], Law]) -> None:
        """Laws that were one and the same stay so."""
        before = {name: law for name, law in vars(self).items() if isinstance(law, Law)}
        amended = {id(law): change(law) for law in before.values()}
        for name, law in before.items():
            setattr(self, name, amended[id(law)])
        self._earlier = deque(map(change, self._earlier), _REMEMBERED)

    def cut(self, slow: bool, alarm: Alarm, span: float) -> Law:
        """The last resort. What is left is the way back from the next trial, but is never saved.

        A mass m is stable while kp kd > m ki. So ki backs off twice, or lower gains would start a slow swing.
        """
        live = self.live
        self.uncut, self.cuts = self.uncut or live, self.cuts + 1
        share = BACK_OFF
        if alarm.command_swing > LIMIT_TO_LIMIT:  # the limits hide how high the gains are; their demand shows it
            share *= min(max(span / (_gain(live, alarm) * alarm.size), _DEEPEST), 1)
        factors = np.array([_SLOW_CUT, 1, 1] if slow else [BACK_OFF * share, share, share])
        plain = Law(*(factors * live.gains).tolist()).shaped(live.shape)
        self.proven = plain._replace(**{name: getattr(live, name) for name in _KEPT_IN_A_CUT})
        return self.proven


def _gain(law: Law, alarm: Alarm) -> float:
    return float(abs(law.response(np.array([min(alarm.frequency, 3)]))[0]))


def _are_alike(one: Law, other: Law) -> bool:
    at = np.array([2 / one.response_time])
    return bool(
        abs(np.log(one.response(np.minimum(at, 3))[0] / other.response(np.minimum(at, 3))[0])) < math.log(_ALIKE)
    )
