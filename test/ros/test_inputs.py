import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from mf_controller import Controller
from support.robot import FROZEN_PI, LATCHED, PI, Robot, array, first

P_ONLY = {**FROZEN_PI, "actor.ki": 0}


@pytest.mark.parametrize("how", ["latched before start-up", "once", "best effort"])
@pytest.mark.first(2)
def test_a_reference_is_not_missed(robot, how):
    robot.stream("measured_output", lambda: array(0), qos=qos_profile_sensor_data)
    commands = robot.listen("command")
    if how == "best effort":
        robot.stream("reference", lambda: array(0.8), qos=qos_profile_sensor_data)
    else:
        publisher = robot.node.create_publisher(type(array()), "reference", 1 if how == "once" else LATCHED)
    if how == "latched before start-up":
        publisher.publish(array(0.1))
        publisher.publish(array(0.8))
    robot.start("controller_node", P_ONLY)
    if how == "once":
        robot.until(lambda: "reference is silent" in robot.message and publisher.get_subscription_count())
        publisher.publish(array(0.8))
    robot.until(lambda: commands and commands[-1].data[0] == pytest.approx(0.4))
    robot.reports(4)
    assert commands[-1].data[0] == pytest.approx(0.4)


def test_a_reference_whose_publisher_leaves_at_once_reaches_a_slow_loop(robot):
    robot.stream("measured_output", lambda: array(0))
    commands = robot.listen("command")
    publisher = robot.node.create_publisher(type(array()), "reference", 1)
    robot.start("controller_node", {**P_ONLY, "rate_hz": 0.5})
    robot.until(lambda: "reference is silent" in robot.message and publisher.get_subscription_count())
    publisher.publish(array(0.8))
    robot.reports(2)
    robot.node.destroy_publisher(publisher)
    robot.until(lambda: commands)
    assert commands[0].data[0] == pytest.approx(0.4)


def test_type_and_qos_mismatches_are_named(robot):
    robot.stream("measured_output", lambda: Float64(), Float64)
    unheard = type(LATCHED)(depth=1, durability=LATCHED.durability, reliability=qos_profile_sensor_data.reliability)
    robot.node.create_publisher(type(array()), "reference", unheard)
    node = robot.start("controller_node", PI)
    robot.until(lambda: "carries std_msgs/msg/Float64, not std_msgs/msg/Float64MultiArray" in robot.message)
    robot.until(lambda: "QoS mismatch" in robot.message)
    robot.until(lambda: "type mismatch" in node.output)


def test_a_command_that_reaches_nobody_is_named(robot):
    robot.stream("measured_output", lambda: array(0))
    robot.stream("reference", lambda: array(0))
    node = robot.start("controller_node", P_ONLY)
    robot.until(lambda: f"nothing subscribes to {robot.namespace}/command" in node.output)
    assert robot.statuses[-1].level == DiagnosticStatus.WARN
    wrong = robot.node.create_subscription(Twist, "command", print, 1)
    robot.until(lambda: "takes geometry_msgs/msg/Twist, not std_msgs/msg/Float64MultiArray" in robot.message)
    robot.node.destroy_subscription(wrong)
    with Robot(robot.namespace) as driver:  # one process cannot use a topic with two types
        driver.listen("command", qos=LATCHED)
        robot.until(lambda: "QoS mismatch" in robot.message)
        driver.listen("command")
        robot.until(lambda: robot.statuses[-1].level == DiagnosticStatus.OK)


def test_bad_messages_are_counted_and_reach_nothing(robot):
    measurements = robot.node.create_publisher(type(array()), "measured_output", 10)
    robot.stream("reference", lambda: array(0.6))
    commands = robot.listen("command")
    robot.start("controller_node", P_ONLY)
    robot.meet()
    robot.until(measurements.get_subscription_count)
    measurements.publish(array(0.2))
    robot.more(commands, 20)
    for message in (array(math.nan), array(math.inf), array(), array(1, 2), array(1e300)):
        measurements.publish(message)
    robot.until(lambda: robot.values.get("Dropped measured_output messages") == "5")
    robot.more(commands, 5)
    assert first(commands) == pytest.approx(0.2)


def test_each_measurement_triggers_one_step(robot):
    measurements = robot.node.create_publisher(type(array()), "measured_output", 10)
    robot.stream("reference", lambda: array(1, -1))
    commands = robot.listen("command")
    robot.start("controller_node", {**P_ONLY, "trigger": "measurement", "measurement.timeout": 0})
    robot.meet()
    robot.until(lambda: robot.message.endswith("measured_output is silent") and measurements.get_subscription_count())
    for value in range(5):
        measurements.publish(array(value / 10, 0))
        robot.more(commands, 1)
    robot.reports(2)
    assert np.array([each.data for each in commands]) == pytest.approx(
        np.array([[0.5 - v / 20, -0.5] for v in range(5)])
    )


def test_joints_are_found_by_name_and_feedforward_and_rate_limit_apply(robot):
    orders = [(["a", "b"], [9.0, 0.2]), (["b", "a"], [0.2, 9.0]), (["c"], [5.0])]

    def joints():
        orders.append(orders.pop(0))
        return JointState(name=orders[0][0], velocity=orders[0][1])

    robot.stream("joint_states", joints, JointState)
    robot.stream("feedforward", lambda: array(0.3))
    commands = robot.listen("command", Twist)
    wiring = {
        "measurement.topic": "joint_states",
        "measurement.type": "sensor_msgs/JointState",
        "measurement.fields": "velocity.b",
        "command.type": "geometry_msgs/msg/Twist",
        "command.fields": ["angular.z"],
        "feedforward.enabled": True,
        "command.rate_limit": 0.5,
    }
    robot.start("controller_node", {**P_ONLY, **wiring})
    robot.meet()  # so that the ramp is heard from its start
    robot.stream("reference", lambda: array(0.6))
    robot.until(lambda: commands and commands[-1].angular.z > 0.499)
    robot.more(commands, 30)
    turns = np.array([each.angular.z for each in commands])
    assert turns[-1] == pytest.approx(0.5)
    assert 0.005 - 1e-9 < np.abs(np.diff(turns)).max() < 0.005 * robot.most_periods() + 1e-9


def test_a_slow_sensors_repeats_do_not_teach(robot):
    values = iter(np.random.default_rng(0).normal(size=10_000))
    commands, sampled_at = robot.listen("command"), [0]

    def sample():
        """Paced by the node's steps too, so that a busy computer cannot make two in a row fresh."""
        if commands and len(commands) < sampled_at[0] + 5:
            return None
        sampled_at[0] = len(commands)
        return array(next(values))

    robot.stream("measured_output", sample, period=0.1)
    robot.stream("reference", lambda: array(0))
    critics = robot.listen("mf_controller/critic_weights")
    paper = {**PI, "critic.kind": "projection", "measurement.timeout": 5}
    robot.start("controller_node", paper)
    robot.until(lambda: int(robot.values.get("Steps", 0)) > 100)
    robot.more(critics, 1)
    assert int(robot.values["Repeated samples"]) > 60
    assert critics[-1].data == array(*Controller(paper).critic_weights.ravel()).data
