"""The work of the robots in Gazebo: endless references that ease from one set of values to the next."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from mf_controller.core.arrays import Array

Leg = tuple[float, tuple[float, ...]]  # seconds, and the values at its end
_CRUISE, _HEIGHT = 1.5, -20.0  # m/s and m
_ROV_HEIGHT, _ROV_HEADING = -10.0, 1.0  # m and rad


def survey(random: np.random.Generator) -> Iterator[Leg]:
    """Speed, heading and height: lanes east and west, each at its own speed and height, a little further north."""
    yield 10.0, (_CRUISE, 0.0, _HEIGHT)
    for lane in itertools.count():
        speed, height = _CRUISE + random.uniform(-0.2, 0.2), _HEIGHT + (-1) ** lane * random.uniform(0.7, 2.0)
        yield 25.0, (speed, np.pi * (lane % 2), height)
        yield 15.0, (speed, np.pi * (lane % 2), height)
        yield 30.0, (speed, np.pi * (1 - lane % 2), height)


def errands(random: np.random.Generator) -> Iterator[Leg]:
    """Speed and rate of turn, as a planner would ask for them."""
    yield 1.0, (0.0, 0.0)
    while True:
        values = (random.uniform(-0.4, 0.8), random.uniform(-1.2, 1.2))
        yield 1.5, values
        yield 2.5, values


def inspection(random: np.random.Generator) -> Iterator[Leg]:
    """East, north, height and heading: on station, a turn there, and then lanes with half a turn after each."""
    yield 40.0, (0.0, 0.0, _ROV_HEIGHT, _ROV_HEADING)
    yield 25.0, (0.0, 0.0, _ROV_HEIGHT, math.tau)
    for pair in itertools.count():
        length = random.uniform(4.0, 6.0)
        height = _ROV_HEIGHT + random.uniform(-1.0, 1.0)
        north = 3.0 * pair
        heading = math.tau * (1 + pair)
        yield 18.0, (length, north, height, heading)
        yield 12.0, (length, north + 1.5, height, heading + math.pi)
        yield 18.0, (0.0, north + 1.5, _ROV_HEIGHT, heading + math.pi)
        yield 12.0, (0.0, north + 3.0, _ROV_HEIGHT, heading + math.tau)


ROUTES: dict[str, Callable[[np.random.Generator], Iterator[Leg]]] = {"auv": survey, "base": errands, "rov": inspection}


class Route:
    def __init__(self, robot: str, seed: int = 0) -> None:
        self._legs = ROUTES[robot](np.random.default_rng(seed))
        self._seconds, values = next(self._legs)
        self._began, self._from, self._to = 0.0, np.array(values), np.array(values)

    def at(self, time: float) -> Array:
        """`time` is in seconds since the start, and must not go back."""
        while time > self._began + self._seconds:
            self._began, self._from = self._began + self._seconds, self._to
            self._seconds, values = next(self._legs)
            self._to = np.array(values)
        share = (1 - np.cos(np.pi * (time - self._began) / self._seconds)) / 2
        reference: Array = self._from + share * (self._to - self._from)
        return reference
