"""The actor at work: from the errors to the commands, with a memory of what it saw and did."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.command import Command
from mf_controller.core.control.shaping import ErrorShaper

UNSAMPLED = 0.5  # in the memory, for a step that is sound but for its repeated sample
_FOLLOWING = 0.03  # per step, with which the usual command follows: slower than the swings that reach the limits
_LATE = 2  # times a sensor's usual interval, after which its next sample is overdue
_BLIND_INTEGRAL = 0.5  # of the proportional part, that the integral may add while no sample shows what it does


class Actor:
    def __init__(self, commands: list[Command], shapers: list[ErrorShaper], order: int, steps: int) -> None:
        """It remembers that many steps."""
        self._commands = commands
        self._shapers = shapers
        self._inputs = len(commands)
        self._outputs = len(shapers)
        self._width = (order + 1) * len(shapers)
        self._window = np.zeros(self._width)
        self._omega = np.zeros((self._inputs, self._width))
        self._probes = np.zeros((0, self._inputs))
        self._played = 0
        # A row has the errors, the measurements, the references, the moves, and 1 if the step was sound, or UNSAMPLED.
        self._rows = self._memory = np.zeros((steps, 3 * self._outputs + self._inputs + 1))
        self._stored = self._holding = 0
        self._gap = True
        self._usual = np.array([command.value for command in commands])
        # Per output, in steps: the age of its sample, the interval before it, and the shorter of the last two.
        self._ages, self._intervals, self._usual_intervals = np.ones((3, self._outputs))

    def set_weights(self, omega: Array) -> None:
        self._omega = np.array(omega, float, order="C")

    def play(self, probes: Array) -> None:
        """Add them to the next moves, one row a step. Only such steps are remembered."""
        self._probes = np.array(probes, float, order="C")
        self._played = 0

    def restart(self) -> None:
        self._window = np.zeros(self._width)
        self._gap = True

    def recentre(self, steps: int) -> None:
        """Go on from the usual commands, after holding them for that many steps."""
        self._holding = steps
        for usual, command in zip(np.asarray(self._usual).tolist(), self._commands, strict=True):
            command.retrim(usual - command.feedforward)

    def recall(self) -> Array:
        """The rows, from the oldest."""
        place = self._stored % len(self._memory)
        return np.concatenate((self._memory[place : self._stored], self._memory[:place]))

    def remember(self, rows: Array) -> None:
        """In place of all that it had."""
        rows = rows[max(len(rows) - len(self._memory), 0) :]
        self._memory[: len(rows)] = rows
        self._stored = len(rows)
        self._gap = True

    def step(
        self,
        measured: list[float],
        reference: list[float],
        feedforward: list[float],
        fresh: list[bool],
        jumped: bool,
        ours: bool,
    ) -> list[float]:
        """`jumped` says that a sensor has been zeroed anew, and `ours` that nothing downstream changes the commands."""
        outputs = self._outputs
        row = self._stored % len(self._rows)
        probing = ours and self._played < len(self._probes)
        for entry in range(self._width - 1, outputs - 1, -1):
            self._window[entry] = self._window[entry - outputs]
        sound = not (self._gap or jumped)
        sampled = True
        for output in range(outputs):
            sampled = sampled and fresh[output]
            self._count_the_age(output, fresh[output])
            shaper = self._shapers[output]
            self._window[output] = shaper.step(measured[output], reference[output])
        commands = []
        for index in range(self._inputs):
            command = self._commands[index]
            before = command.value - command.feedforward
            commands.append(self._advance(command, index, self._probes[self._played, index] if probing else 0.0,
                                          feedforward[index]))  # fmt: skip
            self._usual[index] += _FOLLOWING * (command.value - self._usual[index])
            sound = sound and not command.saturated
            if probing:
                self._rows[row, 3 * outputs + index] = command.value - command.feedforward - before
        if probing:
            for output in range(outputs):
                self._rows[row, output] = self._window[output]
                self._rows[row, outputs + output] = measured[output]
                self._rows[row, 2 * outputs + output] = reference[output]
            self._rows[row, 3 * outputs + self._inputs] = sound if sampled else sound * UNSAMPLED
            self._stored = self._stored + 1
            self._played = self._played + 1
        self._gap = not probing
        self._holding = max(self._holding - 1, 0)
        return commands

    def _count_the_age(self, output: int, fresh: bool) -> None:
        if fresh:
            self._usual_intervals[output] = min(self._intervals[output], self._ages[output])
            self._intervals[output] = self._ages[output]
            self._ages[output] = 0
        self._ages[output] += 1

    def _winds_up(self, index: int, output: int, integral_gain: float) -> bool:
        """In a stall, the integral would answer the same error again and again, and never see the result."""
        age = self._ages[output]
        overdue = age > _LATE * self._usual_intervals[output]
        return overdue and age * abs(integral_gain) > _BLIND_INTEGRAL * abs(self._omega[index, output])

    def _advance(self, command: Command, index: int, probe: float, feedforward: float) -> float:
        """The move, Omega E, is an integral part plus the change of a transient."""
        move = integral_part = transient = 0.0
        if self._holding:
            command.advance(0.0, 0.0, 0.0, feedforward, 0.0)
            command.retrim(command.trim)
            return command.value
        for output in range(self._outputs):
            later = 0.0
            entry = self._width - self._outputs + output
            while entry >= 0:
                transient -= later * self._window[entry]
                later += self._omega[index, entry]
                move += self._omega[index, entry] * self._window[entry]
                entry -= self._outputs
            if self._winds_up(index, output, later):
                move -= later * self._window[output]
            else:
                integral_part += later * self._window[output]
        return command.advance(move + probe, integral_part + probe, transient, feedforward, 0.0)
