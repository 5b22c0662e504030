"""The state feedback that rehearses best, within the margins on every plausible twin and near the proven law."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.core.lesson.search import CLEARLY_WORSE, LENIENCE, OWN_JITTER, OWN_PEAK, profit_of_a_change
from mf_controller.core.lesson.stiffest import BREACH
from mf_controller.core.lesson.study import StudyRequest
from mf_controller.core.states.following import anticipating, most_acceleration, step_models
from mf_controller.core.states.gains import stiffest
from mf_controller.core.states.margins import StateMargins
from mf_controller.core.states.rehearsal import StateRehearsal
from mf_controller.core.states.twin import AUXILIARY

_WORTH_THE_SIGNALS = 0.7  # of a PID's error: with less to gain, the PID's richer twin does better
_BETTER = 0.5  # of the error under the user's law
_MOST_RELAXED = 1.75  # times the peak sensitivity that is asked for
_SOFTER = 0.75  # of its bandwidth, for the next try after a law that does not recover from a knock
_MOST_TRIES = 3
_FURTHER = 3.0  # times the furthest that a signal has been: beyond that, a linear twin is not to be trusted
_GENTLER = 2.0  # times less lean for the same error
_NEAR_A_FALL = 1.25  # times as far as under the user's law, on a robot that can fall
_MOST_LEAN = 1.4  # likewise after a push, and at its work
_EFFORT = 0.9  # of the way to a limit, that the reference's motion may take; the feedback needs the rest
_EFFORT_NEAR_A_FALL = 0.35
_FALLS = 0.5  # per response time of the user's law: a pole that runs off so fast is no flaw of the fit
_LONGER_STEPS = (1.0, 1.5, 2.5)  # times a reference model's time, which are tried in turn until the loop settles


class StateSearch:
    def __init__(self, request: StudyRequest, margins: StateMargins, random: np.random.Generator) -> None:
        self._request = request
        self._aims = request.evidence.aims
        self._live = live = request.evidence.live
        self._margins = margins
        self._random = random
        self._yardstick = request.given or live
        self._layout = margins.twin.layout
        self._can_fall = bool(margins.twin.poles.real.max() * margins.response_time(self._yardstick) > _FALLS)
        if self._can_fall:  # a stiffer law stops it sooner after a push, and for that it must lean further
            margins.bound_the_lean(self._yardstick, _MOST_LEAN)
        self._flown = [each for each in (live, *request.others) if self._has_the_signals_of(each)]
        # The margins bound ki well enough, given the others. A law that has swung lowers all three.
        self._ceiling = np.append(np.inf, request.ceiling[1:])
        if excess := max((each.excess(live) for each in request.bounds), default=0.0):
            self._ceiling = np.minimum(self._ceiling, np.abs(live.gains) / excess + 1e-300)
        self._cost, self.stiffest = self._stiffest(self._ceiling)
        if request.given is not None:
            self._relax_toward(request.given)

    def signals_help(self) -> bool:
        """In the end, however far the proven law is from that."""
        if any(each.auxiliary for each in self._flown):
            return True
        with_them, without = (self._stiffest(np.full(3, np.inf), each)[0] for each in (True, False))
        return with_them < without + math.log(_WORTH_THE_SIGNALS)

    def excess_of_the_users_law(self) -> float:
        """Above 1 where it rings or chatters. It has run the robot, so its bounds are wider than a new law's."""
        if self._request.given is None:
            return 0.0
        assessment = self._margins.of(self._request.given)
        return max(float(assessment.peak[0]) / OWN_PEAK, float(assessment.jitter[0]) / OWN_JITTER)

    def best(self, rehearsal: StateRehearsal, paths: bool) -> PidLaw:
        """The live law, unless another is clearly better. `paths` says that the work had smooth motion."""
        live = self._live
        given = self._request.given
        feedbacks = [self._recovering(rehearsal)]
        if isinstance(live, StateFeedback) and live in self._flown and (live.noise or feedbacks == [None]):
            # It may be as good as it can be, with only its feed-forward to mend.
            feedbacks.append(live._replace(noise=rehearsal.noise, response_time=self._margins.response_time(live)))
        found = [self._following(each, rehearsal, paths) for each in feedbacks if each is not None]
        choices = [*self._flown, *(each for each in found if each is not None)]
        if given is not None and self.excess_of_the_users_law() <= 1:  # it is then the yardstick
            most = CLEARLY_WORSE * rehearsal.error_at_work(given)
            choices = [each for each in choices if rehearsal.error_at_work(each) <= most]
        if self._can_fall:
            leaning = self._layout.leaning
            most_lean = _MOST_LEAN * rehearsal.farthest_at_work(self._yardstick)[leaning]
            choices = [each for each in choices if (rehearsal.farthest_at_work(each)[leaning] <= most_lean).all()]
        return min(choices, key=lambda law: self._cost_of(law, rehearsal), default=live)

    def _cost_of(self, law: PidLaw, rehearsal: StateRehearsal) -> float:
        request = self._request
        if request.given is not None and law.has_the_gains_of(request.given):
            excess = self.excess_of_the_users_law()
        else:
            excess = max([float(self._margins.of(law).excess[0]), *(each.excess(law) for each in request.bounds)])
            excess /= LENIENCE if any(map(law.has_the_gains_of, self._flown)) else 1.0
        cost = rehearsal.cost(law) + BREACH * math.log(max(excess, 1.0))
        return cost - profit_of_a_change(request.tuned, rehearsal.weight) if law is self._live else cost

    # The feedback.

    def _has_the_signals_of(self, law: PidLaw) -> bool:
        needed = (each for each in range(len(law.auxiliary)) if law.needs(each))
        return all(AUXILIARY + each in self._layout.signals for each in needed)

    def _stiffest(self, ceiling: Array, with_signals: bool = True) -> tuple[float, StateFeedback]:
        margins = self._margins
        known = [margins.numbers_of(each) for each in self._flown]
        filter_time = self._aims.fixed.filter_time
        cost, numbers = stiffest(margins, known, ceiling, filter_time, self._random, with_signals)
        law = margins.law_of(numbers, PidLaw(decoupling=self._live.decoupling, noise=margins.twin.noise))
        return cost, law._replace(response_time=margins.response_time(law))

    def _relax_toward(self, given: PidLaw) -> None:
        """The margin that is asked for may leave little to gain, or be out of reach, as for a balancer with a delay.

        A law that rings less than the user's is then still the safer one.
        """
        margins = self._margins
        users = margins.of(given)
        if users.peak[0] > margins.allowed_peak and self._cost > users.yielding[0] + math.log(_BETTER):
            margins.allowed_peak = min(float(users.peak[0]), _MOST_RELAXED * margins.allowed_peak)
            self._cost, self.stiffest = self._stiffest(self._ceiling)

    def _recovering(self, rehearsal: StateRehearsal) -> StateFeedback | None:
        """The stiffest law that recovers from any knock that the user's does. High gains reach the limits sooner."""
        knock = rehearsal.hardest_knock(self._yardstick)
        law = self.stiffest
        for _ in range(_MOST_TRIES):
            if rehearsal.recovers(law, knock):
                return law
            self._ceiling = np.minimum(self._ceiling, np.abs(law.gains) * _SOFTER ** np.array([3, 2, 1]) + 1e-300)
            law = self._stiffest(self._ceiling)[1]
        return None

    # The reference.

    def _following(self, law: StateFeedback, rehearsal: StateRehearsal, paths: bool) -> StateFeedback | None:
        """With a feed-forward and a reference model. None where no such model lets it settle after a large step."""
        aims = self._aims
        if aims.feedforward:
            effort = _EFFORT_NEAR_A_FALL if self._can_fall else _EFFORT
            gentle = StepModel(
                law.response_time, most_acceleration=most_acceleration(law, self._margins, effort * aims.reach)
            )
            law = anticipating(
                law._replace(anticipates=1.0).with_step_model(gentle), self._margins, rehearsal, paths, aims.is_free
            )
            models = step_models(law, rehearsal, self._farthest(rehearsal), aims.probe_limits.room, effort)
            least_time = (aims.fixed.model_time or 0.0) / 3  # steps are let in no faster than the user has asked
            models = [each for each in models if each.time >= least_time] or [gentle._replace(time=least_time)]
            candidates: Sequence[StateFeedback] = [law.with_step_model(each) for each in models]
        else:
            law = law.with_step_model(StepModel())
            shapes = [
                replace(law.shape, step_weight=0.0, model_time=3 * each * law.response_time) for each in _LONGER_STEPS
            ]
            candidates = [law.shaped(aims.fixed.over(each)) for each in shapes]
        found = next((each for each in candidates if rehearsal.settles(each)), None)
        return found and found.with_step_model(found.step_model._replace(most_error=self._most_error(found)))

    def _most_error(self, law: StateFeedback) -> float:
        """A multirotor's twin is linear at any tilt, but a law that asks for a radian would turn it over.

        Infinite where the user's law is no gentler to return to.
        """
        given = self._request.given
        if given is None or not given.auxiliary:
            return math.inf
        leans = [signal - AUXILIARY for signal in np.array(self._layout.signals)[self._layout.leaning]]
        trusted = _FURTHER * self._margins.ranges[leans]
        own, users = (float(np.abs(each.auxiliary)[leans] @ trusted) / (abs(each.kp) + 1e-300) for each in (law, given))
        return own if 0 < _GENTLER * own < users else math.inf

    def _farthest(self, rehearsal: StateRehearsal) -> Array:
        """That a step may take each signal."""
        farthest = _FURTHER * np.append([np.inf] * AUXILIARY, self._margins.ranges)[list(self._layout.signals)]
        if self._can_fall:
            users = np.abs(rehearsal.on_a_step(self._yardstick)[2:]).max(1)
            farthest = np.fmin(farthest, _NEAR_A_FALL * users)
        return np.where(self._layout.leaning, farthest, np.inf)
