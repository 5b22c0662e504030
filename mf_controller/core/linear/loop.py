"""The margin and the pace of many sets of gains at once, on a transfer function: a schedule's, or an old state's.

    G       the plant's frequency response
    D       1 - exp(-j w), the difference over one step
    C       (ki / D + kp + kd D) / (1 + filter_time D)^2, gains per step
    S       1 / (1 + G C), the sensitivity

A policy is a row [ki, kp, kd, filter_time].
"""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.linear.transfer import TransferFunction

_COARSEST_PHASE = 0.5  # radians of delay between two points of the grid, beyond which the phase is not followed
_SHARP_RESONANCE = 0.2  # a damping below which a peak would slip between the grid's points
_WIDEST_FOCUS = 4  # times below the last crossover; fitted lower than that, a model is blind to it
_ABOVE_CROSSOVER = 1.5  # times the crossover: the peak sensitivity lies there
_HIGHEST_BANDWIDTH = 0.5  # radians per step: the sampling's own lag allows little more


def bandwidth_for(crossover: float) -> float:
    """The frequency around which to fit a model for a loop with that crossover."""
    return min(_ABOVE_CROSSOVER * crossover, _HIGHEST_BANDWIDTH)


class Loop:
    """A model laid out on a frequency grid, ready to judge policies."""

    def __init__(self, plant: TransferFunction, caution: float = 1.0) -> None:
        """`caution` is a factor by which the real gain may exceed the model's."""
        self.plant, self.caution = plant, caution
        poles = plant.poles()
        self.frequencies = w = _grid(plant, poles)
        response = plant.response(w)[0]
        slow = plant.slowest_root
        difference = 1 - np.exp(-1j * w * plant.stride)
        for roots, power in ((poles, 1), (plant.zeros(), -1)):
            for root in roots[np.abs(roots) < slow]:
                stable = complex(-max(abs(root.real), 0.01 * slow), root.imag)
                response = response * ((difference - root) / (difference - stable)) ** power
        self.sign = plant.sign
        self.unstable_poles = int(np.sum((np.abs(1 - poles) < 1) & (np.abs(poles) >= slow)))
        self.response = response
        # Where the grid cannot follow the delay's phase, or the model ends, assume the worst phase.
        self._blind = (np.gradient(w) * plant.dead_time > _COARSEST_PHASE) | (w >= w[-1])
        self._blind[-1] = plant.stride > 1 or self._blind[-2]
        self.difference = 1 - np.exp(-1j * w)
        self._basis = np.array([1 / self.difference, np.ones(len(w)), self.difference])

    def controller(self, policies: Array) -> Array:
        result: Array = policies[:, :3] @ self._basis / (1 + policies[:, 3:] * self.difference) ** 2
        return result

    def peak_sensitivity(self, policies: Array) -> Array:
        """Infinite where the loop is unstable."""
        loop_gain = self.controller(policies) * (self.response * self.caution)
        distance = np.where(self._blind, 1 - np.abs(loop_gain), np.abs(1 + loop_gain))
        return np.where(self._is_stable(1 + loop_gain, policies), 1 / np.maximum(distance.min(1), 1e-6), np.inf)

    def crossover(self, policy: Array) -> float:
        """The lowest frequency at which the loop gain is 1, which sets the pace of the response."""
        below = np.abs(self.controller(policy[None])[0] * self.response) < 1
        return float(self.frequencies[np.argmax(below)] if below.any() else self.frequencies[-1])

    def focus(self, policy: Array) -> float:
        """Where the model must be right: the crossover, or higher if a resonance lifts the gain to 1 again."""
        crossover = self.crossover(policy)
        above = self.frequencies[np.abs(self.controller(policy[None])[0] * self.response) >= 1]
        highest = above.max(initial=crossover)
        return float(max(crossover * (highest / crossover) ** (1 / 3), highest / _WIDEST_FOCUS))

    def _is_stable(self, gap: Array, policies: Array) -> Array:
        """Nyquist's criterion, by counting the signed crossings of 1 + G C over the negative real axis."""
        upper = gap.imag > 0
        crossings = (upper[:, :-1].astype(np.int8) - upper[:, 1:]) * (gap.real[:, :-1] + gap.real[:, 1:] < 0)
        stable: Array = (crossings.sum(1) == (self.unstable_poles + 1) // 2) & (gap.real[:, -1] > 0)
        return stable & (policies[:, 0] * self.sign > 0)


def _grid(plant: TransferFunction, poles: Array) -> Array:
    bandwidth, top = plant.bandwidth, plant.top_frequency
    middle = min(20 * bandwidth, top)
    parts = [np.geomspace(bandwidth * 1e-5, bandwidth / 30, 14), np.geomspace(bandwidth / 25, middle, 96)]
    if middle < top:
        parts.append(np.geomspace(middle, top, 12))
    for pole in np.log(1 - poles[poles.imag > 0]) / plant.stride:
        if abs(pole.real) < _SHARP_RESONANCE * abs(pole.imag):
            parts.append(abs(pole.imag) + abs(pole.real) * np.tan(np.linspace(-1.4, 1.4, 13)))
    grid: Array = np.unique(np.concatenate(parts))
    grid = grid[(grid > 0) & (grid <= top)]
    kept: Array = grid[np.append(True, np.diff(grid) > 1e-6 * grid[1:])]
    return kept
