"""The prediction-error fit: the twin whose Kalman filter best predicts the recording.

    cost = sum over stretches of  samples log(mean sqrt(residual^2 + noise^2)) / DEPENDENCE
           + the prior + a price per term

That is a negative log-likelihood with heavy tails, as loads come in steps, and a scale of its own for each stretch. No
residual counts as smaller than the sensor's noise, so a plant that stands still proves nothing.
"""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.least_squares import Linearised, minimise
from mf_controller.core.twin.channels import PROBE
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.estimator import FIRST_SAMPLES, Estimator
from mf_controller.core.twin.model import AT, Twin
from mf_controller.core.twin.prior import LONGEST_DELAY, Prior
from mf_controller.core.twin.stretch import Stretch

ALWAYS = ("mobility", "damping", "delay", "lag", "load_bandwidth", "gust_bandwidth")
# A term that is absent until the data shows it, with the parameters that come with it.
OPTIONAL = {
    "stiffness": (), "drag": (), "friction": ("origin",), "dead_band": (), "skew": (), "square": (), "backlash": (),
    "ramp_time": (), "more_lags": (), "lead": (), "mode_share": ("mode", "mode_damping"),
    "wave_bandwidth": ("wave_frequency",),
}  # fmt: skip
PRICE = 3.0  # of a term, in log-likelihood: chance alone gains that much about once in a hundred tries
DEPENDENCE = 2  # samples that count as one, as the residuals of a twin that is not exact are not independent
NEAR = 0.15  # a place of the operating point that is as good as here: over less, a slope only fits the twin's flaws
CHANGE = 0.3  # the deviation of the logarithm of the actuator's gain from one stretch to the next
_NUDGE = 0.01  # of a coordinate, for the derivatives: wide enough to feel friction's corners
_CONVERGED = 0.1  # in log-likelihood: a round that gains less moves the twin by under half a standard error
_SHARP = 0.4  # a correlation that no ringing plant has
_OVERHEAD = 1000  # rows that cost as much as setting up a run, or a small estimator
_OBSERVED = ("damping", "stiffness", "mode", "mode_damping", "mode_share", *Twin._fields[AT["load_bandwidth"] :])
_REDESIGN = {AT[name] for name in _OBSERVED}  # only these change the estimator's gains


class FittedTwin(NamedTuple):
    twin: Twin  # as in the last stretch
    changes: Array  # from each stretch to the next: by the exponential of this, the earlier mobility was higher
    cost: float = math.inf
    free: tuple[str, ...] = ()
    coordinates: Array = np.zeros(0)
    covariance: Array = np.zeros((0, 0))  # of the free coordinates, and then of the changes that were free

    @property
    def gains(self) -> Array:
        """Each stretch's mobility over the twin's."""
        gains: Array = np.exp(np.append(np.cumsum(self.changes[::-1])[::-1], 0.0))
        return gains


def shown_by(twin: Twin) -> set[str]:
    return {name for name in OPTIONAL if twin[AT[name]]}


