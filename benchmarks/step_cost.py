"""The cost of one step with learning on, against one simple-pid call in the same run."""

import time

import numpy as np
from simple_pid import PID

from benchmarks.plants import PLANTS
from benchmarks.trial import PRACTICE, Trial
from mf_controller import Controller
from mf_controller.core.arrays import Array


def step_cost(plant_names: list[str]) -> str:
    """A table row each for the median, the mean and the 99.9th percentile, commissioning included."""
    ours, theirs = [], []
    for name in plant_names:
        controller = Controller({"rate_hz": 50, "command.min": -1, "command.max": 1})
        pid = PID(1.0, 0.5, 0.1, sample_time=None, output_limits=(-1, 1))

        def law(measured: Array, set_point: float, controller: Controller = controller, pid: PID = pid) -> Array:
            value = float(measured[0])
            start = time.perf_counter()
            command = controller.step(value, set_point)
            middle = time.perf_counter()
            pid(value, dt=0.02)
            theirs.append(time.perf_counter() - middle)
            ours.append(middle - start)
            return command

        Trial(PLANTS[name], law).practise(PRACTICE * 2)
    unit = float(np.median(theirs))
    figures = {"median": np.median(ours), "mean": np.mean(ours), "99.9th percentile": np.quantile(ours, 0.999)}
    rows = [f"| {name} | {value / unit:.0f} | {1e6 * value:.0f} |" for name, value in figures.items()]
    return "\n".join(["| One step | simple-pid calls | microseconds |", "|---|---|---|", *rows])
