"""One axis's recent signals, in bounded memory however slow the plant is."""

import math
from dataclasses import dataclass

from mf_controller.core.arrays import Array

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
