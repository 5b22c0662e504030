"""The margin and the jitter of many laws at once, on every plausible twin. Frequencies are in radians per step.

P       a twin's response, known to within a share `doubt` at each frequency
L = P C the loop's, and S = 1 / (1 + L) its sensitivity
peak    1 / min (|1 + L| - doubt |L|): the peak of S on the worst plant within that share
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import NOTCH_WIDTH, WAVE_WIDTH, PidLaw, responses
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.twin.model import Twin

UNSTABLE = 100.0  # stands for the peak of an unstable loop
_TIMING = 0.1  # steps by which any delay may be wrong
_LARGEST_DOUBT = 0.35  # more would leave no gains at all
_COARSEST_PHASE = 0.6  # radians of delay between two points of the grid, beyond which the worst phase is assumed
_OVERSHOOT = 1.15  # the peak of 1 - S over that allowed for S. It keeps a mass's loop stable when the actuator weakens.
_MEAN_SIZE = 0.8  # of a normal variable, in deviations
_ACROSS_A_PEAK = np.array([-3, -2, -1.4, -1, -0.7, -0.45, -0.2, 0, 0.2, 0.45, 0.7, 1, 1.4, 2, 3])  # half widths
_ROWS = np.concatenate([np.geomspace(1e-7, 2e-3, 14, endpoint=False), np.geomspace(2e-3, 3.14, 110)])


class Verdict(NamedTuple):
    """One entry per law."""

    peak: Array  # of S on the first twin, as it is
    jitter: Array  # the mean change of the command per step that noise causes, over that allowed
    excess: Array  # the largest of the peaks and the jitter, each over its bound
    remedy: Array  # a factor on all gains that would about meet the bounds, if lower gains do
    compliance: Array  # max |P S / D|, which is the summed error after a unit load where that does not ring


def grid_for(twin: Twin) -> Array:
    """A coarse grid would step over a sharp mode."""
    rows, peaks = [_ROWS], []
    if twin.mode_share:
        peaks += [(twin.mode, twin.mode_damping), (twin.mode, NOTCH_WIDTH / 8)]
    if twin.wave_pace:
        peaks.append((twin.wave_frequency, WAVE_WIDTH / 2))
    if twin.stiffness > 0 and twin.damping**2 < twin.stiffness / 10:
        peaks.append((twin.stiffness**0.5, max(twin.damping / twin.stiffness**0.5 / 2, 1e-3)))
    rows += [frequency * np.exp(width * _ACROSS_A_PEAK) for frequency, width in peaks]
    seen = np.concatenate(rows)
    beyond = np.geomspace(_ROWS[-1] / twin.stride, _ROWS[-1], 20)[1:] if twin.stride > 1 else np.zeros(0)
    return np.unique(np.append(seen[seen <= _ROWS[-1]] / twin.stride, beyond))


class Margins:
    def __init__(
        self, twins: Sequence[Twin], frequencies: Array, doubt: Array | float, noise: float, interval: float, aims: Aims
    ) -> None:
        """`noise` is the sensor's deviation, and `interval` the steps between its samples."""
        self.frequencies, self._aims, stride = frequencies, aims, twins[0].stride
        rows, age = frequencies * stride, (interval - 1) / 2 if stride == 1 else max(interval - stride, 0) / 2
        seen = rows <= _ROWS[-1] * 1.0001
        self.plants = np.array([twin.response(rows) for twin in twins]) * np.exp(-1j * frequencies * age) * seen
        self._difference = 1 - np.exp(-1j * frequencies)
        # Times this, 1 + L has no pole outside the unit circle or on it.
        self._poles = np.array([twin.body(1 - np.exp(-1j * rows))[1] for twin in twins]) * self._difference
        self._seen = int(seen.sum())
        self._doubt = np.minimum(doubt, _LARGEST_DOUBT) + _TIMING * frequencies
        self._blind = np.flatnonzero(np.gradient(frequencies) * (twins[0].delay * stride + age) > _COARSEST_PHASE)
        held = np.sin(frequencies * interval / 2) ** 2 / interval  # a held sample changes only now and then
        self._noise = 4 * held * np.gradient(frequencies) / np.pi * (_MEAN_SIZE * noise / aims.jitter) ** 2
        # A slow sensor folds the loop's response from above half its rate onto that below.
        period = round(interval) * (stride == 1)
        self._folded = np.flatnonzero((period > 1) & (np.abs(frequencies * period / np.pi - 0.7) < 0.35))
        own = frequencies[self._folded]
        self._images = 2 * np.pi / max(period, 1) - own
        self._kept, image_kept = (
            np.sinc(each * period / 2 / np.pi) / np.sinc(each / 2 / np.pi) for each in (own, self._images)
        )
        self._image_plants = (
            np.array([twin.response(self._images) for twin in twins]) * image_kept * np.exp(-1j * self._images * age)
        )

    def judge(self, laws: Array) -> Verdict:
        verdict = self._judge(laws)
        if not self._aims.plain:
            return verdict
        late = laws.copy()
        late[:, 1] -= late[:, 0]  # an integral without the present error is one with it, and that much less kp
        other = self._judge(late)
        return Verdict(*np.maximum(verdict, other))._replace(remedy=np.minimum(verdict.remedy, other.remedy))

    def worst_peak(self, law: PidLaw) -> float:
        """Of S on any of the twins, as they are."""
        laws = np.array([law, law._replace(kp=law.kp - law.ki * self._aims.plain)])
        returns = 1 + responses(laws, self.frequencies)[:, None] * self.plants
        return float(1 / np.abs(returns).min()) if self._stable(returns).all() else math.inf

    def _judge(self, laws: Array) -> Verdict:
        controllers = responses(laws, self.frequencies)
        loops = controllers[:, None] * self.plants
        returns = 1 + loops
        sizes, distances = np.abs(loops), np.abs(returns)
        distances[..., self._blind] = np.maximum(1 - sizes[..., self._blind], 1e-6)
        if len(self._folded):
            images = responses(laws, self._images)[:, None] * self._image_plants
            distances[..., self._folded] = np.abs(1 + loops[..., self._folded] * self._kept + images.conj())
        nearest = (distances - self._doubt * sizes).min((1, 2))
        jitter = np.sqrt(np.square(np.abs(controllers) / distances[:, 0]) @ self._noise)
        bound = self._aims.peak_sensitivity
        peak = np.maximum(1 / np.maximum(nearest, 1 / UNSTABLE), (sizes / distances).max((1, 2)) / _OVERSHOOT)
        nominal = 1 / distances[:, 0].min(1)
        unstable = ~self._stable(returns)
        nominal[unstable[:, 0]] = peak[unstable.any(1)] = UNSTABLE
        remedy = np.minimum((1 - 1 / bound) / np.maximum(1 - nearest, 1e-9), 1 / np.maximum(jitter, 1e-9))
        compliance = (np.abs(self.plants[0] / self._difference) / distances[:, 0]).max(1)
        excess = np.nan_to_num(np.maximum(peak / bound, jitter), nan=UNSTABLE)
        return Verdict(nominal, jitter, excess, remedy, compliance)

    def crossover(self, law: Array) -> float:
        """Where S first comes near 1: the frequency up to which the feedback helps."""
        distances = np.abs(1 + responses(law[None], self.frequencies)[0] * self.plants[0])
        helps = np.flatnonzero(distances[: max(int(distances.argmin()), 1)] > 2**0.5)
        return float(self.frequencies[helps[-1] + 1 if len(helps) else 0])

    def critical(self, law: Array) -> float:
        """Where S peaks: the frequency at which the twin must be right."""
        distances = np.abs(1 + responses(law[None], self.frequencies)[0] * self.plants[0])
        return float(self.frequencies[distances.argmin()])

    def _stable(self, returns: Array) -> Array:
        """The characteristic function starts on the positive side, and does not wind round the origin."""
        values = (returns * self._poles)[..., : self._seen]
        start = np.angle(values[..., 0])
        turn = start + np.angle(values[..., 1:] * values[..., :-1].conj()).sum(-1)
        stable: Array = (np.abs(start) < 0.75 * np.pi) & (np.abs(turn) < 0.75 * np.pi)
        return stable
