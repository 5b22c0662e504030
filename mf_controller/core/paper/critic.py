"""The critic's step over many transitions: the Theta that fits the Bellman equation on all of them.

    V(E, mu) - DISCOUNT V(E', Omega E') = (E' Q E + mu' R mu) / 2 + a constant, for noise and loads

The printed law projects onto one such equation at a time. This is least-squares temporal differences, LSTD(lambda).
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular

from mf_controller.core.arrays import Array
from mf_controller.core.fading import fading_sums
from mf_controller.core.paper.projection import quadratic_features, unpack

DISCOUNT = 0.98  # per step. With none, a reference that keeps moving has no finite value.
TRACE = 0.9  # lambda: credit goes back over the steps in which a move is still hidden in a delay
FEWEST_PER_WEIGHT = 4  # transitions: with fewer, the residuals say too little of the fit's standard error
_BLOCK = 10  # transitions whose residuals are taken as one, as neighbours share their noise
_DEGENERATE = 1e-9  # share of a signal that the others do not explain, below which it is only rounding


class Transitions(NamedTuple):
    """One row each."""

    windows: Array
    moves: Array
    next_windows: Array
    starts: Array  # the rows that do not follow on from the one before

    @classmethod
    def of(cls, errors: Array, moves: Array, sound: Array, order: int) -> "Transitions":
        """From one row a step. A transition counts only if every step that it spans is sound."""
        if len(errors) < order + 2:
            return cls(np.zeros((0, (order + 1) * errors.shape[1])), moves[:0], errors[:0], np.zeros(0, int))
        lagged = sliding_window_view(errors, order + 1, axis=0)[:, :, ::-1]
        windows = lagged.transpose(0, 2, 1).reshape(len(lagged), -1)
        kept = np.flatnonzero(sliding_window_view(sound, order + 2).all(1))
        starts = np.flatnonzero(np.diff(kept, prepend=-2) > 1)
        return cls(windows[kept], moves[kept + order], windows[kept + 1], starts)


class Value(NamedTuple):
    theta: Array
    error_blocks: Array  # [block, row, column]: the root of their squares' sum is the standard error of Theta
    weights: Array  # of the transitions, with a sum of 1
    cost: float  # of a step, on average


def weight_count(size: int) -> int:
    """In a Theta of that size, and the constant."""
    return size * (size + 1) // 2 + 1


def evaluate(seen: Transitions, omega: Array, q: Array, r: Array) -> Value | None:
    """The value of that actor, whichever made the moves. None where the transitions do not fix it."""
    z = np.hstack([seen.windows, seen.moves])
    count, size = z.shape
    if count < FEWEST_PER_WEIGHT * weight_count(size):
        return None
    root = np.linalg.qr(z, mode="r")
    if not (np.abs(np.diag(root)) > _DEGENERATE * np.linalg.norm(z, axis=0)).all():
        return None
    whiten = solve_triangular(root, np.eye(size))  # so that neither the units nor a smooth error matter
    here = z @ whiten
    there = np.hstack([seen.next_windows, seen.next_windows @ omega.T]) @ whiten
    features, following = (np.vstack([quadratic_features(each.T) * count, np.ones(count)]).T for each in (here, there))
    costs = ((seen.windows @ q * seen.windows).sum(1) + (seen.moves @ r * seen.moves).sum(1)) / 2
    sizes = np.square(here[:, : len(q)]).sum(1)
    weights = (sizes + np.median(sizes)) ** -2.0  # each counts by its own size, or a few large errors would decide
    runs = np.split(features * weights[:, None], seen.starts[1:])
    traces = np.vstack([fading_sums(each, DISCOUNT * TRACE) for each in runs])
    differences = features - DISCOUNT * following
    inverse = np.linalg.pinv(traces.T @ differences)
    solution = inverse @ (costs @ traces)
    residuals = np.add.reduceat(traces * (costs - differences @ solution)[:, None], np.arange(0, count, _BLOCK))
    thetas = np.array([unpack(each[:-1], size) for each in (solution, *(residuals @ inverse.T))])
    thetas = count * whiten @ thetas @ whiten.T
    if not np.isfinite(thetas).all():
        return None
    shares = weights / weights.sum()
    return Value((thetas[0] + thetas[0].T) / 2, thetas[1:], shares, float(shares @ costs))
