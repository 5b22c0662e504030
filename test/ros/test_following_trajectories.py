import numpy as np
import pytest
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from support import expectations
from support.loops import CONFIG
from support.robot import FROZEN_PI, array

WIRING = {
    "reference.type": "trajectory_msgs/msg/JointTrajectory",
    "reference.fields": "positions.elbow",
    "command.type": "trajectory_msgs/msg/JointTrajectory",
    "command.fields": "velocities.elbow",
}


def move(position, seconds, joint="elbow"):
    point = JointTrajectoryPoint(positions=[9.0, position], velocities=[0.0, 0.0])
    point.time_from_start.sec = seconds
    return JointTrajectory(joint_names=["other", joint], points=[point])


@pytest.mark.slow
def test_trajectories_replace_each_other_and_a_bad_one_changes_nothing(robot):
    robot.stream("measured_output", lambda: array(0.2))
    planner = robot.node.create_publisher(JointTrajectory, "reference", 10)
    commands, errors = robot.listen("command", JointTrajectory), robot.listen("mf_controller/error")
    node = robot.start("controller_node", {**FROZEN_PI, **WIRING})
    robot.meet()
    robot.until(planner.get_subscription_count)
    planner.publish(move(1.2, 6))
    robot.until(lambda: errors and errors[-1].data[0] > 0.1)
    planner.publish(move(-0.3, 4))
    robot.until(lambda: errors[-1].data[0] < 0.05)
    planner.publish(move(5.0, 1, "knee"))
    robot.until(lambda: errors[-1].data[0] == pytest.approx(-0.5) and "no joint 'elbow'" in node.output)
    wanted = np.array([each.data[0] for each in errors])
    assert abs(wanted[0]) < 0.01
    assert np.quantile(np.abs(np.diff(wanted)), 0.99) < 0.02 * robot.most_periods()
    assert wanted.max() < 0.9
    (point,) = commands[-1].points
    assert (commands[-1].joint_names, len(point.velocities), point.time_from_start.nanosec) == (["elbow"], 1, 10**7)


def test_a_trajectory_starts_at_its_stamp(robot):
    robot.stream("measured_output", lambda: array(0.0))
    planner, errors = robot.node.create_publisher(JointTrajectory, "reference", 10), robot.listen("mf_controller/error")
    node = robot.start("controller_node", {**FROZEN_PI, **WIRING})
    robot.meet()
    robot.until(planner.get_subscription_count)
    for start in (-100, 1000):
        message = move(1.0, 1)
        message.header.stamp = robot.node.get_clock().now().to_msg()
        message.header.stamp.sec += start
        planner.publish(message)
        robot.until(lambda: "ended" in node.output)
    assert 0 < robot.more(errors, 150)[-1].data[0] < 0.01


@pytest.mark.slow
def test_the_arm_learns_to_follow_its_trajectories_and_replays(robot, tmp_path):
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    from mf_controller.cli import main

    recorder = robot.start("recorder_node", {"output": tmp_path / "bag"})
    node = robot.start("controller_node", file=CONFIG / "arm.yaml")
    robot.meet()
    robot.start("simulator_node", file=CONFIG / "simulator" / "arm.yaml")
    expectations.arm_follows_its_trajectories(robot)
    node.stop()
    assert recorder.stop() == 0
    assert main(["replay", str(tmp_path / "bag")]) == 0


def test_a_command_that_joint_trajectory_controller_drops_by_default_is_named(robot):
    node = robot.start("controller_node", {**FROZEN_PI, **WIRING})
    robot.until(lambda: "only velocities, unless it has allow_integration_in_goal_trajectories" in node.output)
