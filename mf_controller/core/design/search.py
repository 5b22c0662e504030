"""Policy improvement on the model: the cheapest gains within the margin, and the critic that points to them."""

from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.control.shaping import FixedShape, Shape
from mf_controller.core.design.loop import Costs, Loop
from mf_controller.core.settings.resolved import Limits, Settings
from mf_controller.core.weights import PID_TO_WINDOW, critic_for

_POPULATION = 40
_GENERATIONS = 32
_PRICE_OF_EXCESS = 20.0
_LENIENCE = 1.2  # on the peak sensitivity at the other size of signal
_OVERSHOOT_COST = 3.0  # against the same error on the near side


@dataclass(frozen=True)
class Goal:
    """What the user asks of one axis."""

    peak_sensitivity: float
    jitter: float  # in command units
    costs: Costs | None
    fixed: FixedShape
    limits: Limits

    @classmethod
    def of(cls, settings: Settings, axis: int) -> "Goal":
        own, limits = axis + settings.inputs * np.arange(3), settings.limits[axis]
        quadratic = settings.get("cost.q") is not None or settings.get("cost.r") is not None
        return cls(
            settings.each("robustness.peak_sensitivity")[axis],
            min(settings.each("robustness.command_jitter")[axis] * limits.span, limits.largest_move / 4),
            Costs(settings.q[np.ix_(own, own)], float(settings.r[axis, axis])) if quadratic else None,
            FixedShape.of(settings, axis),
            limits,
        )


@dataclass(frozen=True)
class Ceiling:
    """A bound on the controller's gain where the loop has oscillated, whatever the model says."""

    policy: Array  # the one that oscillated
    frequency: float
    lift: float = 1.0  # grows as later episodes pass calmly

    def ratio(self, policies: Array) -> Array:
        """Above 1 where a policy is over the bound. It also holds lower down, or a filter could slip under it."""
        ratios = [
            gain_at(policies, self.frequency / divisor) / (share * gain_at(self.policy, self.frequency / divisor))
            for divisor, share in ((1, 0.45), (2, 0.7), (4, 1.0), (8, 1.0))
        ]
        ratio: Array = np.max(ratios, axis=0) / self.lift
        return ratio


def gain_at(policies: Array, frequency: float | Array) -> Array:
    """At one frequency for all policies, or at one each."""
    ki, kp, kd, filter_time = policies.T
    difference = 1 - np.exp(-1j * frequency)
    gain: Array = np.abs((ki / difference + kp + kd * difference) / (1 + filter_time * difference) ** 2)
    return gain


@dataclass(frozen=True)
class Problem:
    loop: Loop
    goal: Goal
    also: Loop | None = None  # the same plant at another size of signal, on which the gains must stay damped
    ceiling: Ceiling | None = None

    def assess(self, policies: Array, trusting: bool = False) -> tuple[Array, Array]:
        """The logarithm of each policy's cost, and how far it is outside the constraints.

        `trusting` takes the plant at its word, with no allowance for its uncertainty.
        """
        goal = self.goal
        verdict = self.loop.judge(policies, goal.costs)
        ratio = (verdict.peak if trusting else verdict.robust_peak) / goal.peak_sensitivity
        if self.also is not None:
            ratio = np.maximum(ratio, self.also.peak_sensitivity(policies) / (_LENIENCE * goal.peak_sensitivity))
        if self.ceiling is not None:
            ratio = np.maximum(ratio, self.ceiling.ratio(policies))
        excess = np.log(np.clip(ratio, 1, 1e6)) + 0.5 * np.log(np.maximum(verdict.jitter / goal.jitter, 1))
        cost = np.log(verdict.cost + 1e-300) * (1.0 if goal.costs is None else 0.5)
        return np.nan_to_num(cost, nan=1e3, posinf=1e3), np.nan_to_num(excess, nan=1e3, posinf=1e3)

    def score(self, policies: Array) -> Array:
        cost, excess = self.assess(policies)
        score: Array = cost + _PRICE_OF_EXCESS * excess
        return score


