"""Policy evaluation on the model: margin, cost and noise of many sets of gains at once.

    G       the plant's frequency response
    D       1 - exp(-j w), the difference over one step
    C       (ki / D + kp + kd D) / (1 + filter_time D)^2, gains per step
    S       1 / (1 + G C), the sensitivity

A policy is a row [ki, kp, kd, filter_time].
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.linear.transfer import TransferFunction

_TIMING_UNCERTAINTY = 0.1  # steps by which the delay may differ from the model's
_LARGEST_ALLOWANCE = 0.3  # for the model's uncertainty at one frequency; more would leave no gains at all
_LOWEST_ALLOWANCE = 0.25  # of the bandwidth: below it the relative error is large but harmless, as the loop gain is too
_COARSEST_PHASE = 0.5  # radians of delay between two points of the grid, beyond which the phase is not followed
_TAIL_ERROR = 0.03  # of the summed load response, which is the time grid's own error
_SHARP_RESONANCE = 0.2  # a damping below which a peak would slip between the grid's points
_SPREAD_PER_JITTER = 2  # how far the command may wander from noise, against its step-to-step change
_WIDEST_FOCUS = 4  # times below the last crossover; fitted lower than that, a model is blind to it
_ABOVE_CROSSOVER, _HIGHEST_BANDWIDTH = 1.5, 0.5  # the peak sensitivity lies there; radians per step


def bandwidth_for(crossover: float) -> float:
    """The frequency around which to fit a model for a loop with that crossover."""
    return min(_ABOVE_CROSSOVER * crossover, _HIGHEST_BANDWIDTH)


@dataclass(frozen=True)
class Costs:
    """The user's own Q and R for one axis."""

    q: Array
    r: float


@dataclass(frozen=True)
class Verdict:
    """One entry per policy."""

    peak: Array  # of S
    robust_peak: Array  # of S and 1 - S, allowing for the model's uncertainty; infinite where the loop is unstable
    jitter: Array  # mean step-to-step change of the command that noise causes
    cost: Array  # of a unit load step
    compliance: Array  # the output's largest answer to a load at any frequency


def controller_at(policies: Array, frequency: float | Array) -> Array:
    """The filtered PID's response: of one policy at any frequencies, or of many at one frequency or at one each."""
    ki, kp, kd, filter_time = policies.T
    difference = 1 - np.exp(-1j * frequency)
    return np.asarray((ki / difference + kp + kd * difference) / (1 + filter_time * difference) ** 2)


