"""JointTrajectory messages as a reference that is followed in time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.messages.waypoints import Waypoints
from mf_controller.nodes.timed_input import TimedInput
from mf_controller.nodes.trajectory_codec import TrajectoryCodec


class TrajectoryInput(TimedInput):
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

        self.joints = codec.joints
        self.plans = 0  # that it has been given so far
        self.stopped_axes: list[int] = []  # whose speed has been brought to zero, whatever the trajectory says
        self._turns = turns
        self._plan = Trajectory
        self._arrived: Waypoints | None = None
        self._trajectory: Trajectory | None = None
        super().__init__(node, codec, rate_hz, on_value)

    @property
    def is_under_way(self) -> bool:
        return self._trajectory is not None and self._now() < self._trajectory.end

    @property
    def time(self) -> float:
        """Of the last step."""
        return float(self._time)

    def motion(self) -> Array:
        """By row: the last step's reference, its speed and its acceleration."""
        assert self._trajectory is not None
        return self._trajectory.state(self._time)[:3]

    def sample(self, measured: list[float], periods: int) -> tuple[list[float], Array]:
        before = self._time
        if self._advance(periods) and self._trajectory is not None:
            self._arrived = self._arrived or _held(self._trajectory.at(np.array([before]))[0], self._time)
        if self._arrived is None and self._trajectory is None:
            self._arrived = _held(np.array(measured), self._time)
        if self._arrived is not None:
            resting = np.array([measured, *np.zeros((2, len(measured)))])
            state = resting if self._trajectory is None else self._trajectory.state(self._time)
            state[:3, self.stopped_axes] = 0.0
            self._trajectory, self._arrived = self._plan(self._arrived, self._time, state, self._turns), None
        assert self._trajectory is not None
        rows = self._trajectory.at(self._time + self._offsets)
        return rows[0].tolist(), rows[1:]

    def read(self, message: Any) -> Waypoints:
        """Raises InputError."""
        stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
        wait = stamp - self._node.get_clock().now().nanoseconds * 1e-9 if stamp else 0.0
        now = self._now()
        waypoints = Waypoints.of(message, self.joints, now + wait)
        if waypoints.times[-1] < now:
            raise InputError(f"it ended {now - waypoints.times[-1]:.3g} s ago")
        return waypoints

    def follow(self, waypoints: Waypoints) -> None:
        """In place of what it follows now."""
        self._arrived = waypoints
        self.plans += 1
        self.value = [0.0] * len(self.joints)
        self.silence = 0.0

    def hold(self) -> None:
        """The position that is measured at the next step."""
        self._arrived = self._trajectory = None
        self.plans += 1
        self.value = [0.0] * len(self.joints)

    def _checked(self, message: Any) -> list[float]:
        self.follow(self.read(message))
        return [0.0] * len(self.joints)


def _held(values: Array, now: float) -> Waypoints:
    """A set-point."""
    return Waypoints(np.array([now]), [[np.array([value]), None, None] for value in values], [0] * len(values))
