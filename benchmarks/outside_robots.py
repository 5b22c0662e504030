"""Loops in other people's simulators. The robots' models are theirs; the sensors' noise and the tasks are ours.

PyBullet's KUKA iiwa and Clearpath Husky, JSBSim's Cessna 172, CommonRoad's BMW 320i, Gymnasium's reacher in MuJoCo.
"""

import os
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array

# Yields the outputs, as departures from the start, and the operating point. It is sent the commands and the share of
# the way from the lowest speed to the highest, where it has a speed.
Process = Generator[tuple[Array, float | None], tuple[Array, float], None]


@dataclass(frozen=True)
class Robot:
    name: str
    start: Callable[[], Process]
    rate_hz: float
    hold: int  # steps per set-point
    limits: tuple[float, ...]
    reach: tuple[float, ...]  # of the set-points
    noise: float
    crash: float  # reaches of error at which a run is lost
    guess: tuple[tuple[float, ...], ...]  # kp, ki and kd per output, from which the search starts
    mixer: tuple[tuple[float, ...], ...] | None = None  # for the PID, and for starting gains
    centre: tuple[float, ...] = (0.0,)
    described: Callable[[], dict[str, Any]] = dict  # further parameters of this controller
    home: tuple[float, ...] = (0.0,)  # the outputs at the start, where those parameters need to know


_IIWA, _IIWA_HOME = "kuka_iiwa/model.urdf", (0, 0.6, 0, -1.2, 0, 0.8, 0)


def _bullet(model: str, rate_hz: float, fixed: bool) -> tuple[Any, int]:
    import pybullet
    from pybullet_utils.bullet_client import BulletClient

    world = BulletClient(pybullet.DIRECT)
    world.setAdditionalSearchPath(str(files("pybullet_data")))
    world.setGravity(0, 0, -9.81)
    world.setTimeStep(1 / rate_hz)
    if not fixed:
        world.loadURDF("plane_implicit.urdf")
    body = world.loadURDF(model, useFixedBase=fixed, flags=pybullet.URDF_USE_INERTIA_FROM_FILE * fixed)
    return world, body


def iiwa() -> Process:
    """Joint torques on top of the gravity compensation that the real arm has, one step late."""
    world, arm = _bullet(_IIWA, 250, fixed=True)
    joints, home, zeros = range(7), np.array(_IIWA_HOME), [0.0] * 7
    for joint in joints:
        world.resetJointState(arm, joint, home[joint])
        world.changeDynamics(arm, joint, jointDamping=(0.5, 0.5, 0.5, 0.5, 0.2, 0.2, 0.05)[joint])
    world.setJointMotorControlArray(arm, joints, world.VELOCITY_CONTROL, forces=zeros)
    late = np.zeros(7)
    try:
        while True:
            angles = [state[0] for state in world.getJointStates(arm, joints)]
            torques, _ = yield angles - home, None
            gravity = world.calculateInverseDynamics(arm, angles, zeros, zeros)
            world.setJointMotorControlArray(arm, joints, world.TORQUE_CONTROL, forces=late + gravity)
            world.stepSimulation()
            late = torques
    finally:
        world.disconnect()


def _iiwa_description() -> dict[str, Any]:
    """Its drives bear its weight."""
    return {
        "robot.description": (files("pybullet_data") / _IIWA).read_text(),
        "robot.gravity": [0.0, 0.0, 0.0],
        "measurement.names": [f"lbr_iiwa_joint_{number}" for number in range(1, 8)],
    }


def husky() -> Process:
    """Each side's duty, through a DC motor's torque curve, to speed and turn rate. Its four wheels skid."""
    world, base = _bullet("husky/husky.urdf", 200, fixed=False)
    wheels = [2, 3, 4, 5]
    for _ in range(200):
        world.stepSimulation()
    world.setJointMotorControlArray(base, wheels, world.VELOCITY_CONTROL, forces=[0.3] * 4)
    duty = np.zeros(2)
    try:
        while True:
            (linear, angular), pose = world.getBaseVelocity(base), world.getBasePositionAndOrientation(base)[1]
            ahead = np.array(world.getMatrixFromQuaternion(pose))[::3]
            wanted, _ = yield np.array([ahead @ linear, angular[2]]), None
            for _ in range(4):
                duty += 0.1 * (wanted - duty)
                speeds = np.array([state[1] for state in world.getJointStates(base, wheels)])
                world.setJointMotorControlArray(
                    base, wheels, world.TORQUE_CONTROL, forces=30 * (np.tile(duty, 2) - speeds / 12)
                )
                world.stepSimulation()
    finally:
        world.disconnect()


