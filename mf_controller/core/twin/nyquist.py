"""Linear twins on a grid of frequencies, in a loop with a law. Frequencies are in radians per step.

P       a twin's frequency response
C       the law's
L = P C the loop's
S       1 / (1 + L), the sensitivity
"""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import NOTCH_WIDTH, WAVE_WIDTH, PidLaw, responses
from mf_controller.core.twin.model import Twin

ACROSS_A_PEAK = np.array([-3, -2, -1.4, -1, -0.7, -0.45, -0.2, 0, 0.2, 0.45, 0.7, 1, 1.4, 2, 3])  # half widths
_GRID = np.concatenate([np.geomspace(1e-7, 2e-3, 14, endpoint=False), np.geomspace(2e-3, 3.14, 110)])  # per row


def grid_for(twin: Twin) -> Array:
    """With more points around each sharp peak, which a coarse grid would step over."""
    peaks = []  # each is a frequency and a half width
    if twin.mode_share:
        peaks += [(twin.mode, twin.mode_damping), (twin.mode, NOTCH_WIDTH / 8)]
    if twin.wave_bandwidth:
        peaks.append((twin.wave_frequency, WAVE_WIDTH / 2))
    if twin.stiffness > 0 and twin.damping**2 < twin.stiffness / 10:
        peaks.append((twin.stiffness**0.5, max(twin.damping / twin.stiffness**0.5 / 2, 1e-3)))
    per_row = np.concatenate([_GRID, *(frequency * np.exp(width * ACROSS_A_PEAK) for frequency, width in peaks)])
    beyond_the_twin = np.geomspace(_GRID[-1] / twin.stride, _GRID[-1], 20)[1:] if twin.stride > 1 else np.zeros(0)
    return np.unique(np.append(per_row[per_row <= _GRID[-1]] / twin.stride, beyond_the_twin))


class Nyquist:
    def __init__(self, twins: Sequence[Twin], frequencies: Array, age: float, rate_lag: float = 0.0) -> None:
        """The first twin is the nominal one. A sample is `age` steps older than the twins' own delay says."""
        per_row = frequencies * twins[0].stride
        modelled = per_row <= _GRID[-1] * 1.0001
        self.frequencies = frequencies
        self.rate_lag = rate_lag  # as in `responses`
        self.plants = np.array([twin.response(per_row) for twin in twins]) * np.exp(-1j * frequencies * age) * modelled
        self._difference = 1 - np.exp(-1j * frequencies)
        # Times this, 1 + L has no pole outside the unit circle or on it.
        self._poles = np.array([twin.body(1 - np.exp(-1j * per_row))[1] for twin in twins]) * self._difference
        self._modelled = int(modelled.sum())

    def peak_sensitivities(self, laws: Array) -> Array:
        """max |S| on any of the twins, for the law in each row. It is infinite where a loop is unstable."""
        returns = 1 + responses(laws, self.frequencies, self.rate_lag)[:, None] * self.plants
        return np.where(self._is_stable(returns).all(1), 1 / np.abs(returns).min((1, 2)), math.inf)

    def crossover(self, law: PidLaw) -> float:
        """Where S first comes near 1: the frequency up to which the feedback helps."""
        distances = self._distances(law)
        helps = np.flatnonzero(distances[: max(int(distances.argmin()), 1)] > 2**0.5)
        return float(self.frequencies[helps[-1] + 1 if len(helps) else 0])

    def critical(self, law: PidLaw) -> float:
        """Where S peaks: the frequency at which the twin must be right."""
        return float(self.frequencies[self._distances(law).argmin()])

    def _distances(self, law: PidLaw) -> Array:
        """|1 + L| on the nominal twin."""
        distances: Array = np.abs(1 + law.response(self.frequencies) * self.plants[0])
        return distances

    def _is_stable(self, returns: Array) -> Array:
        """`returns` is 1 + L."""
        return is_stable((returns * self._poles)[..., : self._modelled])


def is_stable(characteristic: Array) -> Array:
    """Over rising frequencies, that function must start on the positive side, and not wind round zero."""
    start = np.angle(characteristic[..., 0])
    end = start + np.angle(characteristic[..., 1:] * characteristic[..., :-1].conj()).sum(-1)
    stable: Array = (np.abs(start) < 0.75 * np.pi) & (np.abs(end) < 0.75 * np.pi)
    return stable
