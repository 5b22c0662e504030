"""Runs a law on a twin, under the surprises that the robot gave. With the law that flew, it repeats the recording."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.observer import Observer
from mf_controller.core.twin.stretch import FEEDFORWARD, HELD, REFERENCE, Stretch


class Stage:
    def __init__(self, twin: Twin, observer: Observer, stretch: Stretch, warm_up: int, loads: Array | None) -> None:
        """The law takes over after `warm_up` rows. With `loads` on the force, one a row, there are no surprises."""
        self.body, self._observer = Dynamics(twin), observer
        self._first, self.begin = stretch.first, stretch.first + warm_up
        self._readings, self._fresh, self._recorded = stretch.readings, stretch.fresh, stretch.commands
        self._references = np.ascontiguousarray(stretch.signals[REFERENCE])
        self._path = stretch.path
        self._feedforward = np.ascontiguousarray(stretch.signals[FEEDFORWARD])
        self._held = float(stretch.signals[HELD, self.begin - 1])
        rows = len(stretch.commands)
        self.commands, self.errors = stretch.commands.copy(), np.zeros(rows)  # of the last run
        self._commands, self._errors = self.commands, self.errors
        self._surprises, self._loads = np.zeros(rows), np.zeros(rows) if loads is None else loads
        if loads is None:
            signals = self._recorded, self._readings, self._fresh, stretch.places
            observer.predict(self.body, *signals, self._first, self._surprises, np.zeros(rows))
            self.body.shift(0.0)  # the law is for one operating point

    def run(self, pid: Pid, foresight: int) -> None:
        """`foresight` is the rows of the reference that are known."""
        body, last, known = self.body, len(self._recorded) - 1, min(foresight, pid.feedforward.lead)
        self._observer.start(body, self._recorded, self._first, self._readings[self._first])
        reading, sample = self._readings[self._first], 0
        for row in range(self._first, last + 1):
            if self._fresh[row]:
                reading = body.output() + self._surprises[row]
                self._observer.correct(body, sample, self._surprises[row])
                sample += 1
            if row == self.begin:
                # The integral is as it really was. Set afresh, it would let a law without one pass.
                pid.take_over(self._recorded[row - 1], self._held)
            reference, ahead = self._references[row], self._references[min(row + known, last)]
            command = pid.step(reading, self._fresh[row] != 0, reference, self._feedforward[row], 0.0, known, ahead)
            if row >= self.begin:
                self._commands[row], self._errors[row] = command, self._path[row] - body.output()
            force = body.actuate(self._commands[max(row - body.delay, 0)], self._commands[max(row - body.delay - 1, 0)])
            body.move(force + self._loads[row])
