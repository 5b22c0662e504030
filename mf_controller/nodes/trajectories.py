"""JointTrajectory messages: as a reference that is followed in time, and as a command."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError, ParameterError
from mf_controller.messages.waypoints import DERIVATIVES, JOINT_TRAJECTORY, Waypoints
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.messages import Codec, checked_topic, message_class
from mf_controller.nodes.running import steady_clock

_FIELD = re.compile(r"(positions|velocities|accelerations|effort)(?:\[(.+)\]|\.(.+))")
_HORIZON, _FEWEST_ROWS, _MOST_ROWS = 0.5, 8, 64  # seconds of the future that a step is told, and bounds in steps
_PULL, _LOST = 0.02, 5  # per step, of the steps' own time toward the clock's; and periods beyond which it jumps there


def codec_for(values: Mapping[str, Any], signal: str) -> Codec:
    """A path into the message itself, such as points[0].positions[0], stays a plain field."""
    fields = values[f"{signal}.fields"]
    matches = [_FIELD.fullmatch(field) for field in ([fields] if isinstance(fields, str) else fields)]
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
        self.ranges = [None] * len(joints)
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

    def read(self, message: Any) -> list[float]:
        names = list(message.joint_names)
        try:
            return [float(getattr(message.points[0], quantity)[names.index(joint)]) for quantity, joint in self.joints]
        except (IndexError, ValueError):
            raise InputError(
                f"its first point lacks one of {[f'{each}[{joint}]' for each, joint in self.joints]}"
            ) from None

    def write(self, values: Sequence[float], clock: Any = None, frame_id: str = "") -> Any:
        """One point, a period from whenever it arrives."""
        return self.write_path([self._period], {self.joints[0][0]: [values]})

    def write_path(self, times: Sequence[float], rows: Mapping[str, Any]) -> Any:
        message = self.type(joint_names=[joint for _, joint in self.joints])
        for index, time in enumerate(times):
            point = self._point(**{quantity: list(map(float, each[index])) for quantity, each in rows.items()})
            point.time_from_start.sec, point.time_from_start.nanosec = divmod(round(time * 1e9), 10**9)
            message.points.append(point)
        return message

    def check_writable(self, *samples: Sequence[float]) -> None:
        """Any number fits."""


class TrajectoryInput(Input):
    def __init__(
        self,
        node: Node,
        codec: TrajectoryCodec,
        rate_hz: float,
        turns: Sequence[float],
        on_value: Callable[[], None] | None,
    ) -> None:
        """`turns` is each axis's period, where it is an angle."""
        from mf_controller.messages.trajectory import Trajectory  # its splines would add a fifth to every node's start

        self._turns, self._plan = turns, Trajectory
        self._joints, self._period, self._steady = codec.joints, 1 / rate_hz, steady_clock()
        self._offsets = self._period * np.arange(1 + min(max(round(_HORIZON * rate_hz), _FEWEST_ROWS), _MOST_ROWS))
        self._arrived: Waypoints | None = None
        self._trajectory: Trajectory | None = None
        self._time = -np.inf
        super().__init__(node, "reference", codec, codec.size, False, on_value)

    def age(self, seconds: float) -> None:
        """A trajectory that is under way needs no further message."""
        self._heard = self._heard or (self._trajectory is not None and self._now() < self._trajectory.end)
        super().age(seconds)

    def sample(self, measured: list[float], periods: int) -> tuple[list[float], Array]:
        """This step's reference, and those of the next. The timer's jitter must not roughen them."""
        now, time = self._now(), self._time + periods * self._period
        if self._trajectory is not None and now < self._time - _LOST * self._period:
            self._arrived = self._arrived or _held(self._trajectory.at(np.array([self._time]))[0], now)
        self._time = time + _PULL * (now - time) if abs(now - time) < _LOST * self._period else now
        if self._arrived is not None:
            resting = np.array([measured, *np.zeros((2, len(measured)))])
            state = resting if self._trajectory is None else self._trajectory.state(self._time)
            self._trajectory, self._arrived = self._plan(self._arrived, self._time, state, self._turns), None
        assert self._trajectory is not None
        rows = self._trajectory.at(self._time + self._offsets)
        return rows[0].tolist(), rows[1:]

    def _now(self) -> float:
        clock = self._node.get_clock()
        return float((clock if clock.ros_time_is_active else self._steady).now().nanoseconds * 1e-9)

    def _checked(self, message: Any) -> list[float]:
        stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
        wait = stamp - self._node.get_clock().now().nanoseconds * 1e-9 if stamp else 0.0
        now = self._now()
        waypoints = Waypoints.of(message, self._joints, now + wait)
        if waypoints.times[-1] < now:
            raise InputError(f"it ended {now - waypoints.times[-1]:.3g} s ago")
        self._arrived = waypoints
        return [0.0] * len(self._joints)


def _held(values: Array, now: float) -> Waypoints:
    """Simulated time has started again, and the old trajectory must not."""
    return Waypoints(np.array([now]), [[np.array([value]), None, None] for value in values], [0] * len(values))
