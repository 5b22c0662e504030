"""Some channels' recent past, in rows of 1, 2, 4, ... steps. So memory and lessons do not grow with the rate."""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.halving import Halving

_LONGEST_ROW = 4.0  # seconds; but there are always rows of 256 steps
_FEWEST_LEVELS = 9  # which gives those


class History:
    """Level n is a ring of rows of 2^n steps. Arrays are by [channel, row]."""

    def __init__(self, rate_hz: float, channels: int, capacity: int, of_a_loop: bool) -> None:
        """The channels are a loop's, or else commands."""
        self._levels = max(_FEWEST_LEVELS, math.ceil(math.log2(_LONGEST_ROW * rate_hz)))
        self.longest_stride = 1 << (self._levels - 1)
        self.steps = 0
        self._capacity = capacity + capacity % 2  # so that the ring's end never parts two rows that are merged
        self._halving = Halving(of_a_loop)
        # It is written now, so that no tick waits for memory.
        self._array = np.full((self._levels, channels, self._capacity), 0.0)
        self._rings = self._array

    def add(self, row: Sequence[float]) -> None:
        place = self.steps % self._capacity
        for channel in range(len(row)):
            self._rings[0, channel, place] = row[channel]
        self.steps += 1
        self._complete_the_longer_rows()

    def amend(self, channel: int, value: float) -> None:
        """In the last step."""
        if self.steps:
            self._rings[0, channel, (self.steps - 1) % self._capacity] = value
            self._complete_the_longer_rows()

    def read(self, level: int, begin: int, end: int, channels: int | None = None) -> Array:
        """Of all channels, or the first few."""
        place = begin % self._capacity
        beyond = place + end - begin
        ring = self._array[level, :channels]
        if beyond <= self._capacity:
            return ring[:, place:beyond].copy()
        return np.concatenate([ring[:, place:], ring[:, : beyond - self._capacity]], axis=1)

    def _complete_the_longer_rows(self) -> None:
        """Those that end with the last step."""
        rows = self.steps
        for level in range(1, self._levels):
            if rows % 2:
                break
            early = (rows - 2) % self._capacity
            rows >>= 1
            self._halving.merge(self._rings[level - 1], early, self._rings[level], (rows - 1) % self._capacity)
