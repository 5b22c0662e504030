"""A nav_msgs/Path as a function of time: by its stamps where it has any, and otherwise at a set speed.

A place is a position and a quaternion (w, x, y, z). Each quaternion has the sign that is nearer to the one before.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body import rotations
from mf_controller.core.body.space import Poses
from mf_controller.core.errors import InputError
from mf_controller.core.settings.machine import COORDINATES
from mf_controller.core.settings.names import ANGLES
from mf_controller.core.signals.checks import LARGEST_SIGNAL
from mf_controller.messages.fields import euler_angle
from mf_controller.messages.waypoints import MOST_POINTS

PATH = "nav_msgs/msg/Path"
_LEAST_INTERVAL = 1e-3  # seconds: poses with closer stamps were stamped as they were made
_EASING = 0.25  # of the time in which it gathers speed, over which the acceleration comes and goes
_LONGEST_RAMP = 20.0  # seconds
_TAPS = 40  # of the filter over that time, at most
_JOINING = 3  # ramps of a new path's start, within which it is joined at its nearest point


def is_a_path(type_name: str) -> bool:
    return type_name.replace("/msg/", "/") == PATH.replace("/msg/", "/")


@dataclass(frozen=True)
class Poselist:
    places: Array  # one row each
    times: Array | None  # seconds on the stamps' clock

    @classmethod
    def of(cls, message: Any, coordinates: Sequence[str]) -> "Poselist":
        """Coordinates that no output has are taken for zero. Raises InputError, naming the fault."""
        poses = message.poses
        if not 1 <= len(poses) <= MOST_POINTS:
            raise InputError(f"it has {len(poses)} poses, expected 1 to {MOST_POINTS}")
        frames = {each.header.frame_id.lstrip("/") for each in (message, *poses)} - {""}
        if len(frames) > 1:
            raise InputError(f"its poses are in several frames: {', '.join(sorted(frames))}")
        space = Poses(coordinates, [0.0] * len(coordinates))
        places = np.array([space.place(_values(index, each.pose, coordinates)) for index, each in enumerate(poses)])
        if not (is_sound := (np.abs(places) < LARGEST_SIGNAL).all(1)).all():
            raise InputError(f"the position of its pose {is_sound.argmin()} is non-finite or too large")
        times = np.array([each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in poses])
        if np.ptp(times) <= _LEAST_INTERVAL * (len(times) - 1):
            return cls(_aligned(places), None)
        if (np.diff(times) <= 0).any():
            raise InputError(f"its stamps do not rise from pose {int(np.argmax(np.diff(times) <= 0))} to the next")
        return cls(_aligned(places), times)


def _values(index: int, pose: Any, coordinates: Sequence[str]) -> list[float]:
    try:
        return [
            euler_angle(pose.orientation, each) if each in ANGLES else getattr(pose.position, each)
            for each in coordinates
        ]
    except InputError as error:
        raise InputError(f"in its pose {index}, {error}") from None


def _aligned(places: Array) -> Array:
    flips = np.where((places[1:, 3:] * places[:-1, 3:]).sum(1) < 0, -1.0, 1.0)
    aligned = places.copy()
    aligned[1:, 3:] *= np.cumprod(flips)[:, None]
    return aligned


def outputs_at(places: Array, coordinates: Sequence[str]) -> Array:
    """One row for each place."""
    quaternions = [SimpleNamespace(w=w, x=x, y=y, z=z) for w, x, y, z in places[:, 3:].tolist()]
    columns = [
        [euler_angle(each, name) for each in quaternions] if name in ANGLES else places[:, COORDINATES.index(name)]
        for name in coordinates
    ]
    return np.array(columns).T


class Course(Protocol):
    end: float

    def at(self, times: Array) -> Array:
        """The places. Before its start and after its end, it stands still."""


class TimedCourse:
    """A smooth curve through the poses that overshoots none of them."""

    def __init__(self, places: Array, times: Array) -> None:
        from scipy.interpolate import PchipInterpolator  # it would add a fifth to every node's start

        self._start = float(times[0])
        self.end = float(times[-1])
        self._curve = PchipInterpolator(times - self._start, places)

    def at(self, times: Array) -> Array:
        places: Array = self._curve(times.clip(self._start, self.end) - self._start)
        return places


class PacedCourse:
    """A point runs along the lines between the poses. Its moving average gathers speed, and rounds the corners."""

    def __init__(self, place: Array, now: float, period: float) -> None:
        """It stands at that place."""
        self.end = now
        self._period = period
        self._times = np.array([now])
        self._places = place[:, None]  # by [entry, knot]
        self._lags: Array = np.zeros(1)
        self._weights: Array = np.ones(1)

    def go_on(self, places: Array | None, now: float, speeds: Array, ramp: float) -> None:
        """Through those places, or else the rest of its own. `speeds` are by degree of freedom.

        `ramp` is the seconds to full speed. It holds from rest to rest, as the past is averaged over it.
        """
        point = self._point(np.array([now]))[0]
        if places is None:
            ahead = self._places.T[self._times > now]
        elif now < self.end:
            ahead = self._joined(places, point, speeds)
        else:
            ahead = places
            self._take_the_ramp(min(ramp, _LONGEST_RAMP))
        ahead = _aligned(np.vstack([point, ahead]))
        times = now + np.append(0.0, np.cumsum(_durations(ahead, speeds) + 1e-9))
        first = max(int(np.searchsorted(self._times, now - self._lags[-1])) - 1, 0)
        past = slice(first, int(np.searchsorted(self._times, now)))
        self._times = np.append(self._times[past], times)
        self._places = np.ascontiguousarray(np.hstack([self._places[:, past], ahead.T]))
        self.end = float(times[-1] + self._lags[-1])

    def _take_the_ramp(self, ramp: float) -> None:
        """The taps are whole periods apart, or the average would ripple from step to step."""
        spacing = self._period * math.ceil(ramp / self._period / _TAPS)
        taps = max(round(ramp / spacing), 1)
        weights = np.convolve(np.ones(taps), np.ones(max(round(_EASING * taps), 1)))
        self._weights = weights / weights.sum()
        self._lags = spacing * np.arange(len(weights))

    def _joined(self, places: Array, point: Array, speeds: Array) -> Array:
        """A planner starts each path where the vehicle is, which is behind the point. That must not turn back."""
        starts = np.append(0.0, np.cumsum(_durations(places, speeds)))[:-1]
        count = int(np.count_nonzero(starts < _JOINING * self._lags[-1]))
        if not count:
            return places
        legs = np.diff(places[: count + 1, :3], axis=0)
        shares = ((point[:3] - places[:count, :3]) * legs).sum(1) / ((legs**2).sum(1) + 1e-300)
        shares = shares.clip(0, 1)[:, None]
        nearest = int(np.linalg.norm(places[:count, :3] + shares * legs - point[:3], axis=1).argmin())
        joint = places[nearest] + shares[nearest] * (places[nearest + 1] - places[nearest])
        return np.vstack([joint, places[nearest + 1 :]])

    def _point(self, times: Array) -> Array:
        return np.stack([np.interp(times, self._times, each) for each in self._places], axis=-1)

    def at(self, times: Array) -> Array:
        if times[0] >= self.end:
            return np.tile(self._places[:, -1], (len(times), 1))
        places: Array = self._weights @ self._point(times[:, None] - self._lags)
        return places


def _durations(places: Array, speeds: Array) -> Array:
    """Of each leg: that of its translation or of its turn, whichever is longer."""
    moves = np.linalg.norm(np.diff(places[:, :3], axis=0) / speeds[:3], axis=1)
    turns = np.array(rotations.product(rotations.inverse(list(places[:-1, 3:].T)), list(places[1:, 3:].T)))
    # A straight line between two quaternions turns fastest in its middle.
    sines = np.linalg.norm(turns[1:], axis=0)
    peaks = 4 * np.tan(np.arctan2(sines, np.abs(turns[0])) / 2)
    durations: Array = np.maximum(moves, peaks / speeds[3:].min())
    return durations
