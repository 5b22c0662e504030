"""Keeps a doublet's sum at zero. While the computer stalls the robot holds a pulse, and a mass would coast on."""

from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.procedure.context import Steps

_MOST_REVERSALS = 3  # of the debt: where every step comes late, each repayment overshoots


class PulseBalance:
    def __init__(self, lessons: LessonQueue, amplitude: float) -> None:
        self.sent = 0.0  # the last pulse that reached the robot
        self.owed = 0.0  # the sum of those that were due, less that of those that it got
        self._lessons = lessons
        self._amplitude = amplitude

    def send(self, pulse: float) -> Steps[None]:
        """For one step, with as much of the debt as the amplitude allows."""
        due = pulse + self.owed
        value = min(max(due, -self._amplitude), self._amplitude) if self.owed else pulse
        yield value
        self.sent = self.sent if self._lessons.catching_up else value
        self.owed = due - self.sent

    def settle(self) -> Steps[None]:
        reversals = 0
        while (self.owed or (self.sent and self._lessons.catching_up)) and reversals < _MOST_REVERSALS:
            before = self.owed
            yield from self.send(0.0)
            reversals += before * self.owed < 0
