"""Cascades: a controller whose command is another's reference does not learn while that one is being tuned."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

NOT_FOLLOWING = "not_following"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Cascade:
    """Each controller lists the reference topics that it does not yet follow well."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(String, f"~/{NOT_FOLLOWING}", LATCHED)
        self._told: str | None = None
        self._heard: dict[str, list[str]] = {}  # by node
        self._subscriptions: dict[str, Any] = {}

    def tell(self, not_followed: Sequence[str]) -> None:
        if (text := " ".join(not_followed)) != self._told:
            self._told = text
            self._publisher.publish(String(data=text))

    def untuned(self, subscribers: Iterable[tuple[str, Any]]) -> list[str]:
        """Of the command's topics and their subscribers: the controllers that are not ready for an outer loop."""
        awaited = set()
        for topic, peer in subscribers:
            name = f"{peer.node_namespace.rstrip('/')}/{peer.node_name}"
            if not peer.node_name[0].isalpha() or name == self._node.get_fully_qualified_name():
                continue  # a tool, a node not yet known by name, or this one hearing its applied command
            if not self._node.count_publishers(f"{name}/{NOT_FOLLOWING}"):
                continue
            if name not in self._subscriptions:
                self._subscriptions[name] = self._node.create_subscription(
                    String, f"{name}/{NOT_FOLLOWING}", partial(self._hear, name), LATCHED
                )
            if topic in self._heard.get(name, [topic]):
                awaited.add(name)
        return sorted(awaited)

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)

    def _hear(self, name: str, message: Any) -> None:
        self._heard[name] = message.data.split()
