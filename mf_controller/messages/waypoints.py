"""The points of a trajectory_msgs/JointTrajectory, read and checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.core.signals.checks import LARGEST_SIGNAL

JOINT_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
DERIVATIVES = ("positions", "velocities", "accelerations")
MOST_POINTS = 10_000  # reading more would hold up several ticks


@dataclass(frozen=True)
class Waypoints:
    times: Array  # seconds
    axes: list[list[Array | None]]  # per axis: positions, velocities and accelerations, where given
    orders: list[int]  # per axis: which of those it follows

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
            # Of a lone point, a lower quantity alone does not tell how fast to get there.
            if all(column is None for column in columns[DERIVATIVES.index(quantity) * (len(times) == 1) :]):
                raise InputError(f"it has nothing from which to tell the {quantity}")
            axes.append(columns)
        return cls(start + times, axes, [DERIVATIVES.index(quantity) for quantity, _ in fields])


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
