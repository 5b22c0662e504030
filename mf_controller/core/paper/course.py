"""The course of the paper's learning with a memory: probe for a round, evaluate, improve, and test for convergence."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from inspect import GEN_RUNNING, getgeneratorstate

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.worker import Failure, LessonQueue
from mf_controller.core.paper.actor import UNSAMPLED, Actor
from mf_controller.core.paper.critic import FEWEST_PER_WEIGHT, weight_count
from mf_controller.core.paper.improvement import TOO_LITTLE, Advice, CriticRequest, advise
from mf_controller.core.paper.supervised import ActorSupervisor
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.notes import NEWS

_ROUND = 120  # steps, at least, so that a round holds whole responses
_BLOCK = 30  # steps: a few times as far as the critic passes its credit back
_ROUND_PER_WEIGHT = 3  # steps for each weight of the critic, so that there are more equations than unknowns
_ROUNDS = 18  # of a course: enough doublings to cross the gains from sluggish to tight, and to settle there
_LARGEST_PROBE = 0.01  # of the range per move: small, as the moves add up
_IRREGULAR = 0.02  # of the steps without a sample, from which the timing is what blurs the critic
FIRST_PROBE = 0.25  # of the largest, while nothing is known of the plant
_DUE = 0.05  # seconds after which a lesson's answer is due
_QUIET_ROUNDS = 2  # at least, in the convergence test
_MOST_COURSES = 3  # that an alarm may begin anew
_HALVINGS = 4  # of a step that goes beyond a bound, before it is dropped
_EXCURSION_LIMIT = 0.7  # of the room, at which a probe ends
_RANDOM_WALK = 3  # times a move's amplitude, that the probe's moves add up to within a swing
_MEAN_SIZE = math.sqrt(2 / math.pi)  # of white noise, in deviations
_CLEARLY_STIFFER = 1.5  # times the user's gain
_LAST_TRIAL = 2  # rounds, as no later one can find fault with the last step


@dataclass
class Progress:
    spread: Array  # the largest of each output so far
    rounds: int = 0
    probe: float = FIRST_PROBE  # of the largest
    converged: bool = False


class Course:
    def __init__(
        self, actor: Actor, supervisor: ActorSupervisor, lessons: LessonQueue, report: Callable[[str, str], None]
    ) -> None:
        self._actor = actor
        self._supervisor = supervisor
        self._lessons = lessons
        self._report = report
        settings = supervisor.settings
        self._random = np.random.default_rng(settings["learning.seed"])
        self._weights = weight_count(settings.window + settings.inputs)
        self.round = max(_ROUND, _ROUND_PER_WEIGHT * self._weights)
        self.theta = np.eye(settings.window + settings.inputs)
        self.hindrance = ""
        self.activity = ""
        self._references = [0.0] * settings.outputs
        self._settled = False  # the live weights have come through their trial
        self.steps = self._run()
        self.begin()

    def begin(self, courses: int = 1) -> None:
        settings = self._supervisor.settings
        self.progress = Progress(np.zeros(settings.outputs))
        self._courses = courses
        self._actor.remember(self._actor.recall()[:0])
        self.interrupt()

    def interrupt(self) -> None:
        self._actor.play(np.zeros((0, self._supervisor.settings.inputs)))
        if getgeneratorstate(self.steps) != GEN_RUNNING:
            self.steps.close()  # which gives up its turn at the worker
        self.steps = self._run()
        self.activity = ""
        self._supervisor.end_probe()

    def recover(self, alarm: Alarm | None) -> None:
        """The supervisor has stepped in. If weights that had settled swing, the plant has changed."""
        if alarm is not None and not alarm.mild and self._settled and self._courses < _MOST_COURSES:
            self.begin(self._courses + 1)
        else:
            self.progress.rounds += 1
            self.progress.probe /= 2 if alarm is None else 1
            self.interrupt()

    def limit_the_excursions(self, references: list[float]) -> None:
        """At each step."""
        supervisor = self._supervisor
        self._references = references
        self._settled = not supervisor.laws.on_trial
        if not supervisor.probe_size:
            return
        for output, (_, excursions, notes) in enumerate(supervisor.watches):
            if self._strays(output):
                said = f"the output strayed by {excursions.size:.3g}: the probe is halved"
                notes.say("guard", said, NEWS * supervisor.laws.live.response_time_of(output))
                return self.recover(None)

    def _strays(self, output: int) -> bool:
        excursions = self._supervisor.watches[output].excursions
        return excursions.size > self._excursion_limit(output) + excursions.move / 2

    def _excursion_limit(self, output: int) -> float:
        """How far from its reference a probe may take that output."""
        reference = self._references[output]
        supervisor = self._supervisor
        return _EXCURSION_LIMIT * min(
            supervisor.rooms[output], supervisor.settings.bounds[output].clearance(reference, reference)
        )

    def _allows_twice_the_probe(self) -> bool:
        """If so, the output may go twice as far."""
        excursions = [watch.excursions for watch in self._supervisor.watches]
        if any(2 * each.usual > self._excursion_limit(output) for output, each in enumerate(excursions)):
            return False
        for each in excursions:
            each.usual *= 2
        return True

    def _try_out(self, omega: Array) -> None:
        """As much of that step as keeps to the jitter allowed, and stays clear of gains that have swung."""
        supervisor = self._supervisor
        live = self._supervisor.laws.live
        for _ in range(_HALVINGS):
            law = replace(live, omega=omega)
            if supervisor.admits(law) and (self._jitter(omega) <= np.maximum(self._jitter(live.omega), 1)).all():
                return supervisor.try_out(law)
            omega = (omega + live.omega) / 2

    def _jitter(self, omega: Array) -> Array:
        """Of each command, over what is allowed."""
        noise = np.resize([watch.guard.noise.deviation for watch in self._supervisor.watches], omega.shape[1])
        allowed = self._supervisor.settings.each("robustness.command_jitter") * self._spans()
        jitter: Array = _MEAN_SIZE * np.linalg.norm(omega * noise, axis=1) / allowed
        return jitter

    def _run(self) -> Generator[float, None, None]:
        supervisor = self._supervisor
        progress = self.progress
        quiet = 0
        settings = supervisor.settings
        least = max(settings["learning.probe_duration"] * settings.rate_hz / self.round, _ROUNDS / 2)
        threshold = settings["learning.convergence_threshold"]
        window = settings["learning.convergence_window"]
        if settings["critic.memory"] < FEWEST_PER_WEIGHT * self._weights or not self._largest_probes().all():
            self._hinder(TOO_LITTLE)
            yield from self._wait(math.inf)
        while not supervisor.may_probe or any(map(self._strays, range(settings.outputs))):
            yield 0.0
        while not progress.converged and progress.rounds < max(_ROUNDS, least):
            advice = yield from self._round()
            progress.rounds += 1
            if advice is not None:
                quiet = quiet + 1 if self._take(advice) < threshold and advice.sure and progress.rounds > least else 0
                progress.converged = quiet >= max(_QUIET_ROUNDS, window / self.round)
                if progress.converged:
                    self._report("gains", "the weights converged and are frozen")
                elif progress.rounds >= max(_ROUNDS, least) and not self._has_gained_nothing:
                    self._report("gains", "probing is over before the weights have converged; they stay")
        if not progress.converged and self._has_gained_nothing:
            supervisor.return_to_the_given("probing is over, and has found nothing clearly better")
        self._actor.play(np.zeros((0, settings.inputs)))
        self.activity = ""
        supervisor.end_probe()
        yield from self._wait(_LAST_TRIAL * self.round)
        supervisor.prove()
        yield from self._wait(math.inf)

    @property
    def _has_gained_nothing(self) -> bool:
        """The critic's steps have only wandered about the user's weights, which hold the robot calm."""
        laws = self._supervisor.laws
        if laws.given is None or laws.live is laws.given or laws.uncut is not None or self._courses > 1:
            return False
        frequencies = [(1 / time, output) for output, time in enumerate(laws.given.response_times)]
        return all(laws.live.gain_at(*each) < _CLEARLY_STIFFER * laws.given.gain_at(*each) for each in frequencies)

    def _round(self) -> Generator[float, None, Advice | None]:
        """The probe goes on while the worker thinks."""
        supervisor = self._supervisor
        settings = self._supervisor.settings
        due = min(math.ceil(_DUE * settings.rate_hz), self.round // 2)
        amplitudes = self.progress.probe * self._largest_probes()
        steps = self._actor.recall()
        if np.count_nonzero(steps[:, -1] == UNSAMPLED) > _IRREGULAR * len(steps):
            amplitudes /= 2  # the errors of the timing grow with the probe, so a large one only shakes the robot
        self._actor.play(self._levels() * amplitudes)
        self.activity = "probing"
        supervisor.let_in(_RANDOM_WALK * float(np.max(amplitudes / self._spans())) * self._spans()[0], math.inf)
        yield from self._wait(self.round - due)
        answer = yield from self._lessons.consult(advise, self._request, due)
        if isinstance(answer, Failure):
            supervisor.end_trial()
            self._report("guard", f"a lesson failed, and control goes on with the proven weights: {answer.cause}")
            return None
        advice: Advice = answer.result
        return advice

    def _levels(self) -> Array:
        """Of one round's probe. A third level shows the value's curvature.

        The moves of each block add up to nothing. Otherwise the command would wander, and a sluggish loop with it.
        """
        inputs = self._supervisor.settings.inputs
        block = np.tile(np.resize([-1.0, 0.0, 1.0], (_BLOCK, 1)), inputs)
        blocks = self._random.permuted(np.tile(block, (self.round // _BLOCK, 1, 1)), axis=1)
        return np.vstack([*blocks, np.zeros((self.round % _BLOCK, inputs))])

    def _take(self, advice: Advice) -> float:
        """The change of Omega, as a share."""
        supervisor = self._supervisor
        progress = self.progress
        before = self._supervisor.laws.live.omega
        supervisor.prove()
        progress.spread = advice.spread
        self.theta = self.theta if advice.theta is None else advice.theta
        self._hinder(advice.hindrance)
        most = 2.0 ** (1 - self._courses)  # a plant that has swung is stronger than it was
        if not advice.sure and progress.probe < most and self._allows_twice_the_probe():
            progress.probe *= 2
        if not np.array_equal(advice.omega, before):
            self._try_out(advice.omega)
        scales = np.resize(progress.spread, before.shape[1]) / self._spans()[:, None]
        change = supervisor.laws.live.omega - before
        return float(np.linalg.norm(change * scales) / (np.linalg.norm(before * scales) + 1e-300))

    def _hinder(self, hindrance: str) -> None:
        if hindrance and hindrance != self.hindrance:
            self._report("critic", hindrance)
        self.hindrance = hindrance

    def _request(self) -> CriticRequest:
        supervisor = self._supervisor
        rows = self._actor.recall()
        settings = supervisor.settings
        outputs = supervisor.settings.outputs
        errors, measured, references = (rows[:, index * outputs : (index + 1) * outputs] for index in range(3))
        given = settings.get("cost.q") is not None or settings.get("cost.r") is not None
        laws = supervisor.laws
        assert laws.given is not None
        return CriticRequest(
            errors, rows[:, 3 * outputs : -1], measured, references, rows[:, -1] == 1, rows[:, -1] == UNSAMPLED,
            laws.live.omega, laws.given.omega,
            (settings.q, settings.r) if given else None, self._spans(), self.progress.spread,
            settings["actor.step_size"], laws.trust,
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
