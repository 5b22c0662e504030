"""A worker that keeps the cost of its lessons."""

import time
from typing import Any

from mf_controller.core.lesson.worker import Done, Failure, Lesson, Worker


class TimedWorker(Worker):
    def __init__(self) -> None:
        super().__init__()
        self.seconds: list[float] = []  # of CPU, for each lesson

    def _run(self, lesson: Lesson, brief: Any) -> Done | Failure:
        start = time.thread_time()
        answer = super()._run(lesson, brief)
        self.seconds.append(time.thread_time() - start)
        return answer
