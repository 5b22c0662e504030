"""The recent past in rows of 1, 2, 4, ... steps, so that memory and a lesson's cost do not grow with the rate."""

import math
from array import array
from collections.abc import Callable

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.stretch import COMMAND, FRESH, READING, SIGNALS, Stretch, halved

MOST_ROWS = 2100  # of each length, that a lesson may take
LEAD_IN = LONGEST_DELAY + 40  # rows before a stretch, which fill the twin's delay and lags
_BATCH = 128  # steps that are gathered before they are stored: one store costs as much as a few steps
_HALVING = 1024  # rows that are gathered before they are halved
_CAPACITY = MOST_ROWS + LEAD_IN
_LONGEST_ROW = 4.0  # seconds; but there are always rows of 256 steps
_FEWEST_LEVELS = 9  # which gives those
_TURNS = 4  # in a batch, with no level met twice: no encoder does that


class Recording:
    def __init__(self, rate_hz: float, commands: int) -> None:
        """`commands` is how many of a whole robot's follow the signals of each row."""
        self._width = SIGNALS + commands
        levels = max(_FEWEST_LEVELS, math.ceil(math.log2(_LONGEST_ROW * rate_hz)))
        self.steps = 0
        self.longest_stride = 1 << (levels - 1)
        self._batch = array("d")
        self._rings = np.full((levels, self._width, _CAPACITY), 0.0)
        self._stored = [0] * levels
        self._gap = 0  # the step before which nothing leads in
        self._last_reading, self._repeats = 0.0, False

    def add(self, row: tuple[float, ...]) -> None:
        if len(self._batch) >= _BATCH * self._width:
            self._store(0)
        self._batch.extend(row)
        self.steps += 1

    def amend_command(self, applied: float) -> None:
        if self._batch:
            self._batch[COMMAND - self._width] = applied

    def amend_commands(self, applied: list[float]) -> None:
        if self._batch:
            self._batch[-len(applied) :] = array("d", applied)

    def leave_gap(self) -> None:
        self._gap = self.steps

    def since(self, step: int, stride: int) -> Stretch:
        """The rows from that step on, or the latest of them, with their lead-in."""
        level = stride.bit_length() - 1
        self._store(level)
        end, gap = self._stored[level], -(-self._gap // stride)
        begin = min(max(-(-step // stride), gap, end - MOST_ROWS), end)
        start = min(max(begin - LEAD_IN, gap), begin)
        return Stretch(self._read(level, start, end), stride, begin - start)

    def samples(self, steps: int) -> Array:
        """The fresh readings of the latest steps."""
        self._store(0)
        rows = self._read(0, max(self.steps - steps, self._gap), self.steps, FRESH + 1)
        samples: Array = rows[READING][rows[FRESH] > 0]
        return samples

    def keep(self, step: int, stride: int) -> Callable[[], Stretch]:
        """For a lesson that waits its turn: the rows from that step until then, or until now if those are too many."""
        until_now = self.since(step, stride)
        return lambda: self.since(step, stride) if self.steps - step <= MOST_ROWS * stride else until_now

    def _store(self, needed: int) -> None:
        """Bring the levels up to the needed one up to date, and the others before their rows are overwritten."""
        if self._batch:
            rows = np.frombuffer(self._batch).reshape(-1, self._width).T
            self._mark_repeats(rows)
            self._write(0, rows)
            self._batch = array("d")
        for level in range(1, len(self._stored)):
            begin, end = 2 * self._stored[level], self._stored[level - 1]
            if level > needed and end - begin < _HALVING:
                break  # the longer rows have had no news since they were last looked at
            self._write(level, halved(self._read(level - 1, begin, end)))

    def _mark_repeats(self, rows: Array) -> None:
        """A driver may publish a slow sensor's last sample again. An encoder repeats too, but returns to its levels."""
        changes = rows[READING] - np.concatenate(([self._last_reading], rows[READING, :-1]))
        self._last_reading, new = rows[READING, -1], changes != 0
        if new.all() or not rows[FRESH, ~new].any():
            return
        if len(np.unique(rows[READING, new])) < np.count_nonzero(new):
            self._repeats = False
        elif np.count_nonzero(np.diff(np.sign(changes[new]))) >= _TURNS:
            self._repeats = True
        if self._repeats:
            rows[FRESH] *= new

    def _write(self, level: int, rows: Array) -> None:
        place, count = self._stored[level] % _CAPACITY, rows.shape[1]
        fitting = min(count, _CAPACITY - place)
        self._rings[level, :, place : place + fitting] = rows[:, :fitting]
        if fitting < count:
            self._rings[level, :, : count - fitting] = rows[:, fitting:]
        self._stored[level] += count

    def _read(self, level: int, begin: int, end: int, signals: int | None = None) -> Array:
        place, count, ring = begin % _CAPACITY, end - begin, self._rings[level, :signals]
        return np.concatenate([ring[:, place : place + count], ring[:, : max(place + count - _CAPACITY, 0)]], axis=1)
