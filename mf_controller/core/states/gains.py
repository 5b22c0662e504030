"""The state feedback that yields least to a load within the margins. The search starts from optimal regulators."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_continuous_are

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.evolution import evolve
from mf_controller.core.lesson.stiffest import BREACH
from mf_controller.core.states.margins import StateMargins
from mf_controller.core.states.twin import OUTPUT, RATE, StateTwin

_BANDWIDTHS = np.geomspace(0.004, 0.4, 13)  # radians per row, of the regulators
_INTEGRAL = 0.5  # of the bandwidth: the frequency below which the summed error costs more than the error
_FILTERS = (0.0, 0.7, 2.0)  # rows, with which each regulator is tried
_UNIT = 0.05  # of 1 + L: a gain that changes it by less is as good as none
_SPREAD = 0.2  # of each coordinate, at the start
_RESTARTS = 2  # as a search narrows, and may do so before it has arrived
_GENERATIONS = 20
_DRAWS = 36


class GainSpace:
    """Each number is  unit sinh(coordinate),  so it can pass through zero. One with no unit stays at the start's."""

    def __init__(self, start: Array, units: Array) -> None:
        self._start = start
        self._free = units > 0
        self._units = units[self._free]
        self.spreads = np.full(len(self._units), _SPREAD)

    def points(self, laws: Array) -> Array:
        points: Array = np.arcsinh(laws[..., self._free] / self._units)
        return points

    def laws(self, points: Array) -> Array:
        laws = np.tile(self._start, (len(points), 1))
        laws[:, self._free] = self._units * np.sinh(points)
        laws[:, -1] = np.abs(laws[:, -1])
        return laws


def stiffest(
    margins: StateMargins,
    known: Sequence[Array],
    ceiling: Array,
    filter_time: float | None,
    random: np.random.Generator,
    with_signals: bool = True,
) -> tuple[float, Array]:
    """Its cost and its numbers. `known` are those of laws that have flown, and `ceiling` bounds ki, kp and kd."""

    def judge(laws: Array) -> tuple[Array, Array]:
        assessment = margins.judge(laws)
        excess = np.maximum(assessment.excess, (np.abs(laws[:, :3]) / ceiling).max(1))
        return laws, np.nan_to_num(assessment.yielding + 2 * BREACH * np.log(np.maximum(excess, 1)), nan=1e9)

    twin = margins.twin
    regulators = [[*gains, twin.stride * rows] for gains in _regulators(margins) for rows in _FILTERS]
    starts = np.array([*known, *regulators])
    is_free = np.ones(starts.shape[1], bool)
    if filter_time is not None:
        starts[:, -1] = filter_time
        is_free[-1] = False
    if not with_signals:
        starts[:, 3:-1] = 0.0
        is_free[3:-1] = False
    costs = judge(starts)[1]
    cost, best = float(costs.min()), starts[costs.argmin()]
    for _ in range(_RESTARTS):
        effects = np.abs(margins.loops[0] / margins.returns(best)[0]).max(1)
        space = GainSpace(best, is_free * np.append(_UNIT / effects, 0.3 * twin.stride))
        cost, best = evolve(space, best[None], judge, random, _GENERATIONS, _DRAWS)
    return cost, best


def _regulators(margins: StateMargins) -> list[list[float]]:
    """The gains that minimise the squares of the error, its sum and the effort, for a range of bandwidths.

    They know nothing of the delay and the lag, so the margins decide among them.
    """
    twin = margins.twin
    sizes = _sizes(twin)
    states = len(sizes)
    system = np.zeros((states + 1, states + 1))
    system[:states, :states] = twin.system * sizes / sizes[:, None]
    system[states, 0] = 1.0
    found = []
    for bandwidth in _BANDWIDTHS:
        effort = sizes[0] / twin.gains(np.array([bandwidth / twin.stride]))[0]  # that moves the output by its size
        push = np.append(twin.push * effort / sizes, 0.0)
        costs = np.diag([1.0, *[1e-9] * (states - 1), (_INTEGRAL * bandwidth) ** 2])
        with suppress(np.linalg.LinAlgError, ValueError):  # where some state cannot be steered
            gains = effort * (push @ solve_continuous_are(system, push[:, None], costs, np.eye(1)))
            found.append(_on_the_signals(margins, gains[:-1] / sizes, gains[-1] / sizes[0]))
    return found


def _sizes(twin: StateTwin) -> Array:
    """Of each state, roughly, so that the Riccati equation is well scaled."""
    layout = twin.layout
    return np.append(twin.noises, twin.noises[[layout.state_of(each) for each in layout.hidden]] / 10)


def _on_the_signals(margins: StateMargins, gains: Array, integral: float) -> list[float]:
    """Per step. The gain on a hidden rate goes to its signal's slope."""
    layout = margins.twin.layout
    stride = margins.twin.stride
    kd = 0.0
    if RATE in layout.signals:
        kd = gains[layout.state_of(RATE)]
    elif OUTPUT in layout.hidden:
        kd = gains[layout.hidden_rate_of(OUTPUT)] * stride
    on_signals = [gains[layout.state_of(each)] for each in layout.auxiliary]
    on_slopes = [
        gains[layout.hidden_rate_of(each)] * stride if each in layout.hidden else 0.0 for each in margins.sloped
    ]
    return [integral / stride, gains[0], kd, *on_signals, *on_slopes]
