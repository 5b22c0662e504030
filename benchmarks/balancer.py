"""A two-wheeled balancer in MuJoCo, under the node over DDS, against its owner's gains. Needs mujoco."""

import argparse
import time
from typing import Any

import mujoco
import numpy as np
import rclpy

from benchmarks.remote_plant import RemotePlant
from benchmarks.timed_worker import TimedWorker
from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.core.controller import use_worker
from mf_controller.simulation.sandbox import NodeProcess, isolate

RATE_HZ = 100.0
OWNER: dict[str, Any] = {
    "rate_hz": RATE_HZ, "command.min": -0.6, "command.max": 0.6, "learning.room": 0.1, "auxiliary.size": 2,
    "actor.kp": -0.12, "actor.ki": -0.03, "actor.kd": -0.15, "actor.auxiliary_gains": [-1.0, -0.13],
}  # fmt: skip
_WIRING = {
    "trigger": "measurement", "state.file": "none", "measurement.fields": ["data[0]"], "velocity.fields": ["data[1]"],
    "auxiliary.topic": "measured_output", "auxiliary.fields": ["data[2]", "data[3]"],
}  # fmt: skip
_RADIUS = 0.06
_NOISE = np.array([0.0005, 0.004, 0.002, 0.01])  # of the odometry, its speed, the pitch and the gyro
_REST, _LEG, _LEGS, _SCORED = 10.0, 5.0, 12, 5  # seconds at rest, seconds in a leg, legs, and the last that count
_MODEL = """
<mujoco>
  <option timestep="0.002" integrator="implicitfast"/>
  <default><joint axis="0 1 0" damping="0.0005" frictionloss="0.002" armature="0.0002"/></default>
  <worldbody>
    <geom type="plane" size="20 20 1"/>
    <body name="body" pos="0 0 0.06">
      <freejoint/>
      <geom type="box" size="0.04 0.08 0.15" pos="0.002 0 {height}" mass="{mass}"/>
      <body pos="0 0.1 0"><joint name="left"/><geom type="cylinder" size="0.06 0.01" zaxis="0 1 0" mass="0.2"/></body>
      <body pos="0 -0.1 0"><joint name="right"/><geom type="cylinder" size="0.06 0.01" zaxis="0 1 0" mass="0.2"/></body>
    </body>
  </worldbody>
  <actuator>
    <general joint="left" dyntype="filter" dynprm="0.01"/>
    <general joint="right" dyntype="filter" dynprm="0.01"/>
  </actuator>
</mujoco>
"""


class MujocoBalancer:
    """It moves smoothly between places, and is pushed in every other leg. Both wheels get the same torque."""

    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        model = _MODEL.format(height=random.uniform(0.18, 0.26), mass=random.uniform(1.0, 1.5))
        self._model = mujoco.MjModel.from_xml_string(model)
        self._data = mujoco.MjData(self._model)
        self._places = np.append([0.0], random.uniform(-0.5, 0.5, _LEGS + 1))
        self._pushes = random.choice([-1.5, 1.5], _LEGS + 1) * (np.arange(_LEGS + 1) % 2)
        self.errors: list[float] = []
        self.tilts: list[float] = []

    @property
    def is_done(self) -> bool:
        return bool(self._data.time >= _REST + _LEGS * _LEG)

    def signals(self) -> tuple[list[float], list[float]]:
        """The position, its rate, the pitch and its rate; and the reference."""
        return self._random.normal(self._true(), _NOISE).tolist(), [self._reference()]

    def advance(self, command: Array) -> None:
        leg, seconds = divmod(max(self._data.time - _REST, 0.0), _LEG)
        self._data.ctrl[:] = command[0]
        self._data.xfrc_applied[1, 0] = self._pushes[int(leg)] * (3.5 < seconds < 3.7)
        mujoco.mj_step(self._model, self._data, 5)
        position, _, pitch, _ = self._true()
        self.errors.append(abs(self._reference() - position))
        self.tilts.append(abs(pitch))

    def figures(self) -> tuple[float, float]:
        """The mean error in the last legs, and the largest tilt of all."""
        return float(np.mean(self.errors[-round(_SCORED * _LEG * RATE_HZ) :])), max(self.tilts)

    def _true(self) -> Array:
        w, x, y, z = self._data.qpos[3:7]
        pitch = np.arctan2(2 * (w * y - z * x), 1 - 2 * (x * x + y * y))
        gyro = self._data.qvel[4]
        wheels, speeds = self._data.qpos[7:].mean(), self._data.qvel[6:].mean()
        return np.array([_RADIUS * (wheels + pitch), _RADIUS * (speeds + gyro), pitch, gyro])

    def _reference(self) -> float:
        leg, seconds = divmod(max(self._data.time - _REST, 0.0), _LEG)
        share = min(seconds / 3, 1.0)
        start, end = self._places[int(leg) : int(leg) + 2]
        return float(start + (end - start) * share**3 * (10 - 15 * share + 6 * share**2))


