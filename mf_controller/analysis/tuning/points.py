"""Sorts a log by its operating point."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.sampling import SHORTEST_RUN, Run, Samples
from mf_controller.core.arrays import Array

_STEADY = math.log(1.25)  # by which the point may move within one stretch
_NEAR_ZERO = 0.1  # of its largest size, below which it counts by differences and not by ratios
_MOST_POINTS, _SMOOTHING = 8, 9
_LEAST_SHARE = 0.03  # of the log, that a point must have


def point_scale(samples: Samples) -> float:
    return _NEAR_ZERO * max(float(np.abs(run.point).max()) for run in samples.runs if run.point is not None) or 1.0


def runs_by_point(samples: Samples) -> list[tuple[float | None, list[Run]]]:
    """By rising point; one group where there is no such signal."""
    if not samples.runs or samples.runs[0].point is None:
        return [(None, samples.runs)]
    scale, stretches = point_scale(samples), []
    for run in samples.runs:
        assert run.point is not None
        places, first = np.arcsinh(uniform_filter1d(run.point, _SMOOTHING) / scale), 0
        while first < len(run):
            last = first + _steady_rows(places[first:])
            if last - first >= 2 * SHORTEST_RUN:
                stretches.append((float(np.median(places[first:last])), run.part(first, last, samples.period)))
            first = last
    stretches.sort(key=lambda each: each[0])
    if not stretches:
        raise LogError(f"the operating point never stays within a quarter of itself for {2 * SHORTEST_RUN} rows")
    width = max(_STEADY, (stretches[-1][0] - stretches[0][0]) / _MOST_POINTS)
    groups: list[list[tuple[float, Run]]] = []
    for stretch in stretches:
        if not groups or stretch[0] - groups[-1][0][0] > width:
            groups.append([])
        groups[-1].append(stretch)
    total = sum(len(run) for _, run in stretches)
    return [
        (scale * math.sinh(np.average([place for place, _ in group], weights=[len(run) for _, run in group])),
         sorted((run for _, run in group), key=lambda run: run.start))
        for group in groups
        if sum(len(run) for _, run in group) >= _LEAST_SHARE * total
    ]  # fmt: skip


def _steady_rows(places: Array) -> int:
    size = 256
    while True:
        spread = np.maximum.accumulate(places[:size]) - np.minimum.accumulate(places[:size])
        if spread[-1] > _STEADY or size >= len(places):
            return int(np.searchsorted(spread, _STEADY, side="right"))
        size *= 4
