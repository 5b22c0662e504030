"""A million noisy steps at one set-point: the gains must not drift, nor the memory grow."""

import psutil

from benchmarks.control import TOLD
from benchmarks.plants import PLANTS
from benchmarks.trial import Trial
from mf_controller import Controller

STEPS = 1_000_000


def main() -> None:
    for name in ("lag and delay", "integrator", "geared motor"):
        plant, controller = PLANTS[name], Controller(TOLD)
        trial = Trial(plant, controller.step)
        trial.practise([0.5] * 10)
        before, memory = controller.status[0], psutil.Process().memory_info().rss
        controller.take_events()
        trial.practise([0.5] * (STEPS // plant.hold))
        after, growth = controller.status[0], psutil.Process().memory_info().rss - memory
        events = len(controller.take_events())
        controller.set_parameters({"learning.enabled": False, "guard.enabled": False})
        print(
            f"{name}: gains unchanged: {(before.kp, before.ki, before.kd) == (after.kp, after.ki, after.kd)}; "
            f"{events} events; peak sensitivity {after.peak_sensitivity:.2f}; "
            f"settles with the actuator doubled: {trial.rings(2.0)[0] <= 1}; memory {growth / 1e6:+.2f} MB"
        )


if __name__ == "__main__":
    main()
