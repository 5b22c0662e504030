"""Finds out whether a plant's gain depends on its own output or command, and not just on time.

A change that comes with a move could be either. The test is the return: does what was seen at a point earlier foretell
the gain better than what was seen last?
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.local_gain import LocalGain
from mf_controller.core.scheduling.schedule import COMMAND, OUTPUT, Schedule, Station

_KEPT = 32  # lessons: enough for several returns to each place, and old ones may show another plant
_FEWEST = 5  # lessons: two places, a return to each, and one more
_SCATTER = 0.4  # of the gains' own, that may be left about the curve through the other points
_EVIDENCE = math.log(1.8) ** 2  # by which the squared errors of the log gain must be lower
_BETTER = 0.35  # and times as large, at most
_MARGIN = 0.05  # of the range, beyond which there is nothing to foretell by
_RELATED = 0.8  # a correlation at which the output tells as much as the command, which every load moves
_JOURNEY = 0.3  # of the range: such work belongs to no one point
_APART = 2  # times the usual travel: outputs that lie closer are one place, and a gain that differs has another cause


class _Sample(NamedTuple):
    command: float
    travel: float
    station: Station  # its point is the output


class Variation:
    def __init__(self) -> None:
        self._seen: deque[_Sample] = deque(maxlen=_KEPT)

    def forget(self) -> None:
        self._seen.clear()

    def add(self, local_gain: LocalGain, station: Station) -> tuple[Schedule, float] | None:
        """The station was learned there. Returns a schedule and its point there, once the evidence is in."""
        output, command, travel, factor = local_gain
        law = station.law.times(1 / max(factor, 1.0))  # untried gains are never raised
        plant = station.plant.times(factor)
        station = Station(output, plant, law, station.knowledge, provisional=True)
        if self._seen and self._seen[-1].station.plant.sign != station.plant.sign:
            self._seen.clear()
        self._seen.append(_Sample(command, travel, station))
        farthest = max(
            _JOURNEY * np.ptp([each.station.point for each in self._seen]),
            2 * np.median([each.travel for each in self._seen]),
        )
        samples = [each for each in self._seen if each.travel <= farthest]
        if len(samples) < _FEWEST or travel > farthest:
            return None
        stations = [each.station for each in samples]
        frequency = float(np.median([each.plant.bandwidth for each in stations]))
        gains = np.array([each.plant.log_gain(frequency) for each in stations])
        points = {OUTPUT: [each.point for each in stations], COMMAND: [each.command for each in samples]}
        merits = {source: _merit(np.array(each), gains) for source, each in points.items()}
        if np.ptp(points[OUTPUT]) < _APART * np.median([each.travel for each in samples]):
            merits[OUTPUT] = 0.0
        with np.errstate(all="ignore"):
            unrelated = abs(np.corrcoef(points[OUTPUT], points[COMMAND])[0, 1]) < _RELATED
        source = COMMAND if unrelated and merits[COMMAND] > merits[OUTPUT] else OUTPUT
        if merits[source] < _EVIDENCE:
            return None
        placed = [replace(each, point=point) for each, point in zip(stations, points[source], strict=True)]
        everything = Schedule(source, tuple(sorted(placed, key=lambda each: each.point)), frequency)
        kept: list[Station] = []
        for each in reversed(placed):
            if not any(everything.replaces(other.point, each) for other in kept):
                kept.append(each)
        schedule = replace(everything, stations=(kept.pop(),))
        while kept:
            schedule = schedule.joined_by(kept.pop())
        return schedule, {OUTPUT: output, COMMAND: command}[source]


def _merit(points: Array, gains: Array) -> float:
    order = np.argsort(points)
    scatter = [
        gains[each] - np.interp(points[each], points[order[order != each]], gains[order[order != each]])
        for each in order
    ]
    if np.quantile(np.abs(scatter), 0.8) > _SCATTER * gains.std():
        return 0.0
    by_time = by_point = 0.0
    for index in range(2, len(points)):
        earlier = points[:index]
        margin = _MARGIN * np.ptp(earlier)
        if earlier.min() - margin <= points[index] <= earlier.max() + margin:
            order = np.argsort(earlier)
            by_point += (gains[index] - np.interp(points[index], earlier[order], gains[order])) ** 2
            by_time += (gains[index] - gains[index - 1]) ** 2
    return by_time - by_point if by_point < _BETTER * by_time else 0.0
