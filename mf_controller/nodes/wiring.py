"""How the controller's signals map onto messages."""

from collections.abc import Mapping, Sequence
from typing import Any

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.machine import commands_the_body, coordinates_of
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.settings.resolved import Settings
from mf_controller.nodes.action import action_name
from mf_controller.nodes.channels import Channel, channels_for, check_writable, command_channels, velocity_channels
from mf_controller.nodes.conversion import conversion_of
from mf_controller.nodes.path_codec import PathCodec
from mf_controller.nodes.trajectory_codec import TrajectoryCodec

_COUNTERS = (2**16, 2**32)  # a narrower integer may really jump by half its range


class Wiring:
    """The message types and the numbers of axes, checked against each other. Sizes are None until they are known."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.measurement, self.reference, self.feedforward, self.operating_point = (
            channels_for(values, signal) for signal in ("measurement", "reference", "feedforward", "operating_point")
        )
        self.command = command_channels(values)
        self.applied: list[Channel] = []
        if values["applied_command.enabled"]:
            self.applied = channels_for(values, "command", values["applied_command.topic"])
            if [each.axes for each in self.applied] != [each.axes for each in self.command]:
                raise ParameterError("applied_command.topic needs one name for each of command.topic")
        self.timed = any(isinstance(each.codec, TrajectoryCodec | PathCodec) for each in self.reference)
        if self.timed and len(self.reference) > 1:
            raise ParameterError("a JointTrajectory or a Path must carry all axes, on one topic")
        settings = Settings(values)
        if not settings.sized and any(each[0].codec.size for each in (self.measurement, self.reference, self.command)):
            settings = Settings(values, shape=(1, 1))
        self.inputs: int | None = settings.inputs if settings.sized else None
        self.outputs: int | None = settings.outputs if settings.sized else None
        sized = [
            (self.measurement, settings.outputs),
            (self.reference, settings.outputs),
            (self.command, settings.inputs),
        ]
        sized += [(self.operating_point, 1)] + [(self.feedforward, settings.inputs)] * values["feedforward.enabled"]
        for channels, size in sized:
            if channels[0].axes is None:
                channels[0].codec.require_size(size)
        if len(self.operating_point) > 1:
            raise ParameterError("operating_point.topic must be one name")
        if self.timed and conversion_of(values, "reference"):
            raise ParameterError("reference.scale and reference.offset cannot be used with a JointTrajectory or a Path")
        codec = self.reference[0].codec
        follows_positions = isinstance(codec, TrajectoryCodec) and {each for each, _ in codec.joints} == {"positions"}
        self.action = action_name(values, follows_positions)
        # Otherwise it sends nothing until the first reference.
        self.holds_at_first = follows_positions and bool(
            values["robot.description"] != AUTO or values["reference.action"] == self.action
        )
        self.auxiliary = channels_for(values, "auxiliary") if settings.auxiliary else []
        if self.auxiliary and self.auxiliary[0].axes is None:
            self.auxiliary[0].codec.require_size(settings.auxiliary)
        self.velocity = velocity_channels(values, self.outputs)
        self.check_limits(settings)
        _refuse_a_position_without_its_heading(values, settings)
        self.implied = {
            f"{signal}.rollover": counts
            for signal, channels in (("measurement", self.measurement), ("reference", self.reference))
            if values[f"{signal}.rollover"] == AUTO
            and (counts := _rollovers(channels, settings, settings.each(f"{signal}.scale")))
        }

    def check_limits(self, settings: Settings) -> None:
        check_writable(self.command, [each.low for each in settings.limits], [each.high for each in settings.limits])


def _refuse_a_position_without_its_heading(values: Mapping[str, Any], settings: Settings) -> None:
    """Half a turn would reverse both loops."""
    of_a_pose = [field for field in settings.each("measurement.fields", "") if "pose.position." in field]
    if values["robot.pose"] != AUTO or settings.pose or not {"x", "y"} <= set(coordinates_of(of_a_pose)):
        return
    if commands_the_body(values, settings.fields("command")):
        raise ParameterError(
            f"x and y of a pose are in the world, but the command is in {values['command.frame_id']}; add the pose's "
            "yaw as an output, or set robot.pose to none if the robot never turns"
        )


def _rollovers(channels: Sequence[Channel], settings: Settings, scales: Sequence[float]) -> list[float]:
    """Where an integer field that is no angle rolls over. Empty where none does."""
    counts = [0.0] * settings.outputs
    for channel in channels:
        for axis, bounds in zip(
            channel.axes or range(settings.outputs), channel.codec.ranges * len(counts), strict=False
        ):
            if bounds is not None and bounds.stop - bounds.start in _COUNTERS and not settings.periods[axis]:
                counts[axis] = abs(scales[axis]) * (bounds.stop - bounds.start)
    return counts if any(counts) else []
