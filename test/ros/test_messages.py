import math
import re

import pytest
from sensor_msgs.msg import Imu

from mf_controller import InputError, ParameterError
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.nodes.channels import command_channels
from mf_controller.nodes.constants import fields_where_zero_moves
from mf_controller.nodes.messages import Codec


def codec(kind, *fields):
    return Codec({"signal.topic": "topic", "signal.type": kind, "signal.fields": list(fields) or "auto"}, "signal")


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("std_msgs/msg/Float64", []),
        ("std_msgs/Int16", []),
        ("std_msgs/msg/Float32MultiArray", ["data[1]", "data[0]"]),
        ("nav_msgs/msg/Odometry", ["twist.twist.linear.x", "pose.pose.orientation.yaw", "pose.pose.orientation.roll"]),
        ("sensor_msgs/msg/JointState", ["effort[left]", "effort.right"]),
        ("geometry_msgs/msg/TwistStamped", ["twist.linear.x", "twist.angular.z"]),
        ("geometry_msgs/msg/Wrench", ["force.z", "torque.y"]),
        ("sensor_msgs/msg/Imu", ["orientation_covariance[4]"]),
    ],
)
def test_what_is_written_reads_back(kind, fields):
    values, each = [3.0, -2.0, 1.0][: max(len(fields), 1)], codec(kind, *fields)
    assert each.read(each.write(values)) == pytest.approx(values)


def test_angles_follow_rep_103():
    message, angles = Imu(), codec("sensor_msgs/msg/Imu", "orientation.roll", "orientation.pitch", "orientation.yaw")
    message.orientation.w = message.orientation.z = 2.0
    assert angles.read(message) == pytest.approx([0, 0, math.pi / 2])
    message.orientation.x = message.orientation.y = 2.0
    assert angles.read(message) == pytest.approx([math.pi / 2, 0, math.pi / 2])
    message.orientation.w = message.orientation.x = message.orientation.y = message.orientation.z = 0.0
    with pytest.raises(InputError, match="quaternion"):
        angles.read(message)


@pytest.mark.parametrize(
    ("kind", "fields", "complaint"),
    [
        ("nav_msgs/msg/Odometri", [], "must be an installed message type"),
        ("nav_msgs/msg/Odometry", ["twist.linear.x"], "in place of 'linear' it has twist, covariance"),
        ("geometry_msgs/msg/Twist", ["linear"], "not a number; go on to one of x, y, z"),
        ("std_msgs/msg/Float64MultiArray", ["data[left]"], "that array has no names"),
        ("std_msgs/msg/String", [], "is a string, not a number"),
        ("std_msgs/msg/Float64", ["data[["], "is not a field path"),
    ],
)
def test_a_wrong_field_lists_the_right_ones(kind, fields, complaint):
    with pytest.raises(ParameterError, match=re.escape(complaint)):
        codec(kind, *fields)


def test_limits_that_the_type_cannot_carry_are_refused():
    with pytest.raises(ParameterError, match="cannot carry"):
        codec("std_msgs/msg/UInt8").check_writable([-1.0])


def command(kind, fields, constants="auto", topic="command"):
    given = {"command.type": kind, "command.fields": fields, "command.constants": constants, "command.topic": topic}
    return [each.codec for each in command_channels({**CONTROLLER.defaults, **given})]


def test_constants_fill_the_fields_that_no_axis_drives():
    (joy,) = command("sensor_msgs/Joy", ["axes[0]"], ["axes[2] = 500", "buttons[1]=1"])
    assert (list(joy.write([0.5]).axes), list(joy.write([0.5]).buttons)) == ([0.5, 0, 500], [0, 1])
    (pose,) = command("geometry_msgs/Pose", ["position.x", "position.y"], ["position.z=2", "orientation.yaw=1"])
    assert (pose.write([0, 0]).position.z, pose.write([0, 0]).orientation.z) == (2, pytest.approx(math.sin(0.5)))
    (gantry,) = command("sensor_msgs/JointState", ["position.x", "position.y"])
    assert gantry.write([1.0, 2.0]).name == ["x", "y"]
    (region,) = command("sensor_msgs/RegionOfInterest", ["width"], "do_rectify=true")
    assert region.write([3]).do_rectify is True
    speed, force = command(
        ["geometry_msgs/Twist", "geometry_msgs/Wrench"], ["linear.x", "force.x"], "force.z=-3", ["a", "b"]
    )
    assert (speed.write([1.0]).linear.z, force.write([1.0]).force.z) == (0, -3)


@pytest.mark.parametrize(
    ("kind", "fields", "constants", "cause"),
    [
        ("geometry_msgs/Vector3", ["x"], ["z"], "takes FIELD=NUMBER"),
        ("geometry_msgs/Vector3", ["x"], ["z=nan"], "takes FIELD=NUMBER"),
        ("geometry_msgs/Vector3", ["x"], ["z=1", "z=2"], "gives z twice"),
        ("geometry_msgs/Vector3", ["x"], ["w=1"], "in place of 'w' it has x, y, z"),
        ("geometry_msgs/Vector3", ["x"], ["x=1"], "an axis drives x already"),
        ("geometry_msgs/Twist", ["linear.x"], ["angular=1"], "not one number"),
        ("std_msgs/Float64MultiArray", "auto", ["data[3]=1"], "an axis drives"),
        ("sensor_msgs/RegionOfInterest", ["width"], ["height=-1"], "uint32, which cannot hold -1"),
        ("geometry_msgs/Pose", ["position.x", "position.y"], "auto", "no axis drives position.z.*move to the origin"),
        ("geometry_msgs/Point", ["x"], "y=1", "no axis drives z"),
        ("trajectory_msgs/JointTrajectory", ["positions[a]"], ["velocities[b]=1"], "must have the form positions"),
    ],
)
def test_a_bad_or_missing_constant_is_named(kind, fields, constants, cause):
    with pytest.raises(ParameterError, match=cause):
        command(kind, fields, constants)


def test_the_throttle_of_manual_control_is_never_left_at_zero_unasked():
    assert "dive" in fields_where_zero_moves("mavros_msgs/msg/ManualControl", ["x", "r"])["z"]
