"""Some channels' recent past, in rows of 1, 2, 4, ... steps. So memory and lessons do not grow with the rate."""

import math
from array import array
from collections.abc import Callable, Iterable

import numpy as np

from mf_controller.core.arrays import Array

_BATCH = 128  # steps that are gathered before they are stored: one store costs as much as a few steps
_HALVING = 1024  # rows that are gathered before they are halved
_LONGEST_ROW = 4.0  # seconds; but there are always rows of 256 steps
_FEWEST_LEVELS = 9  # which gives those


class History:
    """Level n has rows of 2^n steps. Arrays are by [channel, row]."""

    def __init__(
        self,
        rate_hz: float,
        channels: int,
        capacity: int,
        halved: Callable[[Array], Array],
        mend: Callable[[Array], None] = lambda rows: None,
    ) -> None:
        """`halved` makes one row of every two. `mend` may change a batch of steps before it is stored."""
        levels = max(_FEWEST_LEVELS, math.ceil(math.log2(_LONGEST_ROW * rate_hz)))
        self.longest_stride = 1 << (levels - 1)
        self._channels = channels
        self._capacity = capacity
        self._halved = halved
        self._mend = mend
        self._batch = array("d")
        self._rings = np.full((levels, channels, capacity), 0.0)  # written now, so that no tick waits for memory
        self._stored = [0] * levels

    def add(self, row: Iterable[float]) -> None:
        if len(self._batch) >= _BATCH * self._channels:
            self.rows_at(0)
        self._batch.extend(row)

    def amend(self, channel: int, value: float) -> None:
        """In the last step."""
        if self._batch:
            self._batch[channel - self._channels] = value

    def rows_at(self, wanted: int) -> int:
        """How many that level has had. It is brought up to date, as others are before their rows are overwritten."""
        if self._batch:
            rows = np.frombuffer(self._batch).reshape(-1, self._channels).T
            self._mend(rows)
            self._write(0, rows)
            self._batch = array("d")
        for level in range(1, len(self._stored)):
            begin, end = 2 * self._stored[level], self._stored[level - 1]
            if level > wanted and end - begin < _HALVING:
                break  # the longer rows have had no news since they were last looked at
            self._write(level, self._halved(self.read(level - 1, begin, end)))
        return self._stored[wanted]

    def read(self, level: int, begin: int, end: int, channels: int | None = None) -> Array:
        """Of all channels, or the first few."""
        place = begin % self._capacity
        beyond = place + end - begin
        ring = self._rings[level, :channels]
        return np.concatenate([ring[:, place:beyond], ring[:, : max(beyond - self._capacity, 0)]], axis=1)

    def _write(self, level: int, rows: Array) -> None:
        place = self._stored[level] % self._capacity
        count = rows.shape[1]
        fitting = min(count, self._capacity - place)
        self._rings[level, :, place : place + fitting] = rows[:, :fitting]
        if fitting < count:
            self._rings[level, :, : count - fitting] = rows[:, fitting:]
        self._stored[level] += count