def improve(problem: Problem, seeds: list[Array], random: np.random.Generator) -> Job[Array]:
    """Search by differential evolution, in logarithms. Unlike a gradient step, it moves along the margin's edge."""
    loop, fixed = problem.loop, problem.goal.fixed.filter_time
    shortest_filter = (loop.plant.stride - 1) / 4  # the model knows nothing of what a faster one lets through

    def policies(genes: Array) -> Array:
        found: Array = np.exp(genes) * np.array([loop.sign, loop.sign, loop.sign, 1.0])
        found[:, 3] = found[:, 3] + shortest_filter if fixed is None else fixed
        return found

    genes = _first_guesses(loop, random)
    loop.judge(policies(genes[:1]))  # lays out the time responses, which is a slice of work in itself
    yield
    for index, seed in enumerate(seeds):
        floor = abs(seed[0]) * 1e-3 + 1e-100
        genes[index] = np.log(np.maximum(np.abs(seed) - [0, 0, 0, shortest_filter], [floor, floor, floor, 0.01]))
    marks = np.empty((len(genes), 2))
    for first in range(0, len(genes), _POPULATION):
        marks[first : first + _POPULATION] = np.transpose(problem.assess(policies(genes[first : first + _POPULATION])))
        yield
    # Excess is cheap at first, so that bold guesses outlive timid ones that are merely within the margin.
    prices = np.minimum(np.geomspace(1.5, 4 * _PRICE_OF_EXCESS, _GENERATIONS), _PRICE_OF_EXCESS)
    kept = np.argsort(marks @ [1, prices[0]], kind="stable")[:_POPULATION]
    fallback = genes[np.argmin(marks @ [1, _PRICE_OF_EXCESS])]
    genes, marks = genes[kept], marks[kept]
    for price in prices:
        scores = marks @ [1, price]
        leaders = np.argsort(scores, kind="stable")[random.integers(5, size=_POPULATION)]
        first_pick, second_pick = random.integers(_POPULATION, size=(2, _POPULATION))
        pull, spread = random.uniform(0.3, 1.0, (2, _POPULATION, 1))
        trial = genes + pull * (genes[leaders] - genes) + spread * (genes[first_pick] - genes[second_pick])
        trial = np.clip(trial, -300, [300, 300, 300, np.log(30 / loop.plant.bandwidth)])
        trial_marks = np.transpose(problem.assess(policies(trial)))
        better = trial_marks @ [1, price] < scores
        genes[better], marks[better] = trial[better], trial_marks[better]
        yield
    finalists = policies(np.array([genes[np.argmin(marks @ [1, _PRICE_OF_EXCESS])], fallback]))
    best: Array = finalists[np.argmin(problem.score(finalists))]
    return best


def _first_guesses(loop: Loop, random: np.random.Generator) -> Array:
    """Controllers of many shapes, each scaled to cross over somewhere near the model's bandwidth."""
    count, bandwidth = 6 * _POPULATION, loop.plant.bandwidth
    crossover = np.minimum(bandwidth * np.exp(random.uniform(-4.5, 2, count)), loop.plant.top_frequency / 2)
    shapes = np.exp(random.uniform([-2.5, 0, -3, -4], [2, 0, 2, -0.5], (count, 4)))
    shapes *= crossover[:, None] ** np.array([1, 0, -1, -1])
    at = np.searchsorted(loop.frequencies, crossover)
    shapes[:, :3] /= (gain_at(shapes, loop.frequencies[at]) * np.abs(loop.response[at]))[:, None] + 1e-300
    genes: Array = np.log(shapes)
    return genes


def reference_model(loop: Loop, policy: Array, fixed: FixedShape) -> Shape:
    """The step weight and time constant with which the predicted output follows a step best."""
    loop_gain = loop.controller(policy[None])[0] * loop.response
    sensitivity = 1 / (1 + loop_gain)
    # Overshoot comes from the controller's own zero, so a model much slower than that cancels nothing real.
    crossover = loop.crossover(policy)
    times = np.geomspace(0.1 / crossover, max(1.5 * abs(policy[1] / policy[0]), 2 / crossover), 14)
    times = times if fixed.model_time is None else np.array([fixed.model_time])
    weights = np.linspace(0, 1.2, 13) if fixed.step_weight is None else np.array([fixed.step_weight])
    decays = (times / (1 + times))[:, None]
    unshaped = (sensitivity / loop.difference).real @ loop.to_time
    withheld = ((1 - sensitivity) / (1 - decays * (1 - loop.difference))).real @ loop.to_time
    errors = unshaped + (1 - weights)[:, None, None] * withheld
    costs = np.maximum(errors, -_OVERSHOOT_COST * errors) @ loop.durations
    weight, time = np.unravel_index(np.argmin(costs), costs.shape)
    return Shape(float(policy[3]), float(weights[weight]), float(times[time]))


def critic(loop: Loop, policy: Array, costs: Costs | None) -> Array:
    """Theta over [E, mu] for the improved policy.

    Theta_mumu is the predicted cost of one extra unit move. The value of a window is the predicted cost of the three
    output steps that would have made it. Departure from the paper: Theta_muE is set so that the best move is the
    policy's, which respects the margin; the unconstrained minimum ends at a peak sensitivity of 2 or more.
    """
    costs = costs or Costs(np.diag([1.0, 0.0, 0.0]), 0.0)
    controller = loop.controller(policy[None])[0]
    weight = loop.error_weight(costs) + costs.r * np.abs(controller * loop.difference) ** 2
    spectrum = np.abs(1 / (1 + controller * loop.response) / loop.difference) ** 2 * weight * loop.widths
    curvature = costs.r + spectrum @ np.abs(loop.response) ** 2
    correlation = np.cos(np.outer(np.arange(3), loop.frequencies)) @ spectrum
    lags = np.abs(np.arange(3) - np.arange(3)[:, None])
    steps = np.eye(3) - np.eye(3, k=1)
    return critic_for((policy[:3] @ PID_TO_WINDOW)[None], np.array([[curvature + 1e-300]]),
                      steps.T @ correlation[lags] @ steps)  # fmt: skip
