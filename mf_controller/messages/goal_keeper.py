"""Serves one FollowJointTrajectory goal at a time: a new one over an old one, cancelling, and a robot that stops."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.messages.goal import Code, Goal, Outcome, Speedometer
from mf_controller.messages.waypoints import Waypoints

CANCELLED = Outcome(Code.SUCCESSFUL, "the goal was cancelled")


class Follower(Protocol):
    """The reference that goals are given to."""

    plans: int  # that it has been given so far, by goals or by its topic

    @property
    def time(self) -> float: ...

    def read(self, message: Any) -> Waypoints: ...

    def follow(self, waypoints: Waypoints) -> None: ...

    def hold(self) -> None:
        """The position that is measured at the next step."""


class GoalKeeper:
    def __init__(self, follower: Follower, joints: Sequence[str], hindrance: Callable[[], str]) -> None:
        """`hindrance` says why the robot cannot follow a goal now. It is empty where it can."""
        self.goal: Goal | None = None
        self.measured: Speedometer | None = None  # while there is one
        self.limits = np.tile([-np.inf, np.inf], (len(joints), 1))
        self._follower = follower
        self._joints = joints
        self._hindrance = hindrance
        self._ended: Callable[[Outcome], None] = lambda outcome: None
        self._plan = 0

    def check(self, request: Any) -> tuple[Goal, Waypoints]:
        """Raises InputError, naming why the goal is refused."""
        if hindrance := self._hindrance():
            raise InputError(hindrance)
        waypoints = self._follower.read(request.trajectory)
        return Goal(request, waypoints, self._joints, self.limits), waypoints

    def begin(self, goal: Goal, waypoints: Waypoints, ended: Callable[[Outcome], None]) -> None:
        """It goes on from the motion under way. `ended` is called once."""
        self._end(Outcome(Code.INVALID_GOAL, "a new goal has taken its place"), holds=False)
        self.goal = goal
        self._ended = ended
        self._follower.follow(waypoints)
        self._plan = self._follower.plans

    def cancel(self) -> None:
        self._end(CANCELLED, holds=True)

    def watch(self) -> None:
        """At each tick, whether or not it brings a step."""
        if self.goal is not None and self._follower.plans != self._plan:
            self._end(Outcome(Code.INVALID_GOAL, "a trajectory on the topic has taken its place"), holds=False)
        elif self.goal is not None and (hindrance := self._hindrance()):
            self._end(Outcome(Code.INVALID_GOAL, hindrance), holds=True)

    def step(self, measured: list[float], errors: Array, seconds: float) -> None:
        self.watch()
        if self.goal is None:
            return
        self.measured = self.measured or Speedometer(measured)
        self.measured.take(np.array(measured), seconds)
        if outcome := self.goal.judge(self._follower.time, errors, seconds):
            self._end(outcome, holds=outcome.code is not Code.SUCCESSFUL)

    def _end(self, outcome: Outcome, holds: bool) -> None:
        if self.goal is None:
            return
        if holds:
            self._follower.hold()
        self.goal = None
        self.measured = None if holds or outcome.code is Code.SUCCESSFUL else self.measured
        self._ended(outcome)
