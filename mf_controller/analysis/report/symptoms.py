"""What may be wrong with one loop. Each must stand clear of the loop's noise."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.signal import detrend, find_peaks

from mf_controller.analysis.readers.log import held
from mf_controller.analysis.report.finding import ABOVE_NOISE, VISIBLE, Finding, Rank
from mf_controller.analysis.report.metrics import SETTLED, Tracking
from mf_controller.analysis.report.motion import Motion
from mf_controller.analysis.report.recording import Recording
from mf_controller.core.arrays import Array

REGULAR = 1.35  # the ratio by which whole periods may differ
_OVERSHOOT = 15  # per cent
_SWINGS = 6  # half periods in a row
_LASTING = 24  # likewise, which gusts do not keep up by chance
_PERIODIC = 0.7  # for fewer: the correlation of the error with its opposite half a period later
_FOLLOWING = 0.5  # of a swing: a reference that moves this much is its cause
_CHANGING = 0.03  # per period
_LONG_HOLD, _FLAT = 30, 0.25  # samples; and of the error, that it may still change over a hold's last third
_CLEAR = 3.0  # times the error's usual spread
_LAG_EXPLAINS = 0.5  # of the error's variance
_CHATTER, _REVERSING = 0.02, 0.4  # of the range in each step; and of the steps
_STUCK, _USUAL_HOLDS, _STRAINING = 25, 8, 0.15  # samples; times the usual repeat; of the other signal's range


def _runs(same: Array) -> list[tuple[int, int]]:
    """The stretches of samples between which `same` holds."""
    return list(pairwise([0, *(np.flatnonzero(~same) + 1).tolist(), len(same) + 1]))


def _floor(motion: Motion) -> float:
    span = np.ptp(motion.measured) if motion.reference is None else np.ptp([motion.measured, motion.reference])
    return float(VISIBLE * span)


def _is_no_chance(error: Array, turns: Array) -> bool:
    """Among many swings of a loop in gusts, a few are always regular."""
    elsewhere = np.delete(error, slice(turns[0], turns[-1]))
    if len(turns) > _LASTING:
        return True
    swinging = detrend(error[turns[0] : turns[-1]])
    half_period = round(len(swinging) / (len(turns) - 1))
    if np.corrcoef(swinging[half_period:], swinging[:-half_period])[0, 1] > -_PERIODIC:
        return False
    if 2 * len(elsewhere) < len(error):
        return True
    return bool(np.median(np.abs(np.diff(error[turns]))) > ABOVE_NOISE * _deviation(elsewhere))


def _deviation(values: Array) -> float:
    """Which a few steps or loads do not change."""
    return float(np.median(np.abs(values - np.median(values)))) / 0.6745


def oscillation(motion: Motion, name: str) -> Iterator[Finding]:
    error, least = motion.error, max(_floor(motion), ABOVE_NOISE * motion.noise, 1e-300)
    turns = np.sort(np.concatenate([find_peaks(side * error, prominence=least, wlen=20_000)[0] for side in (1, -1)]))
    if len(turns) <= _SWINGS:
        return
    sizes, periods = np.abs(np.diff(error[turns])), turns[2:] - turns[:-2]
    travel = (
        np.zeros(len(error)) if motion.reference is None else np.cumsum(np.abs(np.diff(motion.reference, prepend=0)))
    )
    own = (np.diff(travel[turns]) < _FOLLOWING * sizes) & motion.controlled[turns[1:]]
    regular = np.maximum(periods[1:], periods[:-1]) <= REGULAR * np.minimum(periods[1:], periods[:-1]) + 1
    runs = [
        (first, last + 1)
        for first, last in _runs(regular & own[2:] & own[1:-1] & own[:-2])
        if last - first >= _SWINGS - 1 and _is_no_chance(error, turns[first : last + 2])
    ]
    if not runs:
        return
    first, last = max(runs, key=lambda run: sizes[run[0] : run[1]].sum())
    swings, period = sizes[first:last], 2 * (turns[last] - turns[first]) / (last - first) * motion.period
    rising = swings[: int(np.argmax(swings > 0.9 * swings.max())) + 1]  # a limit may end the growth
    fitted = rising if len(rising) >= _SWINGS and rising[-1] > 1.5 * rising[0] else swings
    growth = math.exp(2 * np.polyfit(np.arange(len(fitted)), np.log(fitted + 1e-300), 1)[0]) - 1
    start = motion.time[turns[first]]
    said = f"with a period of {period:.3g} s from {start:.4g} s, by up to {swings.max():.3g} peak to peak"
    advice = "Halve the gains; if the period is several response times, lower only ki."
    if growth > _CHANGING or fitted is rising:
        yield Finding(
            Rank.UNSTABLE,
            f"{name} oscillates {said}, growing by {100 * growth:.0f} % a period: the loop is unstable.",
            advice,
        )
    elif growth < -_CHANGING:
        yield Finding(
            Rank.OSCILLATION, f"{name} rings {said}, dying away by only {-100 * growth:.0f} % a period.", advice
        )
    else:
        yield Finding(
            Rank.OSCILLATION,
            f"{name} oscillates steadily {said}.",
            f"{advice} If the period stays the same, waves or a rotating part drive it.",
        )


def step_faults(output: Tracking, motion: Motion | None, name: str) -> Iterator[Finding]:
    steps = [each for each in output.steps if motion is None or np.interp(each.time, motion.time, motion.controlled)]
    if not steps:
        return
    unrest = 0.0 if motion is None else _CLEAR * _deviation(motion.error)
    overshoot = np.median([step.overshoot_percent for step in steps])
    if np.median([step.overshoot_percent - 100 * unrest / abs(step.size) for step in steps]) > _OVERSHOOT:
        worst = max(steps, key=lambda step: step.overshoot_percent)
        yield Finding(
            Rank.OVERSHOOT,
            f"{name} overshoots a step by {overshoot:.0f} % at the median, and most at {worst.time:.4g} s.",
            "Lower ki, add kd, or soften the steps; if the command saturates, check the anti-windup.",
        )
    unsettled = sum(step.settling_time is None and SETTLED * abs(step.size) > unrest for step in steps)
    if 2 * unsettled > len(steps):
        yield Finding(
            Rank.SLOW,
            f"{name} did not settle after {unsettled} of {len(steps)} steps.",
            "Hold each step for longer, to see where it ends.",
        )


def steady_error(motion: Motion, name: str) -> Iterator[Finding]:
    if motion.reference is None:
        return
    still = np.abs(np.diff(motion.reference)) <= 1e-9 * np.abs(motion.reference).max()
    holds = [(a, b) for a, b in _runs(still) if b - a >= _LONG_HOLD and motion.controlled[b - 1]]
    offsets, error, floor, noise = [], motion.error, _floor(motion), motion.noise
    for first, last in holds:
        end = error[last - (last - first) // 3 : last]
        early, late = (float(each.mean()) for each in np.array_split(end, 2))
        unrest = error[(first + last) // 2 : last].std()
        if abs(late) > max(floor, _CLEAR * unrest, noise) and abs(early - late) < _FLAT * abs(late):
            offsets.append(abs(late))
    if 2 * len(offsets) >= len(holds) > 0:
        yield Finding(
            Rank.STEADY_ERROR,
            f"{name} keeps a steady error of {np.median(offsets):.3g} in {len(offsets)} of {len(holds)} holds.",
            "Add or raise ki, and check its clamp; at a limit, the reference is out of reach.",
        )


def lag(motion: Motion, name: str) -> Iterator[Finding]:
    if motion.reference is None:
        return
    moves, span = np.abs(np.diff(motion.reference)), float(np.ptp(motion.reference))
    if np.count_nonzero(moves > 1e-9 * span) < _LONG_HOLD:
        return
    # Over a few samples, as a reference may come more slowly than the measurement.
    speed = (motion.reference[10:] - motion.reference[:-10]) / (10 * motion.period)
    rows = motion.controlled[5:-5] & (np.convolve(moves > 0.1 * span, np.ones(10), "valid") == 0)
    speed, error = speed[rows], motion.error[5:-5][rows]
    delay = float(speed @ error / (speed @ speed + 1e-300))
    telling = delay**2 * (speed @ speed) > _LAG_EXPLAINS * (error @ error)
    if len(error) and telling and delay > 0 and error.std() > max(_floor(motion) / 2, 2 * motion.noise):
        yield Finding(
            Rank.SLOW,
            f"{name} lags its trajectory by {delay:.3g} s.",
            "Add feed-forward from the reference's speed; mfctl tune gives the terms.",
        )


def chatter(recording: Recording, axis: int, name: str) -> Iterator[Finding]:
    assert recording.command is not None
    command = recording.command.values[:, axis]
    span = float(np.ptp(command))
    if recording.low is not None and recording.high is not None:
        span = float(recording.high.values[-1, axis] - recording.low.values[-1, axis])
    moves = np.diff(command)
    if len(moves) > _LONG_HOLD and np.mean(moves[1:] * moves[:-1] < 0) > _REVERSING:
        share = float(np.median(np.abs(moves))) / span
        if share > _CHATTER:
            yield Finding(
                Rank.CHATTER,
                f"{name} chatters by {100 * share:.0f} % of its range from step to step.",
                "Lower kd or filter the measurement; on this node, lower robustness.command_jitter.",
            )


def stuck(motion: Motion, recording: Recording, axis: int, name: str) -> Iterator[Finding]:
    """One signal stands exactly still for far longer than it usually does, while it has every reason to move."""
    paired = recording.command is not None and recording.command.values.shape[1] == recording.measured.values.shape[1]
    command = held(recording.command, motion.time)[:, axis] if recording.command is not None and paired else None
    off = np.abs(motion.error) > _STRAINING * _floor(motion) / VISIBLE if motion.reference is not None else None

    def stands(values: Array) -> list[tuple[int, int]]:
        edges = np.concatenate([[0], np.flatnonzero(np.diff(values)) + 1, [len(values)]])
        least = max(_STUCK, _USUAL_HOLDS * np.median(np.diff(edges)) * (len(edges) > 10))
        return [(edges[at], edges[at + 1]) for at in np.flatnonzero(np.diff(edges) >= least)]

    def span_of(first: int, last: int) -> str:
        return f"for {(last - first) * motion.period:.3g} s from {motion.time[first]:.4g} s"

    noisy = motion.noise > 0 and np.mean(np.diff(motion.measured) != 0) > 0.5
    for first, last in stands(motion.measured):
        early = slice(first, (first + last) // 2)  # so that a dead time is no fault
        pushed = command is not None and np.ptp(command[early]) > _STRAINING * np.ptp(command)
        if motion.controlled[first:last].all() and (
            pushed
            or (off is not None and off[early].all())
            or (noisy and first and command is not None and np.ptp(command[early]))
        ):
            yield Finding(
                Rank.SENSOR,
                f"{name} is stuck at {motion.measured[first]:.4g} {span_of(first, last)}.",
                "Check the sensor and its driver, and whether the robot was blocked.",
            )
            break
    if command is None or off is None:
        return
    for first, last in stands(command):
        at_a_limit = np.ptp(command) and command[first] in (command.min(), command.max())
        if (
            motion.controlled[first:last].all()
            and not at_a_limit
            and off[first:last].mean() > 0.5
            and np.ptp(motion.error[first:last])
        ):
            yield Finding(
                Rank.STOPPED,
                f"{name}'s command is stuck at {command[first]:.4g} {span_of(first, last)}, despite an error.",
                "Check that the controller was running, and getting its inputs.",
            )
            break
