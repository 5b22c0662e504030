"""Vehicles and arms for the tests, each with its controller."""

from collections import deque

import numpy as np

from mf_controller import Controller
from mf_controller.core.control.shaping import wrap
from mf_controller.simulation.rov import Rov

PLANE, FOUR, SIX = ("x", "y", "yaw"), ("x", "y", "z", "yaw"), ("x", "y", "z", "roll", "pitch", "yaw")
_LIMITS = {"x": 40.0, "y": 40.0, "z": 40.0, "roll": 5.0, "pitch": 5.0, "yaw": 5.0}


def soft_gains(coordinates):
    inertia = Rov.inertia[[SIX.index(each) for each in coordinates]]
    return {
        "actor.kp": (1.3 * inertia).tolist(),
        "actor.ki": (0.3 * inertia).tolist(),
        "actor.kd": (1.6 * inertia).tolist(),
    }


class Dive:
    def __init__(self, coordinates=FOUR, parameters=None, gains=True, yaw=2.0, seed=0):
        limits = np.array([_LIMITS[each] for each in coordinates])
        self.told = {
            "rate_hz": Rov.rate_hz, "command.min": (-limits).tolist(), "command.max": limits.tolist(),
            "robot.pose": list(coordinates), "learning.room": 0.5,
            "command.mixer": np.eye(len(limits)).ravel().tolist(),
            **(soft_gains(coordinates) if gains else {}), **(parameters or {}),
        }  # fmt: skip
        self.controller = Controller(self.told)
        self.rov = Rov(coordinates, yaw)
        self.home = self.goal = self.rov.output
        self.angles = np.array([each in SIX[3:] for each in coordinates])
        self.random = np.random.default_rng(seed)
        self.steps = 0
        self.events = []
        self.localised = lambda pose: pose
        self.noises = (0.003, 0.004)  # of the pose and of its rates
        self.signs = 1.0  # of the thrusters
        self._measured = self.home

    def run(self, seconds, goal=None, fresh=True, rates=True, **more):
        """The poses and the commands. `goal` is a pose, or a function from the seconds in this run to one."""
        poses, commands = [], []
        for step in range(round(seconds * Rov.rate_hz)):
            self.goal = self.goal if goal is None else goal(step / Rov.rate_hz) if callable(goal) else np.array(goal)
            pose = self.random.normal(self.localised(self.rov.output), self.noises[0])
            self._measured = np.where(fresh, pose, self._measured)
            velocity = np.where(fresh, self.random.normal(self.rov.velocity, self.noises[1]), np.nan) if rates else None
            commands.append(self.controller.step(self._measured, self.goal, velocity=velocity, fresh=fresh, **more))
            self.rov.advance(self.signs * commands[-1])
            poses.append(self.rov.output)
            self.events += self.controller.take_events()
            self.steps += 1
        return np.array(poses), np.array(commands)

    def errors(self, poses, goals=None):
        errors = (self.goal if goals is None else goals) - poses
        return np.abs(np.where(self.angles, np.vectorize(wrap)(errors), errors))

    def tour(self, seconds):
        """The mean error on a smooth path with whole turns."""
        home = self.goal

        def path(time):
            way = 0.25 * (time - 4 * np.tanh(time / 4))
            return home + np.where(
                self.angles,
                way * (np.arange(len(home)) == len(home) - 1),
                np.sin(way * (1 + np.arange(len(home)) / 3)) ** 3,
            )

        poses, _ = self.run(seconds, path)
        return self.errors(poses, np.array([path(step / Rov.rate_hz) for step in range(1, len(poses) + 1)]))[
            len(poses) // 2 :
        ].mean()

    def said(self, *kinds):
        return [each.message for each in self.events if each.kind in kinds]


def link(name, mass=0.0, length=0.0):
    inertia = mass * length**2 / 12
    return f"""<link name="{name}"><inertial><origin xyz="{length / 2} 0 0"/><mass value="{mass}"/>
      <inertia ixx="{inertia / 10}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://nowhere/{name}.dae"/></geometry></visual></link>"""


def joint(name, parent, child, x=0.0, axis="0 1 0", kind="revolute", more=""):
    return f"""<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{x} 0 0"/><axis xyz="{axis}"/>
      <limit lower="-2.5" upper="2.5" effort="50" velocity="3"/>{more}</joint>"""