class Loop:
    """A model laid out on a frequency grid, ready to judge policies."""

    def __init__(self, plant: TransferFunction, caution: float = 1.0) -> None:
        """`caution` is a factor by which the real gain may exceed the model's."""
        self.plant, self.caution = plant, caution
        poles = plant.poles()
        self.frequencies = w = _grid(plant, poles)
        response, error = plant.response(w)
        slow = plant.slowest_root
        difference = 1 - np.exp(-1j * w * plant.stride)
        relative_error = error / (np.abs(response) + 1e-300)
        for roots, power in ((poles, 1), (plant.zeros(), -1)):
            for root in roots[np.abs(roots) < slow]:
                stable = complex(-max(abs(root.real), 0.01 * slow), root.imag)
                response = response * ((difference - root) / (difference - stable)) ** power
        self.sign = plant.sign
        self.unstable_poles = int(np.sum((np.abs(1 - poles) < 1) & (np.abs(poles) >= slow)))
        self.response = response
        allowance = np.minimum(relative_error * (w > plant.bandwidth * _LOWEST_ALLOWANCE), _LARGEST_ALLOWANCE)
        self._uncertainty = allowance + w * _TIMING_UNCERTAINTY
        # Where the grid cannot follow the delay's phase, or the model ends, assume the worst phase.
        self._blind = (np.gradient(w) * plant.dead_time > _COARSEST_PHASE) | (w >= w[-1])
        self._blind[-1] = plant.stride > 1 or self._blind[-2]
        self.difference = 1 - np.exp(-1j * w)
        self._basis = np.array([1 / self.difference, np.ones(len(w)), self.difference])
        self.widths = np.gradient(w) / np.pi
        self._times = np.unique(np.round(np.geomspace(0.02, 60, 90) / plant.bandwidth + np.arange(90) * 0.05))
        self.durations = np.gradient(self._times)
        self._load = np.abs(response / self.difference) ** 2 * self.widths
        self._undelayed = response / self.difference * np.exp(1j * w * plant.delay * plant.stride)
        noise_frequencies = np.geomspace(plant.bandwidth / 2, np.pi, 24)
        self._noise_difference = 1 - np.exp(-1j * noise_frequencies)
        self._noise_widths = np.gradient(noise_frequencies) / np.pi

    @cached_property
    def to_time(self) -> Array:
        """From a spectrum's real part on the grid to the signal at times that are `durations` apart."""
        return _cosine_transform(self.frequencies, self._times)

    def times(self, factor: Array) -> "Loop":
        """For judging the margin on a plant that differs by that factor at each frequency."""
        other = copy(self)
        other.response = self.response * factor
        return other

    def controller(self, policies: Array) -> Array:
        result: Array = policies[:, :3] @ self._basis / (1 + policies[:, 3:] * self.difference) ** 2
        return result

    def peak_sensitivity(self, policies: Array) -> Array:
        """Infinite where the loop is unstable."""
        return self._margin(self.controller(policies) * (self.response * self.caution), policies)[0]

    def is_stable(self, policy: Array) -> bool:
        return bool(self._is_stable(1 + self.controller(policy[None]) * self.response, policy[None])[0])

    def judge(self, policies: Array, costs: Costs | None = None) -> Verdict:
        controller = self.controller(policies)
        loop_gain = controller * (self.response * self.caution)
        peak, size, distance = self._margin(loop_gain, policies)
        gap = 1 + loop_gain
        worst = np.maximum(distance - np.minimum(size, 1) * self._uncertainty, 1e-3 * np.abs(gap))
        robust = np.maximum(1 / worst, np.where(self._blind, 0, size / np.abs(gap))).max(1)
        sensitivity = 1 / (1 + controller * self.response if self.caution != 1 else gap)
        if costs is None:
            error = (sensitivity * self._undelayed).real @ self.to_time
            # A load's error sums to 1 / ki, which tells how much lies beyond the last time.
            beyond = np.maximum(
                np.abs(1 / policies[:, 0] - error @ self.durations) - _TAIL_ERROR / np.abs(policies[:, 0]), 0
            )
            cost = np.abs(error) @ self.durations + beyond
        else:
            weight = self.error_weight(costs) + costs.r * np.abs(controller * self.difference) ** 2
            cost = (np.abs(sensitivity) ** 2 * weight) @ self._load
        compliance = np.abs(sensitivity * self.response).max(1)
        return Verdict(peak, np.where(np.isfinite(peak), robust, np.inf), self._jitter(policies), cost, compliance)

    def error_weight(self, costs: Costs) -> Array:
        """E' Q E for an error of unit size at each frequency."""
        window = (1 - self.difference) ** np.arange(3)[:, None]
        weight: Array = (window.conj() * (costs.q @ window)).sum(0).real
        return weight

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

    def _margin(self, loop_gain: Array, policies: Array) -> tuple[Array, Array, Array]:
        """The peak sensitivity, and at each frequency the loop gain's size and its distance from -1."""
        size, gap = np.abs(loop_gain), 1 + loop_gain
        distance = np.where(self._blind, 1 - size, np.abs(gap))
        peak = np.where(self._is_stable(gap, policies), 1 / np.maximum(distance.min(1), 1e-6), np.inf)
        return peak, size, distance

    def _is_stable(self, gap: Array, policies: Array) -> Array:
        """Nyquist's criterion, by counting the signed crossings of 1 + G C over the negative real axis."""
        upper = gap.imag > 0
        crossings = (upper[:, :-1].astype(np.int8) - upper[:, 1:]) * (gap.real[:, :-1] + gap.real[:, 1:] < 0)
        stable: Array = (crossings.sum(1) == (self.unstable_poles + 1) // 2) & (gap.real[:, -1] > 0)
        return stable & (policies[:, 0] * self.sign > 0)

    def _jitter(self, policies: Array) -> Array:
        difference = self._noise_difference
        move = policies[:, :3] @ difference ** np.arange(3)[:, None] / (1 + policies[:, 3:] * difference) ** 2
        # A filter can hide much slow noise from the step-to-step change, so the command's spread counts too.
        power = np.abs(move) ** 2
        spread = power @ (self._noise_widths / np.abs(difference) ** 2)
        variance = np.maximum(power @ self._noise_widths, spread / _SPREAD_PER_JITTER**2)
        jitter: Array = self.plant.noise * np.sqrt(2 / np.pi * variance)
        return jitter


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


def _cosine_transform(w: Array, times: Array) -> Array:
    """The matrix from Re X(w) to a causal x(t), exact where Re X is straight between the grid's points."""
    t = np.maximum(times, 1e-3)
    pieces = -2 * np.sin(np.outer((w[1:] + w[:-1]) / 2, t)) * np.sin(np.outer(np.diff(w) / 2, t))
    pieces /= np.outer(np.diff(w), t**2)
    matrix = np.zeros((len(w), len(t)))
    matrix[1:] += pieces
    matrix[:-1] -= pieces
    if w[-1] >= np.pi:  # otherwise the spectrum goes on, and cutting it off would ring
        matrix[-1] += np.sin(w[-1] * t) / t
    return matrix * np.where(times == 0, 1, 2) / np.pi
