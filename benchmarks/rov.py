"""A buoyant ROV in a current, commissioned from no gains by the node over DDS: how far does it go?"""

import argparse
from typing import Any

import numpy as np
import rclpy

from benchmarks.remote_plant import RemotePlant
from mf_controller.core.arrays import Array
from mf_controller.simulation.sandbox import NodeProcess, isolate

RATE_HZ = 50.0
ROOM = 0.3  # metres, and radians of heading
# Four vectored thrusters and two vertical ones, to surge, sway, heave and yaw.
MIXER = np.array([[1, 1, 0, 1], [1, -1, 0, -1], [1, -1, 0, 1], [1, 1, 0, -1], [0, 0, 1, 0], [0, 0, 1, 0]], float)
_THRUST = 40 * np.array([0.707, 0.707, 1.0, 0.18])  # newtons or newton metres, of one thruster at full command
_ASTERN = 0.8  # of the thrust ahead
_THRUSTER_LAG = 0.1  # seconds
_INERTIA = np.array([19, 25, 28, 0.5])  # with the added mass
_LINEAR_DRAG = np.array([4, 6, 5, 0.07])
_SQUARE_DRAG = np.array([18, 21, 37, 1.5])
_BUOYANCY = np.array([0, 0, 4, 0])  # newtons
_CURRENT = 0.05  # m/s, the deviation along each level axis
_NOISE = np.array([0.003, 0.003, 0.002, 0.003])


class SixThrusterRov:
    """It stays near its first heading, so the body's axes are the world's. Commands act two steps late."""

    def __init__(self, seed: int) -> None:
        self.parameters: dict[str, Any] = {
            "rate_hz": RATE_HZ,
            "command.min": [-1.0] * 6,
            "command.max": [1.0] * 6,
            "measurement.size": 4,
            "learning.room": ROOM,
            "learning.seed": seed,
        }
        self.pose = np.zeros(4)
        self._random = np.random.default_rng(seed)
        self._effects = (MIXER * _THRUST).T * self._random.uniform(0.9, 1.1, 6)
        self._current = np.append(self._random.normal(0, _CURRENT, 2), [0, 0])
        self._velocity = np.zeros(4)
        self._thrusters = np.zeros(6)
        self._on_their_way = [np.zeros(6)] * 2

    def measure(self) -> Array:
        return self._random.normal(self.pose, _NOISE)

    def advance(self, command: Array) -> None:
        self._on_their_way.append(command)
        self._thrusters += (self._on_their_way.pop(0) - self._thrusters) / (_THRUSTER_LAG * RATE_HZ)
        thrust = self._effects @ (self._thrusters * np.where(self._thrusters < 0, _ASTERN, 1))
        flow = self._velocity - self._current
        drag = flow * (_LINEAR_DRAG + _SQUARE_DRAG * np.abs(flow))
        self._velocity += (thrust + _BUOYANCY - drag) / _INERTIA / RATE_HZ
        self.pose += self._velocity / RATE_HZ


def commission(seed: int, with_its_mixer: bool, seconds: float) -> tuple[float, float]:
    """The farthest that it goes and where it ends, in rooms. It is let go at the first command."""
    rov = SixThrusterRov(seed)
    rooms: list[float] = []
    released = False

    def signals(command: Array) -> tuple[list[float], list[float]]:
        if released:
            rov.advance(command)
            rooms.append(float(np.abs(rov.pose).max()) / ROOM)
        return rov.measure().tolist(), [0.0] * 4

    namespace = f"/rov_{seed}"
    plant = RemotePlant(namespace, signals, 6, RATE_HZ)
    mixer = {"command.mixer": MIXER.ravel().tolist()} if with_its_mixer else {}
    parameters = {**rov.parameters, **mixer, "trigger": "measurement", "state.file": "none"}
    with NodeProcess("controller_node", namespace, parameters=parameters) as node:
        while not plant.run(0.02).latencies:
            if node.process.poll() is not None:
                raise RuntimeError(node.output)
        released = True
        plant.run(seconds)
    plant.close()
    return max(rooms), rooms[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--no-mixer", action="store_true", help="it must also find which thruster moves what")
    given = parser.parse_args()
    isolate()
    rclpy.init()
    for seed in range(given.seed, given.seed + given.count):
        farthest, last = commission(seed, not given.no_mixer, given.seconds)
        print(f"seed {seed}: at most {farthest:.2f} rooms away, and {last:.2f} at the end", flush=True)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
