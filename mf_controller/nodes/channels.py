"""A signal whose axes may travel on several topics. Axes with the same topic share one message."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.parameters import AUTO
from mf_controller.nodes import lock_step
from mf_controller.nodes.graph import mismatch
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.messages import Codec
from mf_controller.nodes.trajectories import codec_for


@dataclass(frozen=True)
class Channel:
    codec: Codec
    axes: tuple[int, ...] | None  # None: all of them


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def channels_for(values: Mapping[str, Any], signal: str, topics: Any = None) -> list[Channel]:
    """`topics` stands in for the signal's own."""
    given = {part: values[f"{signal}.{part}"] for part in ("topic", "type", "fields")}
    names, types = _as_list(given["topic"] if topics is None else topics), _as_list(given["type"])

    def codec(topic: str, kind: str, fields: Any) -> Codec:
        return codec_for(
            {**values, f"{signal}.topic": topic, f"{signal}.type": kind, f"{signal}.fields": fields}, signal
        )

    if len(set(names)) == 1 and len(set(types)) == 1:
        return [Channel(codec(names[0], types[0], given["fields"]), None)]
    count = max(len(names), len(types))
    names, types, fields = (each * (count // len(each)) for each in (names, types, _as_list(given["fields"])))
    if not len(names) == len(types) == len(fields):
        raise ParameterError(f"the topics, {signal}.type and {signal}.fields must each have one entry, or one per axis")
    channels = []
    for topic in dict.fromkeys(names):
        axes = tuple(axis for axis in range(count) if names[axis] == topic)
        if len({types[axis].replace("/msg/", "/") for axis in axes}) > 1:
            raise ParameterError(f"{signal}.type gives the topic {topic} more than one type")
        own = [fields[axis] for axis in axes]
        channels.append(Channel(codec(topic, types[axes[0]], AUTO if set(own) == {AUTO} else own), axes))
        channels[-1].codec.require_size(len(axes))
    return channels


def _share(values: Sequence[float], channel: Channel) -> Sequence[float]:
    return values if channel.axes is None else [values[axis] for axis in channel.axes]


def check_writable(channels: Sequence[Channel], *samples: Sequence[float]) -> None:
    for channel in channels:
        channel.codec.check_writable(*(_share(values, channel) for values in samples))


class Inlet:
    """One signal's inputs."""

    def __init__(
        self, channels: Sequence[Channel], make: Callable[[Codec, int | None], Input], size: int | None
    ) -> None:
        self.inputs = [make(each.codec, size if each.axes is None else len(each.axes)) for each in channels]
        self.first = self.inputs[0]
        self._axes = [each.axes for each in channels]
        places = {axis: (index, at) for index, axes in enumerate(self._axes) for at, axis in enumerate(axes or ())}
        self._places = [places[axis] for axis in sorted(places)]

    @property
    def value(self) -> list[float] | None:
        if not self._places:
            return self.first.value
        values: list[Any] = [each.value for each in self.inputs]
        return None if None in values else [values[index][at] for index, at in self._places]

    def axes_of(self, source: Input) -> tuple[int, ...] | None:
        return self._axes[self.inputs.index(source)]

    def take_fresh(self) -> bool | list[bool]:
        """Whether each axis has a sample that no step has used; one answer where they all agree."""
        fresh = [each.fresh for each in self.inputs]
        for each in self.inputs:
            each.fresh = False
        return fresh[0] if len(set(fresh)) == 1 else [fresh[index] for index, _ in self._places]


class Outlet:
    """The command's publishers."""

    def __init__(self, node: Node, channels: Sequence[Channel]) -> None:
        self._node = node
        self._publishers = [(each, node.create_publisher(each.codec.type, each.codec.topic, 10)) for each in channels]

    def send(self, command: Sequence[float], frame_id: str, number: str | None) -> None:
        for channel, publisher in self._publishers:
            message = channel.codec.write(_share(command, channel), self._node.get_clock(), frame_id)
            publisher.publish(lock_step.numbered(message, number))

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
