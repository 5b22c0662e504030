import math
import re

import pytest
from sensor_msgs.msg import Imu

from mf_controller import InputError, ParameterError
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
