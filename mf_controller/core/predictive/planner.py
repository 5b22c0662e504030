"""From episodes to a proposal: which predictor to believe, and whether the gains should change."""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.predictive.evaluation import Loop
from mf_controller.core.predictive.history import COMMAND, Episode, Sensor
from mf_controller.core.predictive.identification import LARGEST_DOUBT, identify
from mf_controller.core.predictive.improvement import Ceiling, Goal, Problem, critic, improve, reference_model
from mf_controller.core.predictive.predictor import Predictor
from mf_controller.core.predictive.small_signal import SmallSignal
from mf_controller.core.predictive.survey import Survey
from mf_controller.core.shaping import Shape

_KEPT_EPISODES = 5
FIRST_CAUTION = 1.6  # an open-loop probe sees the plant at one operating point, often inside its dead band
_RINGING = 1.25  # times the peak sensitivity asked for
_WORTH_A_CHANGE = 0.02  # of the predicted cost


@dataclass(frozen=True)
class Proposal:
    """A critic and shape for the actor to move to, and the loop on which each move is to be checked."""

    loop: Loop
    theta: Array
    shape: Shape
    peak_sensitivity: float  # the largest with which gains on the way may go live

    @classmethod
    def of(cls, loop: Loop, policy: Array, goal: Goal) -> "Proposal":
        peak = max(goal.peak_sensitivity, float(loop.judge(policy[None]).robust_peak[0]))
        return cls(loop, critic(loop, policy, goal.costs), reference_model(loop, policy, goal.fixed), 1.03 * peak)


@dataclass(frozen=True)
class Memory:
    """What is known about the plant besides the present predictor."""

    episodes: tuple[Episode, ...] = ()
    confirmed: bool = False  # the predictor has seen the closed loop
    small_signal: SmallSignal | None = None
    ceiling: Ceiling | None = None

    @property
    def surveyed_lately(self) -> bool:
        return any(episode.probed for episode in self.episodes)


