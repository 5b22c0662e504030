"""What learning costs: a step, against one simple-pid call in the same run, and the lessons beside the steps."""

import time
from typing import Any

import numpy as np
from simple_pid import PID

from benchmarks.plants import PLANTS
from benchmarks.timed_worker import TimedWorker
from benchmarks.trial import PRACTICE, Trial
from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.core.controller import use_worker

TOLD = {"rate_hz": 50, "command.min": -1, "command.max": 1}
REMEMBERING = {"critic.kind": "projection", "critic.memory": 2000, "actor.kp": 0.2, "actor.ki": 0.3}


def step_cost(plant_names: list[str], more: dict[str, Any] | None = None) -> str:
    """The calling thread's CPU time, commissioning included, less that of reading the clock."""
    ours, theirs, clock, lessons, settled = [], [], [], [], []
    for name in plant_names:
        controller, worker = Controller({**TOLD, **(more or {})}), TimedWorker()
        use_worker(controller, worker)
        pid = PID(1.0, 0.5, 0.1, sample_time=None, output_limits=(-1, 1))

        def law(measured: Array, set_point: float, controller: Controller = controller, pid: PID = pid) -> Array:
            value = float(measured[0])
            start = time.thread_time()
            command = controller.step(value, set_point)
            middle = time.thread_time()
            pid(value, dt=0.02)
            end = time.thread_time()
            clock.append(time.thread_time() - end)
            theirs.append(end - middle)
            ours.append(middle - start)
            return command

        trial = Trial(PLANTS[name], law)
        trial.practise(PRACTICE * 4)
        count = len(worker.seconds)
        trial.practise(PRACTICE * 6)
        lessons += worker.seconds
        settled.append(sum(worker.seconds[count:]) * TOLD["rate_hz"] / (6 * len(PRACTICE) * trial.plant.hold))
    steps, unit = np.array(ours) - np.median(clock), float(np.median(theirs) - np.median(clock))
    figures = {"median": np.median(steps), "mean": np.mean(steps), "99.9th percentile": np.quantile(steps, 0.999)}
    rows = [f"| {name} | {value / unit:.0f} | {1e6 * value:.0f} |" for name, value in figures.items()]
    summary = (
        f"\nThe longest of {len(lessons)} lessons took {max(lessons):.2f} s of CPU. "
        f"Settled, with the set-point still stepping, they use at most {max(settled):.1%} of a core."
    )
    return "\n".join(["| One step | simple-pid calls | microseconds |", "|---|---|---|", *rows, summary])


if __name__ == "__main__":
    print(step_cost(list(PLANTS)))
    print("\nThe paper's law with a memory:\n" + step_cost(list(PLANTS)[:5], REMEMBERING))
