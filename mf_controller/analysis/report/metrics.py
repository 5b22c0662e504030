"""The figures by which a recording is judged, and the plain findings that follow from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.analysis.readers.log import Signal, held
from mf_controller.analysis.report.recording import Recording
from mf_controller.core.arrays import Array

_SETTLED = 0.05  # of the step
_SHORTEST_HOLD = 8  # samples
_MOST_STEPS = 10_000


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
    jitter: float | None  # standard deviation of the period, seconds
    longest_period: float | None

    def rows(self) -> dict[str, float]:
        """The known figures under readable names."""
        rows: dict[str, float | None] = {"Duration (s)": self.duration}
        for axis, output in enumerate(self.outputs):
            suffix = f", axis {axis}" * (len(self.outputs) > 1)
            rows.update({f"IAE{suffix}": output.iae, f"RMS error{suffix}": output.rms})
            rows[f"Largest error{suffix}"] = output.largest_error
        for axis, share in enumerate(self.saturated_share):
            rows[f"Time saturated (%){f', axis {axis}' * (len(self.saturated_share) > 1)}"] = 100 * share
        rows["Loop rate (Hz)"] = self.rate_hz
        if self.jitter is not None and self.longest_period is not None:
            rows.update({"Loop jitter (ms)": 1e3 * self.jitter, "Longest period (ms)": 1e3 * self.longest_period})
        return {name: value for name, value in rows.items() if value is not None}


def _durations(time: Array) -> Array:
    """For how long each sample stands."""
    gaps = np.diff(time)
    return np.append(gaps, np.median(gaps) if len(gaps) else 0.0) + 1e-300


def figures(recording: Recording) -> Figures:
    error, command, outputs, saturated = recording.error, recording.command, [], []
    if error is not None and recording.reference is not None:
        reference, durations = held(recording.reference, error.time), _durations(error.time)
        turns = np.broadcast_to(recording.turns, error.values.shape[1])
        for axis, values in enumerate(error.values.T):
            target = np.unwrap(reference[:, axis], period=turns[axis]) if turns[axis] else reference[:, axis]
            rms = np.sqrt(np.average(values**2, weights=durations))
            steps = _step_responses(Signal(error.time, values), target)
            outputs.append(Tracking(float(np.abs(values) @ durations), float(rms), float(np.abs(values).max()), steps))
    if command is not None and recording.low is not None and recording.high is not None:
        low, high = held(recording.low, command.time), held(recording.high, command.time)
        pinned = np.minimum(command.values - low, high - command.values) <= 1e-6 * (high - low)
        saturated = np.average(pinned, axis=0, weights=_durations(command.time)).tolist()
    periods, duration = recording.periods, float(recording.measured.time[-1] - recording.measured.time[0])
    if not len(periods) or np.median(periods) <= 0:
        return Figures(duration, outputs, saturated, None, None, None)
    return Figures(
        duration, outputs, saturated, float(1 / np.median(periods)), float(periods.std()), float(periods.max())
    )


def _step_responses(error: Signal, reference: Array) -> list[StepResponse]:
    """A step is a change of the reference that stands out and after which the reference holds still."""
    changes = np.flatnonzero(np.diff(reference)) + 1
    ends = np.append(changes[1:], len(reference))[: len(changes)]
    sizes = reference[changes] - reference[changes - 1]
    chosen = np.flatnonzero((ends - changes >= _SHORTEST_HOLD) & (np.abs(sizes) >= 0.02 * np.ptp(reference)))
    responses = []
    for start, end, size in zip(*(each[chosen[:_MOST_STEPS]] for each in (changes, ends, sizes)), strict=True):
        time, progress = error.time[start:end] - error.time[start], 1 - error.values[start:end] / size
        risen, outside = np.flatnonzero(progress >= 0.9), np.flatnonzero(np.abs(progress - 1) > _SETTLED)
        rise = float(time[risen[0]] - time[np.argmax(progress >= 0.1)]) if len(risen) else None
        settled = outside[-1] + 1 if len(outside) else 0
        settling = float(time[settled]) if settled < 0.95 * len(time) else None
        overshoot = 100 * max(float(progress.max()) - 1, 0.0)
        responses.append(StepResponse(float(error.time[start]), float(size), rise, overshoot, settling))
    return responses


def findings(recording: Recording, measured: Figures) -> list[str]:
    found = []

    def named(kind: str, axis: int, axes: list[Any]) -> str:
        return f"{kind} {axis}" if len(axes) > 1 else f"The {kind.lower()}"

    for axis, share in enumerate(measured.saturated_share):
        if share >= 0.05:
            found.append(
                f"{named('Command', axis, measured.saturated_share)} was saturated {100 * share:.0f} % of the time."
            )
    for axis, output in enumerate(measured.outputs):
        name, steps = named("Output", axis, measured.outputs), output.steps
        if steps and (overshoot := np.median([step.overshoot_percent for step in steps])) > 15:
            found.append(f"{name} overshoots a step by {overshoot:.0f} % at the median.")
        if unsettled := sum(step.settling_time is None for step in steps):
            found.append(f"{name} did not settle within 5 % after {unsettled} of {len(steps)} steps.")
    if measured.rate_hz and measured.jitter and measured.longest_period:
        if measured.jitter * measured.rate_hz > 0.2:
            found.append(f"The loop's period varies by {100 * measured.jitter * measured.rate_hz:.0f} % of itself.")
        if measured.longest_period * measured.rate_hz > 5:
            found.append(f"The longest gap between two commands was {measured.longest_period:.3g} s.")
    for kind, subject in (("guard", "The guard stepped in"), ("fault", "A fault stopped control")):
        if times := [event.time for event in recording.events if event.kind == kind]:
            found.append(
                f"{subject} {'once, at' if len(times) == 1 else f'{len(times)} times, first at'} {times[0]:.1f} s."
            )
    ends = [phase.time for phase in recording.phases[1:]] + [measured.duration]
    if spent := sum(
        end - each.time for each, end in zip(recording.phases, ends, strict=False) if each.text == "commissioning"
    ):
        found.append(f"Commissioning took {spent:.1f} s; the error figures include it.")
    return found or ["Nothing stands out."]
