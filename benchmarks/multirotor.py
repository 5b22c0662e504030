"""A quadrotor in MuJoCo follows a path with turns, from its owner's cascade and against it. Needs mujoco."""

import argparse
import sys
from collections import deque
from types import SimpleNamespace
from typing import Any

import mujoco
import numpy as np

from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.core.settings.names import ANGLES
from mf_controller.messages.fields import euler_angle

RATE_HZ = 100.0
MOST_ERROR = 1 / 3
_ARM = 0.12  # m, along x and along y
_TWIST = 0.016  # N m of a rotor's torque for each N
_CORNERS = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
_SPINS = np.array([1, -1, 1, -1])
# The efforts are the torque about y, the torque about x, the thrust and the torque about z.
_EFFECTS = np.array([-_ARM * _CORNERS[:, 0], _ARM * _CORNERS[:, 1], np.ones(4), _TWIST * _SPINS])
OWNER: dict[str, Any] = {
    "rate_hz": RATE_HZ, "robot.pose": ["x", "y", "z", "yaw"], "learning.room": 0.3, "auxiliary.size": 4,
    "command.min": 0.0, "command.max": 7.0, "command.initial": 2.7, "command.safe": 0.0,
    "command.mixer": np.linalg.inv(_EFFECTS).ravel().tolist(),
    "actor.kp": [0.13, -0.13, 5.0, 0.15], "actor.ki": [0.03, -0.03, 2.0, 0.03], "actor.kd": [0.12, -0.12, 4.0, 0.07],
    # On the roll, the pitch, and the gyros about x and y.
    "actor.auxiliary_gains": [0, 0.6, 0, 0.12, 0.6, 0, 0.12, 0, *[0] * 8],
}  # fmt: skip
_POSE_NOISE = np.array([0.003, 0.003, 0.003, 0.002])
_RATE_NOISE = np.array([0.01, 0.01, 0.01, 0.005])
_IMU_NOISE = np.array([0.002, 0.002, 0.01, 0.01])
_REST, _LAP, _LAPS, _SCORED = 20.0, 20.0, 7, 2  # seconds at rest, seconds in a lap, laps, and the last that count
_FORESIGHT = 50  # steps
_MODEL = """
<mujoco>
  <option timestep="0.002" density="1.2" wind="{wind[0]} {wind[1]} 0"/>
  <worldbody>
    <body pos="0 0 2">
      <freejoint/>
      <geom type="box" size="0.11 0.11 0.03" mass="{mass}"/>
      {sites}
    </body>
  </worldbody>
  <actuator>{rotors}</actuator>
</mujoco>
"""


def path(random: np.random.Generator) -> Array:
    """A figure of eight, with the nose along the way."""
    time = np.maximum(np.arange((_REST + _LAP * _LAPS) * RATE_HZ + _FORESIGHT + 1) / RATE_HZ - _REST, 0)
    angle = 2 * np.pi / _LAP * (time - 3 * np.tanh(time / 3))
    length, width = random.uniform(2.5, 3.5), random.uniform(1.2, 1.8)
    heading = np.unwrap(np.arctan2(2 * width * np.cos(2 * angle), length * np.cos(angle)))
    return np.column_stack(
        [length * np.sin(angle), width * np.sin(2 * angle), 2 + 0.5 * np.sin(angle / 2) ** 2, heading]
    )


def fly(seed: int, changes: dict[str, Any]) -> tuple[float, float, Controller]:
    """The mean distance from the path in the last laps, and the largest tilt."""
    random = np.random.default_rng(seed)
    sites = "".join(f'<site name="{at}" pos="{_ARM * x} {_ARM * y} 0"/>' for at, (x, y) in enumerate(_CORNERS))
    rotors = "".join(
        f'<general site="{at}" gear="0 0 1 0 0 {_TWIST * spin}" dyntype="filter" dynprm="0.025"/>'
        for at, spin in enumerate(_SPINS)
    )
    text = _MODEL.format(wind=random.normal(0, 1, 2), mass=random.uniform(1.0, 1.2), sites=sites, rotors=rotors)
    model = mujoco.MjModel.from_xml_string(text)
    data = mujoco.MjData(model)
    references = path(random)
    data.qpos[3:] = [np.cos(references[0, 3] / 2), 0, 0, np.sin(references[0, 3] / 2)]
    data.act[:] = OWNER["command.initial"]
    controller = Controller({**OWNER, **changes, "learning.seed": seed})
    sent = deque([data.act.copy()])
    distances, tilt = [], 0.0
    for step, reference in enumerate(references[: -_FORESIGHT - 1]):
        quaternion = SimpleNamespace(**dict(zip("wxyz", data.qpos[3:], strict=True)))
        roll, pitch, yaw = (euler_angle(quaternion, each) for each in ANGLES)
        east, north, climb = data.qvel[:3]
        level = [
            east * np.cos(yaw) + north * np.sin(yaw),
            north * np.cos(yaw) - east * np.sin(yaw),
            climb,
            data.qvel[5],
        ]
        sent.append(
            controller.step(
                random.normal([*data.qpos[:3], yaw], _POSE_NOISE),
                reference,
                velocity=random.normal(level, _RATE_NOISE),
                auxiliary=random.normal([roll, pitch, *data.qvel[3:5]], _IMU_NOISE),
                upcoming=references[step + 1 : step + 1 + _FORESIGHT],
            )
        )
        data.ctrl[:] = sent.popleft()
        mujoco.mj_step(model, data, round(1 / RATE_HZ / model.opt.timestep))
        distances.append(np.linalg.norm(references[step + 1, :3] - data.qpos[:3]))
        tilt = max(tilt, np.hypot(roll, pitch))
    return float(np.mean(distances[-round(_SCORED * _LAP * RATE_HZ) :])), tilt, controller


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first robot")
    parser.add_argument("--count", type=int, default=5)
    given = parser.parse_args()
    ratios = []
    for seed in range(given.seed, given.seed + given.count):
        error, tilt, _ = fly(seed, {})
        owners_error, owners_tilt, _ = fly(seed, {"learning.enabled": False, "guard.enabled": False})
        ratios.append(error / owners_error)
        print(
            f"seed {seed}: {ratios[-1]:.2f} times the owner's error of {owners_error:.3g} m, "
            f"and {tilt / owners_tilt:.2f} times their largest tilt of {owners_tilt:.3g} rad",
            flush=True,
        )
    return int(max(ratios) > MOST_ERROR)


if __name__ == "__main__":
    sys.exit(main())
