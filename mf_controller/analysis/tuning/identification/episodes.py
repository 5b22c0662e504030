"""One axis's recent signals, in bounded memory however slow the plant is."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.signals.noise import NoiseMeter

OUTPUT, REFERENCE, COMMAND, OTHERS = 0, 1, 2, 3  # columns; the other axes' commands fill the rest
_CAPACITY = 2048  # rows: room for the longest episode that is fitted, at twice its resolution
_KEPT_COMMANDS = 4096  # steps
_LONGEST_GAP = 100  # steps without a fresh sample, beyond which a straight line is no stand-in
_PERIOD_SMOOTHING = 0.05  # per sample, so that one lost message hardly shows in the sensor's period
_NOISE_SAMPLES = 500  # over which the roughness is averaged, so that one step of the output hardly shows
_ROW_ANGLE = 0.08  # radians of the bandwidth per row, at most: finer rows add cost and no information


def stride_for(bandwidth: float) -> int:
    """Steps per row: a power of two that leaves some 12 to 25 rows per radian of the bandwidth."""
    return int(2 ** max(math.floor(math.log2(_ROW_ANGLE / bandwidth)), 0))


def block_means(rows: Array, factor: int) -> Array:
    """Average each `factor` rows. The same averaging of command and output leaves the response between them alone."""
    if factor == 1:
        return rows
    means: Array = rows[len(rows) % factor :].reshape(-1, factor, rows.shape[1]).mean(1)
    return means


@dataclass(frozen=True)
class Episode:
    """A stretch of signals in which something excited the plant."""

    rows: Array
    stride: int  # steps per row
    lead: int  # steps at the start that only supply delayed commands
    loads: tuple[int, ...] = ()  # steps before the end at which a load was found to change
    waves: tuple[float, ...] = ()  # frequencies at which something else was found to shake the plant
    smooth: bool = False  # the reference moved, but had no step
    wanted: bool = False  # asked for because the plant seems to have changed
    restless: bool = False  # the output moved even while the reference rested
    probed: bool = False  # it comes from an experiment
    modal: bool = False  # two poles could not explain it
    points: tuple[float, float, float] | None = None  # the told operating point: its least, mean and most
    commands: Array | None = None  # of every step, where they were kept: a row's mean hides how fast they moved
    largest_move: float = math.inf  # per step, to which the rows' command has been limited


@dataclass(frozen=True)
class Sensor:
    period: float  # steps between fresh measurements
    noise: float  # standard deviation, at most: movement that never rests counts too


class History:
    """Rows of block means. A full history forgets its older half or, while that is needed, halves its resolution."""

    def __init__(self, others: int) -> None:
        self._rows = np.zeros((_CAPACITY, OTHERS + others))
        self.stride = 1
        self._period = 1.0
        self._roughness = 0.0  # mean square of the output's second difference
        self._meter = NoiseMeter()
        self._samples = 0
        self.clear()

    def clear(self) -> None:
        self.needed = 0  # steps back from now that must be kept
        self._count = 0
        self._commands: deque[float] = deque(maxlen=_KEPT_COMMANDS)
        self._block: list[list[float]] = []
        self._repeats: list[list[float]] = []
        self._last_output: float | None = None
        self._slope = 0.0

    @property
    def steps(self) -> int:
        return self._count * self.stride

    @property
    def sensor(self) -> Sensor:
        """Quick moves raise the mean roughness, and an encoder's ticks the median. Noise raises both."""
        return Sensor(self._period, min((self._roughness / 6) ** 0.5, self._meter.bound))

    def add(self, row: list[float], fresh: bool) -> None:
        """A repeated sample is never stored: the line between the fresh ones around it takes its place."""
        self._commands.append(row[COMMAND])
        if not fresh:
            self._repeats.append(row)
            if len(self._repeats) > _LONGEST_GAP:
                self.clear()
            return
        period = len(self._repeats) + 1
        self._meter.add(row[OUTPUT])
        if self._last_output is not None:
            self._period += _PERIOD_SMOOTHING * (period - self._period)
            slope = row[OUTPUT] - self._last_output
            self._samples += 1
            self._roughness += ((slope - self._slope) ** 2 - self._roughness) / min(self._samples, _NOISE_SAMPLES)
            self._slope = slope
            for index, repeat in enumerate(self._repeats, 1):
                repeat[OUTPUT] = self._last_output + slope * index / period
                self._store(repeat)
        if period > 1:
            self._repeats = []
        self._last_output = row[OUTPUT]
        self._store(row)

    def amend_command(self, applied: float) -> None:
        """The last step's command was not the one that the plant got."""
        if not self._commands:
            return
        sent, self._commands[-1] = self._commands[-1], applied
        if pending := self._repeats or self._block:
            pending[-1][COMMAND] = applied
        elif self._count:
            self._rows[self._count - 1, COMMAND] += (applied - sent) / self.stride

    def set_stride(self, stride: int) -> None:
        rows = self._rows[: self._count]
        if stride < self.stride:
            factor = self.stride // stride
            rows = np.repeat(rows[-(_CAPACITY // 2 // factor or 1) :], factor, axis=0)[-_CAPACITY // 2 :]
        else:
            rows = block_means(rows, stride // self.stride)
        self._count, self.stride = len(rows), stride
        self._rows[: len(rows)] = rows
        block, self._block = self._block, []
        for row in block:
            self._store(row)

    def episode(self, steps: int, lead: int) -> Episode:
        """The last `steps` steps and up to `lead` before them."""
        count = min((steps + lead) // self.stride, self._count)
        rows = self._rows[self._count - count : self._count].copy()
        end = len(self._commands) - len(self._block) - len(self._repeats)
        start = end - count * self.stride
        commands = np.array(self._commands)[start:end] if start >= 0 else None
        return Episode(rows, self.stride, max(count * self.stride - steps, 0), commands=commands)

    def _store(self, row: list[float]) -> None:
        if self.stride > 1:
            self._block.append(row)
            if len(self._block) < self.stride:
                return
            row = [sum(column) / self.stride for column in zip(*self._block, strict=True)]
            self._block = []
        self._rows[self._count] = row
        self._count += 1
        if self._count == _CAPACITY:
            if self.needed > self.steps // 2:
                self.set_stride(2 * self.stride)
            else:
                self._count //= 2
                self._rows[: self._count] = self._rows[self._count :]
