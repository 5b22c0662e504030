"""Cascades: a controller whose command is another's reference does not learn while that one is being tuned."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

NOT_FOLLOWING = "not_following"
NOT_TUNED = "not_tuned"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class _Board:
    """One latched list of reference topics: this controller's own, and those that it has heard from others."""

    def __init__(self, node: Node, name: str) -> None:
        self._node = node
        self._name = name
        self._publisher = node.create_publisher(String, f"~/{name}", LATCHED)
        self._told: str | None = None
        self._heard: dict[str, list[str]] = {}  # by node
        self._subscriptions: dict[str, Any] = {}

    def tell(self, topics: Sequence[str]) -> None:
        if (text := " ".join(topics)) != self._told:
            self._told = text
            self._publisher.publish(String(data=text))

    def lists(self, peer: str, topic: str) -> bool:
        """A controller that has not been heard yet is taken to list it."""
        if not self._node.count_publishers(f"{peer}/{self._name}"):
            return False
        if peer not in self._subscriptions:
            self._subscriptions[peer] = self._node.create_subscription(
                String, f"{peer}/{self._name}", partial(self._hear, peer), LATCHED
            )
        return topic in self._heard.get(peer, [topic])

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)

    def _hear(self, peer: str, message: Any) -> None:
        self._heard[peer] = message.data.split()


class Cascade:
    """Each controller lists the reference topics that it does not yet follow, and those that it is still learning for.

    An outer loop waits for the inner one's verdict. But a verdict needs work, which an outer loop without gains cannot
    give. So that one finds its first gains as soon as the inner loop follows, and then waits.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._not_following = _Board(node, NOT_FOLLOWING)
        self._not_tuned = _Board(node, NOT_TUNED)

    def tell(self, references: Sequence[str], following: bool, tuned: bool) -> None:
        self._not_following.tell([] if following else references)
        self._not_tuned.tell([] if following and tuned else references)

    def awaited(self, subscribers: Iterable[tuple[str, Any]], has_gains: bool) -> list[str]:
        """Of the command's topics and their subscribers: the controllers that are not ready for this outer loop."""
        awaited = set()
        for topic, peer in subscribers:
            name = f"{peer.node_namespace.rstrip('/')}/{peer.node_name}"
            if not peer.node_name[0].isalpha() or name == self._node.get_fully_qualified_name():
                continue  # a tool, a node not yet known by name, or this one hearing its applied command
            if (self._not_tuned if has_gains else self._not_following).lists(name, topic):
                awaited.add(name)
        return sorted(awaited)

    def close(self) -> None:
        self._not_following.close()
        self._not_tuned.close()
