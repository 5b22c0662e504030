"""Levenberg-Marquardt within bounds, for costs that are not plain sums of squares, as scipy's solvers need."""

from collections.abc import Callable

import numpy as np

from mf_controller.core.arrays import Array

Linearised = tuple[Array, Array]  # the gradient and the Gauss-Newton curvature
_TRIES = 6  # of ever shorter steps in one round
_LONGEST_STEP = 1.5  # in any coordinate; they are logarithms or about as wide as their prior
_STRETCH = 1.8  # reweighted squares overstate the curvature, so a step that gains is also tried this much longer


def minimise(
    evaluate: Callable[[Array], tuple[float, Array]],
    linearise: Callable[[Array, Array], Linearised],
    point: Array,
    low: Array,
    high: Array,
    rounds: int,
    converged: float,
) -> tuple[float, Array, Array]:
    """The least cost, its point, and the last curvature. It stops once a round gains less than `converged`.

    `evaluate` gives a point's cost and its residuals, which `linearise` gets back.
    """
    cost, residuals = evaluate(point)
    damping = 1e-3
    curvature = np.eye(len(point))
    for _ in range(rounds if np.isfinite(cost) else 0):
        gradient, found = linearise(point, residuals)
        if not (np.isfinite(found).all() and np.isfinite(gradient).all()):
            break
        curvature = found
        before = cost
        step = np.zeros(len(point))
        loose = np.flatnonzero(~((point <= low) & (gradient > 0) | (point >= high) & (gradient < 0)))
        system = curvature[loose][:, loose]
        scales = np.diag(np.diag(system) + 1e-12)
        for _ in range(_TRIES):
            step[loose] = -np.linalg.solve(system + damping * scales, gradient[loose])
            step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
            origin = point
            for length in (1.0, _STRETCH):
                trial = np.clip(origin + length * step, low, high)
                trial_cost, trial_residuals = evaluate(trial)
                if not trial_cost < cost:
                    break
                cost = trial_cost
                point = trial
                residuals = trial_residuals
            if cost < before:
                damping = max(damping / 8, 1e-7)
                break
            damping *= 10
        if before - cost < converged:
            break
    return cost, point, curvature


def eliminate(point: Array, covariance: Array, doubtful: list[int], shown: float) -> tuple[list[int], Array]:
    """The doubtful coordinates within `shown` standard errors of zero, the least sure first; and the point without."""
    doubtful = list(doubtful)
    dropped = []
    while doubtful:
        scores = np.abs(point[doubtful]) / np.sqrt(np.abs(np.diag(covariance)[doubtful]) + 1e-300)
        if scores.min() >= shown:
            break
        dropped.append(index := doubtful.pop(int(scores.argmin())))
        if point[index]:  # the others, given that this one is zero
            point = point - (covariance[index] / covariance[index, index])[: len(point)] * point[index]
        covariance = covariance - np.outer(covariance[index], covariance[index]) / covariance[index, index]
    return dropped, np.where(np.isin(np.arange(len(point)), dropped), 0.0, point)
