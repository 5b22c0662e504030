"""Finds a spare actuator that has died.

In ordinary running that looks much like a load. So a suspect gets a doublet that the other actuators cancel: a sound
robot does not feel it, and one that does is missing that actuator.
"""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.data.history import History
from mf_controller.core.identification.mixing import equation_parts, silent_command
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.learning.doublet import Doublet, excursion_of

_WINDOW, _LOOK = 24, 6  # radians of the slowest bandwidth in the data, and between two looks at it
_LEAST_FREEDOM = 0.05  # of a command, that the others can cancel; below it, that one is no spare
_FELT = 40  # noise deviations by which a test moves a robot that lacks the actuator
_NOISE_FLOOR = 100  # times the noise's energy in a residual
_PATIENCE = 8  # windows before an actuator that passed its test is doubted again


class ActuatorWatch:
    def __init__(self, outputs: int, commands: int) -> None:
        self._outputs = outputs
        self._history = History(outputs + commands - 3)
        self._steps = self._due = self._test_start = 0
        self._cleared = [0] * commands  # the step until which each is above suspicion
        self._test: tuple[int, Doublet, Array] | None = None
        self._noise = np.random.default_rng(0).standard_normal(2048)

    @property
    def testing(self) -> bool:
        return self._test is not None

    def restart(self) -> None:
        self._history.clear()
        self._test = None

    def probe(self) -> Array | None:
        """To add to the commands."""
        return None if self._test is None else self._test[1].step(0.0, 0.0) * self._test[2]

    def observe(self, measured: Sequence[float], commands: Array) -> bool:
        """True where it is time to `look`."""
        self._steps += 1
        self._history.add([*measured, *commands.tolist()], True)
        return self._test[1].done if self._test else self._steps >= self._due

    def look(self, plants: Sequence[TransferFunction], mixer: Mixer, largest: Array, rooms: Array) -> int | None:
        """The command that has failed its test, if one has. `largest` bounds each command's probe."""
        bandwidth, history = min(plant.bandwidth for plant in plants), self._history
        window, test, self._test = math.ceil(_WINDOW / bandwidth), self._test, None
        self._due, history.needed = self._steps + math.ceil(_LOOK / bandwidth), 2 * window
        history.set_stride(min(plant.stride for plant in plants))
        if history.steps < window:
            return None
        suspect = self._suspect(plants, mixer, self._steps - self._test_start + window // 3 if test else window)
        if test is not None:
            self._cleared[test[0]] = self._steps + _PATIENCE * window
            return suspect if suspect == test[0] else None
        if suspect is None or self._steps < self._cleared[suspect] or mixer.spare[suspect, suspect] < _LEAST_FREEDOM:
            return None
        pattern, pulse = mixer.spare[:, suspect] / mixer.spare[suspect, suspect], math.ceil(math.pi / bandwidth)
        reaches = np.abs(mixer.effects[:, suspect]) * [excursion_of(plant, pulse) for plant in plants] + 1e-300
        felt = _FELT * np.array([plant.noise for plant in plants]) / reaches
        allowed = min((largest / (np.abs(pattern) + 1e-300)).min(), (rooms / 2 / reaches).min())
        amplitude = min(max(4 * felt.min(), allowed / 2), allowed)
        self._test, self._test_start = (suspect, Doublet(amplitude, pulse, math.inf, 0, 0, pulse), pattern), self._steps
        return None

    def _suspect(self, plants: Sequence[TransferFunction], mixer: Mixer, steps: int) -> int | None:
        record = self._history.episode(steps, 0)
        commands = record.rows[:, self._outputs :]
        parts, floors = [], []
        for output, plant in enumerate(plants):
            parts.append(equation_parts(plant, record.rows[:, output], commands * mixer.effects[output], record.stride))
            hiss = self._noise[: len(commands)] * plant.noise / math.sqrt(record.stride)
            floors.append(_NOISE_FLOOR * float((equation_parts(plant, hiss, hiss, record.stride)[0] ** 2).sum()))
        return silent_command(parts, floors)
