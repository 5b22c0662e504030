"""The margin and the jitter of many state feedbacks at once, on every plausible twin. Frequencies are per step.

The margin is taken at the actuator:  L = the sum over the signals of C P,  and  S = 1 / (1 + L).
A law is a row of numbers here: ki, kp, kd, the gains on the signals, those on their slopes, and the filter's time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.margins import TIMING, UNSTABLE, noise_weights, robust_peak
from mf_controller.core.lesson.rehearsal import EVERYDAY_LOAD
from mf_controller.core.states.twin import AUXILIARY, OUTPUT, RATE, StateTwin
from mf_controller.core.twin.linearisation import response_time_of
from mf_controller.core.twin.nyquist import ACROSS_A_PEAK, is_stable

_GRID = np.concatenate([np.geomspace(1e-5, 2e-3, 10, endpoint=False), np.geomspace(2e-3, 3.1, 90)])  # per row
_UNMODELLED = 0.03  # of the loop's response: no twin is nearer than that
_MOST_GAIN_MARGIN = 3.0  # that is asked for: a peak near 1 would call for one without bound
_NONLINEAR = 0.02  # of a signal's range, by which it may differ from what a linear twin says
_BETWEEN_LOADS = 1000  # rows
_RINGING = 0.2  # a damping ratio below which a mode gets points of its own
_FOLLOWS = 0.7  # of the reference: up to the bandwidth, the output follows by more


class StateAssessment(NamedTuple):
    """One entry per law."""

    peak: Array  # of S on the first twin, as it is
    jitter: Array  # over that allowed
    excess: Array  # the largest of that and the other bounds' ratios: the worst peak, the gain margin and the lean
    yielding: Array  # the logarithm of the error's root mean square under loads and noise


class StateMargins:
    def __init__(self, twins: Sequence[StateTwin], aims: Aims, ranges: Array) -> None:
        """The first twin is the nominal one. `ranges` is how far each auxiliary signal goes from its usual value."""
        self.twin = twin = twins[0]
        layout = twin.layout
        self.allowed_peak = aims.peak_sensitivity
        self._gain_margin = min(aims.peak_sensitivity / (aims.peak_sensitivity - 1), _MOST_GAIN_MARGIN)
        self.ranges = ranges
        self._signals = len(ranges)
        self._flaws = _NONLINEAR * ranges[[each - AUXILIARY for each in layout.auxiliary]]
        self._load = EVERYDAY_LOAD * aims.limits.span
        self._variances = twin.noises**2 * twin.intervals
        self.frequencies = frequencies = _grid_for(twin)
        self._modelled = modelled = int(np.sum(frequencies * twin.stride <= _GRID[-1] * 1.0001))
        plants, poles = map(np.array, zip(*(each.response(frequencies) for each in twins), strict=True))
        plants[..., modelled:] = 0.0
        self._difference = difference = 1 - np.exp(-1j * frequencies)
        self._poles = poles * difference
        self.output = plants[0, 0]

        # Each gain acts on one signal, through one filter.
        self.sloped = [each for each in layout.auxiliary if each in layout.hidden or twin.push[layout.state_of(each)]]
        whole = np.ones_like(difference)
        terms = [
            (OUTPUT, 1 / difference),
            (OUTPUT, whole),
            (RATE, whole) if RATE in layout.signals else (OUTPUT, difference),
        ]
        terms += [(each, whole) for each in layout.auxiliary] + [(each, difference) for each in self.sloped]
        states = [layout.state_of(signal) for signal, _ in terms]
        filters = np.array([each for _, each in terms])
        self.loops = plants[:, states] * filters  # [twin, gain, frequency], for gains of 1
        self._sensing = np.eye(len(layout.signals))[states].T[..., None] * filters  # [signal, gain, frequency]
        self._noise = np.array(
            [noise_weights(frequencies, *sensor, aims) for sensor in zip(twin.noises, twin.intervals, strict=True)]
        )
        self._widths = np.gradient(frequencies)

        # What each signal does after a push, with the loop open.
        pushed = twin._replace(push=np.eye(layout.states)[layout.speed], delay=0.0, lag=0.0).response(frequencies)[0]
        pushed[:, modelled:] = 0.0
        self._pushed_loops = pushed[states] * filters
        self._pushed_leaning = pushed[layout.leaning]
        self._leaning = plants[0, layout.leaning]
        self._most_lean: Array | None = None

    def bound_the_lean(self, yardstick: PidLaw, factor: float) -> None:
        """After a push, the second motion may go that many times as far as under that law."""
        numbers = self.numbers_of(yardstick)
        self._most_lean = factor * self._lean(numbers[None], self.returns(numbers)[:1])[0]

    def numbers_of(self, law: PidLaw) -> Array:
        gains = law.auxiliary or np.zeros(self._signals)
        slopes = law.auxiliary_kd or np.zeros(self._signals)
        on_signals = [gains[each - AUXILIARY] for each in self.twin.layout.auxiliary]
        return np.array([*law.gains, *on_signals, *(slopes[each - AUXILIARY] for each in self.sloped), law.filter_time])

    def law_of(self, numbers: Array, base: PidLaw) -> StateFeedback:
        """With the rest of that PID."""
        gains, slopes = np.zeros((2, AUXILIARY + self._signals))
        auxiliary = self.twin.layout.auxiliary
        gains[auxiliary], slopes[self.sloped] = np.split(numbers[3:-1], [len(auxiliary)])
        pid = base.with_gains(numbers[:3])._replace(filter_time=float(numbers[-1]))
        return StateFeedback.of(pid, gains[AUXILIARY:], slopes[AUXILIARY:], StepModel())

    def judge(self, laws: Array) -> StateAssessment:
        filters = self._filters(laws)
        loops = np.swapaxes(laws[:, :-1] @ self.loops, 0, 1) * filters[:, None]
        returns = 1 + loops
        distances = np.abs(returns)
        peak = robust_peak(distances, np.abs(loops), _UNMODELLED + TIMING * self.frequencies)
        nominal = 1 / distances[:, 0].min(1)
        unstable = ~is_stable((returns * self._poles)[..., : self._modelled])
        nominal[unstable[:, 0]] = peak[unstable.any(1)] = UNSTABLE
        commands = np.abs(laws[:, :-1] @ self._sensing) * (np.abs(filters) / distances[:, 0])
        jitter = np.sqrt(np.einsum("slf,sf->l", commands**2, self._noise))
        excesses = peak / self.allowed_peak, self._gain_margin * _at_the_phase_crossover(loops[:, 0]), jitter
        excess = np.nan_to_num(np.max(excesses, axis=0), nan=UNSTABLE)
        if self._most_lean is not None:
            excess = np.fmax(excess, (self._lean(laws, returns[:, 0]) / self._most_lean).max(1, initial=0.0))
        return StateAssessment(nominal, jitter, excess, self._yielding(laws, commands, distances[:, 0]))

    def _lean(self, laws: Array, returns: Array) -> Array:
        """By [law, signal]. The sum of a spectrum's sizes bounds its signal's peak."""
        commands = laws[:, :-1] @ self._pushed_loops * self._filters(laws) / returns
        lean: Array = np.abs(self._pushed_leaning - self._leaning * commands[:, None]) @ self._widths
        return lean

    def _yielding(self, laws: Array, commands: Array, distances: Array) -> Array:
        """Now and then a load comes. A gain on a signal adds one of its own, as no signal is quite what the twin says.

        `commands` is |C S| by [signal, law, frequency], by which the noise moves the output.
        """
        loads = self._load**2 + np.square(laws[:, 3 : 3 + len(self._flaws)] * self._flaws).sum(1)
        after_a_load = np.square(np.abs(self.output / self._difference) / distances) @ self._widths
        by_noise = np.einsum("slf,s->lf", commands**2, self._variances) @ (np.abs(self.output) ** 2 * self._widths)
        squares: Array = (loads * after_a_load / (_BETWEEN_LOADS * self.twin.stride) + by_noise) / np.pi
        return np.log(squares) / 2

    def of(self, law: PidLaw) -> StateAssessment:
        return self.judge(self.numbers_of(law)[None])

    def returns(self, numbers: Array) -> Array:
        """1 + L, by [twin, frequency]."""
        returns: Array = 1 + numbers[:-1] @ self.loops * self._filters(numbers[None])
        return returns

    def standard_error(self, law: PidLaw, drawn: float) -> float:
        """Of 1 + L, as a share, from the bandwidth on. The other twins lie `drawn` standard errors off."""
        returns = self.returns(self.numbers_of(law))[:, self.frequencies >= self.bandwidth(law)]
        return float(np.abs(returns / returns[0] - 1).max()) / drawn

    def bandwidth(self, law: PidLaw) -> float:
        """Up to which the output would follow a reference that came in through ki and kp alone."""
        numbers = self.numbers_of(law)
        following = np.abs(numbers[:2] @ self.loops[0, :2] / self.returns(numbers)[0])
        beyond = (following < _FOLLOWS) & (self.frequencies > self.frequencies[following.argmax()])
        return float(self.frequencies[beyond.argmax()])

    def response_time(self, law: PidLaw) -> float:
        return response_time_of(self.bandwidth(law) / 2, self.twin.dead_time)

    def _filters(self, laws: Array) -> Array:
        filters: Array = 1 / np.square(1 + laws[:, -1:] * self._difference)
        return filters


def _at_the_phase_crossover(loops: Array) -> Array:
    """|L| where it crosses the axis between -1 and 0: one over the gain margin."""
    before, after = loops[:, :-1], loops[:, 1:]
    crosses = before.imag * after.imag < 0
    share = before.imag / np.where(crosses, before.imag - after.imag, 1.0)
    sizes = -(before.real + share * (after.real - before.real))
    largest: Array = np.where(crosses & (sizes < 1), sizes, 0.0).max(1)
    return largest


def _grid_for(twin: StateTwin) -> Array:
    poles = twin.poles * twin.stride
    ringing = poles[np.abs(poles.real) < _RINGING * poles.imag]
    around = [each.imag * np.exp(max(abs(each.real) / each.imag, 0.02) * ACROSS_A_PEAK[::2]) for each in ringing]
    per_row = np.concatenate([_GRID, *around])
    beyond_the_twin = np.geomspace(_GRID[-1] / twin.stride, _GRID[-1], 20)[1:] if twin.stride > 1 else np.zeros(0)
    return np.unique(np.append(per_row[per_row <= _GRID[-1]] / twin.stride, beyond_the_twin))
