"""The prediction-error fit of a twin with several measured states.

    cost = sum over samples of  (TAILS + 1) / 2 log(1 + residual^2 / TAILS) + log(the innovation's deviation)

That is a negative log-likelihood with heavy tails, as loads come in steps. The fit works in units of each signal's
size. It turns between the disturbances, which set the estimator's gains, and the equations under those gains.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.least_squares import Linearised, eliminate, minimise
from mf_controller.core.states.estimator import StateEstimator
from mf_controller.core.states.twin import StateTwin
from mf_controller.core.twin.fit import DEPENDENCE, PRICE
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.stretch import Stretch

_TAILS = 4.0  # degrees of freedom of the residuals' distribution
_FIRST_ROWS = 12  # of a stretch, which only place the states
_USUAL_DISTURBANCES = np.log([3e-3, 1e-5, 1e-4])  # per row: the load's wander, the biases', and the gusts
_WIDEST = 9.0  # by which the logarithm of one may differ from that
_CHANGE = 0.2  # the deviation of the logarithm of the actuator's gain in an earlier stretch
_SHOWN = 3.0  # standard errors, from which an entry of the equations is not zero
_NUDGE = 1e-5  # of a coordinate, for the derivatives
_CONVERGED = 0.3  # in log-likelihood
_WIDTHS = (2.0, 1.5, 1.0, 1.0, 1.0, 1.0)  # by which each turn moves the logarithms of the disturbances
_SETTLED = 3.0  # in log-likelihood: a turn that gains less is the last
_ROUNDS = 4  # of the search in each turn
_MOST_EFFORT = 3.5e7  # products, after which a fit ends as soon as it can: about a tenth of a second
DRAWN = 2.5  # standard errors, at which the plausible twins lie


class FittedStates(NamedTuple):
    twin: StateTwin
    plausible: list[StateTwin]  # some others that the data does not rule out
    cost: float  # with a price for each entry of the equations


class StateFit:
    """A point is the entries of [system, push] row by row, the delay, the lag, and each earlier stretch's gain."""

    def __init__(self, stretches: Sequence[Stretch], start: StateTwin, reach: float) -> None:
        """`reach` is half the command's range."""
        layout = start.layout
        self._start = start
        self._stretches = stretches
        self._states = states = layout.states
        readings, self._fresh = zip(*(layout.readings(each) for each in stretches), strict=True)
        centred = [each - each.mean(1, keepdims=True) for each in readings]
        sizes = np.hstack(centred).std(1) + start.noises
        self._readings = [each / sizes[:, None] for each in centred]
        self._commands = [(each.commands - each.commands.mean()) / reach for each in stretches]
        self._variances = (start.noises / sizes) ** 2 / np.maximum(start.stride / start.intervals, 1.0)
        behind = [layout.state_of(each) for each in layout.hidden]
        sizes = np.append(sizes, sizes[behind] / 10)
        self._units = sizes[:, None] / np.append(sizes, reach)
        self._counted = np.concatenate(
            [self._counts(each, new) for each, new in zip(stretches, self._fresh, strict=True)]
        )
        # The equation of a signal with a hidden rate only says so. No disturbance acts there.
        self._is_free = ~np.isin(np.arange(states), behind)
        self._entries = np.flatnonzero(np.repeat(self._is_free, states + 1))
        earlier = len(stretches) - 1
        equations = np.column_stack([start.system, start.push]) / self._units
        self._point = np.concatenate([equations.ravel(), [start.delay, start.lag], np.zeros(earlier)])
        self._deviations = np.concatenate([np.full(equations.size, 3.0), [30.0, 30.0], np.full(earlier, _CHANGE)])
        self._low = np.concatenate([np.full(equations.size, -np.inf), [0.0, 0.0], np.full(earlier, -2.0)])
        self._high = np.concatenate([np.full(equations.size, np.inf), [LONGEST_DELAY, 100.0], np.full(earlier, 2.0)])
        self._others = np.arange(equations.size, len(self._point))
        self._disturbances = start.disturbances
        rows = sum(each.rows for each in stretches)
        size = states + 1 + int(self._is_free.sum())
        self._products = rows * size * (states + len(layout.signals))  # in one run of the estimator
        self._effort = 0  # likewise so far. A clock would not repeat.

    @staticmethod
    def _counts(stretch: Stretch, fresh: Array) -> Array:
        counts: Array = ((fresh > 0) & (np.arange(fresh.shape[1]) >= stretch.first + _FIRST_ROWS)).ravel()
        return counts

    def best(self, afresh: bool, random: np.random.Generator) -> FittedStates:
        free = np.append(self._entries, self._others)
        cost = math.inf
        for width in _WIDTHS if afresh else _WIDTHS[-2:]:
            estimators = self._weigh_the_disturbances(width)
            covariance = self._refine(free, estimators)
            before = cost
            cost = self._cost(estimators)
            if before - cost < _SETTLED or self._effort > _MOST_EFFORT:
                break
        doubtful = [*range(len(self._entries)), *range(len(self._entries) + 2, len(free))]
        dropped, self._point[free] = eliminate(self._point[free], covariance, doubtful, _SHOWN)
        self._point = np.clip(self._point, self._low, self._high)
        free = np.delete(free, dropped)
        estimators = self._estimators(self._disturbances)
        covariance = self._refine(free, estimators)
        # A lag or a delay near its bound stays there. Cut off at it, a draw would lose what ties the others to it.
        room = np.minimum(self._point - self._low, self._high - self._point)[free]
        bounded = np.flatnonzero(room**2 < DRAWN**2 * np.diag(covariance)).tolist()
        for index in bounded:
            covariance = covariance - np.outer(covariance[index], covariance[index]) / covariance[index, index]
        draws = random.multivariate_normal(np.zeros(len(free)), covariance, 2, check_valid="ignore")
        plausible = []
        for draw in (*draws, *-draws):
            point = self._point.copy()
            point[free] += DRAWN * draw
            plausible.append(self._in_the_users_units(np.clip(point, self._low, self._high)))
        return FittedStates(
            self._in_the_users_units(self._point), plausible, self._cost(estimators) + PRICE * len(free)
        )

    def cost(self) -> float:
        """Of the twin that it started from."""
        return self._cost(self._estimators(self._disturbances))

    def residual(self) -> float:
        """The mean size of the innovations of the twin that it started from, in the sensors' deviations."""
        estimators = self._estimators(self._disturbances)
        deviations = np.sqrt(self._variances)[:, None]
        weights = np.concatenate([(each.weights * deviations).ravel() for each in estimators])[self._counted]
        return float(np.abs(self._residuals(self._point, estimators) / weights).mean())

    def _cost(self, estimators: list[StateEstimator]) -> float:
        weights = np.concatenate([each.weights.ravel() for each in estimators])[self._counted]
        return _misfit(self._residuals(self._point, estimators)) - float(np.log(weights).sum()) / DEPENDENCE

    def _twin(self, point: Array) -> StateTwin:
        """In the fit's units."""
        entries = self._others[0]
        equations = point[:entries].reshape(self._states, -1)
        delay, lag = point[entries : entries + 2].tolist()
        return self._start._replace(system=equations[:, :-1], push=equations[:, -1], delay=delay, lag=lag)

    def _in_the_users_units(self, point: Array) -> StateTwin:
        twin = self._twin(point)
        system = twin.system * self._units[:, :-1]
        return twin._replace(system=system, push=twin.push * self._units[:, -1], disturbances=self._disturbances)

    def _transition(self, twin: StateTwin) -> Array:
        """To the twin's states, from those, the load and the biases."""
        transition, integral = twin.discrete()
        return np.ascontiguousarray(np.column_stack([transition, integral @ twin.push, integral[:, self._is_free]]))

    def _estimators(self, disturbances: Array) -> list[StateEstimator]:
        load, bias, gust = np.exp(2 * (_USUAL_DISTURBANCES + disturbances))
        drift = np.concatenate([gust * self._is_free, [load], np.full(self._is_free.sum(), bias)])
        transition = self._transition(self._twin(self._point))
        return [
            StateEstimator(transition, drift, self._variances, fresh, each.first)
            for each, fresh in zip(self._stretches, self._fresh, strict=True)
        ]

    def _residuals(self, point: Array, estimators: list[StateEstimator]) -> Array:
        self._effort += self._products
        twin = self._twin(point)
        transition = self._transition(twin)
        gains = np.exp(np.append(point[self._others[2:]], 0.0))
        found = []
        for estimator, commands, readings, gain in zip(estimators, self._commands, self._readings, gains, strict=True):
            residuals = np.zeros(readings.shape)
            estimator.predict(transition, gain * twin.forces(commands), readings, residuals)
            found.append(residuals.ravel())
        return np.concatenate(found)[self._counted]

    def _weigh_the_disturbances(self, width: float) -> list[StateEstimator]:
        """Moves each one's size by that much at a time, for as long as the data gets likelier."""

        def judged(disturbances: Array) -> tuple[float, list[StateEstimator]]:
            estimators = self._estimators(disturbances)
            return self._cost(estimators), estimators

        least, best = judged(self._disturbances)
        for direction in np.eye(len(self._disturbances)):
            for step in (width * direction, -width * direction):
                before = least
                while np.abs(tried := self._disturbances + step).max() < _WIDEST:
                    cost, estimators = judged(tried)
                    if not cost < least - _CONVERGED:
                        break
                    least, best, self._disturbances = cost, estimators, tried
                if least < before:
                    break
        return best

    def _refine(self, free: Array, estimators: list[StateEstimator]) -> Array:
        """Fit those coordinates, and return their covariance."""
        deviations = self._deviations[free]

        def residuals_at(values: Array) -> Array:
            point = self._point.copy()
            point[free] = values
            return self._residuals(point, estimators)

        def evaluate(values: Array) -> tuple[float, Array]:
            residuals = residuals_at(values)
            return _misfit(residuals) + float(np.square(values / deviations).sum()) / 2, residuals

        def linearise(values: Array, residuals: Array) -> Linearised:
            slopes = np.array([residuals_at(values + each) - residuals for each in _NUDGE * np.eye(len(free))]) / _NUDGE
            weights = (_TAILS + 1) / (_TAILS + residuals**2) / DEPENDENCE
            curvature = (slopes * weights) @ slopes.T + np.diag(deviations**-2.0)
            return slopes @ (weights * residuals) + values / deviations**2, curvature

        bounds = self._low[free], self._high[free]
        rounds = int(np.clip((_MOST_EFFORT - self._effort) / (len(free) * self._products), 1, _ROUNDS))
        _, self._point[free], curvature = minimise(evaluate, linearise, self._point[free], *bounds, rounds, _CONVERGED)
        scales = np.sqrt(np.diag(curvature))
        covariance: Array = np.linalg.pinv(curvature / np.outer(scales, scales), 1e-13, hermitian=True)
        return covariance / np.outer(scales, scales)


def _misfit(residuals: Array) -> float:
    cost = (_TAILS + 1) / 2 * float(np.log1p(residuals**2 / _TAILS).sum()) / DEPENDENCE
    return cost if math.isfinite(cost) else math.inf