class Fit:
    def __init__(self, stretches: Sequence[Stretch], noise: float, reach: float, rest: float) -> None:
        """`noise` is the sensor's in one row, `reach` half the command's range, and `rest` the first reading ever."""
        self.stretches = stretches
        self.noise = noise
        self.reach = reach
        self.rest = rest
        self.extent = max(float(np.ptp(np.concatenate([each.readings for each in stretches]))), noise)
        self.interval = max(round(sum(each.rows for each in stretches) / sum(each.samples for each in stretches)), 1)
        self._after_a_probe = len(stretches) > 1 and bool(stretches[0].own(PROBE).any())
        varied = max(float(np.abs(each.places).max()) for each in stretches) > NEAR
        self._following = ("gain_slope", "damping_slope") * varied  # never dropped, as their error is the twin's
        self._counts = np.array([each.samples - FIRST_SAMPLES for each in stretches])
        self._bounds = np.append(0, np.cumsum(self._counts))
        self._innovations = np.zeros(max(len(each.commands) for each in stretches))
        self.effort = 0  # so far, in simulated rows. A clock would not repeat.
        self._priors: dict[float, Prior] = {}

    @cached_property
    def sharpest_delay(self) -> int:
        """At which the output's changes best match the command's. A grid would step over a quick plant's."""
        outputs = np.diff(self.stretches[0].readings)
        commands = np.diff(self.stretches[0].commands)
        matches = np.correlate(np.append(outputs[1:], np.zeros(LONGEST_DELAY)), commands, "valid")
        sharp = np.abs(matches).max() > _SHARP * np.linalg.norm(outputs) * np.linalg.norm(commands)
        return int(np.abs(matches).argmax()) if sharp else 0

    def prior(self, twin: Twin) -> Prior:
        if twin.order not in self._priors:
            self._priors[twin.order] = Prior(twin, self.extent, self.reach, self.rest)
        return self._priors[twin.order]

    def start(self, twin: Twin) -> FittedTwin:
        return FittedTwin(twin, np.zeros(len(self.stretches) - 1))

    def estimators(self, twin: Twin) -> list[Estimator]:
        """One for each stretch. Rough work must not drown what a probe has shown under small disturbances."""
        found = [Estimator(twin, self.interval)] * len(self.stretches)
        self.effort += _OVERHEAD * (1 + bool(twin.mode_share) + bool(twin.wave_bandwidth))
        if self._after_a_probe and twin.calm:
            share = math.exp(-twin.calm)
            found[0] = Estimator(
                twin._replace(load_bandwidth=share * twin.load_bandwidth, gust_bandwidth=share * twin.gust_bandwidth),
                self.interval,
            )
        return found

    def residuals(
        self,
        twin: Twin,
        gains: Sequence[float],
        estimators: list[Estimator] | None = None,
        drives: Sequence[Array] = (),
    ) -> Array:
        """`drives` take the place of the stretches' commands."""
        body = Dynamics(twin)
        residuals = np.empty(self._bounds[-1])
        self.effort += _OVERHEAD
        estimators = estimators or self.estimators(twin)
        drives = drives or [each.commands for each in self.stretches]
        parts = zip(self.stretches, drives, estimators, gains, self._bounds.tolist(), strict=False)
        for each, drive, estimator, gain, begin in parts:
            body.gain = gain
            self.effort += len(drive)
            signals = drive, each.readings, each.fresh, each.places
            estimator.predict(body, *signals, each.first, self._innovations, residuals[begin:])
        return residuals

    def regressed(self, twin: Twin, alone: Array, estimators: list[Estimator], signed: bool) -> tuple[float, Twin]:
        """The twin with its likeliest mobility, after its misfit. `alone` is its residuals with no mobility.

        The residuals are linear in the mobility, so regression finds that. With `signed` it keeps its sign.
        """
        effect = self.residuals(twin, [1.0] * len(self.stretches), estimators) - alone
        share = -float(effect @ alone) / (float(effect @ effect) + 1e-300)
        share = abs(share) if signed else share
        return self.misfit(alone + share * effect), twin.times(share)

    def weights(self, residuals: Array) -> Array:
        """With which the misfit's gradient is that of a sum of squares."""
        sizes = np.sqrt(residuals * residuals + self.noise**2)
        weights: Array = np.repeat(self._counts / np.add.reduceat(sizes, self._bounds[:-1]), self._counts)
        return weights / (DEPENDENCE * sizes)

    def misfit(self, residuals: Array) -> float:
        sizes = np.add.reduceat(np.sqrt(residuals * residuals + self.noise**2), self._bounds[:-1]) / self._counts
        cost = float(self._counts @ np.log(sizes / self.noise)) / DEPENDENCE
        return cost if math.isfinite(cost) else math.inf

    def refine(
        self,
        start: FittedTwin,
        rounds: int,
        more: Collection[str] = (),
        only: Collection[str] = (),
        changing: bool = False,
    ) -> FittedTwin:
        """Fit the terms that the twin has, and `more`; or else `only` those. `changing` frees all the changes."""
        terms = shown_by(start.twin).union(more)
        wanted = only or {*ALWAYS, *self._following, *terms, *(each for term in terms for each in OPTIONAL[term])}
        wanted = {*wanted, "calm"} if self._after_a_probe and "load_bandwidth" in wanted else wanted
        useless = "origin" if start.twin.order == 2 else "stiffness"
        names = tuple(name for name in Twin._fields if name in wanted and name != useless)
        prior = self.prior(start.twin)
        free = [AT[name] for name in names]
        changes = np.flatnonzero((start.changes != 0) | changing)
        whole = prior.coordinates(start.twin)
        low = np.append(prior.low[free], np.full(len(changes), -np.inf))
        high = np.append(prior.high[free], np.full(len(changes), np.inf))
        deviations = np.append(prior.deviations[free], np.full(len(changes), CHANGE))
        usual = np.append(prior.usual[free], np.zeros(len(changes)))

        def estimate_at(point: Array) -> FittedTwin:
            coordinates = whole.copy()
            all_changes = start.changes.copy()
            coordinates[free] = point[: len(free)]
            all_changes[changes] = point[len(free) :]
            return FittedTwin(prior.twin(coordinates), all_changes, coordinates=coordinates)

        def evaluate(point: Array) -> tuple[float, Array]:
            found = estimate_at(point)
            residuals = self.residuals(found.twin, found.gains.tolist())
            return self.misfit(residuals) + float(np.square((point - usual) / deviations).sum()) / 2, residuals

        def linearise(point: Array, residuals: Array) -> Linearised:
            slopes = self._slopes(estimate_at(point), free, changes, residuals)
            weights = self.weights(residuals)
            curvature = (slopes * weights) @ slopes.T + np.diag(deviations**-2.0)
            return slopes @ (weights * residuals) + (point - usual) / deviations**2, curvature

        point = np.clip(np.append(whole[free], start.changes[changes]), low, high)
        cost, point, curvature = minimise(evaluate, linearise, point, low, high, rounds, _CONVERGED)
        found = estimate_at(point)
        cost += PRICE * (len(shown_by(found.twin)) + np.count_nonzero(found.changes))
        return found._replace(cost=cost, free=names, covariance=np.linalg.pinv(curvature, 1e-14, hermitian=True))

    def _slopes(self, at: FittedTwin, free: list[int], changes: Array, residuals: Array) -> Array:
        """Of the residuals, by each free coordinate and change. A change is the mobility's, in earlier stretches."""
        prior = self.prior(at.twin)
        gains = at.gains.tolist()
        estimators = self.estimators(at.twin)
        slopes = np.zeros((len(free) + len(changes), len(residuals)))
        for row, index in enumerate(free):
            nudged = at.coordinates.copy()
            nudge = _NUDGE if nudged[index] + _NUDGE < prior.high[index] else -_NUDGE
            nudged[index] += nudge
            slopes[row] = (
                self.residuals(prior.twin(nudged), gains, None if index in _REDESIGN else estimators) - residuals
            )
            slopes[row] /= nudge
        for row, change in enumerate(changes, len(free)):
            end = self._bounds[change + 1]
            slopes[row, :end] = slopes[0, :end] * math.copysign(1.0, at.twin.mobility)
        return slopes
