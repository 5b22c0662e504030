"""What a design must achieve, and how far a policy is from that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mf_controller.analysis.tuning.design.neighbours import Neighbours
from mf_controller.core.arrays import Array
from mf_controller.core.control.shape import FixedShape
from mf_controller.core.linear.loop import Costs, Loop, controller_at
from mf_controller.core.linear.transfer import Model
from mf_controller.core.settings.resolved import Limits, Settings

PRICE_OF_EXCESS = 20.0  # against the logarithm of the cost: no profit pays for a lost margin
_PRICE_OF_YIELDING = 2.0  # likewise, where a load would push the output further than under the user's gains
LENIENCE = 1.2  # on the peak sensitivity on a plant that is only roughly known
_NEAR_THE_EDGE, _PEAK_AT_THE_EDGE = 0.97, 7.0  # of the gain margin, and what a single loop's peak would be there
_NO_INTEGRAL = 2e-5  # of kp, per step: a baseline with no more than that trace does not bound the integral gain
_LOWEST_REACH = 0.2  # of the model's bandwidth: a crossover that any gains may be followed by
_NOISE_SHARE = 0.25  # of a rate limit, that noise may use up
# (divisor of the oscillation's frequency, share of that policy's gain). A filter must not slip under the ceiling.
_CEILING = ((1, 0.45), (2, 0.7), (4, 1.0), (8, 1.0))


@dataclass(frozen=True)
class Goal:
    """What the user asks of one axis."""

    peak_sensitivity: float
    jitter: float  # in command units
    costs: Costs | None
    fixed: FixedShape
    limits: Limits
    terms: str = "pid"  # or "pi", or "p"
    either_integral: bool = False  # the controller may add the present error to its integral only after the step

    @classmethod
    def of(cls, settings: Settings, axis: int) -> "Goal":
        own, limits = axis + settings.inputs * np.arange(3), settings.limits[axis]
        quadratic = settings.get("cost.q") is not None or settings.get("cost.r") is not None
        return cls(
            settings.each("robustness.peak_sensitivity")[axis],
            settings.each("robustness.command_jitter")[axis] * limits.span,
            Costs(settings.q[np.ix_(own, own)], float(settings.r[axis, axis])) if quadratic else None,
            FixedShape.of(settings, axis),
            limits,
        ).no_faster_than(limits.largest_move)

    def no_faster_than(self, largest_move: float) -> "Goal":
        """For an actuator that moves no further than that in one step."""
        return replace(self, jitter=min(self.jitter, largest_move * _NOISE_SHARE))


def worst_peak(loop: Loop, goal: Goal, policies: Array) -> Array:
    """Over the forms that the controller may take."""
    peak = loop.peak_sensitivity(policies)
    if goal.either_integral:
        peak = np.maximum(peak, loop.peak_sensitivity(policies - policies[:, :1] * [0, 1, 0, 0]))
    return peak


@dataclass(frozen=True)
class Ceiling:
    """A bound on the controller's gain where the loop has oscillated, whatever the model says."""

    policy: Array  # the one that oscillated
    frequency: float
    lift: float = 1.0  # grows as later episodes pass calmly

    def ratio(self, policies: Array) -> Array:
        """Above 1 where a policy is over the bound."""
        ratios = [
            gain_at(policies, self.frequency / divisor) / (share * gain_at(self.policy, self.frequency / divisor))
            for divisor, share in _CEILING
        ]
        ratio: Array = np.max(ratios, axis=0) / self.lift
        return ratio


def gain_at(policies: Array, frequency: float | Array) -> Array:
    gain: Array = np.abs(controller_at(policies, frequency))
    return gain


def _integrates(policy: Array) -> bool:
    return bool(abs(policy[0]) > _NO_INTEGRAL * abs(policy[1]))


@dataclass(frozen=True)
class Precautions:
    """What the gains must allow for, beyond the model."""

    caution: float = 1.0  # a factor by which the real gain may exceed the model's
    also: Loop | None = None  # the same plant at another size of signal, on which the gains must stay damped
    ceiling: Ceiling | None = None
    neighbours: Neighbours | None = None
    baseline: Array | None = None  # a policy that works on the real robot, and from which to stray only so far
    step: float = 1.0  # times its gain at the new crossover
    given: Array | None = None  # the user's own policy
    rivals: tuple[Loop, ...] = ()  # other models that fit the data, on which the margin must hold as well


