"""JointTrajectory messages as a plain signal, such as a command."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from mf_controller.core.errors import InputError, ParameterError
from mf_controller.core.settings.parameters import as_list
from mf_controller.messages.waypoints import DERIVATIVES, JOINT_TRAJECTORY
from mf_controller.nodes.messages import Codec, checked_topic, message_class

_FIELD = re.compile(r"(positions|velocities|accelerations|effort)(?:\[(.+)\]|\.(.+))")


def codec_for(values: Mapping[str, Any], signal: str) -> Codec:
    """A path into the message itself, such as points[0].positions[0], stays a plain field."""
    matches = [_FIELD.fullmatch(field) for field in as_list(values[f"{signal}.fields"])]
    named = [(match[1], match[2] or match[3]) for match in matches if match]
    if values[f"{signal}.type"].replace("/msg/", "/") != JOINT_TRAJECTORY.replace("/msg/", "/") or len(named) < len(
        matches
    ):
        return Codec(values, signal)
    return TrajectoryCodec(values, signal, named)


class TrajectoryCodec(Codec):
    """Fields such as positions[elbow]. As a plain signal, a message is its first point."""

    def __init__(self, values: Mapping[str, Any], signal: str, joints: list[tuple[str, str]]) -> None:
        self.signal, self.topic, self.joints, self.size = signal, checked_topic(values, signal), joints, len(joints)
        self.fields = [f"{quantity}[{joint}]" for quantity, joint in joints]
        self.ranges = [None] * len(joints)
        self._other_joints: dict[str, float] = {}  # that are sent a constant
        self._stamped, self._period = False, 1 / values.get("rate_hz", 100.0)
        try:
            self.type, self._point = map(message_class, (JOINT_TRAJECTORY, f"{JOINT_TRAJECTORY}Point"))
        except LookupError:
            raise ParameterError(f"{signal}.type needs the package trajectory_msgs, which is not installed") from None
        quantities = {quantity for quantity, _ in joints}
        if signal == "reference" and not quantities <= set(DERIVATIVES):
            raise ParameterError(
                f"reference.fields must be among {', '.join(DERIVATIVES)}; effort is only for commands"
            )
        if signal == "command" and len(quantities) > 1:
            raise ParameterError("command.fields of a JointTrajectory must all be of one kind, such as velocities")

    @property
    def advice(self) -> str:
        """For a command. joint_trajectory_controller drops what it does not take, and tells only its own log."""
        quantity = self.joints[0][0]
        if quantity == "positions":
            return ""
        if quantity == "effort":
            return "joint_trajectory_controller drops points that have only an effort; use a forward_command_controller"
        return (
            f"joint_trajectory_controller drops points that have only {quantity}, unless it has "
            "allow_integration_in_goal_trajectories and allow_nonzero_velocity_at_trajectory_end"
        )

    def read(self, message: Any) -> list[float]:
        names = list(message.joint_names)
        try:
            return [float(getattr(message.points[0], quantity)[names.index(joint)]) for quantity, joint in self.joints]
        except (IndexError, ValueError):
            raise InputError(f"its first point lacks one of {self.fields}") from None

    def write(self, values: Sequence[float], clock: Any = None, frame_id: str = "") -> Any:
        """One point, a period from whenever it arrives."""
        message = self.write_path([self._period], {self.joints[0][0]: [[*values, *self._other_joints.values()]]})
        message.joint_names += self._other_joints
        return message

    def add_constant(self, field: str, value: float) -> None:
        """For one more joint, as joint_trajectory_controller wants all of its own in each message."""
        match, quantity = _FIELD.fullmatch(field), self.joints[0][0]
        if match is None or match[1] != quantity:
            raise ParameterError(f"command.constants: {field!r} must have the form {quantity}[joint], as the axes do")
        joint = match[2] or match[3]
        if (quantity, joint) in self.joints:
            raise ParameterError(f"command.constants: an axis drives {field} already")
        self._other_joints[joint] = value

    def write_path(self, times: Sequence[float], rows: Mapping[str, Any]) -> Any:
        message = self.type(joint_names=[joint for _, joint in self.joints])
        for index, time in enumerate(times):
            point = self._point(**{quantity: list(map(float, each[index])) for quantity, each in rows.items()})
            point.time_from_start.sec, point.time_from_start.nanosec = divmod(round(time * 1e9), 10**9)
            message.points.append(point)
        return message

    def check_writable(self, *samples: Sequence[float]) -> None:
        """Any number fits."""