class Planner:
    def __init__(self, goal: Goal, random: np.random.Generator) -> None:
        self.goal = goal
        self.memory = Memory()
        self.loop: Loop | None = None  # the predictor on which the live policy was checked
        self.policy: Array | None = None  # the live one; None while the loop is open
        self._random = random
        self._last_found: Array | None = None
        self._vetted = np.zeros(4)  # the last policy that was found, or shown to be, within the margin

    def judge_survey(self, survey: Survey, episode: Episode, sensor: Sensor) -> Job[Proposal | None]:
        """Propose gains if the survey has shown enough, and otherwise tell it how to go on."""
        band = survey.band
        longest_delay = 0.6 * survey.useful_steps
        if survey.predictor is not None:
            longest_delay = min(longest_delay, max(2 * survey.predictor.dead_time, 3 / band))
        fits = yield from identify([episode], band, longest_delay, sensor)
        earlier, survey.predictor = survey.predictor, fits[0].predictor if fits else None
        if survey.predictor is None:
            survey.go_on_unanswered()
            return None
        survey.answered = True
        if earlier is None or (self.policy is None and survey.may_turn):
            survey.go_longer()
            return None
        loop = Loop(survey.predictor, FIRST_CAUTION if self.policy is None else 1.0)
        yield
        large_signal = self.loop if self.memory.episodes and self.loop and self.loop.sign == loop.sign else None
        policy = yield from self._search(Problem(loop, self.goal, large_signal, self.memory.ceiling))

        crossover = loop.focus(policy) * loop.caution
        near = np.minimum(crossover * np.geomspace(0.7, 2.5, 12), loop.frequencies[-1])
        slack = 2 if policy is self.policy else 1  # a rougher predictor will do to leave the gains as they are
        vague, unsettled = survey.shortcomings(earlier, near, slack)
        # Noise can pass for a fast plant, so a predictor that is new gets longer pulses before it gets stronger ones.
        highest_band = crossover * (0.5 if unsettled else 1.0 if vague else 3.0)
        if self._is_refuted(loop, episode):
            survey.go_stronger()
        elif band > highest_band or not self._is_acceptable(loop, policy):
            survey.go_longer()
        elif vague:
            survey.go_stronger()
        elif unsettled:
            survey.go_again()
        else:
            yield
            episodes = (*self.memory.episodes, episode)[-_KEPT_EPISODES:]
            self.memory = replace(self.memory, episodes=episodes, confirmed=self.policy is not None)
            small = SmallSignal.of(survey, episode, self.goal.limits) or self.memory.small_signal
            self.memory = replace(self.memory, small_signal=small)
            yield
            return Proposal.of(loop, policy, self.goal)
        return None

    def learn_from(self, episode: Episode, band: float, longest_delay: float, sensor: Sensor) -> Job[Proposal | None]:
        """Refit with one more episode of ordinary running."""
        assert self.policy is not None
        # A saved state keeps the predictor, but not the episodes that showed its modes.
        episode.modal = not self.memory.episodes and self.loop is not None and self.loop.predictor.is_modal
        episodes = (*self.memory.episodes, episode)[-_KEPT_EPISODES:]
        fits = yield from identify(list(episodes), band, longest_delay, sensor)
        for fit in fits:
            loop = Loop(fit.predictor)
            yield
            # The loop ran calmly through this episode, which refutes a predictor on which it is unstable.
            if fit.doubt < 2 * LARGEST_DOUBT and loop.is_stable(self.policy):
                break
        else:
            # Unless that predictor is beyond doubt: then the loop was ringing, and the guard has not yet spoken.
            if not fits or fits[0].doubt > LARGEST_DOUBT / 2:
                return None
            loop = Loop(fits[0].predictor)
            if loop.sign * self.policy[0] < 0:
                return None
        ceiling = self.memory.ceiling
        if ceiling is not None and len(episodes) > 3:
            ceiling = replace(ceiling, lift=min(1.4 * ceiling.lift, 1e6))
        self.memory = replace(self.memory, episodes=episodes, confirmed=True, ceiling=ceiling)
        if self.loop is not None and not self.memory.surveyed_lately and loop.predictor.blurs(self.loop.predictor):
            loop = self.loop
        yield
        return (yield from self.improve_on(loop.predictor, band))

    def improve_on(self, predictor: Predictor, band: float) -> Job[Proposal | None]:
        problem = self._problem(predictor, band)
        yield
        policy = yield from self._search(problem)
        if problem.also is None and self.memory.small_signal and self._rings_near_rest(policy):
            self.memory = replace(self.memory, small_signal=self.memory.small_signal.binding(predictor))
            yield
            problem = self._problem(predictor, band)
            yield
            policy = yield from self._search(problem)
        if policy is self.policy and self.loop is not None and predictor.doubt() > LARGEST_DOUBT:
            return Proposal.of(self.loop, policy, self.goal)  # nor does a vague predictor replace a better one
        return Proposal.of(problem.loop, policy, self.goal) if self._is_acceptable(problem.loop, policy) else None

    def _search(self, problem: Problem) -> Job[Array]:
        """The best policy, which is the live one itself unless a change has a clear profit or restores the margin."""
        seeds = [policy for policy in (self.policy, self._last_found) if policy is not None]
        found = self._last_found = yield from improve(problem, seeds, self._random)
        yield
        if self.policy is None or not self._should_keep(problem, self.policy, found):
            self._vetted = found
            return found
        return self.policy

    def _should_keep(self, problem: Problem, present: Array, found: Array) -> bool:
        both = np.array([present, found])
        (present_cost, found_cost), (excess, _) = problem.assess(both, trusting=True)
        present_score, found_score = problem.score(both)
        if excess < 0.02:
            self._vetted = present
        # Vaguer data alone must not lower vetted gains. A user's or the guard's get no benefit of the doubt.
        vetted = np.allclose(present[:3], self._vetted[:3], rtol=0.02, atol=0)
        doubt = problem.loop.predictor.doubt()
        # A predictor good enough to replace the last may see the margin exceeded by a tenth at most.
        slack = min(4 * max(doubt - 0.04, 0), 0.64 if doubt > LARGEST_DOUBT else 0.075) if vetted else 0.0
        sound = present_cost < found_cost and excess < 0.02 + slack
        return bool(sound or present_score < found_score + _WORTH_A_CHANGE)

    def _problem(self, predictor: Predictor, band: float) -> Problem:
        memory, small = self.memory, self.memory.small_signal
        if small is not None and small.applies_to(memory.episodes):
            if not small.contrast or (memory.surveyed_lately and small.caution > 1):
                small = small.compared(predictor, band)
            # A survey that shows no difference is only a rougher view.
            self.memory = replace(memory, small_signal=small if small.contrast or memory.surveyed_lately else None)
            if small.contrast:
                return Problem(Loop(predictor, small.caution), self.goal, small.loop(predictor), memory.ceiling)
        return Problem(Loop(predictor), self.goal, None, memory.ceiling)

    def _rings_near_rest(self, policy: Array) -> bool:
        """Only soon after a survey can that be put down to the size of the signal, and not to a change of the plant."""
        memory, small = self.memory, self.memory.small_signal
        if small is None or not memory.surveyed_lately or not small.applies_to(memory.episodes):
            return False
        return bool(Loop(small.predictor).peak_sensitivity(policy[None])[0] > _RINGING * self.goal.peak_sensitivity)

    def _is_acceptable(self, loop: Loop, policy: Array) -> bool:
        """Some plants, unstable ones above all, allow no PID the margin asked for. Then any gain in margin counts."""
        peak = loop.judge(policy[None]).robust_peak[0]
        present = 0.0 if self.policy is None else loop.judge(self.policy[None]).robust_peak[0]
        return bool(peak <= max(1.15 * self.goal.peak_sensitivity, min(present * 1.001, 4.0)))

    def _is_refuted(self, loop: Loop, episode: Episode) -> bool:
        """A loop that is really unstable ends at a limit. One that did not refutes a predictor that says it is."""
        if self.policy is None or loop.is_stable(self.policy):
            return False
        limits = self.goal.limits
        commands = episode.rows[episode.lead // episode.stride :, COMMAND]
        return bool(np.mean(np.minimum(commands - limits.low, limits.high - commands) < 0.1 * limits.span) < 0.3)
