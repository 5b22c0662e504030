"""Smooth paths, and a run along them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from benchmarks.plants import Plant
from mf_controller.core.arrays import Array

_REST, _LESSON, _EXAM = 4, 14, 4  # holds


def path(steps: int, hold: int, seed: int) -> Array:
    """A quintic spline through a random level within -1 to 1 every half hold, from rest at 0 to rest at 0."""
    levels = np.random.default_rng(seed).uniform(-0.7, 0.7, max(round(2 * steps / hold), 2) + 1)
    levels[[0, -1]] = 0.0
    rest = [(1, 0.0), (2, 0.0)]
    spline = make_interp_spline(np.linspace(0, steps - 1, len(levels)), levels, k=5, bc_type=(rest, rest))
    values: Array = spline(np.arange(steps))
    return values


class Journey:
    def __init__(
        self,
        plant: Plant,
        law: Callable[..., Array],
        loops: int = 1,
        ahead: int = 0,
        roughen: Callable[[Array], Array] | None = None,
        haste: float = 1.0,
    ) -> None:
        """The law is also told the next `ahead` references. `roughen` spoils what it is told; `haste` speeds up."""
        self.plant, self.law = plant, law
        self.strength = 1.0  # of the actuator
        self._ahead, self._roughen, self._bends = ahead, roughen, round(plant.hold / haste)
        self._advance, self._output = plant.start(loops), np.zeros(loops)
        self._random = np.random.default_rng(0)

    def follow(self, levels: Array) -> tuple[Array, Array]:
        """The noise-free errors and the commands. Levels are in reaches from the centre."""
        plant, errors, commands = self.plant, [], []
        references = plant.centre + plant.reach * levels
        told = references if self._roughen is None else self._roughen(references)
        told = np.append(told, np.full(self._ahead, told[-1]))
        for step, noise in enumerate(plant.noise * self._random.standard_normal(len(levels))):
            more: dict[str, Any] = {"upcoming": told[step + 1 : step + 1 + self._ahead]} if self._ahead else {}
            commands.append(self.law(self._output + noise, float(told[step]), **more))
            errors.append(references[step] - self._output)
            self._output = self._advance(self.strength * commands[-1])
        return np.array(errors), np.array(commands)

    def practise(self) -> None:
        self.rest(_REST)
        self.follow(path(_LESSON * self.plant.hold, self._bends, 1))

    def rest(self, holds: int) -> tuple[Array, Array]:
        return self.follow(np.zeros(holds * self.plant.hold))

    def examine(self) -> tuple[Array, Array]:
        """The mean absolute error on a new path, and the command's jitter over its range."""
        hold = self.plant.hold
        self.rest(1)
        errors, commands = self.follow(np.append(np.zeros(hold // 4), path(_EXAM * hold, self._bends, 2)))
        return np.abs(errors).mean(0), np.abs(np.diff(commands, axis=0)).mean(0) / 2
