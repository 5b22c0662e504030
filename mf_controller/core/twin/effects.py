"""Each command's effect on one body: one row of a whole robot's matrix.

    drive = neutral + weights . (basis . commands)

The body's twin takes that drive as its command. The basis is the sums of commands that may weigh in.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.least_squares import Linearised, eliminate, minimise
from mf_controller.core.twin.channels import SIGNALS
from mf_controller.core.twin.fit import CHANGE, Fit
from mf_controller.core.twin.identify import BODIES, DELAYS, identify, with_the_disturbances_of
from mf_controller.core.twin.model import Twin

_DEVIATION = 0.7  # of a weight from where its fit starts: another command may act as strongly as the body's own
_NUDGE = 0.01  # of a weight, for the derivatives
_CONVERGED = 0.2  # in log-likelihood: a round that gains less moves the effects by under a standard error
_RIDGE = 1e-3  # of the strongest input's energy: a sum of commands that never moved gets no weight
_ANSWERED = 6.0  # standard errors from no effect at all; the best of a grid reaches four by chance
_SHOWN = 4.0  # standard errors from zero, at which a weight stays. Loads that come together pass for less.
_PARTS = 10  # of the recording, for the jackknife
_UNTIMELY = 8.0  # standard errors, of the best of many delays in residuals with heavy tails
_LATEST = 3  # times the twin's delay, by which another command may be late: a wider search finds chance matches
_LATEST_ROWS = 12  # on top of that, for a twin with hardly any delay
_FAINT = 0.02  # of the largest weight: the feedback hardly notices less


class Weighed(NamedTuple):
    twin: Twin
    weights: Array
    covariance: Array
    untimely: Array  # weights that act after another delay than the twin's

    @property
    def answered(self) -> bool:
        """Some command moves the body."""
        return bool(self.weights @ np.linalg.solve(self.covariance, self.weights) > _ANSWERED**2)

    def shown(self, doubtful: Sequence[int]) -> Array:
        """The weights, without those of the doubtful ones that the data does not show."""
        weights = eliminate(self.weights, self.covariance, list(doubtful), _SHOWN)[1]
        faint = np.isin(np.arange(len(weights)), doubtful) & (np.abs(weights) < _FAINT * np.abs(weights).max())
        return np.where(faint, 0.0, weights)


def weigh(fit: Fit, twin: Twin, basis: Array, start: Array, at_work: bool = False) -> Weighed:
    """The likeliest weights for that twin. Each earlier stretch has a gain of its own.

    `at_work`, large moves meet what the twin lacks, such as an arm's changing pose. The covariance then also has the
    jackknife's: how far the weights would move without each part of the recording.
    """
    inputs = [basis @ each.signals[SIGNALS:] for each in fit.stretches]
    count = len(basis)
    estimators = fit.estimators(twin)
    usual = np.append(start, np.zeros(len(inputs) - 1))
    deviations = np.append(np.full(count, _DEVIATION), np.full(len(inputs) - 1, CHANGE))

    def residuals_at(point: Array) -> Array:
        gains = np.exp(np.append(point[count:], 0.0)).tolist()
        return fit.residuals(twin, gains, estimators, [twin.neutral + point[:count] @ each for each in inputs])

    def evaluate(point: Array) -> tuple[float, Array]:
        residuals = residuals_at(point)
        return fit.misfit(residuals) + float(np.square((point - usual) / deviations).sum()) / 2, residuals

    def slopes_at(point: Array, residuals: Array) -> Array:
        return np.array([residuals_at(point + each) - residuals for each in _NUDGE * np.eye(len(point))]) / _NUDGE

    def linearise(point: Array, residuals: Array) -> Linearised:
        slopes = slopes_at(point, residuals)
        weighted = slopes * fit.weights(residuals)
        return weighted @ residuals + (point - usual) / deviations**2, weighted @ slopes.T + np.diag(deviations**-2.0)

    unbounded = np.full(len(usual), math.inf)
    _, point, curvature = minimise(evaluate, linearise, usual, -unbounded, unbounded, 5, _CONVERGED)
    covariance = np.linalg.inv(curvature)
    slopes = slopes_at(point, residuals := residuals_at(point))
    if at_work:
        covariance += _jackknife(slopes, fit.weights(residuals), residuals, np.diag(deviations**-2.0))
    untimely = _untimely(slopes[:count], residuals, round(_LATEST * twin.delay + _LATEST_ROWS))
    return Weighed(twin, point[:count], covariance[:count, :count], untimely)


def _untimely(slopes: Array, residuals: Array, longest: int) -> Array:
    """For each sum of commands, the largest weight that it is shown to have after a further delay.

    Commands that reach the body at different times leave that, and no constant mixer cancels it.
    """
    found = np.zeros(len(slopes))
    for rows in range(1, min(longest, len(residuals) // 4)):
        late = slopes[:, :-rows] @ residuals[rows:]
        energies = np.square(slopes).sum(1) + 1e-300
        shown = late**2 > _UNTIMELY**2 * energies * np.mean(residuals**2)
        found = np.maximum(found, shown * np.abs(late) / energies)
    return found


def _jackknife(slopes: Array, weights: Array, residuals: Array, prior: Array) -> Array:
    """The sum over the parts of  d d',  where  d = inv(H - H_part) g_part  for the curvature H and the gradient g."""
    weighted = slopes * weights
    parts = np.array_split(np.arange(len(residuals)), _PARTS)
    whole = weighted @ slopes.T + prior
    moves = np.array(
        [np.linalg.solve(whole - weighted[:, at] @ slopes[:, at].T, weighted[:, at] @ residuals[at]) for at in parts]
    )
    covariance: Array = moves.T @ moves
    return covariance


