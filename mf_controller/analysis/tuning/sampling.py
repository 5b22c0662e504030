"""Puts a log's signals on the even time grid that the learner needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mf_controller.analysis.readers.log import LogError, Signal, check_size, held
from mf_controller.core.arrays import Array

_LONGEST_GAP = 20  # periods


@dataclass(frozen=True)
class Samples:
    rate_hz: float
    rows: Array  # in the columns of a learner's history, with the command in the reference's place too
    notes: list[str]


def sample(
    measured: Signal, command: Signal, others: Sequence[Signal], rate_hz: float | None, angular: bool
) -> Samples:
    """Each row has a command and the measurement that a controller would have had when it sent it."""
    output = Signal(
        measured.time, np.unwrap(measured.values, axis=0) if angular or measured.angular else measured.values
    )
    regular = len(command.time) >= len(measured.time) / 2 or (
        len(command.time) > 50 and np.quantile(np.diff(command.time), 0.9) < 1.5 * np.median(np.diff(command.time))
    )
    ticks = np.unique(command.time if regular else measured.time)  # a test may log its command only when it changes
    if len(ticks) < 2:
        raise LogError("the log has fewer than two distinct times; record at least 100 samples")
    gaps = np.diff(ticks)
    ticks = ticks[(ticks >= max(command.time[0], measured.time[0])) & (ticks <= measured.time[-1] + np.median(gaps))]
    if len(ticks) < 2:
        raise LogError("the command and the measurement do not overlap in time")
    gaps, notes = np.diff(ticks), []
    period = float(np.mean(gaps[gaps <= 1.6 * np.median(gaps)]))
    seen = measured.time[np.searchsorted(measured.time, ticks, side="right") - 1]
    stale = ticks - seen > _LONGEST_GAP * max(period, float(np.median(np.diff(measured.time))))
    stretches = np.split(ticks, np.flatnonzero((gaps > _LONGEST_GAP * period) | stale[1:]) + 1)
    if len(stretches) > 1:
        start, ticks = ticks[0], max(stretches, key=len)
        notes.append(
            "the log has gaps; only its longest whole stretch is used, "
            f"{ticks[0] - start:.4g} to {ticks[-1] - start:.4g} s"
        )
    step = period if rate_hz is None or abs(rate_hz * period - 1) < 0.01 else 1 / rate_hz
    count = int((ticks[-1] - ticks[0]) / step + 0.5) + 1
    check_size(count * (3 + len(others)), "the resampled log")
    grid = ticks[0] + step * np.arange(count)
    slack = min(step, period) / 2  # a tick that is a little late still belongs to its grid point
    outputs = np.interp(grid, ticks, held(output, ticks)[:, 0])
    commands = held(command, grid + slack)
    rows = np.column_stack([outputs, commands, commands, *(held(other, grid + slack) for other in others)])
    rounded = float(f"{1 / period:.2g}")  # timers run a little slow, and the rate that was meant is a round one
    return Samples(
        rate_hz or (rounded if abs(rounded * period - 1) < 0.01 else float(f"{1 / period:.4g}")), rows, notes
    )
