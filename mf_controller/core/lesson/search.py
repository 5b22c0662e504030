"""The law that rehearses best, within the margins on every plausible twin and near the proven law."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.anticipation import anticipating
from mf_controller.core.lesson.evolution import SearchRange, Space, evolve, within
from mf_controller.core.lesson.margins import Margins
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.lesson.rehearsal import Rehearsal
from mf_controller.core.lesson.step_shaping import brisker, shaping_steps
from mf_controller.core.lesson.stiffest import BREACH, feedback_ranges, stiffest
from mf_controller.core.safety.failures import GainBound
from mf_controller.core.twin.model import Twin

_PROFIT = 0.03  # in the logarithm of the error: less is not worth a trial
WORTH_A_CHANGE = 0.9  # of a tuned law's error: a smaller gain is mostly the luck of one stretch of work
CLEARLY_WORSE = 1.25  # times the error under the user's law
OWN_JITTER = 2.0  # times the jitter allowed, up to which the user's gains may move the command
_WORTH_A_PART = 0.02  # likewise, for a notch, a resonator or a dead band's inverse
LENIENCE = 1.06  # times the bounds, that a law in use may reach: each fit moves them by about that much
_NOISE_SCATTER = 1.2  # times the jitter allowed, that a law in use may reach: the estimate of the noise wanders
OWN_PEAK = 4.0  # up to which the user's gains need no margin; beyond it they ring
_GENERATIONS = 10  # in one lesson, which has half a second; the next lesson goes on from there
_DRAWS = 18  # candidates in a generation: their margins cost little
_REHEARSED = 12  # of those, nearest to the margins: rehearsal is the costly part
_USUAL_ROWS = 1500  # of work; with more, there are fewer generations
_WAVES_UP_TO = 1.5  # times the crossover: faster waves cannot be answered within the margin
_OF_THE_DEAD_BAND = 0.9  # an inverse that is wider than the dead band chatters
_PARTS = {"notch": ("notch_frequency",), "wave_frequency": ("wave_gain", "wave_lag"), "dead_band_inverse": ()}


class Search:
    def __init__(
        self,
        plausible: Plausible,
        rehearsal: Rehearsal,
        aims: Aims,
        random: np.random.Generator,
        bounds: Sequence[GainBound] = (),
    ) -> None:
        self._plausible = plausible
        self._rehearsal = rehearsal
        self._aims = aims
        self._random = random
        self._twin: Twin = plausible.twin
        self._margins: Margins = plausible.margins
        self._bounds = bounds
        self._least = math.inf

    def best(
        self,
        live: PidLaw,
        others: Sequence[PidLaw],
        given: PidLaw | None,
        ceiling: Array,
        paths: bool,
        tuned: bool = False,
    ) -> PidLaw:
        """The live law, unless another is clearly better. `paths` says that the work had smooth motion."""
        profit = profit_of_a_change(tuned, self._rehearsal.weight)
        found = self._evolved(live, ceiling, paths)
        choices = [
            (self.cost(found), found),
            *((self._in_use(law, given), law) for law in others if law.sign == found.sign),
        ]
        if live.closes and live.sign == found.sign:
            choices.append((self._in_use(live, given) - profit, live))
        if paths:  # the feedback may be as good as it can be, and only the feed-forward new
            for law in {live, *others}:
                if law.closes and self._in_use(law, given) < math.inf and law.sign == found.sign:
                    fed = law.fed(found.terms)._replace(anticipates=1.0, lead=found.lead, noise=found.noise)
                    gains_stay = profit - _PROFIT if law is live else 0.0
                    choices.append((self._in_use(fed, given) + _PROFIT / 2 - gains_stay, fed))
        if given is not None and given.sign == found.sign:
            # The user's feedback is excused from the margin only while no law with one does as well as the user's.
            held = [each for each in choices if not _has_the_feedback_of(each[1], given) or self._holds(each[1])]
            choices = held if min(each[0] for each in held) < self._rehearsal.cost(given) else choices
            if excess_of_the_users_law(given, self._margins) <= 1:  # it is then the yardstick, whatever the tests say
                most = CLEARLY_WORSE * self._rehearsal.error_at_work(given)
                choices = [each for each in choices if self._rehearsal.error_at_work(each[1]) <= most] or [(0.0, given)]
        return min(choices, key=lambda each: each[0])[1]

    def cost(self, law: PidLaw, excess: float | None = None, lenience: float = 1.0) -> float:
        if excess is None:
            excess = float(self._margins.judge(np.array([law])).excess[0])
        excess = max([excess, *(each.excess(law) for each in self._bounds)])
        cost = self._rehearsal.cost(law)
        cost += BREACH * math.log(max(excess / lenience, math.sqrt(self._rehearsal.chatter() / lenience), 1.0))
        if cost < self._least + 0.1 or lenience > 1:  # the others lose anyway
            cost += math.log(max(self._rehearsal.unrest(law), 1.0))
            self._least = min(self._least, cost) if lenience == 1 else self._least
        return cost if cost < math.inf else 1e9

    def _in_use(self, law: PidLaw, given: PidLaw | None) -> float:
        """The user's own feedback has run the robot as it is, so it needs no margin."""
        if given is None or not _has_the_feedback_of(law, given):
            assessment = self._margins.judge(np.array([law]))
            excess = max(float(assessment.margin_excess[0]), float(assessment.jitter[0]) * LENIENCE / _NOISE_SCATTER)
            return self.cost(law, excess, LENIENCE)
        excess = max(excess_of_the_users_law(law, self._margins), 1.0)
        return self._rehearsal.cost(law) + BREACH * math.log(excess) + _PROFIT

    def _holds(self, law: PidLaw) -> bool:
        return bool(self._margins.judge(np.array([law])).excess[0] < LENIENCE)

    def _evolved(self, live: PidLaw, ceiling: Array, paths: bool) -> PidLaw:
        twin = self._twin
        aims = self._aims
        plausible = self._plausible
        stiff = stiffest(twin, self._margins, ceiling, aims, self._random)
        frequency = max(self._margins.crossover(stiff), plausible.crossover / 10)
        waves = twin.wave_frequency / twin.stride * bool(twin.wave_bandwidth)
        waves *= waves < _WAVES_UP_TO * frequency and aims.costs is None and not aims.plain
        usable = live.closes and live.sign == stiff.sign
        base = (live if usable else stiff)._replace(
            notch_frequency=stiff.notch_frequency,
            wave_frequency=waves,
            anticipates=float(aims.feedforward),
            lead=live.lead if abs(live.lead - plausible.dead_time) < 1 else round(plausible.dead_time),
            noise=plausible.noise,
            response_time=plausible.response_time(stiff),
            largest_move=1 / (twin.ramp_time * twin.stride) if twin.ramp_time else math.inf,
            brisk_time=0.0,
        )
        base = base._replace(
            notch=base.notch * bool(base.notch_frequency),
            dead_band_inverse=min(base.dead_band_inverse, _OF_THE_DEAD_BAND * twin.dead_band),
        )
        base = base if waves else base._replace(wave_gain=0.0, wave_lag=0.0)
        base = base.shaped(aims.fixed.over(base.shape))
        fresh = base._replace(ki=stiff.ki, kp=stiff.kp, kd=stiff.kd, filter_time=stiff.filter_time, notch=stiff.notch)
        fresh = fresh._replace(wave_gain=0.0, wave_lag=0.0)
        if paths:
            terms = anticipating(fresh, plausible, self._rehearsal, aims, rounds=1).terms
            base = base.fed(terms)
            fresh = fresh.fed(terms)
        fresh = shaping_steps(fresh, frequency, self._rehearsal, aims, rounds=2, afresh=True)
        ranges = feedback_ranges(twin, stiff, frequency, ceiling, aims) | self._other_ranges(base, stiff)
        inverted = "dead_band_inverse" in ranges
        starts = [
            base,
            fresh,
            base.shaped(fresh.shape)._replace(filter_time=base.filter_time, step_slew=fresh.step_slew),
        ]
        starts += [each._replace(dead_band_inverse=0.7 * twin.dead_band) for each in starts[:2] if inverted]
        starts = [Space(each, ranges).clipped for each in starts]
        start = min(starts, key=self.cost)
        generations = round(_GENERATIONS * min(_USUAL_ROWS / self._rehearsal.rows, 1))
        law = PidLaw(
            *evolve(
                Space(start, ranges),
                np.array([start]),
                partial(self._judge, ceiling=ceiling),
                self._random,
                generations,
                _DRAWS,
            )[1].tolist()
        )
        law = self._without_idle_parts(law._replace(response_time=plausible.response_time(law)))
        law = min(law, shaping_steps(law, frequency, self._rehearsal, aims, rounds=3, afresh=False), key=self.cost)
        law = min(law, brisker(law, frequency, self._rehearsal, aims, rounds=3), key=self.cost)
        return anticipating(law, plausible, self._rehearsal, aims, rounds=3) if paths else law

    def _other_ranges(self, base: PidLaw, stiff: PidLaw) -> dict[str, SearchRange]:
        twin = self._twin
        ranges = {}
        if base.wave_frequency:
            gain = float(abs(stiff.response(np.array([base.wave_frequency]))[0]))
            ranges["wave_gain"] = ranges["wave_lag"] = SearchRange(gain, -8 * gain, 8 * gain, 0.4)
        if twin.dead_band and not self._aims.plain:
            ranges["dead_band_inverse"] = SearchRange(twin.dead_band, 0.0, _OF_THE_DEAD_BAND * twin.dead_band, 0.25)
        return ranges

    def _judge(self, laws: Array, ceiling: Array) -> tuple[Array, Array]:
        """Only those nearest to the bounds are rehearsed."""
        laws, assessment = within(self._margins, laws, ceiling)
        chosen = np.argsort(np.maximum(assessment.excess, 1), kind="stable")[:_REHEARSED]
        costs = [self.cost(PidLaw(*laws[index].tolist()), float(assessment.excess[index])) for index in chosen]
        return laws[chosen], np.array(costs)

    def _without_idle_parts(self, law: PidLaw) -> PidLaw:
        cost = self.cost(law)
        for name, others in _PARTS.items():
            plainer = law._replace(**dict.fromkeys((name, *others), 0.0))
            if plainer != law:
                plainer = PidLaw(*within(self._margins, np.array([plainer]))[0][0].tolist())
                if (plainer_cost := self.cost(plainer)) < cost + _WORTH_A_PART:
                    law = plainer
                    cost = plainer_cost
        return law


def profit_of_a_change(tuned: bool, weight: float) -> float:
    """By which another law's cost must be below the live one's. `weight` is the rehearsal's."""
    return -math.log(WORTH_A_CHANGE) * weight if tuned else _PROFIT


def excess_of_the_users_law(law: PidLaw, margins: Margins) -> float:
    """Above 1 where it rings or chatters. Its bounds are wider than those of a law that has yet to run the robot."""
    assessment = margins.judge(np.array([law]))
    return max(float(assessment.peak[0]) / OWN_PEAK, float(assessment.jitter[0]) / OWN_JITTER)


def _has_the_feedback_of(law: PidLaw, other: PidLaw) -> bool:
    same_pid = all(getattr(law, name) == getattr(other, name) for name in ("ki", "kp", "kd", "filter_time"))
    return same_pid and not (law.notch or law.wave_frequency or law.dead_band_inverse)
