"""The run that every controller is put through."""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.plants import Plant
from mf_controller.core.arrays import Array

Law = Callable[[Array, float], Array]  # measurements and the set-point, to commands
PRACTICE = (0.0, 0.8, -0.6, 0.4, -1.0, 0.6, -0.2, 0.0)  # set-points, in reaches from the centre


class Trial:
    def __init__(self, plant: Plant, law: Law, loops: int = 1, seed: int = 0) -> None:
        self.plant, self.law = plant, law
        self.strength = 1.0  # of the actuator
        self._advance, self._output = plant.start(loops), np.zeros(loops)
        self._random = np.random.default_rng(seed)

    def hold(self, level: float, load: float = 0.0) -> tuple[Array, Array]:
        """The noise-free errors and the commands while one set-point stands."""
        plant, errors, commands = self.plant, [], []
        set_point = plant.centre + level * plant.reach
        for noise in plant.noise * self._random.standard_normal(plant.hold):
            commands.append(self.law(self._output + noise, set_point))
            errors.append(set_point - self._output)
            self._output = self._advance(self.strength * commands[-1] + load)
        return np.array(errors), np.array(commands)

    def practise(self, levels: Sequence[float] = PRACTICE) -> None:
        for level in levels:
            self.hold(level)

    def examine(self) -> tuple[Array, Array]:
        """The mean absolute error over two steps and two load changes, and the command's final jitter."""
        load = self.plant.load
        holds = [self.hold(0.9), self.hold(0.9, load), self.hold(-0.7, load), self.hold(-0.7)]
        jitter = np.abs(np.diff(holds[-1][1][-self.plant.hold // 3 :], axis=0)).mean(0) / 2
        return np.mean([np.abs(errors).mean(0) for errors, _ in holds], axis=0), jitter

    def rings(self, strength: float) -> Array:
        """Above 1 where the loop no longer settles once its actuator is that strong."""
        self.strength = strength
        self.hold(0.0)
        errors, commands = (values[self.plant.hold // 2 :] for values in self.hold(0.0))
        ringing: Array = np.maximum(errors.std(0) / (0.04 * self.plant.reach), commands.std(0) / 0.15)
        return ringing