def weigh_afresh(fit: Fit, blank: Twin, basis: Array, random: np.random.Generator, starts: int = 1) -> Weighed:
    """From no twin: the body and the weights in turn. That many `starts` of a grid are fitted."""
    tried = []
    for twin, weights in _gridded(fit, blank, basis)[:starts]:
        driven = _driven(fit, weights @ basis, blank)
        tried.append((driven.refine(driven.start(twin), 5), driven, weights))
    best, driven, weights = min(tried, key=lambda each: each[0].cost)
    found = weigh(fit, with_the_disturbances_of(driven, best.twin), basis, weights)
    if not found.answered:
        return found
    driven = _driven(fit, found.weights @ basis, blank)
    return weigh(fit, identify(driven, [found.twin], blank, random, thorough=False)[0].twin, basis, found.weights)


def _driven(fit: Fit, effects: Array, blank: Twin) -> Fit:
    return Fit([each.driven(effects, blank.neutral) for each in fit.stretches], fit.noise, fit.reach, fit.rest)


def _gridded(fit: Fit, blank: Twin, basis: Array) -> list[tuple[Twin, Array]]:
    """The residuals are linear in the weights, so regression finds them for each body and delay. Their size is 1.

    The best comes first.
    """
    inputs = [basis @ each.signals[SIGNALS:] for each in fit.stretches]
    gains = [1.0] * len(fit.stretches)
    unit = fit.extent / fit.reach
    longest = max(each.rows for each in fit.stretches) / 6
    tried = []
    for order, damping, lag in ((order, *body) for order, bodies in BODIES.items() for body in bodies):
        body = blank._replace(
            order=order, mobility=0.0, damping=damping, lag=lag, load_bandwidth=0.1, gust_bandwidth=0.05
        )
        estimators = fit.estimators(body)
        alone = fit.residuals(body, gains, estimators)
        for delay in (each for each in DELAYS if each <= longest):
            late = body._replace(delay=delay, mobility=unit)
            drives = ([blank.neutral + each[index] for each in inputs] for index in range(len(basis)))
            answers = np.array([fit.residuals(late, gains, estimators, each) - alone for each in drives])
            gram = answers @ answers.T
            weights = -np.linalg.solve(gram + (_RIDGE * gram.max() + 1e-300) * np.eye(len(gram)), answers @ alone)
            tried.append((fit.misfit(alone + weights @ answers), late, weights))
    found = []
    for _, twin, weights in sorted(tried, key=lambda each: each[0]):
        size = float(np.linalg.norm(weights)) + 1e-150
        found.append((twin._replace(mobility=unit * size), weights / size))
    return found