def reacher() -> Process:
    import mujoco

    model = mujoco.MjModel.from_xml_path(str(files("gymnasium") / "envs/mujoco/assets/reacher.xml"))
    data, late = mujoco.MjData(model), [np.zeros(2)] * 2
    data.qpos[1] = 1.0
    while True:
        command, _ = yield data.qpos[:2] - [0, 1], None
        late.append(command)
        data.ctrl[:] = late.pop(0)
        mujoco.mj_step(model, data)


def car() -> Process:
    """The steering angle, behind the model's rate-limited servo, to metres off the lane's centre at 8 to 24 m/s."""
    from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
    from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

    parameters, state = parameters_vehicle2(), np.array([0, 0, 0, 16.0, 0, 0, 0])
    while True:
        (angle,), share = yield state[1:2].copy(), state[3]
        for _ in range(8):
            inputs = [12 * (angle - state[2]), 2 * (8 + 16 * share - state[3])]
            state += 0.005 * np.array(vehicle_dynamics_st(list(state), inputs, parameters))


def cessna(axis: str) -> Process:
    """Bank by aileron, or pitch by elevator, at 75 to 110 knots. A plain autopilot flies the rest."""
    os.environ["JSBSIM_DEBUG"] = "0"
    import jsbsim

    plane = jsbsim.FGFDMExec(None)
    plane.load_model("c172p")
    for name, value in {"ic/h-sl-ft": 6000, "ic/vc-kts": 92, "ic/gamma-deg": 0}.items():
        plane[name] = value
    plane.run_ic()
    plane["propulsion/set-running"], plane["fcs/mixture-cmd-norm"] = -1, 0.85
    plane.run()
    plane["simulation/do_simple_trim"] = 1
    pitch, aileron, throttle = (
        plane[name] for name in ("attitude/theta-rad", "fcs/aileron-cmd-norm", "fcs/throttle-cmd-norm")
    )
    while True:
        bank, nose, speed = plane["attitude/phi-rad"], plane["attitude/theta-rad"] - pitch, plane["velocities/vc-kts"]
        (command,), share = yield np.array([bank if axis == "bank" else nose]), speed if axis == "bank" else None
        too_fast = speed - 75 - 35 * share
        level = 2 * (nose - min(max(0.012 * too_fast, -0.2), 0.15)) + 0.5 * plane["velocities/q-rad_sec"]
        plane["fcs/aileron-cmd-norm"] = aileron + (command if axis == "bank" else -1.5 * bank)
        plane["fcs/elevator-cmd-norm"] = level if axis == "bank" else command
        plane["fcs/throttle-cmd-norm"] = min(max(throttle - 0.04 * too_fast, 0), 1)
        for _ in range(3):
            plane.run()


_INERTIAS = np.array([1.2, 1.6, 0.45, 0.5, 0.02, 0.02, 0.004])
ROBOTS = [
    Robot("iiwa, 7 joints", iiwa, 250, 400, (176, 176, 110, 110, 20, 20, 4), (0.15,) * 7, 2e-5, 6,
          tuple(tuple(_INERTIAS * each) for each in (150, 400, 18))),
    Robot("Husky, speed and turn", husky, 50, 150, (1, 1), (0.25, 0.4), 0.003, 8,
          ((0.8, 0.3), (5.0, 3.0), (0.02, 0.005)), ((1, -1), (1, 1)), (0.6, 0.0)),
    Robot("reacher, 2 joints", reacher, 100, 200, (1, 1), (0.4, 0.4), 3e-4, 5, ((0.6, 0.6), (1.2, 1.2), (0.09, 0.09))),
    Robot("car, lane", car, 25, 300, (0.3,), (0.4,), 0.003, 5, ((0.01,), (0.003,), (0.011,))),
    Robot("Cessna, bank", lambda: cessna("bank"), 40, 200, (1,), (0.15,), 5e-4, 1 / 0.15, ((3.0,), (2.0,), (0.3,))),
    Robot("Cessna, pitch", lambda: cessna("pitch"), 40, 200, (1,), (0.03,), 3e-4, 15, ((-5.0,), (-5.0,), (-0.8,))),
]  # fmt: skip
ROBOTS.insert(1, replace(ROBOTS[0], name="iiwa, with its URDF", described=_iiwa_description, home=_IIWA_HOME))
