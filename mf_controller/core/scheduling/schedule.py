"""Models and laws at several operating points, and what follows for the points between and beyond them."""

import math
from bisect import bisect
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from statistics import geometric_mean
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import GAINS, PidLaw
from mf_controller.core.control.shape import Shape
from mf_controller.core.twin.linearisation import Linearisation

TOLD, OUTPUT, COMMAND = SOURCES = ("operating point", "output", "command")
MOST_STATIONS = 12  # so that memory and the state file stay small
_VARIES = math.log(1.3)  # a spread of gain or dead time that one set of gains no longer serves
_SAME_GAIN = 0.15  # in the logarithm of the gain: stations that alike need only one law
_NEAR = 0.15  # of the known range, within which a new station replaces such a one
_SAME_PLACE = 0.03  # of that range, within which it replaces any: there the plant itself has changed
_SAME_RATIO = 0.08  # likewise, as the logarithm of a told point's ratio
_UNKNOWN_POWERS = (1.0, 2.0)  # by which the gain may rise as a told point falls, or rises: lift goes with speed squared
_DOUBTED_POWER = 0.7  # likewise, beyond a trend that is known
_TRUSTED = 0.05  # beyond the range, in the same measure, before any caution
_MOST_CAUTION = math.log(16)  # of the gain beyond the range: with more, nothing would be left to control with
_MOST_RISE = math.log(30)  # likewise, by which a trend is followed toward a stronger plant: that lowers the gains
_MOST_FALL = math.log(2.5)  # and toward a weaker one: far less, as that raises them
_BASELINE = 0.3  # of the range: the least distance over which a trend is measured
_FAR_WEAKER = 0.1  # of the gain: a loop that rings with so little is no safer for less gain
_RINGING = 2.0  # the peak sensitivity from which it is said to ring
# Powers of the caution, on ki, kp and kd.
_ON_A_LAG = (1.5, 1.0, 1.0)  # the integral goes first, as it costs the most phase
_ON_A_MASS = (5.0, 2.0, 1.0)  # its loop slows down as a whole, and so also bears a weaker plant
_SAFE_STEPS = (1.0, 0.5, 0.25, 0.1, 0.03)  # factors on ki and kp that are tried for gains that suit all points


@dataclass(frozen=True)
class Station:
    point: float
    plant: Linearisation
    law: PidLaw
    knowledge: Any = field(default=None, compare=False)  # the learner's own, kept for its return
    provisional: bool = False  # from before the schedule, so its twin and law were made for the way there too


