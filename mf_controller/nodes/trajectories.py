"""JointTrajectory messages as a reference that is followed in time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.messages.waypoints import Waypoints
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.running import steady_clock
from mf_controller.nodes.trajectory_codec import TrajectoryCodec

_HORIZON, _FEWEST_ROWS, _MOST_ROWS = 0.5, 8, 64  # seconds of the future that a step is told, and bounds in steps
_PULL, _LOST = 0.02, 5  # per step, of the steps' own time toward the clock's; and periods beyond which it jumps there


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
        self.stopped_axes: list[int] = []  # whose speed has been brought to zero, whatever the trajectory says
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
            state[:3, self.stopped_axes] = 0.0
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
