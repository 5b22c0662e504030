"""Runs the controller's lessons in a process of their own, so that they never hold the interpreter during a tick."""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mf_controller.core.lesson import worker
from mf_controller.core.lesson.worker import Done, Failure, Lesson, Worker, attempt
from mf_controller.nodes.child_process import python_running

_STILL = 0.1  # seconds of the processor between two looks
_NICENESS = 2  # the tick comes first, but a busy computer must not starve the lessons
# A group of its own, as Ctrl-C is for the node; this ends when its input does. Not a session of its own: Linux shares
# the processor out by sessions first, whatever their niceness. As a batch job it keeps its share, but gives way to a
# tick that wakes up; and it does not inherit a real-time node's priority.
_START = f"""
import contextlib, os
os.setpgid(0, 0)
os.nice({_NICENESS})
with contextlib.suppress(AttributeError, OSError):
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
import {__name__} as lessons
lessons.serve()
"""


class ProcessWorker(Worker):
    """It is not waited for: a late answer is taken at a later step."""

    def __init__(self, taken: Callable[[str | None], None]) -> None:
        """`taken` is called in the step that takes an answer, with the cause if the lesson failed."""
        super().__init__()
        self.waits = False  # in lock-step, where the plant stands still meanwhile
        self._taken, self._turn = taken, threading.Lock()
        self._starting = threading.Lock()  # the tick's thread and a lesson's both start the process
        self._process: subprocess.Popen[bytes] | None = None
        self._began, self._spent = 0.0, [0.0, 0.0]  # the latter at the lesson's start, and at the last look

    def prepare(self) -> None:
        """Its imports take longer than a first lesson may."""
        super().prepare()
        with self._starting:
            if self._process is not None and self._process.poll() is None:
                return
            self.close()
            self._process = subprocess.Popen(python_running(_START), stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def begin(self, lesson: Lesson, brief: Any) -> None:
        self._began, self._spent = time.monotonic(), [self._processor_time()] * 2
        super().begin(lesson, brief)

    def collect(self) -> Done | Failure | None:
        if not (self.waits or self._answer) and not self._hangs():
            return None
        answer = super().collect() if self.waits or self._answer else worker.overdue()
        if not self._answer and self._process is not None:
            self._process.kill()
        self._taken(answer.cause if isinstance(answer, Failure) else None)
        return answer

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.wait()

    def _hangs(self) -> bool:
        """A busy computer only slows a lesson. One that hangs has used its time, or uses none."""
        if time.monotonic() - self._began < worker.LONGEST_LESSON:
            return False
        (first, last), spent = self._spent, self._processor_time()
        self._began, self._spent = time.monotonic(), [first, spent]
        return not last + _STILL < spent < first + worker.LONGEST_LESSON / 2

    def _processor_time(self) -> float:
        """Of the process, in seconds; 0 where the system does not tell."""
        try:
            fields = Path(f"/proc/{self._process and self._process.pid}/stat").read_text().rpartition(")")[2].split()
        except OSError:
            return 0.0
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def _run(self, lesson: Lesson, brief: Any) -> Done | Failure:
        with self._turn:  # a lesson that was dropped may still be running
            try:
                self.prepare()
                process = self._process
                assert process is not None and process.stdin is not None and process.stdout is not None
                pickle.dump((lesson, brief), process.stdin)
                process.stdin.flush()
                answer: Done | Failure = pickle.load(process.stdout)
            except (OSError, EOFError, ValueError, AssertionError, pickle.PickleError) as error:
                self.close()
                return Failure(f"its process ended ({error!r})")
            return answer


def serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        while True:
            pickle.dump(attempt(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)
