"""What the procedure's recipes work with: the last sample, the recording, the worker and the supervisor."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.command import Command
from mf_controller.core.control.effects import Effects
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.recording import LoopRecording
from mf_controller.core.lesson.worker import Failure, LessonQueue
from mf_controller.core.procedure.verdict import WITHDRAWN, Verdict
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.supervisor import Supervisor
from mf_controller.core.scheduling.scheduler import Scheduler
from mf_controller.core.signals.rate import RateWatch
from mf_controller.core.signals.stalls import Stalls
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_Result = TypeVar("_Result")
Steps = Generator[float, None, _Result]  # a recipe: it yields the probe for each step
_TAIL = 1000  # steps from which the sensor's noise is measured


class LessonFailed(Exception):
    """It has been reported already."""


class Lead(NamedTuple):
    """What is known before a probe begins: from a survey, or from a first law that ran away."""

    since: int  # the step of the recording
    origin: float  # the output then
    amplitude: float  # as a share of the range
    pulse: int
    adrift: bool


class LearningContext:
    def __init__(
        self, supervisor: Supervisor[PidLaw], scheduler: Scheduler, command: Command, aims: Aims, notes: Notes,
        lessons: LessonQueue, seed: list[int], effects: Effects | None, recording: LoopRecording,
    ) -> None:  # fmt: skip
        """The last number of the seed is the axis's. Only a whole robot's axis has `effects`."""
        self.supervisor = supervisor
        self.scheduler = scheduler
        self.command = command
        self.aims = aims
        self.notes = notes
        self.lessons = lessons
        self.effects = effects
        self.recording = recording
        self.measured = self.reference = 0.0
        self.rest: float | None = None  # the first reading ever
        self.hold: float | None = None  # stands for the reference while a cautious loop holds the output
        self.most_noise = math.inf  # during a probe and its lesson
        self.independent_reference = True  # until it is seen to be made from the measurement
        self.cleared = True  # for commissioning, by the rest of the robot
        self.verdict = Verdict(self._tell_the_verdict)
        self.adopts = "always"
        self.standard_error = math.inf  # of the twin, during a probe
        self.lead: Lead | None = None
        self.mispaired = False  # its first probe shows that only the other efforts move this output
        self.stalls = Stalls()
        self.rate = RateWatch(aims.rate_hz)
        self.lost_signals: frozenset[int] = frozenset()  # the auxiliary ones that have stopped
        self.foreign_signals: frozenset[int] = frozenset()  # those that belong to other loops
        self.signals_may_help = False  # there are auxiliary ones, and no lesson has found them idle
        self.is_led = False  # a machine's learner learns for it
        self.clearance = math.inf  # from the fence, where that is in other coordinates than this loop's
        self.index = seed[-1]
        self.seed = seed
        self._lesson_count = 0

    @property
    def noise(self) -> float:
        return self.supervisor.guard.noise.deviation

    @property
    def longest_stall(self) -> int:
        """Of the computer, lately, in steps."""
        return self.stalls.longest(self.recording.steps)

    @property
    def follows_reference(self) -> bool:
        """The loop is closed, and is past its commissioning."""
        return self.supervisor.closed and self.hold is None

    @property
    def learns_state_feedback(self) -> bool:
        return self.signals_may_help and self.follows_reference

    def has_signals_of_its_own(self, auxiliary: int) -> bool:
        return len(self.foreign_signals) < auxiliary

    def take_aims(self, aims: Aims) -> None:
        self.aims = aims if self.independent_reference else aims.with_a_plain_reference()

    def room_around(self, output: float) -> float:
        """How far a probe may take the output from that value: the user's room, and less near the fence."""
        probe_limits = self.aims.probe_limits
        return min(probe_limits.room, self.clearance, probe_limits.bounds.clearance(output, self.reference))

    @property
    def ended(self) -> bool:
        """Nothing more is learned: by the user's wish, or as nothing can be shown to beat the user's law."""
        verdict = self.verdict
        if not self.independent_reference and self.supervisor.laws.given is not None:
            return True
        return verdict.reverted or verdict.stopped or (verdict.tuned and self.adopts == "once")

    def _tell_the_verdict(self, verdict: str) -> None:
        if verdict == WITHDRAWN:  # the note is for the cause
            self.notes.report("verdict", verdict)
        else:
            news = NEWS * self.supervisor.laws.live.response_time
            self.notes.say("verdict", f"{verdict}; learning has ended" if self.ended else verdict, news)

    def evidence(self, recent: Stretch, twins: tuple[Twin, ...], row: Array | None, after_an_alarm: bool) -> Evidence:
        """`row` is the effects that go with the twins."""
        self._lesson_count += 1
        recording = self.recording
        live = self.supervisor.laws.live
        effects = self.effects
        works = live.closes and self.hold is None and not after_an_alarm
        recent = self.scheduler.placed(recent)
        tail = recording.samples(_TAIL)
        seed = [*self.seed, self._lesson_count]
        rest = self.rest or 0.0
        own_point = self.scheduler.on_an_own_point
        aims = replace(self.aims, rate=rate) if (rate := self.rate.sensor()) else self.aims
        evidence = Evidence(recent, tail, twins, rest, live, works, aims, seed, self.most_noise, own_point)
        if effects is None:
            return evidence
        basis = np.vstack([effects.of(live) if row is None else row, effects.others])
        recent = recent.driven(basis[0], self.aims.limits.neutral)
        return replace(evidence, recent=recent, basis=basis, column=effects.column, returns=effects.returns())

    def decoupled(self, law: PidLaw, row: Array | None) -> PidLaw:
        return law if self.effects is None or row is None else self.effects.attach(law, row, self.supervisor.laws)

    def consult(
        self, lesson: Callable[[Any], _Result], request: Callable[[], Any], seconds: float, hurried: bool = False
    ) -> Steps[_Result]:
        answer = yield from self.lessons.consult(lesson, request, seconds * self.aims.rate_hz, hurried)
        if isinstance(answer, Failure):
            self.supervisor.withdraw("no lesson can follow up the new gains")
            self.notes.say(
                "guard",
                f"a lesson failed, and control goes on with the proven gains: {answer.cause}",
                10 * self.aims.rate_hz,
            )
            raise LessonFailed
        result: _Result = answer.result
        return result


def wait(steps: float) -> Steps[None]:
    for _ in range(math.ceil(steps)):
        yield 0.0
