"""Chooses what to fit of one path's signals, and has the node's own identification make the first guesses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from mf_controller.analysis.tuning.identification.episodes import Episode, Sensor, stride_for
from mf_controller.analysis.tuning.identification.fitting import Fit, identify
from mf_controller.analysis.tuning.process import Data, Segment
from mf_controller.core.arrays import Array, finish

_ENOUGH_ROWS, _MOST_ROWS, _MOST_SEGMENTS = 2500, 6000, 10  # they bound the time of a fit, however long the log
_LEAD_IN, _LEAD_OUT = 300, 1200  # rows around a movement, where a log is too long to be fitted whole
_ACTIVE = 0.15  # of the command's largest movement, for a stretch to be fitted
_LOWEST_BANDWIDTH, _HIGHEST_BANDWIDTH = 12, 0.4  # radians over the longest run, and per row
_DELAY, _BEFORE, _AFTER = 3, 6, 14  # radians of the bandwidth: the longest delay, and an episode's two sides
_EPISODES, _OTHERS_LAGS = 3, 4
_FEWEST_ROWS = 12


@dataclass(frozen=True)
class Trace:
    """One run of one path."""

    start: float  # in rows
    output: Array
    command: Array
    others: Sequence[Array] = ()
    before: float | None = None  # the command under which the plant had come to rest, where that is assumed

    def coarse(self, stride: int) -> list[Array]:
        signals, rows = [self.output, self.command, *self.others], len(self.output) // stride
        return signals if stride == 1 else [each[: rows * stride].reshape(rows, stride).mean(1) for each in signals]


def noise_of(traces: Sequence[Trace]) -> float:
    """From the output's roughness. A step hardly counts, and a coarse sensor's ticks do."""
    bends = np.abs(np.concatenate([np.diff(each.output[:200_000], 2) for each in traces]))
    return float(np.sqrt(np.mean(np.minimum(bends, np.quantile(bends, 0.98)) ** 2) / 6))


def first_guesses(traces: Sequence[Trace]) -> list[Fit]:
    """At several bandwidths; the most certain first."""
    longest, fits = max(len(each.output) for each in traces), []
    sensor = Sensor(1.0, noise_of(traces))
    for bandwidth in np.geomspace(min(_LOWEST_BANDWIDTH / longest, 0.1), _HIGHEST_BANDWIDTH, 5):
        stride, longest_delay = stride_for(bandwidth), min(_DELAY / bandwidth, longest / 4)
        lead, before, after = (
            math.ceil(rows / stride) for rows in (longest_delay, _BEFORE / bandwidth, _AFTER / bandwidth)
        )
        episodes = []
        for trace, signals, first, last in _movements(traces, stride, bandwidth, lead + before, after, _EPISODES):
            rows = np.column_stack([each[first:last] for each in (signals[0], signals[1], *signals[1:])])
            if not first and trace.before is not None:
                rest = np.tile(rows[0], (lead + before, 1))
                rest[:, 1:3] = trace.before
                rows = np.vstack([rest, rows])
            episodes.append(Episode(rows, stride, stride * max(len(rows) - before - after, 0)))
        try:
            with np.errstate(all="ignore"):
                fits += finish(identify(episodes[::-1], bandwidth, longest_delay, sensor, validated=True)).fits[:3]
        except (ArithmeticError, ValueError, IndexError):  # singular or empty data
            continue
    return sorted(fits, key=lambda fit: fit.uncertainty)


def excerpt(traces: Sequence[Trace], bandwidth: float) -> Data:
    total = sum(len(each.output) for each in traces)
    longest = max(len(each.output) for each in traces)
    stride = max(min(math.ceil(total / _ENOUGH_ROWS), stride_for(bandwidth), longest // (10 * _FEWEST_ROWS)), 1)
    traces = [each for each in traces if len(each.output) >= _FEWEST_ROWS * stride]
    if total <= _MOST_ROWS * stride and len(traces) <= _MOST_SEGMENTS:
        pieces = [(each, each.coarse(stride), 0, len(each.output) // stride) for each in traces]
    else:
        pieces = _movements(traces, stride, bandwidth, _LEAD_IN, _LEAD_OUT, _MOST_SEGMENTS)
        pieces = pieces[: max(int((np.cumsum([last - first for *_, first, last in pieces]) <= _MOST_ROWS).sum()), 1)]
    length, segments = max(last - first for *_, first, last in pieces), []
    for trace, signals, first, last in sorted(pieces, key=lambda piece: (piece[0].start, piece[2])):
        output, command, *others = (each[first:last] for each in signals)
        before = None if first else trace.before
        rows = [output - output[0], command - (command[0] if before is None else before)]
        rows += [shape for other in others for shape in _shapes(other - other[0], length)]
        levels = (float(output[0]), float(command[0] - rows[1][0]))
        segments.append(Segment(trace.start + first * stride, np.array(rows), levels, before is not None))
    return Data(tuple(segments), stride)


def _shapes(other: Array, length: int) -> list[Array]:
    """A few lagged copies, which together stand for another input's own dynamics."""
    late = np.append(0.0, other[:-1])
    poles = np.exp(-1 / np.geomspace(1.5, max(length / 12, 3), _OTHERS_LAGS))
    return [late, np.diff(late, prepend=0), *(lfilter([(1 - each) ** 2], np.poly([each] * 2), late) for each in poles)]


def _movements(
    traces: Sequence[Trace], stride: int, bandwidth: float, before: int, after: int, count: int
) -> list[tuple[Trace, list[Array], int, int]]:
    """The stretches in which the command moves most around `bandwidth`, the liveliest first."""
    found, denominator = [], np.poly([math.exp(-bandwidth * stride)] * 2)
    for trace in traces:
        signals = trace.coarse(stride)
        if (rows := len(signals[0])) < _FEWEST_ROWS:
            continue
        activity = lfilter(
            [1.0, -1.0], denominator, signals[1] - (signals[1][0] if trace.before is None else trace.before)
        )
        np.abs(activity, out=activity)
        for _ in range(count):
            peak = int(np.argmax(activity))
            found.append((float(activity[peak]), trace, signals, max(peak - before, 0), min(peak + after, rows)))
            activity[max(peak - after, 0) : peak + after + before] = 0.0
    found.sort(key=lambda each: -each[0])
    return [each[1:] for index, each in enumerate(found[:count]) if not index or each[0] > _ACTIVE * found[0][0]]
