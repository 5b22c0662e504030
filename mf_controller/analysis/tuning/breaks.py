"""Finds what no plant did: lone wrong samples, and leaps between two runs."""

import numpy as np

from mf_controller.core.arrays import Array

_STANDS_OUT, _OVER_NEIGHBOURS = 8, 3  # times the usual change, and the largest of those nearby
_NEARBY = 3  # changes on each side
_LEAST_LEAP = 0.03  # of the output's range
_MOST = 200  # candidates that are looked at


def _candidates(changes: Array, span: float) -> Array:
    sizes = np.abs(changes)
    floor = max(_STANDS_OUT * float(np.median(sizes[:: max(len(sizes) // 100_000, 1)])), _LEAST_LEAP * span)
    rows = np.flatnonzero(sizes > floor)
    return rows[np.argsort(sizes[rows])[-_MOST:]]


def _nearby(changes: Array, first: int, last: int) -> float:
    around = np.append(changes[max(first - _NEARBY, 0) : first], changes[last : last + _NEARBY])
    return float(np.abs(around).max(initial=0))


def remove_spikes(output: Array) -> int:
    """In place. Returns how many."""
    if len(output) <= 2 * _NEARBY:
        return 0
    changes, count = np.diff(output), 0
    bulk = np.quantile(output[:: max(len(output) // 100_000, 1)], [0.01, 0.99])
    for row in np.sort(_candidates(changes, float(np.ptp(bulk)))).tolist():
        if row + 1 < len(changes):
            rest = max(abs(changes[row] + changes[row + 1]), _nearby(changes, row, row + 2))
            if abs(changes[row]) > _OVER_NEIGHBOURS * rest:
                changes[row : row + 2] = (changes[row] + changes[row + 1]) / 2
                output[row + 1], count = output[row] + changes[row], count + 1
    return count


def find_jumps(output: Array) -> list[int]:
    """The rows that begin anew. Repeats are passed over, or a slow sensor would leap at each sample."""
    changes = np.diff(output)
    moving = np.flatnonzero(changes) if np.count_nonzero(changes) < 0.9 * len(changes) else None
    changes = changes if moving is None else changes[moving]
    if len(changes) <= 2 * _NEARBY:
        return []
    rows = [
        row
        for row in _candidates(changes, float(np.ptp(output))).tolist()
        if abs(changes[row]) > _OVER_NEIGHBOURS * _nearby(changes, row, row + 1)
    ]
    return sorted(1 + (row if moving is None else int(moving[row])) for row in rows)
