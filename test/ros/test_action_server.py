"""The FollowJointTrajectory server. These run only where the real control_msgs is installed."""

import pytest
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Duration
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from support.robot import FROZEN_PI

Result = FollowJointTrajectory.Result
WIRING = {
    "measurement.topic": "joint_states", "measurement.type": "sensor_msgs/msg/JointState",
    "measurement.fields": ["position[a]", "position[b]"], "reference.topic": "joint_trajectory",
    "reference.type": "trajectory_msgs/msg/JointTrajectory", "reference.fields": ["positions[a]", "positions[b]"],
    "actor.kp": 10, "actor.ki": 0, "command.safe": 0, "guard.enabled": False, "trigger": "measurement",
}  # fmt: skip


class Cell:
    """Two joints that take speeds."""

    def __init__(self, robot):
        self.robot, self.positions, self.is_blocked, self.feedback = robot, [0.0, 0.0], False, []
        self._commands = robot.listen("command")
        robot.stream("joint_states", self._state, JointState, period=0.01)
        self.node = robot.start("controller_node", {**FROZEN_PI, **WIRING})
        self._client = ActionClient(robot.node, FollowJointTrajectory, "mf_controller/follow_joint_trajectory")
        robot.callback(self._client.destroy)
        robot.until(lambda: self._client.server_is_ready() and robot.message.startswith("waiting for reference"))
        robot.meet()

    def _state(self):
        if self._commands and not self.is_blocked:
            self.positions = [
                at + 0.01 * speed for at, speed in zip(self.positions, self._commands[-1].data, strict=True)
            ]
        return JointState(name=["a", "b"], position=self.positions)

    def send(self, end, seconds=1, names=("b", "a"), **tolerances):
        point = JointTrajectoryPoint(positions=end, velocities=[0.0, 0.0], time_from_start=Duration(sec=seconds))
        goal = FollowJointTrajectory.Goal(trajectory=JointTrajectory(joint_names=names, points=[point]), **tolerances)
        return self.wait(self._client.send_goal_async(goal, self.feedback.append))

    def wait(self, future):
        self.robot.until(future.done)
        return future.result()

    def ending(self, handle):
        answer = self.wait(handle.get_result_async())
        return answer.status, answer.result.error_code


def test_a_goal_gives_feedback_and_succeeds(robot):
    cell = Cell(robot)
    assert cell.ending(cell.send([0.2, -0.1])) == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESSFUL)
    assert cell.positions == pytest.approx([-0.1, 0.2], abs=0.01)
    last = cell.feedback[-1].feedback
    assert last.joint_names == ["a", "b"] and list(last.desired.positions) == pytest.approx([-0.1, 0.2], abs=0.01)


def test_a_goal_is_replaced_cancelled_and_aborted(robot):
    cell = Cell(robot)
    first, second = cell.send([5.0, 5.0], 60), cell.send([-5.0, -5.0], 60)
    assert cell.ending(first) == (GoalStatus.STATUS_ABORTED, Result.INVALID_GOAL)
    assert cell.wait(second.cancel_goal_async()).goals_canceling
    assert cell.ending(second)[0] == GoalStatus.STATUS_CANCELED
    cell.is_blocked = True
    tight = [JointTolerance(name="a", position=0.05)]
    assert cell.ending(cell.send([0.5, 0.5], path_tolerance=tight))[1] == Result.PATH_TOLERANCE_VIOLATED
    late = cell.send([0.5, 0.5], goal_tolerance=tight, goal_time_tolerance=Duration(nanosec=10**8))
    assert cell.ending(late) == (GoalStatus.STATUS_ABORTED, Result.GOAL_TOLERANCE_VIOLATED)


def test_goals_are_refused_where_it_cannot_follow(robot):
    cell = Cell(robot)
    assert not cell.send([0.1, 0.1], names=("a", "c")).accepted
    under_way = cell.send([5.0, 5.0], 60)
    robot.enable(False)
    assert cell.ending(under_way)[0] == GoalStatus.STATUS_ABORTED
    assert not cell.send([0.1, 0.1]).accepted
    robot.enable(True)
    robot.until(lambda: cell.send([0.1, 0.1]).accepted)
