"""A trajectory_msgs/JointTrajectory as a function of time, interpolated as joint_trajectory_controller does."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PPoly

from mf_controller.core.arrays import Array
from mf_controller.messages.waypoints import Waypoints

_A_MOVE = 0.25  # seconds to the first point: in less, a position that differs from the last plan's is no move
# From a segment's ends [p0, v0, a0, p1, v1, a1], over unit time, to its powers from the fifth down: by order.
_HERMITE = np.array([
    [[0] * 6] * 4 + [[-1, 0, 0, 1, 0, 0], [1, 0, 0, 0, 0, 0]],
    [[0] * 6] * 2 + [[2, 1, 0, -2, 1, 0], [-3, -2, 0, 3, -1, 0], [0, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]],
    [[-6, -3, -0.5, 6, -3, 0.5], [15, 8, 1.5, -15, 7, -1], [-10, -6, -1.5, 10, -4, 0.5],
     [0, 0, 0.5, 0, 0, 0], [0, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]],
])  # fmt: skip


class Trajectory:
    """From the present state through the points that are still ahead: straight, cubic or quintic. The last is held.

    A velocity is the slope of the positions' curve where there is one, so it is zero after the end.
    """

    def __init__(self, waypoints: Waypoints, now: float, state: Array, turns: Sequence[float] = ()) -> None:
        """`state` is by axis, as `state` gives it; its last row may be missing. `turns` is each angle's period."""
        ahead = waypoints.times > now + 1e-6
        is_a_set_point, ahead[-1] = not ahead.any(), True
        times = np.append(now, np.maximum(waypoints.times[ahead], now + 1e-6))
        states = np.vstack([state, np.full(state.shape[1], np.nan)]).T
        curves, positions, derived = [], [], []
        for axis, (columns, order) in enumerate(zip(waypoints.axes, waypoints.orders, strict=True)):
            present, position = np.concatenate([np.full(order, np.nan), states[axis, :3]]), states[axis, 3]
            base = _base(columns, order, len(waypoints.times) == 1, is_a_set_point or np.isnan(position))
            if not order and axis < len(turns) and turns[axis] and columns[0] is not None:
                columns = [_the_short_way(columns[0], ahead, present[0], turns[axis]), *columns[1:]]
            columns, present = [*columns, None, None][base : base + 3], present[base : base + 3]
            if base < order:
                present = _from_beneath(columns, waypoints.times, now, present, np.nan if base else position)
            elif is_a_set_point:
                present = np.array([present[0] if columns[0] is None else columns[0][-1], 0, 0])
            curve = _spline([None if each is None else each[ahead] for each in columns], present, times)
            own = curve.derivative(order - base).c
            curves.append(np.pad(own, ((len(curve.c) - len(own), 0), (0, 0))))
            positions.append(curve.c * (np.nan if base else 1.0))
            derived.append(base < order)
        self.start, self.end, self._derived = now, float(times[-1]), np.array(derived)
        self._curve, self._positions = (PPoly(np.stack(each, axis=2), times) for each in (curves, positions))

    def at(self, times: Array) -> Array:
        """One row per time."""
        values: Array = self._curve(np.clip(times, self.start, self.end))
        return np.where(self._derived & (times[:, None] >= self.end), 0.0, values)

    def state(self, time: float) -> Array:
        """The value, its slope, its bend, and the position where that is known."""
        inside = min(max(time, self.start), self.end)
        motion = [self._curve(inside, order) * (time < self.end) for order in (1, 2)]
        return np.array([self.at(np.array([time]))[0], *motion, self._positions(inside)])


def _base(columns: list[Array | None], order: int, lone: bool, unplaced: bool) -> int:
    """The quantity whose curve is drawn. A lone point is a move only from a known position, and to rest."""
    own = columns[order]
    if lone and (unplaced or own is None or own[0]):
        return order
    return next((lower for lower in range(order) if columns[lower] is not None), order)


def _the_short_way(angles: Array, ahead: Array, present: float, turn: float) -> Array:
    """To the first point ahead; and between points where they are wrapped, which one beyond half a turn rules out."""
    if np.abs(angles).max() <= turn / 2:
        angles = np.unwrap(angles, period=turn)
    near: Array = angles + turn * round((present - angles[ahead][0]) / turn)
    return near


def _from_beneath(columns: list[Array | None], times: Array, now: float, present: Array, last: float) -> Array:
    """With the lower quantities, which are not measured. `last` is where the trajectory before had come to."""
    present, wait = present.copy(), times[0] - now
    first = np.array([np.nan if each is None else each[0] for each in columns])
    for order in np.flatnonzero(np.isnan(present))[::-1].tolist():
        if wait <= 1e-6 and len(times) > 1:
            whole = _spline([None if each is None else each[1:] for each in columns], np.nan_to_num(first), times)
            present[order] = whole(min(now, times[-1]), order)
        elif not order and wait > _A_MOVE and not np.isnan(last):
            present[order] = last
        else:
            present[order] = np.nan_to_num(first[order]) - wait * np.nanmean([present[order + 1], first[order + 1]])
    return present


def _spline(columns: list[Array | None], present: Array, times: Array) -> PPoly:
    """From the present state at the first time, through one point at each of the others."""
    lengths, powers = np.diff(times), np.arange(3)[:, None]
    knots, order = _knots(columns, present, lengths)
    ends = np.vstack([knots[:, :-1] * lengths**powers, knots[:, 1:] * lengths**powers])
    return PPoly(_HERMITE[order] @ ends / lengths ** np.arange(5, -1, -1)[:, None], times)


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
