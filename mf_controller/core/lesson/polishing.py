"""Fits the numbers of a law that no margin bounds. The error is nearly linear in them, so a few rounds do."""

from collections.abc import Callable

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.least_squares import Linearised, minimise

_EVIDENCE = 150  # the independent errors that a rehearsal stands for, against the prior
_NUDGE = 0.04  # of a coordinate, for the derivatives
_CONVERGED = 0.4  # in log-likelihood: a round that gains less moves the twin by under a standard error


def polish(
    errors_at: Callable[[Array], Array], starts: Array, low: Array, high: Array, noise: float, pull: float, rounds: int
) -> Array:
    """The point with the least  log mean sqrt(error^2 + noise^2),  from the best start. It is pulled toward zero."""

    def evaluate(point: Array) -> tuple[float, Array]:
        errors = errors_at(point)
        cost = float(_EVIDENCE * np.log(np.hypot(errors, noise).mean()) + pull * point @ point / 2)
        return cost if cost < np.inf else np.inf, errors

    def linearise(point: Array, errors: Array) -> Linearised:
        nudges = np.where(point + _NUDGE < high, _NUDGE, -_NUDGE)
        slopes = np.array([errors_at(point + each) - errors for each in np.diag(nudges)]) / nudges[:, None]
        sizes = np.hypot(errors, noise)
        weights = _EVIDENCE / sizes.sum() / sizes
        return slopes @ (weights * errors) + pull * point, slopes * weights @ slopes.T + np.eye(len(point))

    start = min(np.clip(starts, low, high), key=lambda point: evaluate(point)[0])
    return minimise(evaluate, linearise, start, low, high, rounds, _CONVERGED)[1]
