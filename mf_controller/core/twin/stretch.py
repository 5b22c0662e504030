"""A stretch of the recording with no gap in it, as the fit and the rehearsal take it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.channels import COMMAND, FRESH, HELD, PLACE, READING, REFERENCE, SIGNALS
from mf_controller.core.twin.halving import halved

STREAMED = 12  # rows between two messages of a reference, up to which they sample a path


@dataclass(frozen=True, eq=False)
class Stretch:
    signals: Array  # [signal, row]
    stride: int  # steps in a row
    first: int = 0  # the rows before it only tell what the actuator was doing
    others: Array | None = None  # [signal, row]: the measured rate per step, and then the auxiliary signals

    @cached_property
    def readings(self) -> Array:
        return np.ascontiguousarray(self.signals[READING])

    @cached_property
    def fresh(self) -> Array:
        return np.ascontiguousarray(self.signals[FRESH])

    @cached_property
    def commands(self) -> Array:
        return np.ascontiguousarray(self.signals[COMMAND])

    @cached_property
    def places(self) -> Array:
        return np.ascontiguousarray(self.signals[PLACE])

    @cached_property
    def path(self) -> Array:
        """The reference, but on the lines between its messages where those come in a steady stream."""
        path = self.signals[REFERENCE].copy()
        times = np.flatnonzero(np.diff(path)) + 1
        gaps = np.diff(times)
        for begin, gap in zip(times[:-1].tolist(), gaps.tolist(), strict=True):
            if 1 < gap <= STREAMED:
                path[begin : begin + gap] += (path[begin + gap] - path[begin]) * np.arange(gap) / gap
        return path

    @property
    def rows(self) -> int:
        return int(self.signals.shape[1]) - self.first

    @cached_property
    def samples(self) -> int:
        return int(np.count_nonzero(self.fresh[self.first :]))

    @cached_property
    def largest_move(self) -> float:
        return float(np.abs(np.diff(self.commands)).max()) + 1e-300

    def own(self, signal: int) -> Array:
        return self.signals[signal, self.first :]

    def part(self, begin: int, end: int, before: int) -> "Stretch":
        """Those of its own rows, led in by up to `before` others."""
        begin, end = self.first + begin, self.first + end
        rows = slice(max(begin - before, 0), end)
        others = None if self.others is None else self.others[:, rows]
        return Stretch(self.signals[:, rows], self.stride, min(before, begin), others)

    def dithered(self, deviation: float) -> "Stretch":
        signals = self.signals.copy()
        signals[READING] += deviation * np.random.default_rng(0).standard_normal(signals.shape[1])
        return replace(self, signals=signals)

    def placed(self, places: Array) -> "Stretch":
        signals = self.signals.copy()
        signals[PLACE] = places
        return replace(self, signals=signals)

    def driven(self, effects: Array, neutral: float) -> "Stretch":
        """With the sum of the robot's commands that drives this body, in place of the effort that was asked for."""
        signals = self.signals.copy()
        signals[COMMAND] = neutral + effects @ signals[SIGNALS:]
        signals[HELD] += np.median(signals[COMMAND] - self.commands) if self.rows else 0.0
        return replace(self, signals=signals)

    def restrided(self, stride: int) -> "Stretch":
        """In rows that are longer by a power of two."""
        if stride <= self.stride:
            return self
        others = None if self.others is None else halved(self.others, of_a_loop=False)
        return Stretch(halved(self.signals), 2 * self.stride, self.first // 2, others).restrided(stride)
