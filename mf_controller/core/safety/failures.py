"""Remembers the laws that swung, so that later ones stay clear of them."""

from dataclasses import dataclass
from typing import NamedTuple

from mf_controller.core.control.law import Law

_MARGIN = 0.6  # of the gain with which the loop swung, that later laws may have at that frequency
_MEMORY = 1000  # response times for which a first failure counts
_LONGER = 4  # times as long for each further one, as the robot then keeps meeting that regime
_MOST_KEPT = 8


class GainBound(NamedTuple):
    output: int
    frequency: float
    gain: float

    def excess(self, law: Law) -> float:
        """Above 1 where the law is beyond it."""
        return law.gain_at(self.frequency, self.output) / (self.gain + 1e-300)


@dataclass
class _Failure:
    output: int
    frequency: float
    gain: float
    forgotten_at: float  # on the clock of `Failures`


class Failures:
    def __init__(self) -> None:
        self.now = 0  # steps for which the loop has been watched
        self._failures: list[_Failure] = []

    def add(self, law: Law, frequency: float, output: int) -> None:
        memory = _MEMORY * _LONGER ** len(self._failures) * law.response_time_of(output)
        self._failures.append(_Failure(output, frequency, law.gain_at(frequency, output), self.now + memory))
        del self._failures[:-_MOST_KEPT]

    def rescale(self, factor: float) -> None:
        """The plant is known to have become that many times weaker."""
        for failure in self._failures:
            failure.gain *= factor

    def clear(self) -> None:
        self._failures.clear()

    def bounds(self, users_law: Law | None) -> list[GainBound]:
        """None lies below the user's law, which is the yardstick."""
        found = []
        for failure in self._failures:
            if self.now < failure.forgotten_at:
                floor = users_law.gain_at(failure.frequency, failure.output) if users_law else 0.0
                found.append(GainBound(failure.output, failure.frequency, max(_MARGIN * failure.gain, floor)))
        return found
