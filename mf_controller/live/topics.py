"""What the live topics carry, and how often."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mf_controller.live.listener import GraphError, Listener
from mf_controller.messages.fields import numeric_fields
from mf_controller.nodes.channels import channels_for
from mf_controller.nodes.messages import full_type_name, message_class

_ROS_OWN = ("/rosout", "/parameter_events", "/diagnostics", "/clock", "/tf", "/tf_static")
_HEARING, _FEWEST = 2.0, 5  # seconds and messages, over which a rate is measured
_ANY_PUBLISHER = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
_ROUNDER = 0.04  # the share by which a timer may be off the round rate that was meant


class Topic(NamedTuple):
    type: str
    publishers: int
    subscribers: int


class Heard(NamedTuple):
    message: Any
    rate_hz: float | None


def robots_topics(listener: Listener) -> dict[str, Topic]:
    node = listener.node
    return {
        name: Topic(kind, node.count_publishers(name), node.count_subscribers(name))
        for name, kind in listener.topics().items()
        if name not in _ROS_OWN and "/_" not in name
    }


def fields_of(type_name: str, message: Any = None) -> list[str]:
    """Without a message, arrays are empty and so show no entries."""
    return [each for each in numeric_fields(message or _class_of(type_name)()) if "covariance" not in each]


def undriven_fields(values: Mapping[str, Any]) -> list[str]:
    """The numbers in the command's messages that no axis sets. A quaternion is listed by its angles."""
    found = []
    for channel in channels_for(values, "command"):
        codec = channel.codec
        fields = fields_of(full_type_name(codec.type))
        quaternions = {field.removesuffix("yaw") for field in fields if field.endswith("yaw")}
        # The entries of a long array are cut short with two dots.
        fields = [field for field in fields if ".." not in field]
        components = {holder + part for holder in quaternions if f"{holder}w" in fields for part in "xyzw"}
        found += [field for field in fields if field not in components and codec.leaves_out(field)]
    return list(dict.fromkeys(found))


def hear(listener: Listener, name: str, type_name: str, patience: float, timed: bool) -> Heard | None:
    """None where nothing comes. A rate is by the stamps where they advance, so it holds on simulated time too."""
    heard: list[tuple[float, Any]] = []
    subscription = listener.node.create_subscription(
        _class_of(type_name), name, lambda each: heard.append((time.monotonic(), each)), _ANY_PUBLISHER
    )
    listener.listen(patience, lambda: heard)
    if heard and timed:
        listener.listen(_HEARING)
        listener.listen(patience, lambda: len(heard) >= _FEWEST)
    listener.node.destroy_subscription(subscription)
    if not heard:
        return None
    stamps = [getattr(getattr(each, "header", None), "stamp", None) for _, each in heard]
    times = np.array([each.sec + 1e-9 * each.nanosec if each else 0.0 for each in stamps])
    stamped = len(times) > 1 and bool((np.diff(times) > 0).all())
    gaps = np.diff(times if stamped else [arrival for arrival, _ in heard])
    if not timed or len(heard) < _FEWEST:
        return Heard(heard[-1][1], None)
    rate = 1 / float(np.median(gaps) if stamped else np.mean(gaps[len(gaps) // 4 :]))  # the first may come in a burst
    rounded = (float(f"{rate:.{digits}g}") for digits in (1, 2, 3))
    return Heard(heard[-1][1], next(each for each in rounded if abs(each / rate - 1) < _ROUNDER))


def _class_of(type_name: str) -> Any:
    try:
        return message_class(type_name)
    except LookupError:
        raise GraphError(f"the type {type_name} is not installed here; source its workspace") from None
