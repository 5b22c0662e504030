"""What a designer needs to know of a measured rate. Rates are per step."""

from typing import NamedTuple


class RateSensor(NamedTuple):
    noise: float
    lag: float  # steps by which it is later than the output's own slope
    interval: float  # steps between two samples
