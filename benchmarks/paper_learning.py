"""The paper's law with a memory, from sluggish gains: each case beside the same run frozen."""

import argparse
import multiprocessing
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.simulation.contenders import make_law
from mf_controller.simulation.runner import Run, Simulation, run
from mf_controller.simulation.scenarios import SCENARIOS, Scenario

STEPS, LATE = 4000, 2400  # the error counts from the latter


class DelayedLag:
    """A lag of ten steps behind a delay of three."""

    def __init__(self) -> None:
        self.output, self._line = np.zeros(1), [np.zeros(1)] * 3

    def advance(self, command: Array) -> None:
        self._line.append(command)
        self.output = 0.9 * self.output + 0.1 * self._line.pop(0)


def _path(*steps: float) -> Array:
    path: Array = 0.3 * np.sin(np.divide(steps, 60)) + 0.1 * np.sin(np.divide(steps, 23))
    return path


class Case(NamedTuple):
    scenario: Scenario
    start: list[float]
    noise: float = 0.0
    order: int = 2


_DELAYED = Scenario(DelayedLag, _path, STEPS, LATE, {"rate_hz": 100, "command.min": -1, "command.max": 1})
_COUPLED = replace(SCENARIOS["coupled"], reference=lambda step: _path(step, 1.3 * step + 200) / 2)
CASES = {
    "AUV from [1.02, -1, 0]": Case(SCENARIOS["auv"], [1.02, -1, 0]),
    "the same, noise 0.002": Case(SCENARIOS["auv"], [1.02, -1, 0], 0.002),
    "AUV from [3.3, -3, 0]": Case(SCENARIOS["auv"], [3.3, -3, 0]),
    "the latter, noise 0.002": Case(SCENARIOS["auv"], [3.3, -3, 0], 0.002),
    "nonlinear from [0.1, 0, 0]": Case(SCENARIOS["nonlinear"], [0.1, 0, 0]),
    "two coupled inputs": Case(_COUPLED, [0.21, 0, -0.2, 0, 0, 0, 0, -0.21, 0, 0.2, 0, 0], 0.001),
    "delayed lag, r = 4": Case(_DELAYED, [0.11, -0.1, 0, 0, 0], 0.001, 4),
}


def fly(case: Case, seed: int, more: Mapping[str, Any] | None = None, steps: int = STEPS) -> Run:
    simulation = Simulation(case.scenario, case.noise, seed)
    told = {
        "critic.memory": 2000,
        "actor.initial_weights": case.start,
        "actor.order": case.order,
        "learning.seed": seed,
    }
    with np.errstate(all="ignore"):
        return run(simulation, make_law("projection", simulation, {**told, **(more or {})}), steps)


def late_error(case: Case, result: Run) -> float:
    """Of the output itself, without the sensor's noise."""
    plant, errors = case.scenario.plant(), []
    for reference, command in zip(result.reference, result.command, strict=True):
        errors.append(reference - plant.output)
        plant.advance(command)
    return float(np.sqrt(np.mean(np.square(errors[LATE:])))) if len(errors) == STEPS else np.inf


def _outcome(name: str, seed: int, learning: bool) -> tuple[float, bool, float]:
    result = fly(CASES[name], seed, {"learning.enabled": learning, "guard.enabled": learning})
    converged = any("weights converged" in event.message for event in result.events)
    return late_error(CASES[name], result), converged, result.largest_error(400)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first of 20")
    first = parser.parse_args().seed
    print(
        "| Case | Frozen | Learned: median | worst | Converged | Largest error: frozen / learning |",
        "|---" * 6 + "|",
        sep="\n",
    )
    with multiprocessing.Pool() as pool:
        for name in CASES:
            frozen, _, usual = _outcome(name, first, False)
            errors, converged, largest = np.array(
                pool.starmap(_outcome, [(name, first + i, True) for i in range(20)])
            ).T
            print(f"| {name} | {frozen:.3g} | {np.median(errors):.2g} | {errors.max():.2g} | {converged.sum():.0f} | "
                  f"{usual:.2g} / {largest.max():.2g} |")  # fmt: skip


if __name__ == "__main__":
    main()
