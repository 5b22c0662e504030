"""Runs lessons away from the tick. Whatever goes wrong in one comes back as a Failure."""

import logging
import math
import threading
from collections.abc import Callable, Generator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson import simulator
from mf_controller.core.lesson.threads import in_the_background
from mf_controller.core.twin.model import Twin

COMPILED = not simulator.__file__.endswith(".py")
LONGEST_LESSON = 20.0 if COMPILED else 1200.0  # seconds: some fifty times what a long one takes
_UNHURRIED = 10  # steps for a lesson, of which it can spare two

Lesson = Callable[[Any], Any]


class Failure(NamedTuple):
    cause: str


class Done(NamedTuple):
    result: Any


def attempt(lesson: Lesson, request: Any) -> Done | Failure:
    try:
        with np.errstate(all="ignore"):  # a candidate that diverges simply loses
            result = lesson(request)
    except Exception as error:
        return Failure(f"it raised {error!r}")
    return Done(result) if _is_finite(result) else Failure("its result is not finite")


def _is_finite(result: Any) -> bool:
    """Of all that can reach the command: laws, twins and probes."""
    if isinstance(result, PidLaw):
        return math.isfinite(sum(result._replace(largest_move=0.0)) + sum(result.auxiliary))
    if isinstance(result, Twin):
        return math.isfinite(sum(result))
    if isinstance(result, np.ndarray):
        return bool(np.isfinite(result).all())
    return not isinstance(result, tuple) or all(map(_is_finite, result))


def overdue() -> Failure:
    return Failure(f"it took over {LONGEST_LESSON:g} s")


@cache
def warn_if_slow() -> None:
    if not COMPILED:
        logging.getLogger("mf_controller").warning(
            "mf_controller was installed without a C compiler or Cython, so learning will be slow"
        )


class Worker:
    """Each lesson runs on a thread. It is waited for when its answer is due, so a run repeats bit for bit."""

    def __init__(self) -> None:
        self._ended: threading.Event | None = None
        self._answer: list[Done | Failure] = []

    def prepare(self) -> None:
        """Lessons are to come."""
        warn_if_slow()

    def begin(self, lesson: Lesson, request: Any) -> None:
        """An earlier lesson's answer is dropped."""
        answer = self._answer = []
        self._ended = in_the_background(lambda: answer.append(self._run(lesson, request)))

    def collect(self) -> Done | Failure | None:
        """Called at each step from the one at which the answer is due, until it is not None."""
        if self._ended is not None:
            self._ended.wait(LONGEST_LESSON)
        return self._answer[0] if self._answer else overdue()

    def _run(self, lesson: Lesson, request: Any) -> Done | Failure:
        return attempt(lesson, request)


class LessonQueue:
    """All axes share one worker, so learning takes one core however many there are."""

    def __init__(self) -> None:
        self.worker = Worker()
        self.catching_up = False  # on missed periods. A journal could not say in which of them an answer came.
        self._queue: list[object] = []

    def consult(
        self, lesson: Lesson, request: Callable[[], Any], steps: float, hurried: bool = False
    ) -> Generator[float, None, Done | Failure]:
        """Yields once a step. The request is made once the worker is free, and the answer is due that much later."""
        own = object()
        self._queue.insert(1 if hurried else len(self._queue), own)
        try:
            while self._queue[0] is not own:
                yield 0.0
            made = request()
            due = math.ceil(steps)
            # The request, the hand-over, the answer's collection and its use are all costly, so they get a step each.
            unhurried = due >= _UNHURRIED
            if unhurried:
                due -= 2
                yield 0.0
            self.worker.begin(lesson, made)
            for _ in range(due):
                yield 0.0
            while self.catching_up or (answer := self.worker.collect()) is None:
                yield 0.0
            if unhurried:
                yield 0.0
            return answer
        finally:
            self._queue.remove(own)
