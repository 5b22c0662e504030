"""The rigid body's fit: weighted least squares on  effort = Y parameters,  with both sides smoothed alike.

- Only the probe is quick enough to show the actuators' delay and lag, so the first rounds fit it alone.
- The field enters through its slopes, which each round takes anew.
- What changes during the work, a payload or a current, may do so between any two blocks, but seldom does.
- An axis at rest may hold any effort up to its friction, so those rows hardly count.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mf_controller.core.arrays import Array
from mf_controller.core.body.recording import Piece
from mf_controller.core.body.rigid_body import Body, Motion, Prior
from mf_controller.core.body.smoothing import Actuator, Sensor, Smoothed

FEWEST_ROWS = 8  # of the probe, once it is smoothed
_WIDTHS = (2.0, 3.0, 4.5, 6.5, 9.0)  # of the filter, in the probe's rows
_NOISY = 0.1  # of an acceleration's variance. More noise than that would make the inertia seem smaller.
_DELAYS = (0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 15, 18)  # rows
_LAGS = (0, 0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8, 11, 15)
_PLAUSIBLE = 4.0  # in log-likelihood, behind the best actuator
_MAY_BE_DELAY = 0.2  # of the lag: a sensor's own filter makes a delay look like one
_BLOCK = 300  # of the probe's rows
_PROBE_ROUNDS = 4
_WORK_ROUNDS = 4
_FIRST_RESIDUAL = 0.03  # of the reach
_LEAST_RESIDUAL = 0.002  # of the reach, as no model is exact
_NOISE_WEIGHT = 5.0  # times the effort that an acceleration's noise stands for: the least deviation at work
_OUTLIER = 3.0  # deviations, at which a row has half its weight
_DEPENDENCE = 2.0  # rows that count as one
_NO_CHANGE = 0.05  # of a usual change: the deviation of one that the data has not shown
_NUDGE = 0.01  # of the field's deviation
_OF_ITS_SIZE = 0.3  # the share by which such a field's size may be off
_ANOTHER_FIELD = 15.0  # in log-likelihood, by which one must be better than the expected one


class FittedBody(NamedTuple):
    parameters: Array
    field: Array
    change: Array  # of the parameters and the field, from the probe to the latest block
    covariance: Array  # of the parameters
    actuators: tuple[Actuator, ...]  # the likeliest, and then the worst that are plausible
    unexplained: Array  # of each axis: the share of its effort's variance in the probe
    residuals: Array  # by [row, axis]
    cost: float


class BodyFit:
    def __init__(
        self,
        body: Body,
        probe: Piece,
        work: Sequence[Piece],
        sensors: Sequence[Sensor],
        reach: Array,
        rate_hz: float,
        for_the_actuator: bool = False,
    ) -> None:
        """A fit `for_the_actuator` smooths only as much as the better sensors need, as more would hide the delay."""
        self._body = body
        self._reach = reach
        self._rate_hz = rate_hz
        self._stride = stride = probe.stride
        lead_in = _DELAYS[-1] * stride
        tried = [Smoothed(probe, sensors, rate_hz, each * stride, each * stride, lead_in) for each in _WIDTHS]
        sharper = _clear_width(tried, 0.5)
        width = sharper if body.couples or for_the_actuator else _clear_width(tried, 1.0)
        self._known_actuators: tuple[Actuator, ...] = ()
        if sharper < width:
            self._known_actuators = BodyFit(body, probe, (), sensors, reach, rate_hz, True).solve().actuators
        self.parts = [tried[_WIDTHS.index(width)]]
        spacing = 2 * max(width, _WIDTHS[2]) * stride
        smoothed = (Smoothed(each, sensors, rate_hz, spacing / 2, spacing, lead_in) for each in work)
        self.parts += [each for each in smoothed if len(each.rows)]
        self.motion = Motion(*map(np.vstack, zip(*(each.motion for each in self.parts), strict=True)))
        self.regressor = body.regression(self.motion)
        self._tried = [Actuator(delay * stride, lag * stride) for delay in _DELAYS for lag in _LAGS]
        self._efforts = np.array([self.parts[0].effort(each) for each in self._tried])
        self.probed_rows = len(self.parts[0].rows)
        self.at_rest = np.vstack([each.at_rest for each in self.parts])
        self._blocks = self._number_the_blocks()

    def _number_the_blocks(self) -> Array:
        """Of each row. The probe is block 0."""
        blocks = [np.zeros(self.probed_rows, int)]
        for part in self.parts[1:]:
            own = part.rows * part.piece.stride // (_BLOCK * self._stride)
            blocks.append(blocks[-1][-1] + 1 + np.unique(own, return_inverse=True)[1])
        return np.concatenate(blocks)

    def effort(self, actuator: Actuator) -> Array:
        return np.vstack([each.effort(actuator) for each in self.parts])

    def solve(self) -> FittedBody:
        found = self._solve(another_field=False)
        if self._body.prior(self._reach, None).other_field:
            other = self._solve(another_field=True)
            size = np.linalg.norm(other.field) / self._body.prior(self._reach, None).other_field
            is_real = min(size, abs(size - 1)) < _OF_ITS_SIZE
            found = other if is_real and other.cost < found.cost - _ANOTHER_FIELD else found
        return found

    def _solve(self, another_field: bool) -> FittedBody:
        body = self._body
        prior = body.prior(self._reach, None)
        estimate = prior.mean
        deviations = np.tile(_FIRST_RESIDUAL * self._reach, (len(self._blocks), 1))
        sizes = np.ones(self._blocks[-1])  # of each block's change, in usual ones
        probing_rounds = _PROBE_ROUNDS + 2 * another_field
        for done in range(probing_rounds + _WORK_ROUNDS * (len(self.parts) > 1)):
            if another_field:
                prior = _with_another_field(prior, estimate[-3:] if done else None)
            slopes, offset = self._linearised(estimate, prior)
            if done < probing_rounds:
                deviations[self.probed_rows :] = np.inf
                actuators = self._known_actuators or self._actuators(slopes, offset, deviations, prior)
            wanted = self.effort(actuators[0]) - offset
            estimate, changes, information = self._regress(slopes, wanted, deviations, prior, sizes)
            totals = np.vstack([0 * prior.mean, np.cumsum(changes, axis=0) @ prior.changes.T])
            residuals = wanted - np.einsum("rap,rp->ra", slopes, estimate + totals[self._blocks])
            deviations = self._deviations(residuals, estimate)
            if done >= probing_rounds:
                sizes = np.maximum(np.linalg.norm(changes, axis=1), _NO_CHANGE)
            last_prior, prior = prior, body.prior(self._reach, estimate)
        surprises = (estimate - last_prior.mean) / last_prior.deviation
        cost = np.log(deviations).sum() / _DEPENDENCE + surprises @ surprises / 2
        estimate = body.physical(estimate, information, last_prior)
        scale = np.outer(last_prior.deviation, last_prior.deviation)
        covariance = (np.linalg.inv(information * scale) * scale)[:-3, :-3]
        probed = slice(self.probed_rows)
        weights = deviations[probed] ** -2
        swing = wanted[probed] - np.average(wanted[probed], axis=0, weights=weights)
        unexplained = (weights * residuals[probed] ** 2).sum(0) / ((weights * swing**2).sum(0) + 1e-300)
        return FittedBody(estimate[:-3], estimate[-3:], totals[-1], covariance, actuators, unexplained, residuals, cost)

    def _linearised(self, estimate: Array, prior: Prior) -> tuple[Array, Array]:
        """effort = slopes @ (parameters and field) + offset,  near that estimate."""
        parameters, field = estimate[:-3], estimate[-3:]
        regressor = self.regressor(field)
        effort = regressor @ parameters
        nudges = _NUDGE * prior.deviation[-3:]
        nudged = [self.regressor(field + each) @ parameters for each in np.diag(nudges)]
        by_the_field = np.stack([each - effort for each in nudged], axis=2) / nudges
        return np.concatenate([regressor, by_the_field], axis=2), -by_the_field @ field

    def _regress(
        self, slopes: Array, wanted: Array, deviations: Array, prior: Prior, sizes: Array
    ) -> tuple[Array, Array, Array]:
        """The estimate, each block's change, and the estimate's information once those are allowed for."""
        count = len(prior.mean)
        weights = 1 / (deviations * np.sqrt(_DEPENDENCE))
        later = (self._blocks[:, None] > np.arange(len(sizes))) * sizes
        by_a_change = (slopes @ prior.changes)[:, :, None, :] * later[:, None, :, None]
        columns = np.concatenate([slopes * prior.deviation, by_a_change.reshape(*weights.shape, -1)], axis=2)
        columns = (columns * weights[..., None]).reshape(weights.size, -1)
        factors = cho_factor(columns.T @ columns + np.eye(columns.shape[1]))
        found = cho_solve(factors, columns.T @ ((wanted - slopes @ prior.mean) * weights).ravel())
        covariance = cho_solve(factors, np.eye(len(found), count))[:count]
        information = np.linalg.inv(covariance) / np.outer(prior.deviation, prior.deviation)
        changes = found[count:].reshape(len(sizes), prior.changes.shape[1]) * sizes[:, None]
        return prior.mean + prior.deviation * found[:count], changes, information

    def _deviations(self, residuals: Array, estimate: Array) -> Array:
        """Of each row's residuals."""
        stuck = self.at_rest * self._body.friction(estimate[:-3])
        usual = np.empty_like(residuals)
        for rows in np.split(np.arange(len(residuals)), [self.probed_rows])[: len(self.parts)]:
            weights = 1 / (1 + (stuck[rows] / (_LEAST_RESIDUAL * self._reach)) ** 2)
            mean_size = np.average(np.abs(residuals[rows]), axis=0, weights=weights)
            usual[rows] = np.maximum(mean_size * np.sqrt(np.pi / 2), _LEAST_RESIDUAL * self._reach)
        if (
            len(self.parts) > 1
        ):  # smooth work has little but noise for an acceleration, which says that there is no inertia
            inertia = np.abs(np.diag(self._body.inertias(estimate[:-3], self.motion.place[-1:])[0]))
            least = _NOISE_WEIGHT * inertia * self.parts[-1].acceleration_noise
            usual[self.probed_rows :] = np.maximum(usual[self.probed_rows :], least)
        deviations: Array = np.sqrt(usual**2 + stuck**2 + (residuals / _OUTLIER) ** 2)
        return deviations

    def _actuators(self, slopes: Array, offset: Array, deviations: Array, prior: Prior) -> tuple[Actuator, ...]:
        """Each gets the parameters that suit it best, as damping can pass for a lag."""
        probed = slice(self.probed_rows)
        weights = 1 / (deviations[probed] * np.sqrt(_DEPENDENCE))
        columns = (slopes[probed] * prior.deviation * weights[..., None]).reshape(weights.size, -1)
        wanted = ((self._efforts - offset[probed] - slopes[probed] @ prior.mean) * weights).reshape(-1, weights.size)
        gradients = wanted @ columns
        solved = np.linalg.solve(columns.T @ columns + np.eye(columns.shape[1]), gradients.T).T
        costs = (np.square(wanted).sum(1) - (gradients * solved).sum(1)) / 2
        # A long lag would shrink the efforts, and their residuals with them.
        swings = (self._efforts - np.average(self._efforts[0], axis=0, weights=weights**2)) * weights
        variances = np.square(swings).sum((1, 2))
        costs *= variances[0] / (variances + 1e-300)
        if not self._body.couples:
            costs[self._are_swapped(prior.mean + prior.deviation * solved)] = np.inf
        tried = self._tried
        plausible = [each for each, cost in zip(tried, costs, strict=True) if cost < costs.min() + _PLAUSIBLE]
        latest = max(plausible, key=lambda each: (each.delay, each.lag))
        best = tried[int(costs.argmin())]
        sharper = Actuator(best.delay + _MAY_BE_DELAY * best.lag, (1 - _MAY_BE_DELAY) * best.lag)
        return best, sharper, latest, max(plausible, key=sum)

    def _are_swapped(self, estimates: Array) -> Array:
        """For each actuator. A damped mass looks just like a damper behind a lag. The quicker pole is the actuator."""
        parameters = estimates[:, :-3]
        inertias = np.abs(self._body.inertias(parameters, self.motion.place[:1])[:, 0].diagonal(axis1=1, axis2=2))
        dampings = np.abs(self._body.resistance(parameters)[0])
        lags = np.array([[each.lag / self._rate_hz] for each in self._tried])
        swapped: Array = (dampings * lags > inertias).mean(1) >= 0.5
        return swapped


def _with_another_field(prior: Prior, estimate: Array | None) -> Prior:
    """Gravity may point anywhere, or a driver may bear it. But it has no other size."""
    size = prior.other_field
    if estimate is None:
        mean, deviation = prior.mean[-3:], size
    else:
        found = float(np.linalg.norm(estimate))
        mean, deviation = estimate * (size / found if found > size / 3 else 0.0), size / 10
    return prior._replace(
        mean=np.append(prior.mean[:-3], mean), deviation=np.append(prior.deviation[:-3], [deviation] * 3)
    )


def _clear_width(tried: Sequence[Smoothed], share_of_axes: float) -> float:
    """The narrowest in which the accelerations stand well above their noise. Some of an arm's joints may be stuck."""
    shares: dict[float, float] = {}
    for width, each in zip(_WIDTHS, tried, strict=True):
        if len(each.rows) >= FEWEST_ROWS or not shares:
            by_axis = each.acceleration_noise**2 / (each.motion.acceleration.var(0) + 1e-300)
            shares[width] = float(np.quantile(by_axis, share_of_axes))
    return next((width for width, share in shares.items() if share < _NOISY), min(shares, key=shares.__getitem__))
