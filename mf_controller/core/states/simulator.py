"""Runs a law on a twin with several measured states.

The twin is linear, so it only has to say how the signals would have differed from the recorded ones, given how the
commands differ. All that it does not model, the loads and the noise among it, is then replayed as it really was.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.states.twin import AUXILIARY, RATE, StateTwin
from mf_controller.core.twin.channels import FEEDFORWARD, REFERENCE
from mf_controller.core.twin.stretch import Stretch

_SMOOTHING = 1.5  # rows, that take most of the noise out of the recorded output
_MATCHED = 10  # rows before the law takes over, in which its mean command is made the recorded one
_AUXILIARY = AUXILIARY  # copies that the compiler can type
_RATE = RATE


class StateSimulator:
    def __init__(self, twin: StateTwin, stretch: Stretch, warm_up: int, loads: Array) -> None:
        """The law takes over after `warm_up` rows. `loads` are added to the force, one a row."""
        transition, integral = twin.discrete()
        self._transition = np.ascontiguousarray(transition)
        self._push = integral @ twin.push
        self._delay = int(twin.delay)
        self._part_delay = twin.delay % 1
        self._lag_share = 1 / (1 + twin.lag)
        self._stride = twin.stride
        self._numbers = np.array(twin.layout.signals, np.intc)
        self._first = stretch.first
        self.begin = stretch.first + warm_up
        self._readings, self._fresh = twin.layout.readings(stretch)
        if not np.ptp(self._readings):  # in a made-up stretch, nothing has changed
            rows = np.arange(len(stretch.commands))
            self._fresh = 1.0 * (rows % np.maximum(np.round(twin.intervals / twin.stride), 1)[:, None] == 0)
        self._recorded = stretch.commands
        self._references = np.ascontiguousarray(stretch.signals[REFERENCE])
        self._feedforward = np.ascontiguousarray(stretch.signals[FEEDFORWARD])
        self._recorded_errors = stretch.path - gaussian_filter1d(stretch.readings, _SMOOTHING, mode="nearest")
        self._loads = loads
        # Of the last run.
        self.commands = stretch.commands.copy()
        self.errors = np.zeros(len(loads))
        self.signals = np.zeros((len(self._numbers), len(loads)))
        self._commands = self.commands
        self._errors = self.errors
        self._signals = self.signals

    def run(self, pid: Pid) -> None:
        states = len(self._push)
        state = np.zeros(states)
        moved = np.zeros(states)
        sensed = np.zeros(states)
        force = shortfall = 0.0
        for row in range(self._first, len(self._recorded)):
            for index in range(len(self._numbers)):
                if self._fresh[index, row]:
                    sensed[index] = state[index]
                value = self._signals[index, row] = self._readings[index, row] + sensed[index]
                number = self._numbers[index]
                if number == _RATE:
                    pid.rate.value = value * self._stride
                    pid.rate.trusted = True
                elif index:
                    pid.signals.values[number - _AUXILIARY] = value
            if row == self.begin:
                pid.take_over(self._recorded[row - 1], pid.held + shortfall / min(_MATCHED, row - self._first))
            fresh = self._fresh[0, row] != 0
            command = pid.step(self._signals[0, row], fresh, self._references[row], self._feedforward[row], 0.0, 0, 0.0)
            if row < self.begin:
                shortfall += self._recorded[row] - pid.command.demand if row >= self.begin - _MATCHED else 0.0
                continue
            self._commands[row] = command
            self._errors[row] = self._recorded_errors[row] - state[0]
            newer = self._difference(row - self._delay)
            older = self._difference(row - self._delay - 1)
            force += self._lag_share * (newer + self._part_delay * (older - newer) - force)
            for i in range(states):
                total = self._push[i] * (force + self._loads[row])
                for j in range(states):
                    total += self._transition[i, j] * state[j]
                moved[i] = total
            for i in range(states):
                state[i] = moved[i]

    def _difference(self, row: int) -> float:
        """Of the command, from the recorded one."""
        return float(self._commands[row] - self._recorded[row]) if row >= 0 else 0.0
