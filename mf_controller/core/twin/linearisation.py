"""A twin's linear part at one operating point, as its sensor sees it. Times are in steps."""

import math
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.nyquist import Nyquist, grid_for

_HIGHEST_IN_MEAN_ROWS = 2.0  # radians per row: means of several samples say little near their Nyquist frequency
_STEEP = 2.8  # the fall of the gain over an octave: 4 for a mass, and at most 2 for a lag, whatever its delay
_HALF_WAY = 0.7  # radians of the crossover in which an error halves


class Linearisation(NamedTuple):
    twin: Twin  # without its nonlinear terms
    bandwidth: float  # radians per step: where the margin of a tight law is decided
    noise: float  # the sensor's standard deviation
    age: float = 0.0  # of a sample, beyond the twin's own delay
    standard_error: float = 0.0  # of the response around the bandwidth, as a share of it
    coupling: float = 0.0  # the share of this effort that may come back through a whole robot's other loops

    @property
    def sign(self) -> float:
        """Of the gains that can hold it."""
        return math.copysign(1.0, self.twin.mobility)

    @property
    def dead_time(self) -> float:
        return dead_time_of(self.twin, self.age)

    @property
    def highest_frequency(self) -> float:
        """Of which it can speak."""
        return math.pi if self.twin.stride == 1 else _HIGHEST_IN_MEAN_ROWS / self.twin.stride

    @property
    def falls_like_a_mass(self) -> bool:
        an_octave_lower, at_the_bandwidth = self.gains(self.bandwidth * np.array([0.5, 1]))
        return bool(an_octave_lower >= _STEEP * at_the_bandwidth)

    def times(self, factor: float) -> "Linearisation":
        return self._replace(twin=self.twin.times(factor))

    def gains(self, frequencies: Array) -> Array:
        """The size of its frequency response."""
        gains: Array = np.abs(self.twin.response(np.minimum(frequencies, self.highest_frequency) * self.twin.stride))
        return gains

    def log_gain(self, frequency: float) -> float:
        return math.log(self.gains(np.array([frequency]))[0] + 1e-300)

    def nyquist(self) -> Nyquist:
        return Nyquist([self.twin], grid_for(self.twin), self.age)

    def peak_sensitivity(self, law: PidLaw) -> float:
        return float(self.nyquist().peak_sensitivities(np.array([law]))[0])

    def crossover(self, law: PidLaw) -> float:
        """Far below its bandwidth a model says nothing, so that is the least."""
        return max(self.nyquist().crossover(law), self.bandwidth / 30)


def dead_time_of(twin: Twin, age: float) -> float:
    """From a command to the first sample that shows it."""
    return (twin.delay + 1) * twin.stride + age


def response_time_of(crossover: float, dead_time: float) -> float:
    """The time in which a loop's feedback starts to tell. It sets the time scale of every watch on that loop."""
    return max(_HALF_WAY / crossover + dead_time / 2, 2.0)
