"""Runs a law on a twin, under the innovations that the robot gave. With the law that flew, it repeats the recording."""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.settings.resolved import Limits
from mf_controller.core.twin.channels import FEEDFORWARD, HELD, REFERENCE
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.estimator import Estimator
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_NO_LIMITS = Limits(-1.0, 1.0, math.inf, 0.0, 0.0)  # for a law that never takes over


class Simulator:
    def __init__(self, twin: Twin, estimator: Estimator, stretch: Stretch, warm_up: int, loads: Array | None) -> None:
        """The law takes over after `warm_up` rows. With `loads` on the force, one a row, there are no innovations."""
        self.body = Dynamics(twin)
        self._estimator = estimator
        self._first = stretch.first
        self.begin = stretch.first + warm_up
        self._readings = stretch.readings
        self._fresh = stretch.fresh
        self._recorded = stretch.commands
        self._references = np.ascontiguousarray(stretch.signals[REFERENCE])
        self._path = stretch.path
        self._feedforward = np.ascontiguousarray(stretch.signals[FEEDFORWARD])
        self._held = float(stretch.signals[HELD, self.begin - 1])
        rows = len(stretch.commands)
        self.commands = stretch.commands.copy()
        self.errors = np.zeros(rows)  # of the last run
        self._commands = self.commands
        self._errors = self.errors
        self._innovations = np.zeros(rows)
        self._loads = np.zeros(rows) if loads is None else loads
        self._outputs = np.zeros(rows)
        self._has_rate = False
        self._rate_delay = 0
        self._rate_part_delay = 0.0
        self._rate_errors = np.zeros(rows)
        if loads is None:
            signals = self._recorded, self._readings, self._fresh, stretch.places
            estimator.predict(self.body, *signals, self._first, self._innovations, np.zeros(rows))
            self.body.shift(0.0)  # the law is for one operating point

    def measure_the_rate(self, stretch: Stretch, lag: float | None) -> None:
        """The law gets the twin's slope that many rows late, with the error that the recorded rate had against it."""
        if lag is None:
            return
        self._rate_delay = int(lag)
        self._rate_part_delay = lag % 1
        if stretch.others is not None:
            begin = self.begin
            self.begin = len(self._recorded)  # so that the recorded commands act throughout
            self.run(Pid(_NO_LIMITS, 1.0), 0)
            self.begin = begin
            for row in range(self._first, len(self._recorded)):
                self._rate_errors[row] = stretch.stride * stretch.others[0, row] - self._late_slope(row)
        self._has_rate = True

    def _late_slope(self, row: int) -> float:
        newest = self._outputs[max(row - self._rate_delay, self._first)]
        middle = self._outputs[max(row - self._rate_delay - 1, self._first)]
        oldest = self._outputs[max(row - self._rate_delay - 2, self._first)]
        return float(newest - middle + self._rate_part_delay * (2 * middle - newest - oldest))

    def run(self, pid: Pid, foresight: int) -> None:
        """`foresight` is the rows of the reference that are known."""
        body = self.body
        last = len(self._recorded) - 1
        known = min(foresight, pid.feedforward.lead)
        self._estimator.start(body, self._recorded, self._first, self._readings[self._first])
        reading = self._readings[self._first]
        sample = 0
        for row in range(self._first, last + 1):
            if self._fresh[row]:
                reading = body.output() + self._innovations[row]
                self._estimator.correct(body, sample, self._innovations[row])
                sample += 1
            self._outputs[row] = body.output()
            if self._has_rate:
                pid.rate.value = self._late_slope(row) + self._rate_errors[row]
                pid.rate.trusted = True
            if row == self.begin:
                # The integral is as it really was. Set afresh, it would let a law without one pass.
                pid.take_over(self._recorded[row - 1], self._held)
            reference = self._references[row]
            ahead = self._references[min(row + known, last)]
            command = pid.step(reading, self._fresh[row] != 0, reference, self._feedforward[row], 0.0, known, ahead)
            if row >= self.begin:
                self._commands[row] = command
                self._errors[row] = self._path[row] - self._outputs[row]
            force = body.actuate(self._commands[max(row - body.delay, 0)], self._commands[max(row - body.delay - 1, 0)])
            body.move(force + self._loads[row])
