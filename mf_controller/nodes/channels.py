"""A signal whose axes may travel on several topics. Axes with the same topic share one message."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import NO_FIELD
from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.messages.path import is_a_path
from mf_controller.nodes.constants import fields_where_zero_moves, parse_constants
from mf_controller.nodes.messages import Codec, full_type_name
from mf_controller.nodes.path_codec import PathCodec
from mf_controller.nodes.trajectory_codec import codec_for


@dataclass(frozen=True)
class Channel:
    codec: Codec
    axes: tuple[int, ...] | None  # None: all of them

    def share(self, values: Sequence[float]) -> Sequence[float]:
        return values if self.axes is None else [values[axis] for axis in self.axes]


def channels_for(values: Mapping[str, Any], signal: str, topics: Any = None) -> list[Channel]:
    """`topics` stands in for the signal's own."""
    given = {part: values[f"{signal}.{part}"] for part in ("topic", "type", "fields")}
    names, types = as_list(given["topic"] if topics is None else topics), as_list(given["type"])

    def codec(topic: str, kind: str, fields: Any) -> Codec:
        own = {**values, f"{signal}.topic": topic, f"{signal}.type": kind, f"{signal}.fields": fields}
        return PathCodec(own, signal) if is_a_path(kind) else codec_for(own, signal)

    if len(set(names)) == 1 and len(set(types)) == 1:
        return [Channel(codec(names[0], types[0], given["fields"]), None)]
    count = max(len(names), len(types))
    names, types, fields = (each * (count // len(each)) for each in (names, types, as_list(given["fields"])))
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


def velocity_channels(values: Mapping[str, Any], outputs: int | None) -> list[Channel]:
    """For the outputs that have a measured rate. Its topic and type are the measurement's, unless they are given."""
    if values["velocity.fields"] == AUTO:
        return []
    given = {
        part: as_list(
            values[f"measurement.{part}"] if values[f"velocity.{part}"] == AUTO else values[f"velocity.{part}"]
        )
        for part in ("topic", "type", "fields")
    }
    if max(map(len, given.values())) == 1 and given["fields"] != [NO_FIELD]:
        channels = channels_for({**values, **{f"velocity.{part}": each for part, each in given.items()}}, "velocity")
        channels[0].codec.require_size(outputs or 1)
        return channels
    count = max(map(len, given.values()))
    measured = [axis for axis in range(count) if given["fields"][axis % len(given["fields"])] != NO_FIELD]
    if not measured:
        return []
    own = {f"velocity.{part}": [each[axis % len(each)] for axis in measured] for part, each in given.items()}
    return [
        Channel(each.codec, tuple(measured[place] for place in each.axes or range(len(measured))))
        for each in channels_for({**values, **own}, "velocity")
    ]


def command_channels(values: Mapping[str, Any]) -> list[Channel]:
    """A constant goes into each of the command's messages that has its field, and no axis there."""
    channels, given = channels_for(values, "command"), values["command.constants"]
    for field, value in parse_constants([] if given == AUTO else as_list(given)).items():
        refusals = []
        for channel in channels:
            try:
                channel.codec.add_constant(field, value)
            except ParameterError as refusal:
                refusals.append(refusal)
        if len(refusals) == len(channels):
            raise refusals[0]
    for channel in channels:
        for field, effect in unsafe_at_zero(channel.codec).items():
            raise ParameterError(
                f"no axis drives {field} of {channel.codec.topic}, and 0 there is {effect}; "
                f'give its value in command.constants, as in ["{field}=0"]'
            )
    return channels


def unsafe_at_zero(codec: Codec) -> dict[str, str]:
    """The fields that are left at zero although that moves the robot, each with what it does."""
    fields = fields_where_zero_moves(full_type_name(codec.type), codec.fields)
    return {field: effect for field, effect in fields.items() if codec.leaves_out(field)}


def check_writable(channels: Sequence[Channel], *samples: Sequence[float]) -> None:
    for channel in channels:
        channel.codec.check_writable(*(channel.share(values) for values in samples))
