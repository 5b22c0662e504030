"""Finds what no plant did: lone wrong samples, and leaps between two runs."""

import numpy as np

from mf_controller.core.arrays import Array

_STANDS_OUT, _OVER_NEIGHBOURS = 8, 3  # times the usual change, and the largest of those nearby
_NEARBY = 3  # changes on each side
_STAIRS = 20  # rows between two leaps
_LEAST_LEAP = 0.03  # of the output's range


def _candidates(changes: Array, span: float) -> Array:
    sizes = np.abs(changes)
    floor = max(_STANDS_OUT * float(np.median(sizes[:: max(len(sizes) // 100_000, 1)])), _LEAST_LEAP * span)
    return np.flatnonzero(sizes > floor)


def _nearby(changes: Array, rows: Array, count: int) -> Array:
    """The largest change around each `count` changes from those rows."""
    around = rows[:, None] + np.append(np.arange(-_NEARBY, 0), np.arange(_NEARBY) + count)
    sizes: Array = np.abs(changes.take(around, mode="clip")) * ((around >= 0) & (around < len(changes)))
    return sizes.max(1)


def remove_spikes(output: Array) -> Array:
    """In place. Returns their rows."""
    if len(output) <= 2 * _NEARBY:
        return np.zeros(0, int)
    changes, bulk = np.diff(output), np.quantile(output[:: max(len(output) // 100_000, 1)], [0.01, 0.99])
    rows = _candidates(changes[:-1], float(np.ptp(bulk)))
    rest = np.maximum(np.abs(changes[rows] + changes[rows + 1]), _nearby(changes, rows, 2))
    rows = 1 + rows[np.abs(changes[rows]) > _OVER_NEIGHBOURS * rest]
    output[rows] = (output[rows - 1] + output[rows + 1]) / 2
    return rows


def find_jumps(output: Array) -> list[int]:
    """The rows that begin anew. Repeats are passed over, or a slow sensor would leap at each sample."""
    changes = np.diff(output)
    moving = np.flatnonzero(changes) if np.count_nonzero(changes) < 0.9 * len(changes) else None
    changes = changes if moving is None else changes[moving]
    if len(changes) <= 2 * _NEARBY:
        return []
    rows = _candidates(changes, float(np.ptp(output)))
    rows = rows[np.abs(changes[rows]) > _OVER_NEIGHBOURS * _nearby(changes, rows, 1)]
    leaps = np.sign(changes[rows])
    rows = 1 + (rows if moving is None else moving[rows])
    # Several in a row that go the same way are the stairs of a slow sensor whose repeats are not exact.
    follows = (np.diff(rows) < _STAIRS) & (leaps[1:] == leaps[:-1])
    return [row for at, row in enumerate(rows.tolist()) if not follows[max(at - 1, 0) : at + 1].any()]
