"""Lets a distant goal in along a straight line, within a speed and an acceleration. Times are in steps."""

import math
from collections import deque

import numpy as np

from mf_controller.core.arrays import Array

_BRAKING = 0.8  # of the acceleration, with which it plans to stop
_SLOWING = 0.95  # per step, of the speed while an actuator is at its limit
_RECOVERING = 1.01  # and while none is
_SLOWEST = 0.1
_THERE = 1e-3  # steps of travel at full speed, that are left when it ends


class Approach:
    """The motion is planned `lead` steps early, so that the feed-forward has it a dead time before the feedback."""

    def __init__(self, freedoms: int) -> None:
        self.most_speed = np.ones(freedoms)
        self.most_acceleration = np.ones(freedoms)
        self.pace = 1.0  # the share of that speed which the actuators can give at present
        self.lead = 0  # a change waits until it is at rest, as the place that is followed would leap
        self.easing = 3.0  # the time of each of two lags, which round off the changes of the acceleration
        self._still = np.zeros(freedoms)
        self.withhold(self._still, at_rest=True)

    def withhold(self, way: Array, at_rest: bool) -> None:
        """That much is left to the goal. Unless it starts `at_rest`, the motion under way bends toward it."""
        self.withheld = way
        self.is_under_way = bool(way.any()) or not at_rest
        if at_rest:
            self.speed = self.acceleration = self._planned = self._eased = self._still
            self._queue: deque[Array] = deque()
            self._lead_in_force: int | None = None

    def drop(self, freedoms: Array) -> None:
        """There is no motion in those."""
        moves = ~freedoms
        self.speed, self._planned, self._eased = (moves * each for each in (self.speed, self._planned, self._eased))
        self._queue = deque(moves * each for each in self._queue)

    def heed(self, is_saturated: bool) -> None:
        """It slows down from its present speed while an actuator is at its limit."""
        if is_saturated:
            self.pace = max(_SLOWING * min(self.pace, _size(self._planned / self.most_speed)), _SLOWEST)
        else:
            self.pace = min(_RECOVERING * self.pace, 1.0)

    def step(self, moves: Array | bool = True) -> None:
        """`moves` says which degrees of freedom it may use."""
        if not self.is_under_way:
            return
        if self._lead_in_force is None:
            self._lead_in_force = self.lead
        committed = sum(self._queue) + self.easing * (self._eased + self.speed)
        change = self._wanted_speed(moves * (self.withheld - committed)) - self._planned
        self._planned = self._planned + change / max(_size(change / self.most_acceleration), 1.0)
        self._eased = self._eased + (self._planned - self._eased) / (1 + self.easing)
        self.acceleration = (self._eased - self.speed) / (1 + self.easing)
        self.speed = self.speed + self.acceleration
        self._queue.append(self.speed)
        while len(self._queue) > self._lead_in_force:
            self.withheld = self.withheld - self._queue.popleft()
        if max(_size(moves * self.withheld / self.most_speed), _size(self._planned / self.most_speed)) < _THERE:
            self.withhold(self.withheld * ~np.asarray(moves), at_rest=True)
            self.is_under_way = False

    def _wanted_speed(self, way: Array) -> Array:
        """v = a (sqrt(T^2 + 2 d / a) - T)  brakes at a from afar, and closes the last of the distance d as a lag T."""
        distance = _size(way / self.most_speed)
        if not distance:
            return way
        at_full_speed = way / distance
        braking = _BRAKING / _size(at_full_speed / self.most_acceleration)
        share = braking * (math.sqrt(self.easing**2 + 2 * distance / braking) - self.easing)
        return at_full_speed * min(share, self.pace)


def _size(vector: Array) -> float:
    return math.hypot(*vector.tolist())
