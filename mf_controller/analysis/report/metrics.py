"""The figures by which a recording is judged."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend

from mf_controller.analysis.readers.log import Signal, held
from mf_controller.analysis.report.finding import ABOVE_NOISE
from mf_controller.analysis.report.motion import PAUSE
from mf_controller.analysis.report.recording import Recording
from mf_controller.core.arrays import Array

SETTLED = 0.05  # of the step
_SHORTEST_HOLD = 8  # samples
_MOST_STEPS = 10_000
_MOST_TAILS = 200
_APPROACH, _CLOSER = 0.3, 3  # of the error's range at the first row, and times its usual size afterwards


@dataclass(frozen=True)
class StepResponse:
    """Times are seconds; None where the response never got there."""

    time: float
    size: float
    rise_time: float | None
    overshoot_percent: float
    settling_time: float | None


@dataclass(frozen=True)
class Tracking:
    iae: float
    rms: float
    largest_error: float
    steps: list[StepResponse]


@dataclass(frozen=True)
class Figures:
    duration: float
    outputs: list[Tracking]
    saturated_share: list[float]  # per command; empty where the limits are unknown
    rate_hz: float | None
    jitter: float | None  # standard deviation of the period, seconds, but for pauses
    longest_period: float | None

    def rows(self, recording: Recording) -> dict[str, float]:
        """The known figures under readable names."""
        rows: dict[str, float | None] = {"Duration (s)": self.duration}
        for axis, output in enumerate(self.outputs):
            suffix = f", {recording.labels('measured')[axis][0]}" * (len(self.outputs) > 1)
            rows.update({f"IAE{suffix}": output.iae, f"RMS error{suffix}": output.rms})
            rows[f"Largest error{suffix}"] = output.largest_error
        for axis, share in enumerate(self.saturated_share):
            suffix = f", {recording.labels('command')[axis][0]}" * (len(self.saturated_share) > 1)
            rows[f"Time saturated (%){suffix}"] = 100 * share
        rows["Loop rate (Hz)"] = self.rate_hz
        if self.jitter is not None and self.longest_period is not None:
            rows.update({"Loop jitter (ms)": 1e3 * self.jitter, "Longest period (ms)": 1e3 * self.longest_period})
        return {name: value for name, value in rows.items() if value is not None}


def _durations(time: Array) -> Array:
    """For how long each sample stands."""
    gaps = np.diff(time)
    return np.append(gaps, np.median(gaps) if len(gaps) else 0.0) + 1e-300


def pinned(recording: Recording) -> Signal | None:
    """Whether each command is at a limit. None where those are unknown."""
    command = recording.command
    if command is None or recording.low is None or recording.high is None:
        return None
    low, high = held(recording.low, command.time), held(recording.high, command.time)
    return Signal(command.time, np.minimum(command.values - low, high - command.values) <= 1e-6 * (high - low))


def figures(recording: Recording) -> Figures:
    error, outputs, saturated = recording.error, [], []
    if error is not None and recording.reference is not None:
        reference, durations = held(recording.reference, error.time), _durations(error.time)
        for axis, values in enumerate(error.values.T):
            turn = recording.turn(axis)
            target = np.unwrap(reference[:, axis], period=turn) if turn else reference[:, axis]
            rms = np.sqrt(np.average(values**2, weights=durations))
            steps = _step_responses(Signal(error.time, values), target)
            outputs.append(Tracking(float(np.abs(values) @ durations), float(rms), float(np.abs(values).max()), steps))
    if (at_a_limit := pinned(recording)) is not None:
        saturated = np.average(at_a_limit.values, axis=0, weights=_durations(at_a_limit.time)).tolist()
    periods, duration = recording.periods, float(recording.measured.time[-1] - recording.measured.time[0])
    if not len(periods) or np.median(periods) <= 0:
        return Figures(duration, outputs, saturated, None, None, None)
    usual = float(np.median(periods))
    jitter = float(periods[periods <= PAUSE * usual].std())
    return Figures(duration, outputs, saturated, 1 / usual, jitter, float(periods.max()))


def _unrest(error: Array, starts: Array, ends: Array) -> float:
    """The error's usual spread in the last third of those holds, less its trend: noise, gusts and waves."""
    tails = [error[end - max((end - start) // 3, 3) : end] for start, end in zip(starts, ends, strict=True)]
    return float(np.median([detrend(each).std() for each in tails[:_MOST_TAILS]])) if tails else 0.0


def _step_responses(error: Signal, reference: Array) -> list[StepResponse]:
    """A step is a change of the reference that stands out of the noise, and after which the reference holds still.

    So is a log's start far from the reference.
    """
    changes = np.flatnonzero(np.diff(reference)) + 1
    ends = np.append(changes[1:], len(reference))[: len(changes)]
    sizes = reference[changes] - reference[changes - 1]
    first_hold = np.abs(error.values[: changes[0] if len(changes) else None])
    if first_hold[0] > max(_APPROACH * np.ptp(error.values), _CLOSER * np.median(first_hold[len(first_hold) // 2 :])):
        changes, ends, sizes = (
            np.append(0, changes),
            np.append(len(first_hold), ends),
            np.append(error.values[0], sizes),
        )
    chosen = np.flatnonzero((ends - changes >= _SHORTEST_HOLD) & (np.abs(sizes) >= 0.02 * np.ptp(reference)))
    unrest = _unrest(error.values, changes[chosen], ends[chosen])
    chosen = chosen[np.abs(sizes[chosen]) > ABOVE_NOISE * unrest]
    responses = []
    for start, end, size in zip(*(each[chosen[:_MOST_STEPS]] for each in (changes, ends, sizes)), strict=True):
        time, progress = error.time[start:end] - error.time[start], 1 - error.values[start:end] / size
        risen, outside = np.flatnonzero(progress >= 0.9), np.flatnonzero(np.abs(progress - 1) > SETTLED)
        rise = float(time[risen[0]] - time[np.argmax(progress >= 0.1)]) if len(risen) else None
        settled = outside[-1] + 1 if len(outside) else 0
        settling = float(time[settled]) if settled < 0.95 * len(time) else None
        overshoot = 100 * max(float(progress.max()) - 1, 0.0)
        responses.append(StepResponse(float(error.time[start]), float(size), rise, overshoot, settling))
    return responses
