"""Fits a model to recent episodes: its order, its delay, and how its gain varies between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mf_controller.analysis.tuning.identification.episodes import Episode, Sensor, stride_for
from mf_controller.analysis.tuning.identification.loads import Sketch, explain_by_loads, fit_alone
from mf_controller.analysis.tuning.identification.regression import Frame, Regression, Solution, covariance, solve
from mf_controller.core.arrays import Array, Job
from mf_controller.core.linear.transfer import PRECISE, Model, TransferFunction, rings

_STRUCTURES = ((1, (1, 2)), (2, (1,)), (2, (2, 3)), (3, (1, 2, 3)), (4, (2, 3, 4)))  # poles, and taps to try
_MODAL_STRUCTURES = ((5, (3, 4, 5)),)
_COST_OF_A_WEIGHT = 0.06  # the share of the residual that one more weight must remove
_CHANCE_COST = 6.0  # over the number of rows: what one more weight removes by chance, with room to spare
_PASSES = 2  # per structure; each starts from the poles of the one before
_GAIN_PASSES = 3  # of fitting the shared dynamics and the episodes' gains in turn
_FORGETTING = 0.7  # an episode's weight against the next newer one's
_RECENT = 3  # episodes whose highest gain the loop must stand
_GAIN_SCATTER = 0.3  # by which one episode's gain is expected to differ from the next one's
_GAIN_RANGE = (0.02, 50)  # beyond it, an episode shows another plant
_MOST_DELAYS = 96  # these two bound the time that one slice takes
MOST_ROWS = 700
FEWEST_ROWS = 16  # with fewer, the weights and initial states fit anything
HIGHEST_BANDWIDTH = 0.7  # radians per row, above which the filter lets all noise through
_SLOWEST_SENSOR = 1.5  # rows between fresh samples, beyond which most rows would be interpolated
LARGEST_UNCERTAINTY = 0.12  # with which an experiment may end
_SIGNIFICANT = 6.0  # standard errors by which a response must stand out
_PLAUSIBLE = 1.0  # above the best score: an output error up to e times as large
_COST_OF_UNCERTAINTY, _HOPELESS = 2.0, 0.5  # in the ranking of plausible fits; and where that price stops rising
# A dead band's harmonics and waves pass for sharp modes, which are then uncertain. A real one fits far better.
_COST_OF_RINGING, _LARGEST_COST_OF_RINGING = 10.0, 1.5
_NOISE_ALLOWANCE = 1.3  # on the raw signal's estimate of the noise, which scatters
_EXACT = 1e-6  # of the output's energy: a closer fit than that no longer matters


@dataclass(frozen=True)
class Fit:
    model: Model
    score: float  # lower is better: the output error, and a price for each weight
    uncertainty: float  # relative standard error around the bandwidth
    newest_gain: float = 1.0  # of the newest episode alone, over the model's


class Identification(NamedTuple):
    fits: list[Fit]  # the plausible ones, best first; none where the newest episode shows no response
    episode: Episode  # the newest, with the loads and modes that were found in it


def identify(
    episodes: Sequence[Episode],
    bandwidth: float,
    longest_delay: float,
    sensor: Sensor,
    expect_modes: bool = False,
    validated: bool = False,
) -> Job[Identification]:
    """Fit the episodes, given oldest first. `expect_modes` tells of modes that were seen in other episodes.

    `validated` says that the caller will test the result on other data, so that a doubtful mode may be tried.
    """
    waves = next((episode.waves for episode in episodes[::-1] if episode.waves), ())
    finest = max(stride_for(bandwidth), episodes[-1].stride)  # one from a slower loop would blur all the others
    episodes = [episode for episode in episodes if episode.stride <= finest or episode.modal]
    frame = _frame(episodes, bandwidth, longest_delay, sensor.period)
    if _rows(episodes[-1], frame) < FEWEST_ROWS:
        return Identification([], episodes[-1])
    episodes = [episode for episode in episodes if _rows(episode, frame) >= FEWEST_ROWS]
    expect_modes = expect_modes or any(episode.modal for episode in episodes)
    newest, regression, own = yield from fit_alone(episodes[-1], frame, expect_modes, waves)
    if _gain(regression, own)[1] > 1 / _SIGNIFICANT:
        return Identification([], newest)
    episodes[-1] = newest
    regressions = yield from _regressions(episodes, frame, frame.filter_for(own.order, own))
    if len(episodes) > 1:
        alone = Sketch(newest, regressions[-1], regressions[-1].sketch())
        if loaded := (yield from explain_by_loads(alone, frame, regressions[-2].sketch())):
            episodes[-1], regressions[-1] = loaded, Regression(loaded, frame, regressions[-1].denominator)
    variances = [each.sketch().cost / each.columns.shape[1] + 1e-300 for each in regressions]
    weights = _FORGETTING ** np.arange(len(episodes))[::-1] / np.array(variances)
    yield

    gains = np.ones(len(episodes))
    for _ in range(_GAIN_PASSES if len(episodes) > 1 else 0):
        gains = _gains(regressions, regressions[-1].sketch(_joint(regressions, weights, gains)), gains)
        gains /= gains[-1]
        yield

    fits, earlier = [], None
    for order, tap_counts in _STRUCTURES + _MODAL_STRUCTURES * (own.order > 2):
        if order == own.order > 2:
            earlier = own
        for _ in range(_PASSES):
            regressions = yield from _regressions(episodes, frame, frame.filter_for(order, earlier))
            gram = _joint(regressions, weights, gains)
            count = sum(regression.columns.shape[1] for regression in regressions)
            price = _COST_OF_A_WEIGHT + _CHANCE_COST / count
            earlier = min(
                (solve(gram, frame, order, taps) for taps in tap_counts),
                key=lambda solution: math.log(solution.cost) + len(solution.weights) * price,
            )
            yield
        assert earlier is not None
        wary = not validated and (newest.probed or newest.restless or order > 3)
        fits.append((yield from _conclude(regressions, gram, earlier, frame, weights, gains, sensor, wary)))
    best_score = min(fit.score for fit in fits)
    # A vague model gives way to one that fits nearly as well.
    plausible = [fit for fit in fits if fit.score <= best_score + _PLAUSIBLE]
    plausible.sort(key=lambda fit: fit.score + _COST_OF_UNCERTAINTY * min(fit.uncertainty, _HOPELESS))
    return Identification(plausible, episodes[-1])


def _regressions(episodes: list[Episode], frame: Frame, denominator: Array) -> Job[list[Regression]]:
    regressions = []
    for episode in episodes:
        regressions.append(Regression(episode, frame, denominator))
        yield
    return regressions


def _frame(episodes: Sequence[Episode], bandwidth: float, longest_delay: float, sample_period: float) -> Frame:
    stride = max(stride_for(bandwidth), *(episode.stride for episode in episodes))
    longest = max(len(episode.rows) * episode.stride - episode.lead for episode in episodes)
    while (
        longest_delay > _MOST_DELAYS * stride
        or longest > MOST_ROWS * stride
        or sample_period > _SLOWEST_SENSOR * stride
    ):
        stride *= 2
    # Within a row of several steps, a command can already show in the output.
    return Frame(
        stride,
        min(bandwidth, HIGHEST_BANDWIDTH / stride),
        range(int(stride == 1), math.ceil(longest_delay / stride) + 2),
    )


def _rows(episode: Episode, frame: Frame) -> int:
    return len(episode.rows) * episode.stride // frame.stride - episode.lead // frame.stride


def _joint(regressions: list[Regression], weights: Array, gains: Array) -> Array:
    """The episodes share their dynamics, but each has its own actuator gain."""
    total = np.zeros_like(regressions[0].gram)
    for regression, weight, gain in zip(regressions, weights, gains, strict=True):
        scale = np.where(np.arange(len(total)) > regression.order, gain, 1.0)
        total += regression.gram * (weight * scale) * scale[:, None]
    return total


def _gain(regression: Regression, solution: Solution) -> tuple[float, float]:
    """The factor on B that suits one episode best, and its standard error."""
    output, command = regression.parts(solution)
    energy = float(command @ command) + 1e-300
    gain = float(output @ command) / energy
    residual = output - gain * command
    variance = float(residual @ residual) / len(residual) * regression.correlation_time(residual)
    return gain, math.sqrt(variance / energy) if gain else math.inf


def _gains(regressions: list[Regression], solution: Solution, prior: Array) -> Array:
    """Each episode's gain, kept near the prior where the episode says little."""
    found, error = np.array([_gain(regression, solution) for regression in regressions]).T
    trust = 1 / (1 + (error / (_GAIN_SCATTER * prior)) ** 2)
    gains: Array = np.clip(prior + trust * (found - prior), *_GAIN_RANGE)
    return gains


