"""What a lesson is given, and how it becomes a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.twin.fit import Fit
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

FEWEST_SAMPLES = 16  # of a stretch that can be fitted
_FINEST = 5e-4  # of the output's range: a perfect sensor is taken to have that much noise, as no twin is exact
_THIRD_DIFFERENCE = 0.66 * 20**0.5  # its mean size for white noise, in deviations, without the largest tenth
_TICK = 12**-0.5  # the deviation of rounding, in ticks
_DITHER = 0.45  # ticks of white noise, under which the stairs no longer show
_FEW_LEVELS = 0.5  # of the samples: a sensor with fewer different readings than that is a coarse one


@dataclass(frozen=True)
class Evidence:
    recent: Stretch
    tail: Array  # the latest fresh readings, for the sensor's noise
    twins: tuple[Twin, ...]  # from the last lesson
    rest: float  # the first reading ever
    live: PidLaw
    live_works: bool  # the robot is calm under it, so its sign is right
    aims: Aims
    seed: Sequence[int]
    most_noise: float  # a quick plant's answer to a probe is as rough as noise
    own_point: bool = False  # the places are those of the plant's own output or command
    basis: Array | None = None  # of a whole robot: first the row of effects that drives `recent`, then other sums
    column: Array | None = None  # of the first mixer, on which every row of this axis has an effect of 1
    returns: Array | None = None  # how strongly this effort may drive the body of each of those
    errors: Array | None = None  # and each of those this body, beyond the row; once a lesson has weighed them

    def fit(self, stretches: Sequence[Stretch]) -> tuple[Fit, float]:
        """With the sensor's noise in one step."""
        extent = float(np.ptp(np.concatenate([each.readings for each in stretches])))
        noise = min(self._sensor[0], self.most_noise)
        tick = self._sensor[1]
        floor = max(_FINEST * extent, 1e-12 * abs(self.rest), 1e-100)
        in_a_row = noise / math.sqrt(self.recent.stride)
        # Rounding is no white noise while the output is slow, and a twin would bend itself to foretell the stairs.
        dither = math.sqrt(max(max(_DITHER * tick, floor) ** 2 - in_a_row**2, 0.0))
        stretches = [each.dithered(dither) for each in stretches] if dither else stretches
        return Fit(stretches, math.hypot(in_a_row, dither), self.aims.reach, self.rest), max(
            noise, _TICK * tick / 2, floor / 10
        )

    @property
    def effects(self) -> Array | None:
        return None if self.basis is None else self.basis[0]

    @property
    def interaction(self) -> float:
        """The share by which the other loops may change this one's gain, once they are closed.

        By the small-gain theorem it is at most the sum of  |G_ij| |T_j| |G_ji|,  where G is what the decoupling leaves
        of the coupling, and T = 1 - S. The other loops' own margins bound T.
        """
        if self.errors is None or self.returns is None:
            return 0.0
        return float(self.errors @ self.returns) * self.aims.peak_sensitivity

    def driven(self, stretch: Stretch) -> Stretch:
        return stretch if self.effects is None else stretch.driven(self.effects, self.aims.limits.neutral)

    @cached_property
    def _sensor(self) -> tuple[float, float]:
        return sensor_noise(self.tail)

    @property
    def known(self) -> list[Twin]:
        return [self._as_now(twin.restrided(self.recent.stride)) for twin in self.twins]

    @property
    def blank(self) -> Twin:
        sign = self.live.sign if self.live_works else 0.0
        return self._as_now(Twin(sign, origin=self.rest, stride=self.recent.stride))

    def _as_now(self, twin: Twin) -> Twin:
        return twin._replace(neutral=self.aims.limits.neutral, own_point=float(self.own_point))


def sensor_noise(samples: Array) -> tuple[float, float]:
    """The deviation of the white noise that would be as rough, and a coarse sensor's tick."""
    if len(samples) < 5:
        return 0.0, 0.0
    roughness = np.sort(np.abs(np.diff(samples, 3)))
    levels = np.unique(samples)
    noise = float(roughness[: len(roughness) * 9 // 10].mean()) / _THIRD_DIFFERENCE
    coarse = 1 < len(levels) < _FEW_LEVELS * len(samples)
    return noise, float(np.diff(levels).min()) if coarse else 0.0
