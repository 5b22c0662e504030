"""Puts a log's signals on an even time grid, as runs between its gaps and restarts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from mf_controller.analysis.breaks import find_jumps, remove_spikes
from mf_controller.analysis.readers.log import LogError, Signal, check_size, held
from mf_controller.core.arrays import Array

_LONGEST_GAP = 20  # periods
_SAME_RATE = 0.01
SHORTEST_RUN = 20  # rows


@dataclass(frozen=True)
class Signals:
    """Of one log; each has one column."""

    outputs: Sequence[Signal]
    commands: Sequence[Signal]
    disturbances: Sequence[Signal] = ()
    references: Sequence[Signal] = ()
    point: Signal | None = None


@dataclass(frozen=True)
class Run:
    """Each row has the commands, and the measurements that a controller would have had when it sent them."""

    start: float  # seconds, with several logs one after another
    outputs: list[Array]
    commands: list[Array]
    disturbances: list[Array] = field(default_factory=list)
    references: list[Array] = field(default_factory=list)
    point: Array | None = None
    before: tuple[float, ...] = ()  # the commands as first logged, where the run opens a log

    def __len__(self) -> int:
        return len(self.outputs[0])

    def part(self, first: int, last: int, period: float) -> "Run":
        groups = (self.outputs, self.commands, self.disturbances, self.references)
        outputs, commands, disturbances, references = ([each[first:last] for each in group] for group in groups)
        point = None if self.point is None else self.point[first:last]
        before = () if first else self.before
        return Run(self.start + first * period, outputs, commands, disturbances, references, point, before)


@dataclass(frozen=True)
class Samples:
    rate_hz: float  # of the controller
    stride: int  # its steps per row, where it is faster than the log
    runs: list[Run]
    notes: list[str]

    @property
    def period(self) -> float:
        return self.stride / self.rate_hz

    def without_jumps(self) -> "Samples":
        """Cut where an output leaps as no plant does: the robot was reset, or the log spliced."""
        runs, times = [], []
        for run in self.runs:
            cuts = sorted({row for output in run.outputs for row in find_jumps(output)})
            times += [run.start + row * self.period for row in cuts]
            runs += [run.part(*ends, self.period) for ends in zip([0, *cuts], [*cuts, len(run)], strict=True)]
        if not times:
            return self
        note = f"the measurement leaps {len(times)} time(s), first at {times[0]:.4g} s, as at a restart; "
        return _kept(replace(self, runs=runs, notes=[*self.notes, note + "the runs between are fitted separately"]))


def sample(logs: Sequence[Signals], rate_hz: float | None = None, angular: bool = False) -> Samples:
    ticks = [_ticks(each) for each in logs]
    period = max(_period(each) for each in ticks)
    rounded = float(f"{1 / period:.2g}")  # timers run a little slow, and the rate that was meant is a round one
    rate_hz = rate_hz or (rounded if abs(rounded * period - 1) < _SAME_RATE else float(f"{1 / period:.4g}"))
    stride = math.ceil(rate_hz * period - _SAME_RATE * rate_hz * period)
    step = period if abs(rate_hz * period / stride - 1) < _SAME_RATE else stride / rate_hz
    runs, notes, elapsed = [], [], 0.0
    for signals, own in zip(logs, ticks, strict=True):
        stretches = _stretches(signals, own)
        if len(stretches) > 1:
            notes.append(f"gaps and restarts cut the log into {len(stretches)} runs, which are fitted separately")
        for index, stretch in enumerate(stretches):
            run = _resample(signals, stretch, step, angular, elapsed + stretch[0] - own[0])
            runs.append(replace(run, before=() if index else tuple(each.values[0, 0] for each in signals.commands)))
        elapsed += own[-1] - own[0] + step
    if spikes := sum(len(remove_spikes(output)) for run in runs for output in run.outputs):
        notes.append(f"left out {spikes} lone sample(s) far from both neighbours")
    return _kept(Samples(rate_hz, stride, runs, notes))


def _kept(samples: Samples) -> Samples:
    runs = [run for run in samples.runs if len(run) >= SHORTEST_RUN]
    lost = sum(map(len, samples.runs)) - sum(map(len, runs))
    notes = [f"left out {lost} row(s) in runs of under {SHORTEST_RUN} rows"] * bool(lost)
    return replace(samples, runs=runs, notes=samples.notes + notes)


def _ticks(signals: Signals) -> Array:
    command, output = signals.commands[0].time, signals.outputs[0].time
    gaps = np.diff(command[:100_000])
    regular = len(command) >= len(output) / 2 or (len(gaps) > 50 and np.quantile(gaps, 0.9) < 1.5 * np.median(gaps))
    ticks = command if regular else output  # a test may log its command only when it changes
    if not (distinct := np.append(True, ticks[1:] > ticks[:-1])).all():
        ticks = ticks[distinct]
    if len(ticks) < 2:
        raise LogError("the log has fewer than two distinct times")
    first = max(each.time[0] for each in (*signals.outputs, *signals.commands))
    last = min(each.time[-1] for each in signals.outputs) + _period(ticks)
    ticks = ticks[np.searchsorted(ticks, first) : np.searchsorted(ticks, last, side="right")]
    if len(ticks) < 2:
        raise LogError("the command and the measurement do not overlap in time")
    return ticks


def _period(ticks: Array) -> float:
    gaps = np.diff(ticks[:1_000_000])
    return float(np.mean(gaps[gaps <= 1.6 * np.median(gaps)]))


def _stretches(signals: Signals, ticks: Array) -> list[Array]:
    longest = _LONGEST_GAP * _period(ticks)
    cuts, holes = set((np.flatnonzero(np.diff(ticks) > longest) + 1).tolist()), set()
    for output in signals.outputs:
        cuts.update(np.searchsorted(ticks, output.breaks).tolist())
        usual = float(np.median(np.diff(output.time[:100_000]))) if len(output.time) > 1 else 0.0
        for row in np.flatnonzero(np.diff(output.time) > max(longest, _LONGEST_GAP * usual)):
            first, last = np.searchsorted(ticks, [output.time[row] + usual / 2, output.time[row + 1]]).tolist()
            cuts.update((first, last))
            holes.update([first] * (first < last))
    edges = sorted(cuts | {0, len(ticks)})
    return [ticks[first:last] for first, last in pairwise(edges) if first not in holes]


def _resample(signals: Signals, ticks: Array, step: float, angular: bool, start: float) -> Run:
    count = int((ticks[-1] - ticks[0]) / step + 0.5) + 1
    check_size(count * (len(signals.outputs) + len(signals.commands) + len(signals.disturbances)), "the resampled log")
    grid, parts = np.arange(count, dtype=float), max(round(len(ticks) / count), 1)
    grid *= step
    grid += ticks[0]

    def measured(signal: Signal) -> Array:
        values = signal.values[:, 0] if signal.time is ticks else held(signal, ticks)[:, 0]
        return np.interp(grid, ticks, np.unwrap(values) if angular or signal.angular else values)

    def sent(signal: Signal) -> Array:
        """A tick that is a little late still belongs to its grid point; several in one row are averaged."""
        total = np.zeros(count)
        for part in range(parts):
            total += held(signal, grid + step * (part + 0.5) / parts)[:, 0]
        total /= parts
        return total

    outputs = list(map(measured, signals.outputs))
    references = list(map(sent, signals.references))
    for axis, reference in enumerate(references):
        if angular or signals.outputs[axis].angular:
            reference -= math.tau * np.round((reference - outputs[axis]) / math.tau)
    point = sent(signals.point) if signals.point else None
    return Run(
        start, outputs, list(map(sent, signals.commands)), list(map(sent, signals.disturbances)), references, point
    )
