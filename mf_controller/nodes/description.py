"""Takes an arm's URDF from the robot_description topic, on which robot_state_publisher latches it."""

from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import String

from mf_controller.nodes.cascade import LATCHED

TOPIC = "robot_description"


class DescriptionListener:
    def __init__(self, node: Node, heard: Callable[[], None]) -> None:
        """The first one stands. A change of the arm needs a restart."""
        self.text = ""
        self._heard = heard
        self.topic: str = node.create_subscription(String, TOPIC, self._take, LATCHED).topic_name

    def _take(self, message: String) -> None:
        if not self.text and message.data:
            self.text = message.data
            self._heard()
