"""The cost of seven coupled axes against one, in process and as a node at 500 Hz."""

import argparse
import time
from typing import Any

import numpy as np

from benchmarks.timed_worker import TimedWorker
from benchmarks.trial import PRACTICE
from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.core.controller import use_worker
from mf_controller.simulation.robots import Actuator

RATE_HZ, HOLD, AXES, REACH = 500, 600, 7, 0.05


class Joints:
    """Masses that share their inertia, each with every other."""

    def __init__(self, count: int) -> None:
        self.mobility = 60 * (np.eye(count) + np.random.default_rng(0).uniform(-0.45, 0.45, (count, count)))
        self._motors, self._random = Actuator(count, 2, 0.01, 1 / RATE_HZ), np.random.default_rng(1)
        self._angles, self._speeds = np.zeros((2, count))
        self._steps, self.farthest = 0, 0.0

    def advance(self, command: Array) -> tuple[list[float], list[float]]:
        """The next measurements and references."""
        self._steps += 1
        self._speeds += (self.mobility @ self._motors(command) - 4 * self._speeds) / RATE_HZ
        self._angles += self._speeds / RATE_HZ
        self.farthest = max(self.farthest, *map(abs, self._angles.tolist()))
        levels = np.take(PRACTICE, self._steps // HOLD * (1 + 2 * np.arange(len(command))), mode="wrap")
        return (self._angles + self._random.normal(0, 1e-4, len(command))).tolist(), (REACH * levels).tolist()


def parameters(count: int) -> dict[str, Any]:
    return {"rate_hz": RATE_HZ, "command.min": -1, "command.max": 1, "command.size": count}


def mean_costs(count: int, steps: int = 30_000) -> Array:
    """In seconds: of a step, with the wait for lessons; and of a lesson's CPU."""
    controller, joints, command, spent = Controller(parameters(count)), Joints(count), np.zeros(count), 0.0
    use_worker(controller, worker := TimedWorker())
    for _ in range(steps):
        signals = joints.advance(command)
        start = time.perf_counter()
        command = controller.step(*signals)
        spent += time.perf_counter() - start
    if controller.phase in ("commissioning", "failed"):
        raise RuntimeError(f"{count} axes ended in the phase {controller.phase}")
    return np.array([spent / steps, np.mean(worker.seconds)])


def as_a_node(seconds: float) -> str:
    import psutil
    import rclpy

    from benchmarks.remote_plant import RemotePlant
    from mf_controller.simulation.sandbox import NodeProcess, isolate

    isolate()
    rclpy.init()
    joints, rates, memory = Joints(AXES), [], []
    plant = RemotePlant("/axes", joints.advance, AXES, RATE_HZ)
    with NodeProcess("controller_node", "/axes", parameters={**parameters(AXES), "trigger": "measurement"}) as node:
        while not plant.run(0.02).latencies and node.process.poll() is None:
            pass
        for _ in range(6):
            spell = plant.run(seconds / 6)
            rates.append(f"{len(spell.latencies) / spell.seconds:.1f} of {spell.samples / spell.seconds:.1f}")
            memory.append(f"{psutil.Process(node.process.pid).memory_info().rss / 1e6:.1f}")
        tuned = sum(f"axis {axis}: new gains" in node.output for axis in range(AXES))
    rclpy.shutdown()
    return (
        f"in each sixth, samples answered a second: {', '.join(rates)}; MB: {' '.join(memory)}; "
        f"{tuned} axes found gains; the farthest joint went {joints.farthest / REACH:.1f} reaches"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180, help="of the node's run; 0 leaves it out")
    seconds = parser.parse_args().seconds
    for name, one, seven in zip(("step", "lesson"), mean_costs(1), mean_costs(AXES), strict=True):
        print(f"a {name}: {1e3 * one:.3g} ms with one axis, and {seven / one:.1f} times that with seven", flush=True)
    if seconds:
        print(as_a_node(seconds))


if __name__ == "__main__":
    main()
