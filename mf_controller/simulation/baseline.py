"""The same run with learning frozen, step by step beside the real one."""

import math
from collections.abc import Sequence

from mf_controller.core.arrays import Array
from mf_controller.simulation.contenders import make_law
from mf_controller.simulation.runner import Simulation

_PERIOD = 3.0  # seconds between two comparisons


class Baseline:
    def __init__(self, simulation: Simulation, weights: Sequence[float]) -> None:
        self._simulation, self._squares = simulation, [0.0, 0.0]
        self._law = make_law("projection", simulation, {"actor.initial_weights": weights, "learning.enabled": False})
        self._steps = round(_PERIOD * simulation.scenario.rate_hz)

    @property
    def error(self) -> Array:
        error: Array = self._simulation.reference - self._simulation.measured
        return error

    def advance(self, real_error: Array) -> str:
        """Now and then, the comparison in words."""
        simulation, error = self._simulation, self.error
        self._squares = [total + float(e @ e) for total, e in zip(self._squares, (real_error, error), strict=True)]
        simulation.advance(self._law.step(simulation.measured, simulation.reference))
        if simulation.step % self._steps:
            return ""
        (real, frozen), self._squares = (math.sqrt(each / self._steps) for each in self._squares), [0.0, 0.0]
        seconds = simulation.step / simulation.scenario.rate_hz
        return f"RMS error from {seconds - _PERIOD:g} to {seconds:g} s: {real:.4f}; with learning frozen: {frozen:.4f}"
