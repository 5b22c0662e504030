"""What is believed of each of the twin's terms before any data, and the coordinates in which they are fitted.

A term is  unit sinh(coordinate):  linear within its unit, and logarithmic beyond. Units follow from the recording's
rows, the output's range and the command's, so that the user's own units do not matter.
"""

from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.model import AT, Twin

LONGEST_DELAY = 120  # rows; a slower plant is recorded in longer rows


class Belief(NamedTuple):
    unit: float
    deviation: float  # of the coordinate
    low: float
    high: float
    usual: float = 0.0


class Prior:
    def __init__(self, twin: Twin, extent: float, reach: float, rest: float) -> None:
        """For twins of that one's order. `extent` is the output's range, and `rest` its first reading.

        `reach` is half the command's range.
        """
        mass = twin.order == 2
        # Each belief with what its numbers are multiples of.
        beliefs = {
            "mobility": (Belief(1e-7, 30, -1e7, 1e7), extent / reach),
            "damping": (Belief(1e-3, 4, 0 if mass else -0.3, 4), 1),
            "stiffness": (Belief(1e-4, 3, -0.1 * mass, 1.5 * mass), 1),
            "drag": (Belief(0.1 if mass else 0.002, 2, 0, 30 if mass else 0.5), 1 / extent),
            "friction": (Belief(0.05, 1.5, 0, 0.7), reach),
            "origin": (Belief(0.1, 1, -30, 30), extent),
            "delay": (Belief(4, 3, 0, LONGEST_DELAY), 1),
            "ramp_time": (Belief(1, 4, 0, 2000), 1 / reach),
            "dead_band": (Belief(0.05, 1.5, 0, 0.7), reach),
            "skew": (Belief(1, 0.15, -0.6, 0.6), 1),
            "square": (Belief(1, 1, -0.4, 100), 1 / reach),
            "lag": (Belief(1, 2, 0, 500, usual=1.5), 1),
            "more_lags": (Belief(1, 3, 0, 200), 1),
            "lead": (Belief(2, 2, -200, 200), 1),
            "mode": (Belief(1e-3, 10, 0.02, 2.0, usual=0.3), 1),
            "mode_damping": (Belief(1e-3, 1.2, 0.008, 0.9, usual=0.07), 1),
            "mode_share": (Belief(1, 1, -3, 1.5), 1),
            "backlash": (Belief(0.005, 2, 0, 0.3), extent),
            "gain_slope": (Belief(10, 0.15, -6, 6), 1),
            "damping_slope": (Belief(10, 0.1, -4, 4), 1),
            "load_bandwidth": (Belief(1e-4, 2, 2e-3, 4, usual=0.03), 1),
            "gust_bandwidth": (Belief(1e-4, 2, 1e-3, 8, usual=0.02), 1),
            "wave_bandwidth": (Belief(1e-4, 3, 1e-3, 4, usual=0.05), 1),
            "wave_frequency": (Belief(1e-4, 10, 0.008, 1.8, usual=0.05), 1),
            "calm": (Belief(10, 0.15, -3, 5), 1),
        }
        table = np.array([beliefs[name][0] for name in Twin._fields[: len(beliefs)]])
        self._fixed = twin[len(beliefs) :]
        self._units = table[:, 0] * [beliefs[name][1] for name in Twin._fields[: len(beliefs)]]
        self._offsets = np.zeros(len(beliefs))
        self._offsets[AT["origin"]] = rest
        self.deviations = table[:, 1]
        self.low, self.high, self.usual = np.arcsinh(table[:, 2:] / table[:, :1]).T

    def coordinates(self, twin: Twin) -> Array:
        coordinates: Array = np.arcsinh((twin[: len(self._units)] - self._offsets) / self._units)
        return coordinates

    def twin(self, coordinates: Array) -> Twin:
        return Twin(*(self._offsets + self._units * np.sinh(coordinates)).tolist(), *self._fixed)
