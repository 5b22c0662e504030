"""Searches for the cheapest gains within the margin."""

import numpy as np

from mf_controller.analysis.tuning.design.goal import PRICE_OF_EXCESS, Problem, gain_at
from mf_controller.core.arrays import Array, Job
from mf_controller.core.linear.loop import Loop

_POPULATION = 40  # as many as one slice can judge
_GENERATIONS = 32  # by then the cost has settled to about a per cent
_LEADERS = 5  # the best few, toward which the others move
_FIRST_PRICE = (
    1.5  # excess is cheap at first, so that bold guesses outlive timid ones that are merely within the margin
)
_TRACE = 2e-4  # of the bandwidth: a P law is judged with an integral too slow to change its margin
_LONGEST_FILTER = 30  # radians of the bandwidth: slower than anything that the model knows


def improve(problem: Problem, seeds: list[Array], random: np.random.Generator) -> Job[Array]:
    """Search by differential evolution, in logarithms. Unlike a gradient step, it moves along the margin's edge."""
    loop, fixed = problem.loop, problem.goal.fixed.filter_time
    shortest_filter = (loop.plant.stride - 1) / 4  # the model knows nothing of what a faster one lets through

    def policies(genes: Array) -> Array:
        found: Array = np.exp(genes) * np.array([loop.sign, loop.sign, loop.sign, 1.0])
        found[:, 3] = found[:, 3] + shortest_filter if fixed is None else fixed
        if "d" not in problem.goal.terms:
            found[:, 2] = 0.0
        if "i" not in problem.goal.terms:
            found[:, 0] = _TRACE * loop.plant.bandwidth * found[:, 1]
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
    prices = np.minimum(np.geomspace(_FIRST_PRICE, 4 * PRICE_OF_EXCESS, _GENERATIONS), PRICE_OF_EXCESS)
    kept = np.argsort(marks @ [1, prices[0]], kind="stable")[:_POPULATION]
    fallback = genes[np.argmin(marks @ [1, PRICE_OF_EXCESS])]
    genes, marks = genes[kept], marks[kept]
    for price in prices:
        scores = marks @ [1, price]
        leaders = np.argsort(scores, kind="stable")[random.integers(_LEADERS, size=_POPULATION)]
        first_pick, second_pick = random.integers(_POPULATION, size=(2, _POPULATION))
        pull, spread = random.uniform(0.3, 1.0, (2, _POPULATION, 1))
        trial = genes + pull * (genes[leaders] - genes) + spread * (genes[first_pick] - genes[second_pick])
        trial = np.clip(trial, -300, [300, 300, 300, np.log(_LONGEST_FILTER / loop.plant.bandwidth)])
        trial_marks = np.transpose(problem.assess(policies(trial)))
        better = trial_marks @ [1, price] < scores
        genes[better], marks[better] = trial[better], trial_marks[better]
        yield
    finalists = policies(np.array([genes[np.argmin(marks @ [1, PRICE_OF_EXCESS])], fallback]))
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
