"""What becomes of a FollowJointTrajectory goal, as joint_trajectory_controller has it. It needs none of its types."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.messages.waypoints import Waypoints

_QUANTITIES = ("position", "velocity")
_NONE = -1.0  # as a tolerance; 0 stands for the default
_STOPPED = 0.01  # rad/s: the default tolerance of the speed at the goal
_AT_REST = 1e-6  # rad/s, of a last point
_AVERAGING = 0.1  # seconds, of each of the two stages that take the noise out of the measured speed


class Code(IntEnum):
    SUCCESSFUL = 0
    INVALID_GOAL = -1
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Outcome(NamedTuple):
    code: Code
    text: str


class Speedometer:
    """The joints' speeds from their positions, as a driver's own may be missing or too noisy to show a standstill."""

    def __init__(self, positions: Sequence[float]) -> None:
        self.positions = self._first = self._second = np.array(positions)
        self.speeds = 0 * self.positions

    def take(self, positions: Array, seconds: float) -> None:
        share = seconds / (seconds + _AVERAGING)
        self.positions = positions
        self._first = self._first + share * (positions - self._first)
        self._second = self._second + share * (self._first - self._second)
        self.speeds = (self._first - self._second) / _AVERAGING


class Goal:
    def __init__(self, request: Any, waypoints: Waypoints, joints: Sequence[str], limits: Array) -> None:
        """`limits` are each joint's lowest and highest position. Raises InputError for a goal that is to be refused."""
        if unknown := sorted(set(request.trajectory.joint_names) - set(joints)):
            raise InputError(f"it names {', '.join(unknown)}, which this controller does not drive")
        for joint, (positions, speeds, _), (lowest, highest) in zip(joints, waypoints.axes, limits, strict=True):
            if speeds is not None and abs(speeds[-1]) > _AT_REST:
                raise InputError(f"its last point leaves {joint} moving at {speeds[-1]:.3g}")
            if positions is None:
                raise InputError("it has no positions")
            if positions.min() < lowest or positions.max() > highest:
                raise InputError(f"it takes {joint} beyond {lowest:g} to {highest:g}")
        self.times = waypoints.times
        self._joints = joints
        self._on_the_path = _tolerances(request.path_tolerance, joints, math.inf)
        self._at_the_goal = _tolerances(request.goal_tolerance, joints, _STOPPED)
        patience = request.goal_time_tolerance.sec + 1e-9 * request.goal_time_tolerance.nanosec
        if patience < 0 and patience != _NONE:
            raise InputError(f"its goal_time_tolerance is {patience:g} s")
        self._patience = patience if patience > 0 else math.inf
        self._errors: Speedometer | None = None

    def judge(self, time: float, errors: Array, seconds: float) -> Outcome | None:
        """At each step, with the errors of the positions. None while it goes on."""
        self._errors = self._errors or Speedometer(errors.tolist())
        self._errors.take(errors, seconds)
        sizes = np.abs([errors, self._errors.speeds])
        if time < self.times[-1]:
            said = self._violation(sizes, self._on_the_path)
            return Outcome(Code.PATH_TOLERANCE_VIOLATED, f"on the path, {said}") if said else None
        said = self._violation(sizes, self._at_the_goal)
        if not said:
            return Outcome(Code.SUCCESSFUL, "the goal is reached")
        if time > self.times[-1] + self._patience:
            return Outcome(Code.GOAL_TOLERANCE_VIOLATED, f"{self._patience:g} s after the last point, {said}")
        return None

    def _violation(self, sizes: Array, tolerances: Array) -> str:
        for quantity, joint in np.argwhere(sizes > tolerances).tolist():
            error = f"the {_QUANTITIES[quantity]} of {self._joints[joint]} is off by {sizes[quantity, joint]:.3g}"
            return f"{error}, beyond its tolerance of {tolerances[quantity, joint]:g}"
        return ""


def _tolerances(given: Sequence[Any], joints: Sequence[str], speed: float) -> Array:
    """By [quantity, joint]. No acceleration is measured, so a tolerance on that is never violated."""
    tolerances = np.array([[math.inf] * len(joints), [speed] * len(joints)])
    for each in given:
        if each.name not in joints:
            raise InputError(f"it has a tolerance for {each.name}, which this controller does not drive")
        for row, quantity in enumerate(_QUANTITIES):
            value = getattr(each, quantity)
            if not (value >= 0 or value == _NONE):
                raise InputError(f"its tolerance on the {quantity} of {each.name} is {value:g}")
            if value:
                tolerances[row, joints.index(each.name)] = math.inf if value == _NONE else value
    return tolerances
