"""A trajectory_msgs/JointTrajectory as a function of time, by joint_trajectory_controller's conventions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.core.signals.checks import LARGEST_SIGNAL

JOINT_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
DERIVATIVES = ("positions", "velocities", "accelerations")
MOST_POINTS = 10_000  # reading more would hold up several ticks
# From a segment's ends [p0, v0, a0, p1, v1, a1], over unit time, to its powers from the fifth down: by order.
_HERMITE = np.array([
    [[0] * 6] * 4 + [[-1, 0, 0, 1, 0, 0], [1, 0, 0, 0, 0, 0]],
    [[0] * 6] * 2 + [[2, 1, 0, -2, 1, 0], [-3, -2, 0, 3, -1, 0], [0, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]],
    [[-6, -3, -0.5, 6, -3, 0.5], [15, 8, 1.5, -15, 7, -1], [-10, -6, -1.5, 10, -4, 0.5],
     [0, 0, 0.5, 0, 0, 0], [0, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]],
])  # fmt: skip


@dataclass(frozen=True)
class Waypoints:
    times: Array  # seconds
    axes: list[list[Array | None]]  # per axis: its own quantity and that one's two derivatives, where given

    @classmethod
    def of(cls, message: Any, fields: Sequence[tuple[str, str]], start: float) -> "Waypoints":
        """`fields` are (quantity, joint). Raises InputError, naming the fault."""
        names, points = list(message.joint_names), message.points
        if not 1 <= len(points) <= MOST_POINTS:
            raise InputError(f"it has {len(points)} points, expected 1 to {MOST_POINTS}")
        if len(set(names)) < len(names):
            raise InputError("it names a joint twice")
        times = np.array([point.time_from_start.sec + 1e-9 * point.time_from_start.nanosec for point in points])
        if times[0] < 0 or (np.diff(times) <= 0).any():
            raise InputError("its time_from_start does not rise from point to point, from 0 on")
        tables = [_table(points, quantity, len(names)) for quantity in DERIVATIVES]
        axes = []
        for quantity, joint in fields:
            if joint not in names:
                raise InputError(f"it has no joint {joint!r}")
            columns = [None if table is None else table[:, names.index(joint)] for table in tables]
            for order in range(1, DERIVATIVES.index(quantity) + 1):
                if columns[order] is None and (lower := columns[order - 1]) is not None and len(times) > 1:
                    columns[order] = np.gradient(lower, times)
            axes.append([*columns, None, None][DERIVATIVES.index(quantity) :][:3])
            if all(column is None for column in axes[-1]):
                raise InputError(f"it has nothing from which to tell the {quantity}")
        return cls(start + times, axes)


def _table(points: Sequence[Any], quantity: str, joints: int) -> Array | None:
    """None unless every point has that quantity."""
    rows = [getattr(point, quantity) for point in points]
    for index, row in enumerate(rows):
        if len(row) not in (0, joints):
            raise InputError(f"its point {index} has {len(row)} {quantity} for {joints} joints")
    if not all(len(row) for row in rows):
        return None
    table = np.array(rows, dtype=float)
    if not (np.abs(table) < LARGEST_SIGNAL).all():
        raise InputError(f"its {quantity} are non-finite or too large")
    return table


class Trajectory:
    """From the present state through the points that are still ahead: straight, cubic or quintic. The last is held."""

    def __init__(self, waypoints: Waypoints, now: float, state: Array) -> None:
        """`state` is [value, slope, bend] by axis."""
        ahead = waypoints.times > now + 1e-6
        if not ahead.any():  # a set-point
            ahead[-1] = True
            state = np.array([[held if axis[0] is None else axis[0][-1], 0, 0]
                              for axis, held in zip(waypoints.axes, state[0], strict=True)]).T  # fmt: skip
        times = np.append(now, np.maximum(waypoints.times[ahead], now + 1e-6))
        lengths, powers = np.diff(times), np.arange(3)[:, None]
        coefficients = []
        for columns, present in zip(waypoints.axes, state.T, strict=True):
            knots, order = _knots([None if each is None else each[ahead] for each in columns], present, lengths)
            ends = np.vstack([knots[:, :-1] * lengths**powers, knots[:, 1:] * lengths**powers])
            coefficients.append(_HERMITE[order] @ ends / lengths ** np.arange(5, -1, -1)[:, None])
        self.start, self.end = now, float(times[-1])
        self._curve = PPoly(np.stack(coefficients, axis=2), times)

    def at(self, times: Array) -> Array:
        """One row per time."""
        values: Array = self._curve(np.clip(times, self.start, self.end))
        return values

    def state(self, time: float) -> Array:
        moving = time < self.end
        return np.array(
            [self._curve(min(max(time, self.start), self.end), order) * (moving or not order) for order in range(3)]
        )


def _knots(columns: list[Array | None], present: Array, lengths: Array) -> tuple[Array, int]:
    """Value, slope and bend at every knot, and how many derivatives are known. What is missing below is integrated."""
    knots, known = np.zeros((3, len(lengths) + 1)), False
    for order in (2, 1, 0):
        if (column := columns[order]) is not None:
            knots[order], known = np.append(present[order], column), True
        elif known:
            knots[order] = present[order] + np.append(
                0, np.cumsum(lengths * (knots[order + 1, 1:] + knots[order + 1, :-1]) / 2)
            )
    if columns[0] is None:
        return knots, 1
    return knots, 0 if columns[1] is None else 1 if columns[2] is None else 2
