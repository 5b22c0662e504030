"""What the procedure's recipes work with: the last sample, the recording, the worker and the supervisor."""

import math
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import numpy as np

from mf_controller.core.control.command import Command
from mf_controller.core.control.law import Law
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.recording import Recording
from mf_controller.core.lesson.worker import Failure, Worker
from mf_controller.core.safety.supervisor import Supervisor
from mf_controller.core.supervision.notes import Notes
from mf_controller.core.twin.model import Twin

_Result = TypeVar("_Result")
Steps = Generator[float, None, _Result]  # a recipe: it yields the probe for each step
_TAIL = 1000  # steps from which the sensor's noise is measured


class LessonFailed(Exception):
    """It has been reported already."""


class Desk:
    def __init__(
        self, supervisor: Supervisor, command: Command, aims: Aims, notes: Notes, worker: Worker, seed: list[int]
    ) -> None:
        self.supervisor, self.command, self.aims, self.notes = supervisor, command, aims, notes
        self.recording, self.worker = Recording(aims.rate_hz, 0), worker
        self.measured = self.reference = 0.0
        self.rest: float | None = None  # the first reading ever
        self.hold: float | None = None  # stands for the reference while a cautious loop holds the output
        self.most_noise = math.inf  # during a probe and its lesson
        self._seed, self._lessons = seed, 0

    @property
    def noise(self) -> float:
        return self.supervisor.guard.noise.deviation

    def evidence(self, since: int, stride: int, twins: tuple[Twin, ...], shaken: bool) -> Evidence:
        self._lessons += 1
        recording, live = self.recording, self.supervisor.laws.live
        works = live.closes and self.hold is None and not shaken
        recent, tail = recording.since(since, stride), recording.since(recording.steps - _TAIL, 1)
        return Evidence(
            recent, tail, twins, self.rest or 0.0, live, works, self.aims, [*self._seed, self._lessons], self.most_noise
        )

    def consult(self, lesson: Callable[[Any], _Result], brief: Any, seconds: float) -> Steps[_Result]:
        """The lesson's answer is due that much later."""
        self.worker.begin(lesson, brief)
        yield from wait(seconds * self.aims.rate_hz)
        while (answer := self.worker.collect()) is None:
            yield 0.0
        if not isinstance(answer, Failure) and not _is_finite(answer.result):
            answer = Failure("its result is not finite")
        if isinstance(answer, Failure):
            self.supervisor.end_trial()
            self.notes.say(
                "guard",
                f"a lesson failed, and control goes on with the proven gains: {answer.cause}",
                10 * self.aims.rate_hz,
            )
            raise LessonFailed
        result: _Result = answer.result
        return result


def _is_finite(result: Any) -> bool:
    """Of all that can reach the command: laws, twins and probes."""
    if isinstance(result, Law | Twin):
        return math.isfinite(sum(result._replace(largest_move=0.0) if isinstance(result, Law) else result))
    if isinstance(result, np.ndarray):
        return bool(np.isfinite(result).all())
    return not isinstance(result, tuple) or all(map(_is_finite, result))


def wait(steps: float) -> Steps[None]:
    for _ in range(math.ceil(steps)):
        yield 0.0
