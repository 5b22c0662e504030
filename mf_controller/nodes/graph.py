"""What the ROS graph says about a topic on which nothing gets through."""

from collections.abc import Sequence
from typing import Any

from mf_controller.nodes.messages import full_type_name


def mismatch(topic: str, message_type: Any, peers: Sequence[Any], publishing: bool, signal: str) -> str:
    """Why none of the peers can be ours; empty where one has our type. `publishing` is their role."""
    wanted = full_type_name(message_type)
    if not peers:
        return f"nothing {'publishes' if publishing else 'subscribes to'} {topic}"
    if all(peer.topic_type != wanted for peer in peers):
        theirs = f"{topic} carries" if publishing else f"the subscriber of {topic} takes"
        return f"type mismatch: {theirs} {peers[0].topic_type}, not {wanted}; set {signal}.type"
    return ""
