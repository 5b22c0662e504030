"""Gains from a log, by the same identification and policy improvement as the node's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.sampling import Samples
from mf_controller.analysis.tuning.validation import HeldOutFit, held_out_fit
from mf_controller.core.arrays import Array, finish
from mf_controller.core.data.excitation import is_rich
from mf_controller.core.data.history import COMMAND, OUTPUT, Episode, Sensor, block_means, stride_for
from mf_controller.core.design.design import Design, design
from mf_controller.core.design.goal import Goal
from mf_controller.core.design.loop import AROUND_CROSSOVER, bandwidth_for
from mf_controller.core.identification.fitting import USABLE_UNCERTAINTY, Fit, Identification, identify
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.settings.resolved import Settings

_FEWEST_SAMPLES = 100  # to fit on one part and test on the other
_MOST_EPISODES = 5  # as many as the node keeps
_POOREST_FIT = 40.0  # per cent, on the held-out part
_HARDLY_BETTER = 0.8  # times the error that is left with the command ignored
_RUN_UP = 8  # one part in so many, at the log's start
_LIMIT_SLACK = 0.02  # of the range, for rounding in the log
_INDEPENDENT = 1e-3  # of the command's moves, that the measurement must leave unexplained
_FITTED_MOVEMENT = 0.7  # of the command's, before the held-out part
_LOWEST_BANDWIDTH = 12  # radians over the whole log: about two periods
_ROUNDS, _AGREEING = 5, 0.2  # of fitting and tuning in turn, until the bandwidth's logarithm changes by less
_LARGEST_MOVE = 3  # the factor by which one round may move the bandwidth
_ACTIVE = 0.2  # of the command's largest movement, for a stretch to be fitted
_DELAY, _BEFORE, _AFTER = 3, 6, 14  # radians of the bandwidth: the longest delay, and a stretch's two sides
_ADVICE = (
    "Record several steps of the command (or of the set-point, under your present controller), up and down, each well "
    "above the noise and held until the output has answered, with a quiet stretch before the first"
)


@dataclass(frozen=True)
class Tuned:
    parameters: dict[str, Any]
    peak_sensitivity: float
    dead_time: float  # seconds
    poles: int
    held_out: HeldOutFit


def tune(samples: Samples, low: float, high: float, peak_sensitivity: float) -> Tuned:
    """Raises LogError, saying what to record instead, where the log is not informative enough."""
    rate_hz, rows = samples.rate_hz, samples.rows
    told = {
        "rate_hz": rate_hz,
        "command.min": low,
        "command.max": high,
        "robustness.peak_sensitivity": peak_sensitivity,
    }
    goal = Goal.of(Settings(CONTROLLER.complete(told)), 0)
    _check_excitation(rows, low, high)
    try:
        trial, fit = _validated(rows, goal)
    except LogError:  # a log often opens with a run-up from rest, on which a nonlinear plant is quite another
        rows = rows[len(rows) // _RUN_UP :]
        trial, fit = _validated(rows, goal)
    final = _design(rows, goal, trial.loop.plant.bandwidth) or trial
    shape = final.tuning.shape
    ki, kp, kd, _ = final.policy
    found = {
        "actor.kp": kp, "actor.ki": ki * rate_hz, "actor.kd": kd / rate_hz,
        "measurement.filter_time": shape.filter_time / rate_hz,
        "reference.step_weight": shape.step_weight, "reference.model_time": shape.model_time / rate_hz,
    }  # fmt: skip
    parameters = {**told, **{name: float(f"{value:.5g}") for name, value in found.items()}}
    plant, peak = final.loop.plant, float(final.loop.peak_sensitivity(final.policy[None])[0])
    return Tuned(parameters, peak, plant.dead_time / rate_hz, len(plant.a), fit)


def _validated(rows: Array, goal: Goal) -> tuple[Design, HeldOutFit]:
    split = _split(rows)
    trial = _design(rows[:split], goal)
    if trial is None:
        raise _refusal("it shows no clear response of the measurement to the command")
    fit = held_out_fit(trial.loop.plant, rows, split, trial.loop.crossover(trial.policy))
    if not fit.percent >= _POOREST_FIT:
        raise _refusal(f"a model from its first part fits the rest by only {max(fit.percent, 0):.0f} %")
    if 100 - fit.percent > _HARDLY_BETTER * (100 - fit.percent_without_command):
        raise _refusal("a model from its first part fits the rest hardly better than ignoring the command does")
    return trial, fit


def _refusal(reason: str) -> LogError:
    return LogError(f"the log is not informative enough: {reason}. {_ADVICE}")


def _check_excitation(rows: Array, low: float, high: float) -> None:
    command, output = rows[:, COMMAND], rows[:, OUTPUT]
    if len(rows) < _FEWEST_SAMPLES:
        raise _refusal(f"it has {len(rows)} samples, and at least {_FEWEST_SAMPLES} are needed")
    if command.min() < low - _LIMIT_SLACK * (high - low) or command.max() > high + _LIMIT_SLACK * (high - low):
        raise LogError(
            f"the logged command runs from {command.min():g} to {command.max():g}, outside --limits {low:g} {high:g}"
        )
    if not np.ptp(command) or not np.ptp(output):
        raise _refusal(f"the {'measurement' if np.ptp(command) else 'command'} never changes")
    # If the measurement alone explains the command, a fit finds the inverse of the controller and not the plant.
    moves, level = np.diff(command), (output[1:] - output.mean()) / output.std()
    past = [np.roll(level, lag) for lag in range(6)] + [
        np.roll(moves, lag) / moves.std() for lag in range(1, 5) if moves.std()
    ]
    basis = np.column_stack([*past, np.ones(len(moves))])[6:]
    left = moves[6:] - basis @ np.linalg.lstsq(basis, moves[6:], rcond=None)[0]
    if left.std() <= _INDEPENDENT * moves[6:].std():
        raise _refusal("its command is only a smooth wave, or a controller's reaction at a constant set-point")


def _split(rows: Array) -> int:
    """Where to hold out the rest, so that both parts have some of the command's movement."""
    size = max(len(rows) // 200, 1)
    movement = np.cumsum(np.diff(block_means(rows, size)[:, COMMAND]) ** 2)
    row = int(np.searchsorted(movement, _FITTED_MOVEMENT * movement[-1])) * size
    return min(max(row - len(rows) // 50, len(rows) * 6 // 10), len(rows) * 8 // 10)


def _design(rows: Array, goal: Goal, bandwidth: float | None = None) -> Design | None:
    """Fit, tune, and fit again around the crossover that the tuning has, until the two agree."""
    lowest = _LOWEST_BANDWIDTH / len(rows)
    if bandwidth is None:
        fits = [fit for each in np.geomspace(lowest, 0.4, 6) if (fit := _fit(rows, each))]
        if not fits:
            return None
        bandwidth = min(fits, key=lambda fit: fit.uncertainty).model.own().bandwidth
    best, random = None, np.random.default_rng(0)
    for _ in range(_ROUNDS):
        fit = _fit(rows, bandwidth)
        if fit is None or fit.uncertainty > USABLE_UNCERTAINTY:
            break
        with np.errstate(all="ignore"):
            found = finish(design(fit.model, goal, random, seeds=[best.policy] if best else []))
        crossover = found.loop.focus(found.policy)
        if found.acceptable and found.loop.plant.uncertainty(crossover * AROUND_CROSSOVER) <= USABLE_UNCERTAINTY:
            best = found
        wanted = min(max(bandwidth_for(crossover), lowest, bandwidth / _LARGEST_MOVE), _LARGEST_MOVE * bandwidth)
        if abs(math.log(wanted / bandwidth)) < _AGREEING:
            break
        bandwidth = wanted
    return best


def _fit(rows: Array, bandwidth: float) -> Fit | None:
    """Fit the few stretches in which the command moves most around `bandwidth`."""
    stride = stride_for(bandwidth)
    coarse, pole = block_means(rows, stride), math.exp(-bandwidth * stride)
    sensor = Sensor(1.0, float(np.sqrt(np.mean(np.diff(rows[:, OUTPUT], 2) ** 2) / 6)))
    activity = np.abs(lfilter([1.0, -1.0], np.poly([pole] * 2), coarse[:, COMMAND] - coarse[0, COMMAND]))
    longest_delay = min(_DELAY / bandwidth, len(rows) / 4)
    lead, before, after = (
        math.ceil(steps / stride) for steps in (longest_delay, _BEFORE / bandwidth, _AFTER / bandwidth)
    )
    alone: list[tuple[float, Episode]] = []
    threshold = _ACTIVE * activity.max()
    for _ in range(2 * _MOST_EPISODES):
        peak = int(np.argmax(activity))
        if activity[peak] <= threshold or len(alone) == _MOST_EPISODES:
            break
        activity[max(peak - after, 0) : peak + after] = 0.0
        start = max(peak - before, 0)
        first = max(start - lead, 0)
        episode = Episode(coarse[first : peak + after], stride, (start - first) * stride)
        if is_rich(episode, bandwidth):
            fits, episode = _identify([episode], bandwidth, longest_delay, sensor)
            if fits:
                alone.append((abs(fits[0].model.own().response(np.array([bandwidth]))[0][0]), episode))
    # The newest episodes decide the gain, so those in which the plant is strongest go last.
    episodes = [episode for _, episode in sorted(alone, key=lambda pair: pair[0])]
    return next(iter(_identify(episodes, bandwidth, longest_delay, sensor).fits), None) if episodes else None


def _identify(episodes: list[Episode], bandwidth: float, longest_delay: float, sensor: Sensor) -> Identification:
    try:
        with np.errstate(all="ignore"):
            return finish(identify(episodes, bandwidth, longest_delay, sensor, validated=True))
    except np.linalg.LinAlgError:
        return Identification([], episodes[-1])
