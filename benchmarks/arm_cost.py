"""What an arm of seven joints costs: a step against a simple-pid call, and a node's rate and memory at 500 Hz."""

import argparse
import itertools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio
import psutil
import rclpy
import yaml
from simple_pid import PID

from benchmarks.remote_plant import RemotePlant
from benchmarks.timed_worker import TimedWorker
from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.core.controller import use_worker
from mf_controller.simulation.sandbox import NodeProcess, isolate

RATE_HZ, JOINTS = 500.0, 7
NAMESPACE = "/benchmark"
_LIMITS = [60.0, 120.0, 60.0, 60.0, 20.0, 20.0, 10.0]
_ROTOR, _DAMPING, _NOISE = 0.3, 2.0, 2e-5


def description(heavier: float) -> str:
    parts = ['<link name="link0"/>']
    for number in range(1, JOINTS + 1):
        mass = heavier * (4.5 - 0.5 * number)
        moment = 0.004 * mass
        moments = f'ixx="{moment}" iyy="{moment}" izz="{moment}" ixy="0" ixz="0" iyz="0"'
        inertial = f'<inertial><origin xyz="0 0 0.08"/><mass value="{mass}"/><inertia {moments}/></inertial>'
        parts.append(f'<link name="link{number}">{inertial}</link>')
        parts.append(
            f'<joint name="joint{number}" type="revolute"><parent link="link{number - 1}"/><child link="link{number}"/>'
            f'<origin xyz="0 0 0.16"/><axis xyz="0 {1 - number % 2} {number % 2}"/>'
            '<limit lower="-3" upper="3" effort="120" velocity="2"/></joint>'
        )
    return f'<robot name="arm">{"".join(parts)}</robot>'


def parameters() -> dict[str, Any]:
    return {
        "rate_hz": RATE_HZ,
        "command.min": [-each for each in _LIMITS],
        "command.max": _LIMITS,
        "measurement.names": [f"joint{number}" for number in range(1, JOINTS + 1)],
        "robot.description": description(1.0),
        "learning.room": 0.1,
    }


class Arm:
    """It is a tenth heavier than its description, and its reference never rests."""

    def __init__(self) -> None:
        self._model = pinocchio.buildModelFromXML(description(1.1))
        self._model.armature[:] = _ROTOR
        self._data = self._model.createData()
        self._home = np.array([0, 0.5, 0, 1.0, 0, 0.6, 0])
        self._position, self._speed = self._home.copy(), np.zeros(JOINTS)
        self._steps = itertools.count()
        self._random = np.random.default_rng(0)
        self.error = 0.0

    def signals(self, torques: Array) -> tuple[list[float], list[float]]:
        """The measurement and the reference, a period later. Its brakes hold it until it gets a torque."""
        seconds = 0.0
        if torques.any():
            seconds = max(next(self._steps) / RATE_HZ - 4, 0.0)
            net = torques - _DAMPING * self._speed
            self._speed += pinocchio.aba(self._model, self._data, self._position, self._speed, net) / RATE_HZ
            self._position += self._speed / RATE_HZ
        reference = self._home + 0.3 * np.sin(seconds * np.linspace(0.5, 1.1, JOINTS)) ** 3
        self.error = float(np.abs(reference - self._position).max())
        return self._random.normal(self._position, _NOISE).tolist(), reference.tolist()


def in_the_library(seconds: float) -> str:
    controller, worker, arm = Controller(parameters()), TimedWorker(), Arm()
    use_worker(controller, worker)
    pid = PID(1.0, 0.5, 0.1, sample_time=None, output_limits=(-1, 1))
    torques, times = np.zeros(JOINTS), []
    for _ in range(round(seconds * RATE_HZ)):
        measured, reference = arm.signals(torques)
        start = time.thread_time()
        torques = controller.step(measured, reference)
        middle = time.thread_time()
        pid(measured[0], dt=1 / RATE_HZ)
        end = time.thread_time()
        times.append((middle - start, end - middle, time.thread_time() - end))
    ours, theirs, clock = np.median(times, 0)
    step = f"A step costs {(ours - clock) / (theirs - clock):.0f} simple-pid calls, or {1e6 * (ours - clock):.0f} us."
    return f"{step} The longest lesson took {max(worker.seconds):.2f} s. The error ends at {arm.error:.2g} rad."


def as_a_node(seconds: float) -> str:
    arm = Arm()
    driver = RemotePlant(NAMESPACE, arm.signals, JOINTS, RATE_HZ)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "arm.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {**parameters(), "trigger": "measurement"}}}))
        with NodeProcess("controller_node", NAMESPACE, file) as node:
            while not driver.run(0.02).latencies:
                if node.process.poll() is not None:
                    raise RuntimeError(node.output)
            process, memory, rates = psutil.Process(node.process.pid), [], []
            for _ in range(10):
                rates.append(len(driver.run(seconds / 10).latencies) / (seconds / 10))
                memory.append(sum(each.memory_info().rss for each in (process, *process.children())) / 1e6)
            has_a_model = "with the rigid body's model" in node.output
    driver.close()
    return (
        f"The node answered at {np.mean(rates):.0f} Hz, and at {min(rates):.0f} Hz in the slowest tenth of the run. "
        f"It {'flew a' if has_a_model else 'learned no'} model, and the error ends at {arm.error:.2g} rad.\n"
        f"Memory at each tenth, in MB: {' '.join(f'{each:.0f}' for each in memory)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120.0, help="of the node's run")
    given = parser.parse_args()
    isolate()
    rclpy.init()
    print(in_the_library(40.0))
    print(as_a_node(given.seconds))
