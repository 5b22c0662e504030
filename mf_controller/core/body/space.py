"""Where a machine can be: at a pose in the world, or at its joints' positions.

A place is an array. A displacement has one entry for each degree of freedom, in metres and radians.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body import rotations
from mf_controller.core.settings.machine import COORDINATES


class Space(Protocol):
    freedoms: int
    slots: list[int]  # the degree of freedom of each axis
    units: Array  # metres or radians in one unit of each axis

    def place(self, values: Sequence[float]) -> Array:
        """From one value for each axis."""

    def between(self, start: Array, end: Array) -> Array:
        """The displacement."""

    def moved(self, place: Array, displacement: Array) -> Array: ...

    def seen_from(self, place: Array, displacement: Array) -> Array:
        """In the frame of the efforts."""


class Joints:
    def __init__(self, count: int) -> None:
        self.freedoms = count
        self.slots = list(range(count))
        self.units = np.ones(count)

    def place(self, values: Sequence[float]) -> Array:
        return np.array(values)

    def between(self, start: Array, end: Array) -> Array:
        return end - start

    def moved(self, place: Array, displacement: Array) -> Array:
        return place + displacement

    def seen_from(self, place: Array, displacement: Array) -> Array:
        return displacement


class Poses:
    """A place is a position and a quaternion. A displacement is a translation in the world and a turn in the body.

    Coordinates that no axis has are zero. So without roll and pitch, the body's frame is level.
    """

    freedoms = len(COORDINATES)

    def __init__(self, coordinates: Sequence[str], periods: Sequence[float]) -> None:
        self.slots = [COORDINATES.index(each) for each in coordinates]
        self.units = np.array([math.tau / period if period else 1.0 for period in periods])
        self._units = self.units.tolist()

    def place(self, values: Sequence[float]) -> Array:
        pose = [0.0] * self.freedoms
        for slot, unit, value in zip(self.slots, self._units, values, strict=True):
            pose[slot] = unit * value
        return np.array([*pose[:3], *rotations.from_angles(*pose[3:])])

    def between(self, start: Array, end: Array) -> Array:
        return np.array([*(end[:3] - start[:3]).tolist(), *rotations.turn_between(attitude(start), attitude(end))])

    def moved(self, place: Array, displacement: Array) -> Array:
        position = (place[:3] + displacement[:3]).tolist()
        return np.array([*position, *rotations.turned(attitude(place), displacement[3:].tolist())])

    def seen_from(self, place: Array, displacement: Array) -> Array:
        entries = displacement.tolist()
        return np.array([*rotations.into_the_body(attitude(place), entries[:3]), *entries[3:]])


def attitude(place: Array) -> rotations.Quaternion:
    quaternion: list[float] = place[3:].tolist()
    return quaternion
