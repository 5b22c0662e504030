"""Publishes the command, on one topic or several."""

from collections.abc import Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from mf_controller.nodes import lock_step
from mf_controller.nodes.channels import Channel
from mf_controller.nodes.graph import mismatch


class Outlet:
    def __init__(self, node: Node, channels: Sequence[Channel], topics: Sequence[str] = ()) -> None:
        """`topics` stand in for the channels' own."""
        self._node = node
        self._publishers = [
            (channel, node.create_publisher(channel.codec.type, topic, 10))
            for channel, topic in zip(channels, topics or [each.codec.topic for each in channels], strict=True)
        ]

    def send(self, command: Sequence[float], clock: Any, frame_id: str, number: str | None = None) -> None:
        for channel, publisher in self._publishers:
            message = channel.codec.write(channel.share(command), clock, frame_id)
            publisher.publish(lock_step.numbered(message, number))

    @property
    def topics(self) -> list[str]:
        """Their full names, after remapping."""
        return [publisher.topic_name for _, publisher in self._publishers]

    @property
    def subscriber_count(self) -> int:
        return sum(publisher.get_subscription_count() for _, publisher in self._publishers)

    @property
    def is_heard(self) -> bool:
        """On every topic."""
        return all(publisher.get_subscription_count() for _, publisher in self._publishers)

    def subscribers(self) -> list[tuple[str, Any]]:
        return [
            (publisher.topic_name, peer)
            for each, publisher in self._publishers
            for peer in self._node.get_subscriptions_info_by_topic(each.codec.topic)
        ]

    @property
    def unheard(self) -> str:
        """Why some commands reach nobody; empty where all do."""
        for channel, publisher in self._publishers:
            if not publisher.get_subscription_count():
                topic, peers = publisher.topic_name, self._node.get_subscriptions_info_by_topic(channel.codec.topic)
                return (
                    mismatch(topic, channel.codec.type, peers, False, channel.codec.signal)
                    or f"QoS mismatch: the subscriber of {topic} does not accept a reliable, volatile publisher"
                )
        return ""

    def flush(self) -> None:
        for _, publisher in self._publishers:
            publisher.wait_for_all_acked(Duration(seconds=1))

    def close(self) -> None:
        for _, publisher in self._publishers:
            self._node.destroy_publisher(publisher)
