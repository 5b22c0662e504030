"""Stands in for ros_gz_bridge where that is not installed. It reads the same file, but knows only the types below."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from rclpy.node import Node

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.parameters import Parameter, Schema
from mf_controller.nodes import parameters
from mf_controller.nodes.messages import message_class
from mf_controller.nodes.running import run, steady_clock
from mf_controller.simulation.gazebo import library, message_type

_SCHEMA = Schema(Parameter("config_file", "text", None, "The topics, as ros_gz_bridge takes them."))


def _copy(source: Any, target: Any, names: str = "xyz") -> None:
    for name in names:
        setattr(target, name, getattr(source, name))


def _time(source: Any, target: Any) -> None:
    target.sec, target.nanosec = source.sec, source.nsec


def _clock(source: Any, target: Any) -> None:
    _time(source.sim, target.clock)


def _odometry(source: Any, target: Any) -> None:
    _time(source.header.stamp, target.header.stamp)
    _copy(source.pose.position, target.pose.pose.position)
    _copy(source.pose.orientation, target.pose.pose.orientation, "xyzw")
    _copy(source.twist.linear, target.twist.twist.linear)
    _copy(source.twist.angular, target.twist.twist.angular)


def _imu(source: Any, target: Any) -> None:
    _time(source.header.stamp, target.header.stamp)
    _copy(source.orientation, target.orientation, "xyzw")
    _copy(source.angular_velocity, target.angular_velocity)
    _copy(source.linear_acceleration, target.linear_acceleration)


def _fix(source: Any, target: Any) -> None:
    _time(source.header.stamp, target.header.stamp)
    target.latitude, target.longitude, target.altitude = source.latitude_deg, source.longitude_deg, source.altitude


def _number(source: Any, target: Any) -> None:
    target.data = source.data


CONVERSIONS: dict[tuple[str, str, str], Callable[[Any, Any], None]] = {
    ("gz.msgs.Clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS"): _clock,
    ("gz.msgs.Odometry", "nav_msgs/msg/Odometry", "GZ_TO_ROS"): _odometry,
    ("gz.msgs.IMU", "sensor_msgs/msg/Imu", "GZ_TO_ROS"): _imu,
    ("gz.msgs.NavSat", "sensor_msgs/msg/NavSatFix", "GZ_TO_ROS"): _fix,
    ("gz.msgs.Double", "std_msgs/msg/Float64", "ROS_TO_GZ"): _number,
}


def _carry(convert: Callable[[Any, Any], None], target_type: Any, publisher: Any, source: Any) -> None:
    convert(source, target := target_type())
    publisher.publish(target)


class BridgeNode(Node):
    def __init__(self) -> None:
        super().__init__("bridge", **parameters.NODE_OPTIONS)
        self.finished = False
        values = parameters.declare(self, _SCHEMA)
        try:
            self._gazebo = library("transport").Node()
        except ImportError:
            raise ParameterError("needs Gazebo's Python modules; install those, or the package ros_gz_bridge") from None
        self._heard: list[str] = []
        for entry in yaml.safe_load(Path(values["config_file"]).read_bytes()):
            self._connect(entry)
        self.create_timer(0.2, lambda: None, clock=steady_clock())

    def stop(self) -> None:
        """Gazebo's threads must not publish on a node that is gone."""
        for topic in self._heard:
            self._gazebo.unsubscribe(topic)

    def _connect(self, entry: dict[str, str]) -> None:
        kind = entry["gz_type_name"], entry["ros_type_name"], entry["direction"]
        if kind not in CONVERSIONS:
            raise ParameterError(f"cannot carry {', '.join(kind)}; that needs ros_gz_bridge")
        gz_type, ros_type = message_type(kind[0]), message_class(kind[1])
        gz_topic, ros_topic, carry = entry["gz_topic_name"], entry["ros_topic_name"], partial(_carry, CONVERSIONS[kind])
        if entry["direction"] == "GZ_TO_ROS":
            publisher = self.create_publisher(ros_type, ros_topic, 10)
            self._gazebo.subscribe(gz_type, gz_topic, partial(carry, ros_type, publisher))
            self._heard.append(gz_topic)
        else:
            publisher = self._gazebo.advertise(gz_topic, gz_type)
            self.create_subscription(ros_type, ros_topic, partial(carry, gz_type, publisher), 10)


def main(args: list[str] | None = None) -> int:
    return run("bridge_node", BridgeNode, args)


if __name__ == "__main__":
    sys.exit(main())