@dataclass(frozen=True)
class Problem:
    loop: Loop
    goal: Goal
    precautions: Precautions

    @classmethod
    def of(cls, model: Model, goal: Goal, precautions: Precautions) -> "Problem":
        return cls(Loop(model.own(), precautions.caution), goal, precautions)

    @cached_property
    def _other_plants(self) -> list[tuple[Loop, float]]:
        """Each with the highest peak sensitivity that it may have."""
        also, neighbours, peak = self.precautions.also, self.precautions.neighbours, self.goal.peak_sensitivity
        plants = [(each, LENIENCE * peak) for each in (also, neighbours and neighbours.around(self.loop)) if each]
        if neighbours is not None:  # the gain margin that the peak sensitivity stands for, on all actuators at once
            plants.append((neighbours.around(self.loop, _NEAR_THE_EDGE * peak / (peak - 1)), _PEAK_AT_THE_EDGE))
        return plants

    @cached_property
    def _untried(self) -> Array:
        """One over the most that a controller's gain may be, at each frequency; 0 where it is free.

        It may not cross over where the baseline has shown too little, nor outdo it by more lower down.
        """
        loop, baseline, step = self.loop, self.precautions.baseline, self.precautions.step
        assert baseline is not None
        plant, tried = np.abs(loop.response), step * np.abs(loop.controller(baseline[None])[0])
        reach = loop.frequencies[plant * tried >= 1].max(initial=_LOWEST_REACH * loop.plant.bandwidth)
        return np.where(loop.frequencies > reach, plant, _integrates(baseline) / tried)

    @cached_property
    def _given_yield(self) -> float:
        """Infinite where there is no yardstick. Learned gains are none: they would draw a cautious design back."""
        given = self.precautions.given
        if given is None or not _integrates(given):  # such gains hold no integral back
            return np.inf
        if not self.loop.peak_sensitivity(given[None])[0] <= self.goal.peak_sensitivity:
            return np.inf
        return float(self.loop.judge(given[None]).compliance[0])

    @cached_property
    def _most_integral(self) -> float:
        neighbours = self.precautions.neighbours
        return neighbours.most_integral(self.loop.plant) if neighbours and self.goal.terms == "pid" else np.inf

    def boldness(self, policies: Array) -> Array:
        """Above 1 where a policy strays too far from the baseline."""
        if self.precautions.baseline is None:
            return np.zeros(len(policies))
        boldness: Array = (np.abs(self.loop.controller(policies)) * self._untried).max(1)
        return boldness

    def assess(self, policies: Array, trusting: bool = False) -> tuple[Array, Array]:
        """The logarithm of each policy's cost, and how far it is outside the constraints.

        `trusting` takes the plant at its word, with no allowance for its uncertainty.
        """
        goal, ceiling = self.goal, self.precautions.ceiling
        verdict = self.loop.judge(policies, goal.costs)
        ratio = (verdict.peak if trusting else verdict.robust_peak) / goal.peak_sensitivity
        ratio = np.maximum(ratio, self.boldness(policies))
        if self._most_integral < np.inf:
            ki, kp, kd, _ = np.abs(policies).T
            ratio = np.maximum(ratio, ki / (self._most_integral * kp * kd + 1e-300))
        for other, highest in self._other_plants:
            ratio = np.maximum(ratio, other.peak_sensitivity(policies) / highest)
        for rival in self.precautions.rivals:
            ratio = np.maximum(ratio, worst_peak(rival, goal, policies) / goal.peak_sensitivity)
        if ceiling is not None:
            ratio = np.maximum(ratio, ceiling.ratio(policies))
        excess = np.log(np.clip(ratio, 1, 1e6)) + 0.5 * np.log(np.maximum(verdict.jitter / goal.jitter, 1))
        cost = np.log(verdict.cost + 1e-300) * (1.0 if goal.costs is None else 0.5)
        # While the integral gain is held back, the summed error cannot tell stiff gains from limp ones.
        cost = cost + _PRICE_OF_YIELDING * np.log(np.maximum(verdict.compliance / self._given_yield, 1))
        return np.nan_to_num(cost, nan=1e3, posinf=1e3), np.nan_to_num(excess, nan=1e3, posinf=1e3)

    def score(self, policies: Array) -> Array:
        cost, excess = self.assess(policies)
        score: Array = cost + PRICE_OF_EXCESS * excess
        return score
