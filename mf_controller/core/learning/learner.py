"""From episodes to a proposal: which model to believe, and whether the gains should change."""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.control.shaping import Shape
from mf_controller.core.data.history import COMMAND, Episode, Sensor
from mf_controller.core.design.loop import Loop
from mf_controller.core.design.search import Ceiling, Goal, Problem, critic, improve, reference_model
from mf_controller.core.identification.fitting import LARGEST_UNCERTAINTY, identify
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.learning.experiment import Experiment
from mf_controller.core.learning.small_signal import SmallSignal

_KEPT_EPISODES = 5
FIRST_CAUTION = 1.6  # an open-loop probe sees the plant at one operating point, often inside its dead bandwidth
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
class Knowledge:
    """What is known about the plant besides the present model."""

    episodes: tuple[Episode, ...] = ()
    confirmed: bool = False  # the model has seen the closed loop
    small_signal: SmallSignal | None = None
    ceiling: Ceiling | None = None

    @property
    def probed_lately(self) -> bool:
        return any(episode.probed for episode in self.episodes)


class Planner:
    def __init__(self, goal: Goal, random: np.random.Generator) -> None:
        self.goal = goal
        self.knowledge = Knowledge()
        self.loop: Loop | None = None  # the model on which the live policy was checked
        self.policy: Array | None = None  # the live one; None while the loop is open
        self._random = random
        self._last_found: Array | None = None
        self._verified = np.zeros(4)  # the last policy that was found, or shown to be, within the margin

    def judge_experiment(self, experiment: Experiment, episode: Episode, sensor: Sensor) -> Job[Proposal | None]:
        """Propose gains if the experiment has shown enough, and otherwise tell it how to go on."""
        bandwidth = experiment.bandwidth
        longest_delay = 0.6 * experiment.useful_steps
        if experiment.plant is not None:
            longest_delay = min(longest_delay, max(2 * experiment.plant.dead_time, 3 / bandwidth))
        fits = yield from identify([episode], bandwidth, longest_delay, sensor)
        earlier, experiment.plant = experiment.plant, fits[0].plant if fits else None
        if experiment.plant is None:
            experiment.go_on_unanswered()
            return None
        experiment.answered = True
        if earlier is None or (self.policy is None and experiment.may_turn):
            experiment.go_longer()
            return None
        loop = Loop(experiment.plant, FIRST_CAUTION if self.policy is None else 1.0)
        yield
        large_signal = self.loop if self.knowledge.episodes and self.loop and self.loop.sign == loop.sign else None
        policy = yield from self._search(Problem(loop, self.goal, large_signal, self.knowledge.ceiling))

        crossover = loop.focus(policy) * loop.caution
        near = np.minimum(crossover * np.geomspace(0.7, 2.5, 12), loop.frequencies[-1])
        slack = 2 if policy is self.policy else 1  # a rougher model will do to leave the gains as they are
        vague, unsettled = experiment.shortcomings(earlier, near, slack)
        # Noise can pass for a fast plant, so a model that is new gets longer pulses before it gets stronger ones.
        highest_bandwidth = crossover * (0.5 if unsettled else 1.0 if vague else 3.0)
        if self._is_refuted(loop, episode):
            experiment.go_stronger()
        elif bandwidth > highest_bandwidth or not self._is_acceptable(loop, policy):
            experiment.go_longer()
        elif vague:
            experiment.go_stronger()
        elif unsettled:
            experiment.go_again()
        else:
            yield
            episodes = (*self.knowledge.episodes, episode)[-_KEPT_EPISODES:]
            self.knowledge = replace(self.knowledge, episodes=episodes, confirmed=self.policy is not None)
            small = SmallSignal.of(experiment, episode, self.goal.limits) or self.knowledge.small_signal
            self.knowledge = replace(self.knowledge, small_signal=small)
            yield
            return Proposal.of(loop, policy, self.goal)
        return None

    def learn_from(
        self, episode: Episode, bandwidth: float, longest_delay: float, sensor: Sensor
    ) -> Job[Proposal | None]:
        """Refit with one more episode of ordinary running."""
        assert self.policy is not None
        # A saved state keeps the model, but not the episodes that showed its modes.
        episode.modal = not self.knowledge.episodes and self.loop is not None and self.loop.plant.is_modal
        episodes = (*self.knowledge.episodes, episode)[-_KEPT_EPISODES:]
        fits = yield from identify(list(episodes), bandwidth, longest_delay, sensor)
        for fit in fits:
            loop = Loop(fit.plant)
            yield
            # The loop ran calmly through this episode, which refutes a model on which it is unstable.
            if fit.uncertainty < 2 * LARGEST_UNCERTAINTY and loop.is_stable(self.policy):
                break
        else:
            # Unless that model is precise: then the loop was ringing, and the guard has not yet spoken.
            if not fits or fits[0].uncertainty > LARGEST_UNCERTAINTY / 2:
                return None
            loop = Loop(fits[0].plant)
            if loop.sign * self.policy[0] < 0:
                return None
        ceiling = self.knowledge.ceiling
        if ceiling is not None and len(episodes) > 3:
            ceiling = replace(ceiling, lift=min(1.4 * ceiling.lift, 1e6))
        self.knowledge = replace(self.knowledge, episodes=episodes, confirmed=True, ceiling=ceiling)
        if (
            self.loop is not None
            and not self.knowledge.probed_lately
            and loop.plant.is_rougher_view_of(self.loop.plant)
        ):
            loop = self.loop
        yield
        return (yield from self.improve_on(loop.plant, bandwidth))

    def improve_on(self, plant: TransferFunction, bandwidth: float) -> Job[Proposal | None]:
        problem = self._problem(plant, bandwidth)
        yield
        policy = yield from self._search(problem)
        if problem.also is None and self.knowledge.small_signal and self._rings_near_rest(policy):
            self.knowledge = replace(self.knowledge, small_signal=self.knowledge.small_signal.binding(plant))
            yield
            problem = self._problem(plant, bandwidth)
            yield
            policy = yield from self._search(problem)
        if policy is self.policy and self.loop is not None and plant.uncertainty() > LARGEST_UNCERTAINTY:
            return Proposal.of(self.loop, policy, self.goal)  # nor does a vague model replace a better one
        return Proposal.of(problem.loop, policy, self.goal) if self._is_acceptable(problem.loop, policy) else None

    def _search(self, problem: Problem) -> Job[Array]:
        """The best policy, which is the live one itself unless a change has a clear profit or restores the margin."""
        seeds = [policy for policy in (self.policy, self._last_found) if policy is not None]
        found = self._last_found = yield from improve(problem, seeds, self._random)
        yield
        if self.policy is None or not self._should_keep(problem, self.policy, found):
            self._verified = found
            return found
        return self.policy

    def _should_keep(self, problem: Problem, present: Array, found: Array) -> bool:
        both = np.array([present, found])
        (present_cost, found_cost), (excess, _) = problem.assess(both, trusting=True)
        present_score, found_score = problem.score(both)
        if excess < 0.02:
            self._verified = present
        # Vaguer data alone must not lower verified gains. A user's or the guard's get no allowance.
        verified = np.allclose(present[:3], self._verified[:3], rtol=0.02, atol=0)
        uncertainty = problem.loop.plant.uncertainty()
        # A model good enough to replace the last may see the margin exceeded by a tenth at most.
        slack = (
            min(4 * max(uncertainty - 0.04, 0), 0.64 if uncertainty > LARGEST_UNCERTAINTY else 0.075)
            if verified
            else 0.0
        )
        sound = present_cost < found_cost and excess < 0.02 + slack
        return bool(sound or present_score < found_score + _WORTH_A_CHANGE)

    def _problem(self, plant: TransferFunction, bandwidth: float) -> Problem:
        knowledge, small = self.knowledge, self.knowledge.small_signal
        if small is not None and small.applies_to(knowledge.episodes):
            if not small.contrast or (knowledge.probed_lately and small.caution > 1):
                small = small.compared(plant, bandwidth)
            # An experiment that shows no difference is only a rougher view.
            self.knowledge = replace(
                knowledge, small_signal=small if small.contrast or knowledge.probed_lately else None
            )
            if small.contrast:
                return Problem(Loop(plant, small.caution), self.goal, small.loop(plant), knowledge.ceiling)
        return Problem(Loop(plant), self.goal, None, knowledge.ceiling)

    def _rings_near_rest(self, policy: Array) -> bool:
        """Only soon after an experiment can that be put down to the size of the signal, and not to a change of the plant."""
        knowledge, small = self.knowledge, self.knowledge.small_signal
        if small is None or not knowledge.probed_lately or not small.applies_to(knowledge.episodes):
            return False
        return bool(Loop(small.plant).peak_sensitivity(policy[None])[0] > _RINGING * self.goal.peak_sensitivity)

    def _is_acceptable(self, loop: Loop, policy: Array) -> bool:
        """Some plants, unstable ones above all, allow no PID the margin asked for. Then any gain in margin counts."""
        peak = loop.judge(policy[None]).robust_peak[0]
        present = 0.0 if self.policy is None else loop.judge(self.policy[None]).robust_peak[0]
        return bool(peak <= max(1.15 * self.goal.peak_sensitivity, min(present * 1.001, 4.0)))

    def _is_refuted(self, loop: Loop, episode: Episode) -> bool:
        """A loop that is really unstable ends at a limit. One that did not refutes a model that says it is."""
        if self.policy is None or loop.is_stable(self.policy):
            return False
        limits = self.goal.limits
        commands = episode.rows[episode.lead // episode.stride :, COMMAND]
        return bool(np.mean(np.minimum(commands - limits.low, limits.high - commands) < 0.1 * limits.span) < 0.3)