def _conclude(
    regressions: list[Regression],
    gram: Array,
    solution: Solution,
    frame: Frame,
    weights: Array,
    gains: Array,
    sensor: Sensor,
    wary: bool,
) -> Job[Fit]:
    gains = _gains(regressions, solution, gains)
    yield
    spread, roughness, errors, signals, samples = [], [], [], [], 0.0
    for regression, gain in zip(regressions, gains, strict=True):
        output, command = regression.parts(solution)
        residual = output - gain * command
        correlation_time = regression.correlation_time(residual)
        spread.append(np.mean(residual**2) * correlation_time)
        roughness.append(np.abs(np.diff(residual)).mean())
        error, signal = regression.output_energies(solution, np.array([residual, output]))
        errors.append(error)
        signals.append(signal)
        samples += len(residual) / correlation_time
    yield
    # A gain that rose counts at once; one that fell must stay low for several episodes.
    error = np.array([_gain(regression, solution)[1] for regression in regressions[-_RECENT:]])
    recent = gains[-_RECENT:]
    gain = float(max((recent - error).max(), np.average(recent, weights=1 / (error**2 + 1e-12) + 1e-300)))
    order = solution.order
    scale = np.where(np.arange(len(solution.weights)) < order, 1.0, gain)
    # Misfit roughens the residual too, and fast movement the raw signal, so the lower estimate is the better one.
    noise = min(
        float(np.mean(roughness[-_RECENT:])) * math.sqrt(math.pi * frame.stride) / 2, _NOISE_ALLOWANCE * sensor.noise
    )
    plant = TransferFunction(
        a=-solution.weights[:order],
        b=solution.weights[order:] * gain,
        delay=solution.delay,
        covariance=covariance(gram, solution) * float(np.mean(weights * spread)) * scale * scale[:, None],
        stride=frame.stride,
        bandwidth=frame.bandwidth,
        noise=noise,
        staleness=(sensor.period - 1) / 2,
    )
    misfit = float(weights @ errors + _EXACT * weights @ signals) + 1e-300
    score = math.log(misfit) + len(solution.weights) * (_COST_OF_A_WEIGHT + 2 / samples)
    uncertainty = plant.uncertainty()
    if wary and rings(plant.a, frame.bandwidth * frame.stride / 4):
        score += min(_COST_OF_RINGING * max(uncertainty - PRECISE, 0), _LARGEST_COST_OF_RINGING)
    return Fit(Model.single(plant), score, uncertainty, float(gains[-1]) / gain)