def in_process(seed: int, parameters: dict[str, Any]) -> MujocoBalancer:
    robot, controller = MujocoBalancer(seed), Controller(OWNER | parameters)
    while not robot.is_done:
        (position, speed, *imu), reference = robot.signals()
        robot.advance(controller.step(position, reference, velocity=speed, auxiliary=imu))
    return robot


def as_a_node(seed: int) -> MujocoBalancer:
    """It is let go at the first command."""
    robot = MujocoBalancer(seed)
    released = False

    def signals(command: Array) -> tuple[list[float], list[float]]:
        if released and not robot.is_done:
            robot.advance(command)
        return robot.signals()

    plant = RemotePlant(f"/balancer_{seed}", signals, 1, RATE_HZ)
    with NodeProcess("controller_node", f"/balancer_{seed}", parameters=OWNER | _WIRING) as node:
        while not plant.run(0.02).latencies:
            if node.process.poll() is not None:
                raise RuntimeError(node.output)
        released = True
        while not robot.is_done:
            plant.run(1.0)
    plant.close()
    return robot


def costs() -> str:
    """Of a step with a rate and four signals, against one of a PID in the same run; and of the longest lesson."""
    robot = MujocoBalancer(0)
    four = {"auxiliary.size": 4, "actor.auxiliary_gains": [*OWNER["actor.auxiliary_gains"], 0.0, 0.0]}
    controller = Controller(OWNER | four)
    plain = Controller({name: value for name, value in OWNER.items() if "auxiliary" not in name})
    use_worker(controller, worker := TimedWorker())
    random = np.random.default_rng(0)
    spent = []
    position_of_a_lag = 0.0
    while not robot.is_done:
        (position, speed, pitch, gyro), reference = robot.signals()
        signals = [pitch, gyro, float(random.normal(24.0, 0.1)), pitch + float(random.normal(0, 0.01))]
        reading = position_of_a_lag + float(random.normal(0, _NOISE[0]))
        started = time.perf_counter()
        command = controller.step(position, reference, velocity=speed, auxiliary=signals)
        between = time.perf_counter()
        other = plain.step(reading, reference)
        spent.append((between - started, time.perf_counter() - between))
        position_of_a_lag += 0.02 * (-3 * other[0] - position_of_a_lag)
        robot.advance(command)
    with_them, without = np.median(spent, axis=0)
    return (
        f"A step with a rate and four signals costs {with_them / without:.2f} times one without. "
        f"The longest lesson takes {max(worker.seconds):.2f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first robot")
    parser.add_argument("--count", type=int, default=3)
    parser.add_argument("--in-process", action="store_true", help="without ROS, and as fast as it can")
    given = parser.parse_args()
    print(costs())
    if not given.in_process:
        isolate()
        rclpy.init()
    for seed in range(given.seed, given.seed + given.count):
        error, tilt = (in_process(seed, {}) if given.in_process else as_a_node(seed)).figures()
        owners_error, owners_tilt = in_process(seed, {"learning.enabled": False, "guard.enabled": False}).figures()
        print(
            f"seed {seed}: {error / owners_error:.2f} times the owner's error of {owners_error:.3g} m, "
            f"and {tilt / owners_tilt:.2f} times their largest tilt of {owners_tilt:.3g} rad",
            flush=True,
        )
    if not given.in_process:
        rclpy.shutdown()


if __name__ == "__main__":
    main()
