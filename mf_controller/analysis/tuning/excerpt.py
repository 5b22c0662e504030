"""Chooses what to fit of one output's signals, as the stretches that the twin's fit takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.twin.channels import COMMAND, FIRST_REFERENCE, FRESH, HELD, READING, REFERENCE, SIGNALS
from mf_controller.core.twin.stretch import Stretch

_USUAL_ROWS, _MOST_ROWS, _MOST_PIECES = 3000, 6000, 12  # they bound the time of a fit, however long the log
_FEWEST_ROWS = 150  # of the longest run, for which rows may be made longer
_PIECE = 1000  # rows over which the plant's gain is taken to stay the same
_ACTIVE = 0.1  # of the liveliest piece's movement, for another to be fitted in a log that is too long
_REST = 30  # rows before a log that is taken to begin at rest
_REPEATED, _FEW_LEVELS = 0.3, 0.5  # shares of the rows, and of the new readings: a slow sensor, and not a coarse one
_HOLDING = 15  # rows over which the command is averaged, to stand for a controller's integral


@dataclass(frozen=True)
class Trace:
    """One run of one output."""

    start: float  # in the log's rows
    output: Array
    command: Array
    others: Sequence[Array] = ()  # inputs that may also move it, each from its neutral value
    reference: Array | None = None
    before: float | None = None  # the command under which the plant had come to rest, where that is assumed


class Piece(NamedTuple):
    start: float  # of its own rows, in the log's
    stretch: Stretch


def usual_length(traces: Sequence[Trace]) -> int:
    """The log's rows in each fitted one, with which all of it is fitted."""
    total, longest = sum(len(each.output) for each in traces), max(len(each.output) for each in traces)
    return max(min(round(total / _USUAL_ROWS), longest // _FEWEST_ROWS), 1)


def latest_samples(traces: Sequence[Trace]) -> Array:
    """In the log's own rows, for the sensor's noise."""
    output = max((each.output for each in traces), key=len)[-5 * _USUAL_ROWS :]
    samples: Array = output[_news(output) > 0]
    return samples


def excerpt(traces: Sequence[Trace], length: int, steps: int, neutral: float) -> list[Piece]:
    """In rows of `length` of the log's, each of which is that many `steps` of the controller."""
    found = []
    for trace in traces:
        rows = len(trace.output) // length
        if rows >= FEWEST_SAMPLES:
            bounds = np.linspace(0, rows, max(round(rows / _PIECE), 1) + 1).astype(int)
            drive = _means(trace.command, length)
            found += [(_movement(drive[max(a - 1, 0) : b], trace.before if not a else None), trace, a, b)
                      for a, b in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)]  # fmt: skip
    if len(found) > _MOST_PIECES or sum(last - first for *_, first, last in found) > _MOST_ROWS:
        found.sort(key=lambda each: -each[0])
        count = int((np.cumsum([last - first for *_, first, last in found[:_MOST_PIECES]]) <= _MOST_ROWS).sum())
        found = [each for each in found[:count] if each[0] >= _ACTIVE * found[0][0]]
    pieces = [_piece(trace, first, last, length, steps, neutral) for _, trace, first, last in found]
    return sorted((each for each in pieces if each.stretch.samples >= FEWEST_SAMPLES), key=lambda each: each.start)


def _movement(command: Array, before: float | None) -> float:
    return float(np.std(command)) + (0.0 if before is None else abs(float(command.mean()) - before))


def _piece(trace: Trace, first: int, last: int, length: int, steps: int, neutral: float) -> Piece:
    lead_in = min(first, LEAD_IN)
    rows = slice((first - lead_in) * length, last * length)
    output, signals = trace.output[rows], np.zeros((SIGNALS + 1 + len(trace.others), lead_in + last - first))
    news = _news(output) if length == 1 else np.ones(len(output))
    signals[READING], signals[FRESH], signals[COMMAND] = (
        _means(e, length) for e in (output, news, trace.command[rows])
    )
    signals[HELD] = uniform_filter1d(signals[COMMAND], _HOLDING, mode="nearest")
    reference = signals[READING] if trace.reference is None else trace.reference[rows][::length]
    signals[[REFERENCE, FIRST_REFERENCE]] = reference
    signals[SIGNALS:] = [signals[COMMAND] - neutral, *(_means(each[rows], length) for each in trace.others)]
    rest = _REST if trace.before is not None and not first else 0
    if trace.before is not None and rest:
        signals = np.pad(signals, ((0, 0), (rest, 0)), "edge")
        signals[[COMMAND, HELD], :rest], signals[SIGNALS, :rest] = trace.before, trace.before - neutral
    return Piece(trace.start + (first - rest) * length, Stretch(signals, length * steps, lead_in))


def _means(values: Array, length: int) -> Array:
    return values if length == 1 else values[: len(values) // length * length].reshape(-1, length).mean(1)


def _news(output: Array) -> Array:
    """1 where a row has a new sample. A logger repeats a slow sensor's; an encoder also returns to its levels."""
    new = np.diff(output, prepend=math.inf) != 0
    slow = new.mean() < 1 - _REPEATED and len(np.unique(output)) > max(_FEW_LEVELS * new.sum(), FEWEST_SAMPLES)
    gaps = np.diff(np.flatnonzero(new))
    return new * 1.0 if slow and np.quantile(gaps, 0.9) <= 2 * np.median(gaps) > 2 else np.ones(len(output))
