"""What the robot gets when a reference, a sensor or the node stops, with nothing set for that."""

import json

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from support.loops import CONFIG
from support.robot import FROZEN_PI, array, first

UNHURRIED = {"measurement.timeout": 60, "watchdog.enabled": False}  # a busy machine must not pass for a fault
BASE_GAINS = {"actor.kp": [5.0, 1.0], "actor.ki": [40.0, 10.0], "command.mixer": [1.0, -1.0, 1.0, 1.0]}


def file_with(folder, parameters):
    (folder / "robot.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    return folder / "robot.yaml"


def forward(speed):
    message = Twist()
    message.linear.x = speed
    return message


class Base:
    """The robot of config/base.yaml."""

    def __init__(self, robot):
        self.voltages, self.odometry = robot.listen("wheel_voltages"), Odometry()
        self.twist = self.odometry.twist.twist
        robot.stream("odom", self._move, Odometry, period=0.02)

    def _move(self):
        left, right = self.voltages[-1].data if self.voltages else (0.0, 0.0)
        self.twist.linear.x += ((left + right) / 20 - self.twist.linear.x) / 8
        self.twist.angular.z += ((right - left) / 5 - self.twist.angular.z) / 8
        return self.odometry


def test_a_base_comes_to_rest_when_cmd_vel_stops_but_holds_a_speed_that_is_sent_once(robot):
    base, planner = Base(robot), robot.node.create_publisher(Twist, "cmd_vel", 10)
    timer = robot.node.create_timer(0.05, lambda: planner.publish(forward(0.8)))
    robot.start("controller_node", {**BASE_GAINS, **UNHURRIED}, CONFIG / "base.yaml")
    robot.until(lambda: base.twist.linear.x > 0.75)
    timer.cancel()
    robot.until(lambda: abs(base.twist.linear.x) < 0.01 and "cmd_vel has stopped" in robot.message)
    assert (robot.statuses[-1].level, robot.values["Phase"] != "probing") == (DiagnosticStatus.WARN, True)
    assert robot.get("learning.probe_amplitude") == ["auto"]

    planner.publish(forward(0.8))  # a straggler of the stream
    robot.until(lambda: base.twist.linear.x > 0.05)
    robot.until(lambda: abs(base.twist.linear.x) < 0.01 and "cmd_vel has stopped" in robot.message)

    robot.node.destroy_publisher(planner)
    robot.until(lambda: not robot.node.count_publishers("cmd_vel"))
    robot.reports(8)
    operator = robot.node.create_publisher(Twist, "cmd_vel", 10)
    robot.meet()
    operator.publish(forward(0.5))
    robot.until(lambda: base.twist.linear.x > 0.45)
    robot.reports(8)
    assert (base.twist.linear.x > 0.4, "has stopped" in robot.message) == (True, False)


def test_a_base_that_has_no_gains_yet_gets_the_safe_command_instead(robot):
    base, stream = Base(robot), robot.stream("cmd_vel", lambda: forward(0.8), Twist, period=0.05)
    robot.start("controller_node", {**UNHURRIED, "command.initial": 3.0}, CONFIG / "base.yaml")
    robot.more(base.voltages, 20)
    stream.cancel()
    robot.until(lambda: "no gains yet to brake with" in robot.message and not any(base.voltages[-1].data))
    stream.reset()
    robot.until(lambda: robot.values["Phase"] == "commissioning")


def test_only_the_speeds_of_a_stream_go_to_zero_and_its_positions_are_held(robot):
    wanted = Odometry()
    wanted.twist.twist.linear.x, wanted.pose.pose.position.z = 0.6, -5.0
    robot.stream("odom", Odometry, Odometry, period=0.02)
    stream, errors = robot.stream("reference", lambda: wanted, Odometry, 0.05), robot.listen("mf_controller/error")
    robot.start("controller_node", {**UNHURRIED, "actor.kp": 1, "learning.enabled": False}, CONFIG / "vehicle.yaml")
    assert list(robot.more(errors, 30)[-1].data) == [0.6, -5.0, 0.0]
    stream.cancel()
    robot.until(lambda: list(errors[-1].data) == [0.0, -5.0, 0.0])


def test_streamed_joint_speeds_stop_too(robot):
    message = JointTrajectory(joint_names=["wheel"], points=[JointTrajectoryPoint(velocities=[2.0])])
    robot.stream("measured_output", lambda: array(0.0))
    stream = robot.stream("reference", lambda: message, JointTrajectory, 0.05)
    errors = robot.listen("mf_controller/error")
    wiring = {"reference.type": "trajectory_msgs/msg/JointTrajectory", "reference.fields": "velocities.wheel"}
    robot.start("controller_node", {**FROZEN_PI, **wiring})
    assert first(robot.more(errors, 50))[-1] == pytest.approx(2.0)
    stream.cancel()
    robot.until(lambda: errors[-1].data[0] == 0.0)


def test_a_joint_on_positions_is_held_at_the_start_in_a_gap_and_at_the_end(robot, tmp_path):
    sensor = robot.stream("joint_states", lambda: JointState(name=["elbow"], position=[2.0]), JointState)
    robot.stream("reference", lambda: array(2.1))
    commands = robot.listen("command", JointTrajectory)
    parameters = {
        "measurement": {"topic": "joint_states", "type": "sensor_msgs/JointState", "fields": "position[elbow]"},
        "command": {"type": "trajectory_msgs/JointTrajectory", "fields": "positions[elbow]", "min": -3, "max": 3},
        "command.constants": ["positions[wrist]=0.5"],
        "actor.ki": 1.0,
    }
    node = robot.start("controller_node", file=file_with(tmp_path, parameters))

    def sent():
        return [each.points[0].positions[0] for each in commands]

    robot.until(lambda: commands and sent()[-1] > 2.02)
    sensor.cancel()
    robot.until(lambda: "no valid measured_output" in robot.message and sent()[-1] == 2.0)
    sensor.reset()
    robot.until(lambda: sent()[-1] > 2.02)
    assert node.stop() == 0
    robot.until(lambda: sent()[-1] == 2.0)
    assert min(sent()) > 1.9
    # joint_trajectory_controller wants every joint, positions for each, and no speed at the end.
    (point,) = commands[-1].points
    assert (commands[-1].joint_names, list(point.positions), list(point.velocities)) == (
        ["elbow", "wrist"],
        [2, 0.5],
        [],
    )
    assert "drops points" not in node.output


def test_a_thruster_starts_and_stops_on_its_neutral_or_not_at_all(robot):
    robot.stream("measured_output", lambda: array(0.0))
    robot.stream("reference", lambda: array(0.0))
    commands = robot.listen("command", Float64)
    pwm = {"command.min": 1100, "command.max": 1900, "command.type": "std_msgs/msg/Float64"}
    node = robot.start("controller_node", pwm)
    assert (node.process.wait(60), "set command.safe" in node.output.splitlines()[-1]) == (2, True)
    node = robot.start("controller_node", {**pwm, "command.initial": 1500})
    robot.until(lambda: any(each.data != 1500 for each in commands))
    assert node.stop() == 0
    robot.until(lambda: commands[-1].data == 1500)
    assert min(each.data for each in commands) > 1300


def test_beyond_the_fence_it_reports_an_error_until_the_user_calls(robot):
    output = [0.0]
    robot.stream("measured_output", lambda: array(output[0]))
    robot.stream("reference", lambda: array(0.2))
    commands, events = robot.listen("command"), robot.events()
    robot.start("controller_node", {**FROZEN_PI, "measurement.min": -1, "measurement.max": 1})
    for service in ("retune", "revert"):
        output[0] = 0.0
        robot.reports(8)
        output[0] = 1.5
        robot.until(lambda: "above measurement.max" in robot.message)
        assert set(first(robot.more(commands, 10))) == {FROZEN_PI["command.safe"]}
        robot.enable(False)
        robot.until(lambda: robot.message.startswith("disabled"))
        assert robot.statuses[-1].level == DiagnosticStatus.ERROR
        robot.enable(True)
        robot.until(lambda: robot.values["Phase"] == "failed")
        assert robot.call(service).success
        robot.until(lambda: commands[-1].data[0] < -0.5 and robot.statuses[-1].level != DiagnosticStatus.ERROR)
    assert sum(json.loads(each.data)["kind"] == "fault" for each in events) == 2


def test_a_feed_forward_that_stops_with_the_speed_does_not_drive_the_robot_on(robot):
    robot.stream("wheel/speed", lambda: array(0.0))
    streams = [robot.stream(topic, lambda: array(0.4), period=0.05) for topic in ("reference", "feedforward")]
    commands = robot.listen("command")
    given = {"actor.ki": 0, "feedforward.enabled": True, "measurement.topic": "wheel/speed"}
    robot.start("controller_node", {**FROZEN_PI, **given})
    assert first(robot.more(commands, 50))[-1] == pytest.approx(0.6)
    for stream in streams:
        stream.cancel()
    robot.until(lambda: abs(commands[-1].data[0]) < 1e-6)


def test_a_driver_that_subscribes_late_gets_no_wound_up_command(robot):
    robot.stream("measured_output", lambda: array(0.0))
    robot.stream("reference", lambda: array(1.0))
    robot.start("controller_node", FROZEN_PI)
    robot.until(lambda: robot.values.get("Axis 0 saturated") == "1")
    commands = robot.listen("command")
    assert first(robot.more(commands, 3))[1] < 0.2  # the first may have been under way


def test_the_sensors_timeout_works_on_simulated_time_that_never_comes(robot):
    sensor, commands = robot.stream("measured_output", lambda: array(0.0)), robot.listen("command")
    robot.stream("reference", lambda: array(0.2))
    given = {"trigger": "measurement", "use_sim_time": True, "measurement.timeout": "auto"}
    robot.start("controller_node", {**FROZEN_PI, **given})
    robot.until(lambda: commands and commands[-1].data[0] > 0.1)
    sensor.cancel()
    robot.until(lambda: commands[-1].data[0] == FROZEN_PI["command.safe"])
