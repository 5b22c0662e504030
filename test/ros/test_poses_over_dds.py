"""A vehicle's pose through real messages. The test plays an ROV that advances by one period for each command."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Wrench
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import Bool, Float64

from mf_controller.cli import main
from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.core.control.shaping import wrap
from mf_controller.simulation.rov import Rov
from support import expectations
from support.loops import CONFIG
from support.machines import FOUR, soft_gains
from support.robot import LATCHED, ending, mfctl

POSE = ("position.x", "position.y", "position.z", "orientation.yaw")
QUICK = {"watchdog.enabled": False, "measurement.timeout": 60}
FROZEN = {**read_parameter_file(CONFIG / "rov.yaml"), **soft_gains(FOUR), **QUICK, "learning.enabled": False}


def stamped(x, y, z, yaw, frame="odom"):
    message = PoseStamped()
    message.header.frame_id = frame
    position, orientation = message.pose.position, message.pose.orientation
    position.x, position.y, position.z = float(x), float(y), float(z)
    orientation.w, orientation.z = math.cos(yaw / 2), math.sin(yaw / 2)
    return message


class Water:
    def __init__(self, robot, yaw=2.0):
        self.rov = Rov(yaw=yaw)
        self.poses = [self.rov.output]
        self.wrench = np.zeros(4)
        self._random = np.random.default_rng(0)
        self.timer = robot.stream("odom", self._odometry, Odometry, period=0.01)
        robot.node.create_subscription(Wrench, "wrench", self._push, 10)

    def _odometry(self):
        message = Odometry(child_frame_id="base_link")
        message.header.frame_id = "odom"
        message.pose.pose = stamped(*self._random.normal(self.rov.output, 0.002)).pose
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = self._random.normal(self.rov.velocity, 0.003)
        return message

    def _push(self, wrench):
        self.wrench = np.array([wrench.force.x, wrench.force.y, wrench.force.z, wrench.torque.z])
        self.rov.advance(self.wrench)
        self.poses.append(self.rov.output)

    def distance(self, goal):
        error = np.subtract(goal, self.rov.output)
        return max(*np.abs(error[:3]), abs(wrap(error[3])))


@pytest.mark.slow
def test_what_init_writes_holds_a_pose_at_any_heading(robot, tmp_path):
    water, file, space = Water(robot), tmp_path / "rov.yaml", robot.namespace
    goal = [0.0, 0.0, -5.0, 2.0]
    robot.stream("goal", lambda: stamped(*goal), PoseStamped, period=0.05)
    water.timer.timer_period_ns = 50_000_000
    flags = ["init", "-o", file, "--wait", 30, "--rate", 20, "--room", 0.5]
    for field, effort, limit in zip(POSE, ("force.x", "force.y", "force.z", "torque.z"), (40, 40, 40, 5), strict=True):
        flags += ["--measurement", f"{space}/odom:pose.pose.{field}", "--reference", f"{space}/goal:pose.{field}"]
        flags += ["--command", f"{space}/wrench:{effort}", "--limits", -limit, limit]
    with mfctl(*flags) as process:
        assert ending(robot, process)[0] == 0
    assert read_parameter_file(file)["velocity.fields"][3] == "twist.twist.angular.z"
    arrived = robot.listen("mf_controller/arrived", Bool, LATCHED)
    robot.start("controller_node", QUICK, file)
    robot.until(lambda: arrived and arrived[-1].data and "Axis 3 plant inertia" in robot.values, timeout=120)
    goal[3] = -1.5
    robot.until(lambda: not arrived[-1].data)
    robot.until(lambda: arrived[-1].data)
    goal[0] = 1.0
    robot.until(lambda: water.distance(goal) < 0.03)
    assert np.abs(np.array(water.poses)[:, 1:3] - goal[1:3]).max() < 1.0


def test_a_goal_in_another_frame_is_refused_with_both_names(robot):
    water = Water(robot)
    frame = ["map"]
    robot.stream("goal_pose", lambda: stamped(1, 0, -5, 2, frame[0]), PoseStamped, period=0.05)
    node = robot.start("controller_node", FROZEN)
    robot.until(lambda: "'map'" in node.output and "'odom'" in node.output)
    robot.reports(2)
    assert not water.wrench.any()
    frame[0] = "odom"
    robot.until(lambda: water.distance([1, 0, -5, 2]) < 0.1)


def test_it_follows_a_path_says_when_it_has_arrived_and_replays(robot, tmp_path, capsys):
    water = Water(robot)
    recorder = robot.start("recorder_node", {"output": tmp_path / "bag"})
    path = {"reference.topic": "plan", "reference.type": "nav_msgs/msg/Path", "reference.max_speed": 0.3}
    path["reference.fields"] = "auto"
    arrived = robot.listen("mf_controller/arrived", Bool, LATCHED)
    node = robot.start("controller_node", {**FROZEN, **path, "actor.kp": [60, 70, 60, 3]})
    plans = robot.node.create_publisher(Path, "plan", 1)
    robot.until(lambda: plans.get_subscription_count() and "recording" in recorder.output)
    robot.meet()
    plan = Path(poses=[stamped(2, 0, -5, 2), stamped(2, math.nan, -5, 2)])
    plan.header.frame_id = "odom"
    plans.publish(plan)
    robot.until(lambda: "pose 1" in node.output)
    plan.poses[1] = stamped(2, 2, -5, 3)
    plans.publish(plan)
    robot.until(lambda: arrived and arrived[-1].data)
    poses = np.array(water.poses)
    assert water.distance([2, 2, -5, 3]) < 0.15
    assert np.minimum(np.abs(poses[:, 1]), np.abs(poses[:, 0] - 2)).max() < 0.35
    expectations.run_replays_exactly(robot, node, recorder, tmp_path / "bag", capsys)
    assert main(["report", str(tmp_path / "bag"), "-o", str(tmp_path / "report.html")]) == 0
    assert "Track of" in (tmp_path / "report.html").read_text()


def test_depth_goes_on_when_the_position_stops(robot):
    water = Water(robot)
    robot.stream("depth", lambda: Float64(data=water.rov.output[2]), Float64, period=0.01)
    robot.stream("heading", lambda: Float64(data=water.rov.output[3]), Float64, period=0.01)
    robot.stream("goal_pose", lambda: stamped(0, 0, -5, 2), PoseStamped, period=0.05)
    sensors = {
        "measurement.topic": ["odom", "odom", "depth", "heading"],
        "measurement.type": ["nav_msgs/msg/Odometry"] * 2 + ["std_msgs/msg/Float64"] * 2,
        "measurement.fields": ["pose.pose.position.x", "pose.pose.position.y", "data", "data"],
        "velocity.fields": ["twist.twist.linear.x", "twist.twist.linear.y", "none", "none"],
        "robot.pose": "[x, 'y', z, yaw]", "trigger": "timer", "measurement.timeout": [0.5, 0.5, 60.0, 60.0],
    }  # fmt: skip
    node = robot.start("controller_node", {**FROZEN, **sensors})
    robot.until(lambda: len(water.poses) > 40)
    water.timer.cancel()
    robot.until(lambda: robot.values.get("Axis 0 phase") == "released")
    start = len(water.poses)
    robot.until(lambda: len(water.poses) > start + 100)
    assert not water.wrench[:2].any() and water.wrench[2] < -1 and "/odom" in node.output
    assert water.rov.output[2] == pytest.approx(-5, abs=0.1)
    water.timer.reset()
    robot.until(lambda: water.wrench[:2].any() and water.distance([0, 0, -5, 2]) < 0.1)
