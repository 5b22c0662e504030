"""A plain evolution strategy over some of a law's numbers, which keeps to the margins by scaling the gains."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import AT, GAINS, PidLaw
from mf_controller.core.lesson.margins import Assessment, Margins

_SCALED = [AT[name] for name in ("ki", "kp", "kd", "wave_gain", "wave_lag")]
_MOST_LOWERED = 0.3  # factor on the gains: a candidate that needs a lower one is too far off to mend
_MOST_RAISED = 1.5  # factor on the gains, beyond which a remedy is too rough
_ELITE = 0.3  # of a generation: fewer would narrow the search too soon
_LEARNING = 0.25  # of the covariance, that each generation replaces


class SearchRange(NamedTuple):
    """One of the law's numbers, as  unit sinh(coordinate)."""

    unit: float
    low: float
    high: float
    spread: float  # of the coordinate, at the start


class Coordinates(Protocol):
    """Of a search. Laws and points are rows of arrays."""

    spreads: Array  # of each coordinate, at the start

    def points(self, laws: Array) -> Array: ...

    def laws(self, points: Array) -> Array: ...


class Space:
    def __init__(self, base: PidLaw, ranges: Mapping[str, SearchRange]) -> None:
        self.base = base
        self._columns = [AT[name] for name in ranges]
        self._units, low, high, self.spreads = np.array(list(ranges.values())).T
        self.low, self.high = np.sort(np.arcsinh(np.array([low, high]) / self._units), axis=0)

    @property
    def clipped(self) -> PidLaw:
        return PidLaw(*self.laws(self.points(np.array([self.base])))[0].tolist())

    def points(self, laws: Array) -> Array:
        points: Array = np.clip(np.arcsinh(laws[..., self._columns] / self._units), self.low, self.high)
        return points

    def laws(self, points: Array) -> Array:
        laws = np.tile(self.base, (len(points), 1))
        laws[:, self._columns] = self._units * np.sinh(np.clip(points, self.low, self.high))
        return laws


def within(margins: Margins, laws: Array, ceiling: Array | None = None) -> tuple[Array, Assessment]:
    """The laws, with lower gains where that brings them nearer to the bounds.

    With a `ceiling` on the gains, every other law is also raised to the bounds, as the best one mostly lies there.
    """
    before = margins.judge(laws)
    highest = np.ones(len(laws))
    if ceiling is not None:
        highest[1::2] = np.clip((ceiling / (np.abs(laws[1::2, GAINS]) + 1e-300)).min(1), 1, _MOST_RAISED)
    scaled = laws.copy()
    scaled[:, _SCALED] *= np.clip(0.995 * before.remedy, _MOST_LOWERED, highest)[:, None]
    after = margins.judge(scaled)
    better = after.excess <= np.maximum(before.excess, 1)
    return np.where(better[:, None], scaled, laws), Assessment(*np.where(better, after, before))


def evolve(
    space: Coordinates,
    start: Array,
    judge: Callable[[Array], tuple[Array, Array]],
    random: np.random.Generator,
    generations: int,
    draws: int,
) -> tuple[float, Array]:
    """The least cost and its law. `judge` takes laws, and gives those that it has tried and their costs."""
    laws, costs = judge(start)
    best = (float(costs.min()), laws[costs.argmin()])
    centre = space.points(best[1])
    covariance = np.diag(space.spreads**2)
    for _ in range(generations):
        spread = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(centre)))
        laws, costs = judge(space.laws(centre + random.standard_normal((draws, len(centre))) @ spread.T))
        ranks = np.argsort(costs)[: max(round(_ELITE * len(costs)), 1)]
        if costs[ranks[0]] < best[0]:
            best = (float(costs[ranks[0]]), laws[ranks[0]])
        weights = np.log(len(ranks) + 0.5) - np.log(np.arange(1, len(ranks) + 1))
        steps = space.points(laws[ranks]) - centre
        weights = weights / weights.sum()
        covariance += _LEARNING * (steps.T * weights @ steps - covariance)
        centre = centre + weights @ steps
    return best
