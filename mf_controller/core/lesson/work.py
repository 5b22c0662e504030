"""What the robot's recent work was like: whether it shows the plant, and how it went."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES, Evidence
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.twin.channels import PROBE, READING, REFERENCE
from mf_controller.core.twin.fit import NEAR, Fit
from mf_controller.core.twin.identify import change_in
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import STREAMED, Stretch

PIECE = 700  # rows over which the actuator is taken to stay the same
OTHER_WORK = 4  # times the latest moves: the errors of larger ones would drown theirs
ROUGHER = 1.4  # times the residuals or the error of the last full lesson, for news; so are residuals that much smaller
_SHORTEST_WORK = 120  # rows: fewer hold too little of a response to judge a law by
_STIRRED = 15  # noise deviations by which the reference must move for a stretch to show the plant
_CALM = 5  # noise deviations, within which the error of a loop that has settled stays
_CALM_ROWS = 30  # for which it must, as a swing also passes through zero
_MUCH = (0.15, 0.85)  # quantiles of a stretch's places
_OFF = 2  # noise deviations of mean error
_SMOOTH = 0.05  # of the reference's range: a smaller change in one row is a path's, and a larger one a step


class WorkSummary(NamedTuple):
    """Of the work that the last full lesson saw."""

    residual: float
    least_residual: float  # of any lesson on this plant in which the reference moved
    error: float
    move: float  # of the reference, in the last piece that had any
    steps: bool
    paths: bool

    def is_news_after(self, last: "WorkSummary") -> bool:
        if not 1 / ROUGHER < self.residual / last.residual < ROUGHER or self.error > ROUGHER * last.error:
            return True
        return 0 < OTHER_WORK * self.move < last.move or self.steps > last.steps or self.paths > last.paths


def pieces_of(recent: Stretch) -> list[Stretch]:
    if recent.rows < _SHORTEST_WORK:
        return []
    bounds = np.linspace(0, recent.rows, max(round(recent.rows / PIECE), 1) + 1).astype(int).tolist()
    pieces = [recent.part(begin, end, LEAD_IN) for begin, end in pairwise(bounds)]
    return pieces if all(each.samples >= FEWEST_SAMPLES for each in pieces) else []


def is_excited(stretch: Stretch, noise: float) -> bool:
    """Something of our own has moved the robot, and not only loads and noise."""
    moved = np.ptp(stretch.own(REFERENCE)) > _STIRRED * noise or stretch.own(PROBE).any()
    return bool(moved and np.ptp(stretch.own(READING)) > _STIRRED * noise)


def between_loads(stretch: Stretch, noise: float) -> list[Stretch]:
    """Its excited parts, without the rows from each sudden load until the reference next moves.

    One load asks for a quick estimator. That hides the slow dynamics, and the fit then bends them to the load.
    """
    reference = stretch.own(REFERENCE)
    errors = np.abs(stretch.own(REFERENCE) - stretch.own(READING))
    moves = [0, *(np.flatnonzero(np.diff(reference)) + 1).tolist(), stretch.rows]
    bounds = [0]
    for begin, end in pairwise(moves):
        if end - begin > 2 * _CALM_ROWS and (onset := _onset_of_a_load(errors[begin:end], noise)):
            bounds += [begin + onset, max(end - _CALM_ROWS, begin + onset)]
    if len(bounds) == 1 or stretch.own(PROBE).any():
        return [stretch]
    parts = [stretch.part(*each, LEAD_IN) for each in zip(bounds[::2], [*bounds[1::2], stretch.rows], strict=True)]
    return [each for each in parts if each.samples >= 2 * _CALM_ROWS and is_excited(each, noise)] or [stretch]


def _onset_of_a_load(errors: Array, noise: float) -> int:
    """The last row of a calm after which the output is driven off; 0 where there is none."""
    calm = np.flatnonzero(sliding_window_view(errors, _CALM_ROWS).max(1) < _CALM * noise) + _CALM_ROWS
    off = np.flatnonzero(errors[calm[0] :] > _STIRRED * noise) + calm[0] if len(calm) else calm
    return int(calm[calm <= off[0]][-1]) - _CALM_ROWS // 3 if len(off) else 0


def is_here(stretch: Stretch) -> bool:
    """Much of it lies on either side of the lesson's operating point. No slope is trusted beyond its data."""
    low, high = np.quantile(stretch.places, _MUCH)
    return bool(low < NEAR and high > -NEAR)


def is_off(recent: Stretch, noise: float) -> bool:
    """A probe costs more than it could gain where the error is little but noise."""
    return not recent.rows or bool(np.abs(recent.own(REFERENCE) - recent.own(READING)).mean() > _OFF * noise)


def is_at_rest(recent: Stretch, noise: float) -> bool:
    """The error is little but noise, or an encoder's hunting between two ticks."""
    return not is_off(recent, noise * (2 if np.ptp(recent.own(READING)) < _STIRRED * noise else 1))


def steps_and_paths(work: Stretch, noise: float) -> tuple[bool, bool]:
    """Whether the reference makes steps, and whether it follows paths."""
    extent = float(np.ptp(work.own(REFERENCE)))
    changes = np.abs(np.diff(work.own(REFERENCE)))
    if extent < _STIRRED * noise:
        return False, False
    times = np.flatnonzero(changes)
    streamed = times[1:][np.diff(times) <= STREAMED]
    return bool(changes.max() > 4 * _SMOOTH * extent), bool(changes[streamed].sum() > extent / 2 and len(streamed) > 8)


def summary_on(twin: Twin, evidence: Evidence, pieces: list[Stretch], noise: float) -> WorkSummary:
    fit = evidence.fit(pieces)[0]
    return summary_of(pieces, noise, mean_residual(fit, twin), fit.noise)


def summary_of(pieces: list[Stretch], noise: float, residual: float, least_error: float) -> WorkSummary:
    error = float(np.mean([np.abs(each.own(REFERENCE) - each.own(READING)).mean() for each in pieces])) + least_error
    move = [0.0, *(float(np.ptp(each.own(REFERENCE))) for each in pieces if is_excited(each, noise))][-1]
    steps, paths = np.any([steps_and_paths(each, noise) for each in pieces], axis=0).tolist()
    return WorkSummary(residual, math.inf, error, move, steps, paths)


def mean_residual(fit: Fit, twin: Twin) -> float:
    return float(np.abs(fit.residuals(twin, [1.0] * len(fit.stretches))).mean()) + fit.noise


def gain_change(evidence: Evidence, stretches: list[Stretch], twin: Twin) -> float:
    """An output that barely moves shows none: at the edge of an encoder's tick, any plant seems strong."""
    fit, noise = evidence.fit(stretches)
    return change_in(fit, twin) if max(np.ptp(each.own(READING)) for each in stretches) > _STIRRED * noise else 0.0


def latest_change(evidence: Evidence, twin: Twin) -> float:
    """A plant that is growing stronger is so already, beyond the mean of its last piece."""
    recent = evidence.recent
    cut = recent.rows - _SHORTEST_WORK
    earlier = recent.part(max(cut - PIECE, 0), cut, LEAD_IN)
    latest = recent.part(cut, recent.rows, LEAD_IN)
    if min(earlier.samples, latest.samples) < FEWEST_SAMPLES:
        return 0.0
    if steps_and_paths(recent, evidence.fit([latest])[1]) != (False, True):  # half a step's answer shows any gain
        return 0.0
    change = gain_change(evidence, [latest], twin)
    return change and change - max(gain_change(evidence, [earlier], twin), 0.0)