@dataclass(frozen=True)
class Schedule:
    source: str
    stations: tuple[Station, ...]  # by rising point
    frequency: float  # at which gains are compared
    scale: float = 0.0  # told points count by their ratio above this size, and by their difference below it

    def place(self, point: float) -> float:
        return math.asinh(point / self.scale) if self.scale else point

    @cached_property
    def _places(self) -> list[float]:
        return [self.place(each.point) for each in self.stations]

    @cached_property
    def _log_gains(self) -> list[float]:
        return [each.plant.log_gain(self.frequency) for each in self.stations]

    @cached_property
    def varies(self) -> bool:
        delays = [math.log(each.plant.dead_time + 1 / self.frequency) for each in self.stations]
        return bool(max(np.ptp(self._log_gains), np.ptp(delays)) > _VARIES)

    @cached_property
    def _trends(self) -> tuple[float, float]:
        """Of the log gain, outward from the lowest and the highest point."""
        places = np.array(self._places)
        gains = np.array(self._log_gains)
        if not self.varies:
            return 0.0, 0.0
        trends = []
        for end in (0, -1):
            distances = np.abs(places - places[end])
            other = np.argmin(np.where(distances >= _BASELINE * distances.max(), distances, np.inf))
            trends.append(float((gains[end] - gains[other]) / distances[other]))
        return trends[0], trends[1]

    @cached_property
    def _caution_slopes(self) -> list[float]:
        """Log caution per unit of place, toward zero and away from it. A narrow range says little of the trend."""
        width = self._places[-1] - self._places[0]
        # An own point has no scale, and its trend is only followed to the safe side.
        if self.source != TOLD:
            return [0.0, 0.0]
        return [
            _DOUBTED_POWER + (each - _DOUBTED_POWER) * max(1 - width / math.log(1.5), 0) for each in _UNKNOWN_POWERS
        ]

    @cached_property
    def _powers(self) -> tuple[float, float, float]:
        peaks = [each.plant.times(_FAR_WEAKER).peak_sensitivity(each.law) for each in self.stations]
        # A fit may lend a mass some damping far below the crossover, which would hide that ringing.
        mass = max(peaks) > _RINGING or any(each.plant.falls_like_a_mass for each in self.stations)
        return _ON_A_MASS if mass else _ON_A_LAG

    def outlook(self, point: float) -> tuple[float, float]:
        """The logarithms of the plant's gain there, and of the factor by which it may be higher still."""
        place = self.place(point)
        places = self._places
        gains = self._log_gains
        index = bisect(places, place)
        if 0 < index < len(places):
            share = (place - places[index - 1]) / (places[index] - places[index - 1])
            return (gains[index - 1] + share * (gains[index] - gains[index - 1]) if self.varies else gains[0]), 0.0
        end = -1 if index else 0
        distance = abs(place - places[end])
        fall, rise = (_MOST_FALL, _MOST_RISE) if self.source == TOLD else (0.0, _MOST_FALL)
        change = min(max(self._trends[end] * distance, -fall), rise)
        caution = min(
            max(self._caution_slopes[abs(place) > abs(places[end])] * distance - _TRUSTED, 0.0), _MOST_CAUTION
        )
        return gains[end if self.varies else 0] + change, caution

    def way_to(self, points: Array) -> Array:
        """The change of the log gain on the way up to each point; or the share of the known range, if that is more."""
        known = np.array(self._places)
        width = self._places[-1] - self._places[0]
        if not width:
            return 0 * points
        lengths = np.diff(known)
        rates = np.maximum(np.abs(np.diff(self._log_gains)) / np.maximum(lengths, _NEAR * width), 1 / width)
        ways = np.cumsum([0, rates[0] * width, *rates * lengths, rates[-1] * width])
        return np.asarray(np.interp(points, [known[0] - width, *known, known[-1] + width], ways))

    def straddle(self, one: float, other: float) -> bool:
        """The two points lie on either side of all that is known, where alike outlooks say nothing."""
        return min(one, other) < self.stations[0].point and max(one, other) > self.stations[-1].point

    def factors(self, log_gain: float, caution: float) -> tuple[float, float, float]:
        """On ki, kp and kd, for that much more gain and caution."""
        integral, proportional, derivative = self._powers
        return (
            math.exp(-log_gain - integral * caution),
            math.exp(-log_gain - proportional * caution),
            math.exp(-log_gain - derivative * caution),
        )

    def nearest(self, point: float) -> Station:
        place = self.place(point)
        return min(zip(self.stations, self._places, strict=True), key=lambda each: abs(each[1] - place))[0]

    def at(self, point: float) -> Station:
        """Without the caution. Gains are blended as they act on their own plants."""
        place = self.place(point)
        nearest = self.nearest(point)
        log_gain = self.outlook(point)[0]
        weights = np.array([np.interp(place, self._places, row) for row in np.eye(len(self.stations))])
        gains = weights * np.exp(np.array(self._log_gains) - log_gain) @ [each.law.gains for each in self.stations]
        shape = Shape(*(weights @ [list(vars(each.law.shape).values()) for each in self.stations]).tolist())
        plant = nearest.plant.times(math.exp(log_gain - nearest.plant.log_gain(self.frequency)))
        return Station(point, plant, nearest.law.with_gains(gains).shaped(shape), nearest.knowledge)

    def are_alike(self, one: float, other: float) -> bool:
        """The same station would serve both points."""
        distance = abs(self.place(one) - self.place(other))
        width = self._places[-1] - self._places[0]
        if self.source == TOLD:
            return distance <= _SAME_RATIO
        gains = abs(self.outlook(one)[0] - self.outlook(other)[0])
        return distance <= _SAME_PLACE * width or (distance <= _NEAR * width and gains < _SAME_GAIN)

    def replaces(self, point: float, old: Station) -> bool:
        """A station at that point takes the old one's place."""
        near = abs(point - old.point) <= _NEAR * (self._places[-1] - self._places[0])
        return (old.provisional and near) or self.are_alike(old.point, point)

    def including(self, new: Station) -> "Schedule":
        kept = [
            each for each in self.stations if each.plant.sign == new.plant.sign and not self.replaces(new.point, each)
        ]
        # A model says little far from where it was fitted, and the loop speeds up as it learns.
        frequency = geometric_mean(each.plant.bandwidth for each in (*kept, new))
        return replace(self, stations=tuple(kept), frequency=frequency).joined_by(new)

    def joined_by(self, new: Station) -> "Schedule":
        stations = sorted([*self.stations, new], key=lambda each: each.point)
        if len(stations) > MOST_STATIONS:  # the one that its neighbours can best stand in for
            places = [self.place(each.point) for each in stations]
            inner = [index for index in range(1, len(stations) - 1) if stations[index] is not new]
            del stations[min(inner, key=lambda index: places[index + 1] - places[index - 1])]
        return replace(self, stations=tuple(stations))

    def safest(self, peak_sensitivity: float) -> Station:
        """The strongest plant's gains, slowed until they keep the margin at every station, or come nearest to that."""
        strongest = self.stations[int(np.argmax(self._log_gains))]
        factors: Array = np.array([[ki * kp, kp, 1.0] for kp, ki in product(_SAFE_STEPS, _SAFE_STEPS)])
        factors = np.vstack([factors, factors / 2])
        without_resonator = strongest.law._replace(wave_gain=0.0, wave_lag=0.0)
        laws = np.tile(without_resonator, (len(factors), 1))
        laws[:, GAINS] *= factors
        peaks = np.max([each.plant.nyquist().peak_sensitivities(laws) for each in self.stations], axis=0)
        best = np.lexsort((-factors[:, 0], np.maximum(peaks, 1.1 * peak_sensitivity)))[0]
        return replace(strongest, law=without_resonator.with_gains(laws[best, GAINS]))
