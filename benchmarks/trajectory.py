"""Smooth paths: against a searched PID with and without feed-forward, and against itself without."""

import multiprocessing

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.control import TOLD
from benchmarks.paths import Journey
from benchmarks.plants import PLANTS, Plant
from benchmarks.rivals import GAIN_MARGIN, JITTER, Pid
from benchmarks.trial import Trial
from mf_controller import Controller
from mf_controller.core.arrays import Array

HASTE, AHEAD = 2, 80
_PID = np.log([(0.03, 100), (2, 1000), (0.1, 100), (0.05, 20)])
_FEEDFORWARD = [(0, 2), (0, 120), (0, 2500)]  # per unit of the reference and of its two differences


class AidedPid:
    """A PID on the error, plus the reference's value, speed and acceleration."""

    def __init__(self, genes: Array) -> None:
        kp, integral_time, derivative_time, filter_time = np.exp(genes[:4])
        self._pid = Pid(kp, kp / integral_time, kp * derivative_time, filter_time, np.ones(1))
        self._terms, self._last = genes[4:], np.zeros(2)

    def __call__(self, measured: Array, reference: float) -> Array:
        speed = reference - self._last[0]
        motion, self._last = np.array([reference, speed, speed - self._last[1]]), np.array([reference, speed])
        ahead = motion @ self._terms if len(self._terms) else 0.0
        return np.clip(self._pid(measured - reference, 0.0) + ahead, -1, 1)


def _searched(plant: Plant, aided: bool) -> float:
    def cost(genes: Array) -> Array:
        journey = Journey(plant, AidedPid(genes), genes.shape[1], haste=HASTE)
        trial = Trial(plant, AidedPid(genes[:4]), genes.shape[1])
        with np.errstate(all="ignore"):
            journey.rest(1)
            error, jitter = journey.examine()
            trial.practise([0.5])
            excess = np.maximum(np.maximum(jitter / JITTER, trial.rings(GAIN_MARGIN)) - 1, 0)
        return np.asarray(np.nan_to_num(error + (excess > 0) * (5 + excess), nan=1e9))

    bounds = [*_PID, *_FEEDFORWARD * aided]
    options = {"popsize": 12, "maxiter": 60, "tol": 0, "seed": 1, "polish": False, "updating": "deferred"}
    return float(differential_evolution(cost, bounds, vectorized=True, **options).fun)


def _ours(plant: Plant, feedforward: bool, ahead: int = 0) -> float:
    controller = Controller({**TOLD, "learning.feedforward": feedforward})
    journey = Journey(plant, controller.step, ahead=ahead, haste=HASTE)
    journey.practise()
    return float(journey.examine()[0][0])


def _row(name: str) -> list[float]:
    plant = PLANTS[name]
    errors = [_ours(plant, True), _ours(plant, True, AHEAD), _ours(plant, False), _searched(plant, True)]
    plain = _searched(plant, False)
    return [error / plain for error in errors]


def main() -> None:
    with multiprocessing.get_context("fork").Pool() as pool:
        rows = pool.map(_row, PLANTS, 1)
    print("| Over the plain PID | this controller | with `upcoming` | feed-forward off | PID and feed-forward |")
    print("|---|---|---|---|---|")
    for name, row in (*zip(PLANTS, rows, strict=True), ("median", np.median(rows, 0).tolist())):
        print(f"| {name} | " + " | ".join(f"{ratio:.2f}" for ratio in row) + " |")


if __name__ == "__main__":
    main()
