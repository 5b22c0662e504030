"""Gives a robot in Gazebo its references. They stay at the first until the controller follows them."""

import sys
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String

from mf_controller.core.settings.declarations import NODE_NAME
from mf_controller.core.settings.parameters import Parameter, Schema
from mf_controller.nodes import parameters
from mf_controller.nodes.cascade import LATCHED, NOT_FOLLOWING
from mf_controller.nodes.inputs import BEST_EFFORT
from mf_controller.nodes.running import run, steady_clock
from mf_controller.simulation.routes import ROUTES, Route

_SCHEMA = Schema(
    Parameter("robot", "text", "auv", "Whose route it is.", choices=tuple(ROUTES)),
    Parameter("controller", "text", NODE_NAME, "The node that follows it."),
)


class RouteNode(Node):
    """It keeps time by the odometry's stamps, and sends each reference just after one of the controller's steps.

    Sent with the odometry, one would arrive now before a step and now after it, and the command would chatter.
    """

    def __init__(self) -> None:
        super().__init__("route", **parameters.NODE_OPTIONS)
        self.finished = self._followed = self._sent = False
        values = parameters.declare(self, _SCHEMA)
        self._route, self._began, self._time = Route(values["robot"]), 0.0, 0.0
        self._references = self.create_publisher(Float64MultiArray, "reference", 10)
        self.create_subscription(Odometry, "odometry", self._keep_time, BEST_EFFORT)
        self.create_subscription(Float64MultiArray, f"{values['controller']}/error", self._publish, BEST_EFFORT)
        self.create_subscription(String, f"{values['controller']}/{NOT_FOLLOWING}", self._hear, LATCHED)
        self.create_timer(0.2, self._prompt, clock=steady_clock())

    def stop(self) -> None:
        """The controller keeps the last reference."""

    def _hear(self, waiting: Any) -> None:
        if not waiting.data and not self._followed:
            self._followed = True
            self.get_logger().info("the controller follows, so the route begins")

    def _keep_time(self, odometry: Any) -> None:
        now = odometry.header.stamp.sec + 1e-9 * odometry.header.stamp.nanosec
        self._began = self._began if self._followed else now
        self._time = max(self._time, now - self._began)

    def _prompt(self) -> None:
        """The controller takes no step before it has a reference."""
        if not self._sent:
            self._publish()
        self._sent = False

    def _publish(self, _: Any = None) -> None:
        self._sent = True
        self._references.publish(Float64MultiArray(data=self._route.at(self._time).tolist()))


def main(args: list[str] | None = None) -> int:
    return run("route_node", RouteNode, args)


if __name__ == "__main__":
    sys.exit(main())
