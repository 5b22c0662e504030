"""nav_msgs/Path messages as a vehicle's reference."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from mf_controller.core.arrays import Array
from mf_controller.core.body.space import Poses
from mf_controller.core.controller import Controller, cruise, keeps_up
from mf_controller.core.errors import InputError
from mf_controller.messages.path import Course, PacedCourse, Poselist, TimedCourse, outputs_at
from mf_controller.nodes.path_codec import PathCodec
from mf_controller.nodes.timed_input import TimedInput

_OTHER_SPEED = 1.1  # the factor by which the vehicle's speed must change, for the rest of a path to be paced anew
_LOOK_PERIOD = 1.0  # seconds between two looks at that
_HALTING = 2.0  # seconds in which a path's own time comes to a stop, or gets going


class PathInput(TimedInput):
    """A path without stamps has a time of its own, which stands still while the vehicle cannot follow."""

    def __init__(
        self, node: Node, codec: PathCodec, controller: Controller, rate_hz: float, on_value: Callable[[], None] | None
    ) -> None:
        self._controller = controller
        self._coordinates: Sequence[str] = codec.fields
        self._space = Poses(codec.fields, [0.0] * len(codec.fields))
        self._arrived: Poselist | None = None
        self._course: Course | None = None
        self._own_time = self._look_due = 0.0
        self._pace = 1.0  # of that time
        self._speeds = np.ones(self._space.freedoms)
        self._place: Array | None = None  # the last reference
        super().__init__(node, codec, rate_hz, on_value)

    @property
    def is_under_way(self) -> bool:
        course = self._course
        time = self._own_time if isinstance(course, PacedCourse) else self._now()
        return self._arrived is not None or (course is not None and time < course.end)

    def sample(self, measured: list[float], periods: int) -> tuple[list[float], Array]:
        has_restarted = self._advance(periods)
        present = self._space.place(measured) if self._place is None else self._place
        if has_restarted and isinstance(self._course, TimedCourse):
            self._course = PacedCourse(present, self._own_time, self._period)
        if self._arrived is not None:
            self._take_the_path(self._arrived, present)
        course = self._course
        assert course is not None
        if isinstance(course, PacedCourse):
            places = course.at(self._paced_times(course, periods))
        else:
            places = course.at(self._time + self._offsets)
        self._place = places[0]
        rows = outputs_at(places, self._coordinates)
        return rows[0].tolist(), rows[1:]

    def _take_the_path(self, path: Poselist, present: Array) -> None:
        self._arrived = None
        if path.times is not None:
            self._course = TimedCourse(path.places, path.times)
            return
        if not isinstance(self._course, PacedCourse):
            self._course = PacedCourse(present, self._own_time, self._period)
            self._pace = float(keeps_up(self._controller))
        self._speeds, ramp = self._cruise()
        self._course.go_on(path.places, self._own_time, self._speeds, ramp)

    def _paced_times(self, course: PacedCourse, periods: int) -> Array:
        seconds = periods * self._period
        change = seconds / _HALTING * (1 if keeps_up(self._controller) else -1)
        self._pace = min(max(self._pace + change, 0.0), 1.0)
        self._own_time += self._pace * seconds
        if self._look_due <= self._own_time < course.end:
            self._look_due = self._own_time + _LOOK_PERIOD
            speeds, ramp = self._cruise()
            if np.abs(np.log(speeds / self._speeds)).max() > np.log(_OTHER_SPEED):
                self._speeds = speeds
                course.go_on(None, self._own_time, speeds, ramp)
        return self._own_time + self._pace * self._offsets

    def _cruise(self) -> tuple[Array, float]:
        """By degree of freedom, and the seconds to full speed."""
        speeds, accelerations = cruise(self._controller)
        spread = np.full(self._space.freedoms, np.inf)
        spread[self._space.slots] = speeds
        return spread, float((speeds / accelerations).max())

    def _checked(self, message: Any) -> list[float]:
        self._check_the_frame(message)
        path = Poselist.of(message, self._coordinates)
        if path.times is not None:
            late = self._node.get_clock().now().nanoseconds * 1e-9 - path.times[-1]
            if late > 0:
                raise InputError(f"it ended {late:.3g} s ago")
            path = Poselist(path.places, self._now() + (path.times - path.times[-1] - late))
        self._arrived = path
        return [0.0] * len(self._coordinates)
