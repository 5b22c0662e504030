"""One axis's signals on an even grid, and what they show in frequency and as a step response."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import fftconvolve, welch

from mf_controller.analysis.readers.log import Signal, held
from mf_controller.analysis.report.recording import Recording
from mf_controller.core.arrays import Array

PAUSE = 5  # periods without a sample
_MOST_SAMPLES, _MOST_FITTED, _FEWEST = 400_000, 8000, 32
_KNOTS = 40
_HORIZONS = (5, 15, 45, 135)  # parts of the log that a response may last
_FOR_SHORTER = 0.02  # the power of the horizon by which a longer one must fit better
_SMOOTHNESS = 1e-3
_EXPLAINED = 0.6  # of the error's variance, for an estimate to be shown
_NOT_IN_CONTROL = ("paused", "failed", "commissioning", "probing", "unresponsive", "overridden", "released")


def _grid(time: Array) -> tuple[Array, Array]:
    """Its times, and which of them come first after a pause."""
    periods = np.diff(time)
    usual = np.median(periods[periods > 0])
    skipped = np.append(0.0, np.cumsum(np.where(periods > PAUSE * usual, periods - usual, 0.0)))
    closed_up = time - skipped
    grid = np.linspace(closed_up[0], closed_up[-1], min(len(time), _MOST_SAMPLES))
    shifts = held(Signal(closed_up, skipped), grid + usual / 2)
    return grid + shifts, np.diff(shifts, prepend=0.0) > 0


@dataclass(frozen=True)
class Motion:
    time: Array  # even, but that it skips the pauses of the recording
    measured: Array
    reference: Array | None
    controlled: Array  # false where a probe, a fault or another driver had the robot

    @classmethod
    def of(cls, recording: Recording, axis: int) -> "Motion | None":
        error, measured = recording.error, recording.measured
        time = measured.time if error is None else error.time
        if len(time) < _FEWEST or time[-1] <= time[0]:
            return None
        grid, is_after_a_pause = _grid(time)
        turn = recording.turn(axis)
        late = grid + np.median(np.diff(grid)) / 2
        output = np.unwrap(measured.values[:, axis], period=turn) if turn else measured.values[:, axis]
        output = held(Signal(measured.time, output), late)
        reference = None if error is None else output + held(Signal(error.time, error.values[:, axis]), late)
        marks = recording.phases
        flags = Signal(
            np.array([each.time for each in marks]), np.array([each.text not in _NOT_IN_CONTROL for each in marks])
        )
        controlled = held(flags, late) if marks else np.ones(len(grid), bool)
        return cls(grid, output, reference, controlled & ~is_after_a_pause)

    @cached_property
    def period(self) -> float:
        return float(np.median(np.diff(self.time)))

    @property
    def error(self) -> Array:
        """Without a reference, the departure from the mean."""
        return np.asarray((self.measured.mean() if self.reference is None else self.reference) - self.measured)

    @property
    def noise(self) -> float:
        """At least a coarse sensor's half tick."""
        moves = np.abs(np.diff(self.measured))
        tick = moves[moves > 0].min(initial=np.ptp(self.measured)) if np.mean(moves == 0) > 0.3 else 0.0
        return max(float(np.median(np.abs(np.diff(self.measured, 3)))) / 0.6745 / math.sqrt(20), float(tick) / 2)

    def spectrum(self) -> tuple[Array, Array]:
        """Hertz, and the error's amplitude density."""
        hertz, power = welch(self.error, 1 / self.period, nperseg=min(max(len(self.time) // 3, _FEWEST), 8192))
        return hertz[1:], np.sqrt(power[1:])

    def step_response(self) -> tuple[Array, Array] | None:
        """By least squares from all the reference's moves; None where they do not explain the error."""
        if self.reference is None or self.controlled.sum() < _FEWEST:
            return None
        stride = math.ceil(len(self.time) / _MOST_FITTED)
        reference, error, rows = self.reference[::stride], self.error[::stride], self.controlled[::stride]
        moves, found = np.diff(reference, prepend=reference[0]), []
        if not np.abs(moves).max() > 1e-9 * np.abs(reference).max():
            return None
        for horizon in (len(moves) // parts for parts in _HORIZONS if len(moves) // parts >= 8):
            knots = np.unique(np.round(np.linspace(0, horizon, _KNOTS)))
            shapes = np.array([np.interp(np.arange(len(moves)), knots, row) for row in np.eye(len(knots))])
            basis = fftconvolve(shapes, moves[None], axes=1)[:, : len(moves)][:, rows]
            basis, target = basis - basis.mean(1, keepdims=True), error[rows] - error[rows].mean()
            gram, bends = basis @ basis.T, np.diff(np.eye(len(knots)), 2, axis=0)
            size = float(np.trace(gram[:-1, :-1])) / len(knots) + 1e-300
            # Before anything has answered, the error is the whole step. A smooth path alone could not tell.
            anchor = size * np.eye(len(knots))[:1]
            weights = np.linalg.lstsq(
                np.vstack([gram + _SMOOTHNESS * size * bends.T @ bends, anchor]),
                np.append(basis @ target, size),
                rcond=None,
            )[0]
            left = float(np.sum((target - weights @ basis) ** 2) / (target @ target + 1e-300))
            found.append((left * horizon**_FOR_SHORTER, left, knots * stride * self.period, 1 - weights))
        best = min(found, key=lambda each: each[0], default=None)
        return None if best is None or best[1] > 1 - _EXPLAINED else best[2:]
