"""The FollowJointTrajectory server: it carries goals, feedback and results between their types and the keeper."""

import importlib.util
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.task import Future

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError, ParameterError
from mf_controller.core.settings.declarations import NO_ACTION
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.text import printable
from mf_controller.messages.goal import Code, Outcome
from mf_controller.messages.goal_keeper import CANCELLED, GoalKeeper
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.messages import checked_name
from mf_controller.nodes.trajectories import TrajectoryInput

_FEEDBACK_PERIOD = 0.05  # seconds, as in joint_trajectory_controller


def action_name(values: Mapping[str, Any], follows_positions: bool) -> str:
    """Empty where none is served. `follows_positions` says that the reference is a JointTrajectory of those."""
    name = values["reference.action"]
    is_installed = importlib.util.find_spec("control_msgs") is not None
    if name in (AUTO, NO_ACTION):
        return "~/follow_joint_trajectory" * (name == AUTO and follows_positions and is_installed)
    if not follows_positions:
        raise ParameterError("reference.action needs a JointTrajectory reference, with fields such as positions[elbow]")
    if not is_installed:
        raise ParameterError("reference.action needs control_msgs: run `sudo apt install ros-$ROS_DISTRO-control-msgs`")
    return checked_name("reference.action", name)


class TrajectoryServer:
    def __init__(self, node: Node, name: str, reference: Input, hindrance: Callable[[], str]) -> None:
        from control_msgs.action import FollowJointTrajectory
        from rclpy.action import ActionServer
        from rclpy.callback_groups import ReentrantCallbackGroup

        assert isinstance(reference, TrajectoryInput)
        self._node = node
        self._type = FollowJointTrajectory
        self._reference = reference
        self._joints = [joint for _, joint in reference.joints]
        self.keeper = GoalKeeper(reference, self._joints, hindrance)
        self._handle: Any = None  # of the keeper's goal
        self._outcomes: dict[bytes, Future] = {}
        self._feedback_due = 0.0
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            name,
            self._await_the_outcome,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._consider,
            handle_accepted_callback=self._begin,
            cancel_callback=self._allow_cancelling,
        )
        self._server.is_awaited = True

    def watch(self) -> None:
        """At each tick."""
        if self._handle is not None and self._handle.is_cancel_requested:
            self.keeper.cancel()
        self.keeper.watch()

    def step(self, measured: list[float], errors: Array, seconds: float) -> None:
        self.watch()
        self.keeper.step(measured, errors, seconds)
        if self.keeper.goal is not None and time.monotonic() > self._feedback_due:
            self._feedback_due = time.monotonic() + _FEEDBACK_PERIOD
            self._handle.publish_feedback(self._feedback(errors))

    def close(self) -> None:
        """After the node has stopped, so that a goal under way is told."""
        self.watch()
        self._server.destroy()

    def _consider(self, request: Any) -> Any:
        from rclpy.action import GoalResponse

        try:
            self.keeper.check(request)
        except InputError as cause:
            self._node.get_logger().warning(printable(f"refused a goal: {cause}"))
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _allow_cancelling(self, handle: Any) -> Any:
        from rclpy.action import CancelResponse

        return CancelResponse.ACCEPT

    def _begin(self, handle: Any) -> None:
        outcome = self._outcomes[bytes(handle.goal_id.uuid)] = Future(executor=self._node.executor)
        handle.execute()
        try:
            goal, waypoints = self.keeper.check(handle.request)
        except InputError as cause:  # since it was considered
            outcome.set_result(Outcome(Code.INVALID_GOAL, str(cause)))
            return
        self.keeper.begin(goal, waypoints, partial(self._end, outcome))
        self._handle = handle

    def _end(self, awaited: Future, outcome: Outcome) -> None:
        self._handle = None
        awaited.set_result(outcome)

    async def _await_the_outcome(self, handle: Any) -> Any:
        key = bytes(handle.goal_id.uuid)
        outcome = await self._outcomes[key]
        del self._outcomes[key]
        if outcome is CANCELLED:
            handle.canceled()
        elif outcome.code is Code.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
        return self._type.Result(error_code=int(outcome.code), error_string=outcome.text)

    def _feedback(self, errors: Array) -> Any:
        measured = self.keeper.measured
        goal = self.keeper.goal
        assert measured is not None and goal is not None
        feedback = self._type.Feedback(joint_names=self._joints)
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        desired = feedback.desired
        desired.positions, desired.velocities, desired.accelerations = self._reference.motion().tolist()
        feedback.actual.positions = measured.positions.tolist()
        feedback.actual.velocities = measured.speeds.tolist()
        feedback.error.positions = errors.tolist()
        feedback.error.velocities = (np.array(desired.velocities) - measured.speeds).tolist()
        return feedback