def urdf(scale=1.0, first="revolute", second="revolute", mount="0 0 0"):
    """A waist, a shoulder and an elbow, with a gripper whose second finger mimics the first."""
    parts = [
        '<link name="world"/><link name="base"/>',
        f'<joint name="mount" type="fixed"><parent link="world"/><child link="base"/><origin rpy="{mount}"/></joint>',
        joint("elbow", "upper", "fore", 0.4), link("fore", 1.5 * scale, 0.35),
        joint("waist", "base", "turret", axis="0 0 1", kind=first), link("turret", 2.0 * scale, 0.1),
        joint("shoulder", "turret", "upper", 0.1, "1 0 0" if second == "prismatic" else "0 1 0", second),
        link("upper", 3.0 * scale, 0.4),
        joint("finger", "fore", "left", 0.35, kind="prismatic"), link("left", 0.05 * scale, 0.05),
        joint("other_finger", "fore", "right", 0.35, kind="prismatic", more='<mimic joint="finger" multiplier="-1"/>'),
        link("right", 0.05 * scale, 0.05),
    ]  # fmt: skip
    return '<?xml version="1.0"?>\n<robot name="arm">\n' + "\n".join(parts) + "\n</robot>\n"


JOINTS = ["waist", "shoulder", "elbow"]
ARM_GAINS = {"actor.kp": [120.0, 150.0, 20.0], "actor.ki": [250.0, 300.0, 40.0], "actor.kd": [16.0, 18.0, 2.2]}
LIMITS = np.array([30.0, 60.0, 20.0])
ROTORS, DAMPING, FRICTION = np.array([[0.2, 0.3, 0.05], [1.0, 1.2, 0.3], [0.5, 0.8, 0.2]])


class Workcell:
    """The arm is a quarter heavier than its description says. Pinocchio's own reader and forward dynamics move it."""

    rate_hz = 200.0

    def __init__(self, parameters=None, gains=True, gravity=(0, 0, -9.81), **shape):
        import pinocchio

        self._pinocchio = pinocchio
        whole = pinocchio.buildModelFromXML(urdf(1.25, **{**shape, "first": "revolute"}))
        fingers = [whole.getJointId(each) for each in ("finger", "other_finger")]
        self.model = pinocchio.buildReducedModel(whole, fingers, np.zeros(whole.nq))
        self.model.gravity.linear = np.array(gravity, float)
        self._bare = self.model.inertias[3].copy()
        self._data = self.model.createData()
        self.home = np.array([0.3, -0.5, 0.8])
        self.position, self.speed = self.home.copy(), np.zeros(3)
        holding = pinocchio.computeGeneralizedGravity(self.model, self._data, self.home).copy()
        self.told = {
            "rate_hz": self.rate_hz, "command.min": (-LIMITS).tolist(), "command.max": LIMITS.tolist(),
            "learning.room": 0.15, "measurement.names": JOINTS, "robot.description": urdf(**shape),
            **({**ARM_GAINS, "command.initial": holding.tolist()} if gains else {}), **(parameters or {}),
        }  # fmt: skip
        self.controller = Controller(self.told)
        self._sent = deque([holding] * 2)
        self._random = np.random.default_rng(0)
        self.time = 0.0
        self.events = []

    def carry(self, mass):
        load = self._pinocchio.Inertia(mass, np.array([0.38, 0, 0.01]), np.zeros((3, 3)))
        self.model.inertias[3] = self._bare + load if mass else self._bare

    def path(self, time):
        """A move in every two seconds."""
        move, within = divmod(time / 2, 1)
        start, end = (0.6 * np.sin(each * np.array([1.7, 2.9, 4.1])) for each in (move, move + 1))
        share = min(within / 0.75, 1)
        return self.home + start + (end - start) * share**3 * (10 - 15 * share + 6 * share**2)

    def run(self, seconds, moving=True, goal=None):
        """The errors and the commands."""
        errors, commands = [], []
        for _ in range(round(seconds * self.rate_hz)):
            self.time += moving / self.rate_hz
            reference = self.path(self.time) if goal is None else goal
            measured, velocity = self._random.normal([self.position, self.speed], [[5e-5], [4e-3]])
            commands.append(self.controller.step(measured, reference, velocity=velocity))
            errors.append(reference - self.position)
            self.events += self.controller.take_events()
            self._sent.append(commands[-1])
            self._move(self._sent.popleft())
        return np.array(errors), np.array(commands)

    def _move(self, torque):
        period = 1 / self.rate_hz
        inertia = self._pinocchio.crba(self.model, self._data, self.position) + np.diag(ROTORS)
        others = self._pinocchio.nonLinearEffects(self.model, self._data, self.position, self.speed)
        rubbing = DAMPING + FRICTION / np.maximum(np.abs(self.speed), 2e-3)
        self.speed = np.linalg.solve(
            inertia + period * np.diag(rubbing), inertia @ self.speed + period * (torque - others)
        )
        self.position = self.position + period * self.speed

    def said(self, *kinds):
        return [each.message for each in self.events if each.kind in kinds]
