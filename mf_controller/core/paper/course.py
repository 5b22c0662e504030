"""The course of the paper's learning with a memory: probe for a round, evaluate, improve, and test for convergence."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from inspect import GEN_RUNNING, getgeneratorstate

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.worker import Failure, Turns
from mf_controller.core.paper.actor import Actor
from mf_controller.core.paper.critic import FEWEST_PER_WEIGHT, weight_count
from mf_controller.core.paper.improvement import TOO_LITTLE, Advice, Brief, advise
from mf_controller.core.paper.supervisor import ActorSupervisor
from mf_controller.core.safety.guard import Alarm

_ROUND = 120  # steps, at least, so that a round holds whole responses
_ROUND_PER_WEIGHT = 3  # steps for each weight of the critic, so that there are more equations than unknowns
_ROUNDS = 18  # of a course: enough doublings to cross the gains from sluggish to tight, and to settle there
_LARGEST_PROBE = 0.01  # of the range per move: small, as the moves add up
FIRST_PROBE = 0.25  # of the largest, while nothing is known of the plant
_DUE = 0.05  # seconds after which a lesson's answer is due
_QUIET_ROUNDS = 2  # at least, in the convergence test
_MOST_COURSES = 3  # that an alarm may begin anew
_LAST_TRIAL = 2  # rounds, as no later one can find fault with the last step


@dataclass
class Progress:
    spread: Array  # the largest of each output so far
    rounds: int = 0
    probe: float = FIRST_PROBE  # of the largest
    converged: bool = False


class Course:
    def __init__(
        self, actor: Actor, supervisor: ActorSupervisor, turns: Turns, report: Callable[[str, str], None]
    ) -> None:
        self._actor, self._supervisor, self._turns, self._report = actor, supervisor, turns, report
        settings = supervisor.settings
        self._random = np.random.default_rng(settings["learning.seed"])
        self._weights = weight_count(settings.window + settings.inputs)
        self.round = max(_ROUND, _ROUND_PER_WEIGHT * self._weights)
        # They add up to nothing, so the command ends where it began. A third level shows the value's curvature.
        self._levels = np.tile(np.resize([-1.0, 0.0, 1.0], (self.round, 1)), settings.inputs)
        self.theta, self.hindrance, self.activity = np.eye(settings.window + settings.inputs), "", ""
        self._calming = 0  # steps without a probe, for a swing to die away
        self.steps = self._run()
        self.begin()

    def begin(self, courses: int = 1) -> None:
        settings = self._supervisor.settings
        self.progress, self._courses = Progress(np.zeros(settings.outputs)), courses
        self._actor.remember(self._actor.recall()[:0])
        self.interrupt()

    def interrupt(self) -> None:
        self._actor.play(np.zeros((0, self._supervisor.settings.inputs)))
        if getgeneratorstate(self.steps) != GEN_RUNNING:
            self.steps.close()  # which gives up its turn at the worker
        self.steps, self.activity = self._run(), ""
        self._supervisor.let_in(0.0)

    def recover(self, alarm: Alarm | None, changed: bool) -> None:
        """The supervisor has stepped in."""
        if changed and self._courses < _MOST_COURSES:
            self.begin(self._courses + 1)
        else:
            self.progress.rounds += 1
            self.progress.probe /= 2 if alarm is None else 1
            self.interrupt()
        self._calming = self.round // 2 if alarm is not None else 0

    def _run(self) -> Generator[float, None, None]:
        supervisor, progress, quiet = self._supervisor, self.progress, 0
        settings = supervisor.settings
        least = max(settings["learning.probe_duration"] * settings.rate_hz / self.round, _ROUNDS / 2)
        threshold, window = settings["learning.convergence_threshold"], settings["learning.convergence_window"]
        if settings["critic.memory"] < FEWEST_PER_WEIGHT * self._weights or not self._largest_probes().all():
            self._hinder(TOO_LITTLE)
            yield from self._wait(math.inf)
        calming, self._calming = self._calming, 0
        yield from self._wait(calming)
        while not progress.converged and progress.rounds < max(_ROUNDS, least):
            advice = yield from self._round()
            progress.rounds += 1
            if advice is not None:
                quiet = quiet + 1 if self._take(advice) < threshold and advice.sure and progress.rounds > least else 0
                progress.converged = quiet >= max(_QUIET_ROUNDS, window / self.round)
                if progress.converged:
                    self._report("gains", "the weights converged and are frozen")
                elif progress.rounds >= max(_ROUNDS, least):
                    self._report("gains", "probing is over before the weights have converged; they stay")
        self._actor.play(np.zeros((0, settings.inputs)))
        self.activity = ""
        supervisor.let_in(0.0)
        yield from self._wait(_LAST_TRIAL * self.round)
        supervisor.prove()
        yield from self._wait(math.inf)

    def _round(self) -> Generator[float, None, Advice | None]:
        """The probe goes on while the worker thinks."""
        supervisor, settings = self._supervisor, self._supervisor.settings
        due = min(math.ceil(_DUE * settings.rate_hz), self.round // 2)
        levels = self._random.permuted(self._levels, axis=0)
        amplitudes = self.progress.probe * self._largest_probes()
        self._actor.play(levels * amplitudes)
        self.activity = "probing"
        supervisor.let_in(float(np.max(amplitudes / self._spans())))
        yield from self._wait(self.round - due)
        answer = yield from self._turns.consult(advise, self._brief, due)
        if not isinstance(answer, Failure) and not np.isfinite(answer.result.omega).all():
            answer = Failure("its result is not finite")
        if isinstance(answer, Failure):
            supervisor.end_trial()
            self._report("guard", f"a lesson failed, and control goes on with the proven weights: {answer.cause}")
            return None
        advice: Advice = answer.result
        return advice

    def _take(self, advice: Advice) -> float:
        """The change of Omega, as a share."""
        supervisor, progress, before = self._supervisor, self.progress, self._supervisor.live
        supervisor.prove()
        progress.spread, self.theta = advice.spread, self.theta if advice.theta is None else advice.theta
        self._hinder(advice.hindrance)
        most = 2.0 ** (1 - self._courses)  # a plant that has swung is stronger than it was
        if not advice.sure and progress.probe < most and supervisor.allows_twice_the_probe():
            progress.probe *= 2
        if not np.array_equal(advice.omega, before):
            supervisor.try_out(advice.omega)
        scales = np.resize(progress.spread, before.shape[1]) / self._spans()[:, None]
        return float(np.linalg.norm((supervisor.live - before) * scales) / (np.linalg.norm(before * scales) + 1e-300))

    def _hinder(self, hindrance: str) -> None:
        if hindrance and hindrance != self.hindrance:
            self._report("critic", hindrance)
        self.hindrance = hindrance

    def _brief(self) -> Brief:
        supervisor, rows = self._supervisor, self._actor.recall()
        settings, outputs = supervisor.settings, supervisor.settings.outputs
        errors, measured, references = (rows[:, index * outputs : (index + 1) * outputs] for index in range(3))
        given = settings.get("cost.q") is not None or settings.get("cost.r") is not None
        return Brief(
            errors, rows[:, 3 * outputs : -1], measured, references, rows[:, -1] > 0, supervisor.live, supervisor.given,
            (settings.q, settings.r) if given else None, self._spans(), self.progress.spread,
            settings["actor.step_size"], supervisor.boldness,
        )  # fmt: skip

    def _spans(self) -> Array:
        return np.array([limits.span for limits in self._supervisor.settings.limits])

    def _largest_probes(self) -> Array:
        given = self._supervisor.settings.get("learning.probe_amplitude")
        return _LARGEST_PROBE * self._spans() if given is None else np.array(given) * np.ones_like(self._spans())

    @staticmethod
    def _wait(steps: float) -> Generator[float, None, None]:
        while steps > 0:
            steps -= 1
            yield 0.0
