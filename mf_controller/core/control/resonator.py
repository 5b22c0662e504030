"""A second-order filter, for the notch and for the resonator that rejects waves."""

import math


class Resonator:
    """b / (s^2 + b s + 1) as `low`, and s times that as `band`, by the trapezoidal rule."""

    def __init__(self, width: float) -> None:
        self._width = width
        self.slope = 0.0
        self._share = 0.0
        self.clear()

    def clear(self) -> None:
        self.band = self.low = self._first = self._second = 0.0

    def tune(self, frequency: float) -> None:
        self.slope = math.tan(frequency / 2)
        self._share = 1 / (1 + self.slope * (self.slope + self._width))
        if not frequency:
            self.clear()

    def step(self, value: float) -> None:
        high = (self._width * value - (self._width + self.slope) * self._first - self._second) * self._share
        self.band = self.slope * high + self._first
        self.low = self.slope * self.band + self._second
        self._first = self.band + self.slope * high
        self._second = self.low + self.slope * self.band
