"""The margin and the jitter of many laws at once, on every plausible twin. Frequencies are in radians per step.

P       a twin's response, known to within a share `uncertainty` at each frequency
L = P C the loop's, and S = 1 / (1 + L) its sensitivity
peak    1 / min (|1 + L| - uncertainty |L|): the peak of S on the worst plant within that share
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import AT, PidLaw, responses
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.nyquist import Nyquist

UNSTABLE = 100.0  # stands for the peak of an unstable loop
TIMING = 0.1  # steps by which any delay may be wrong
_LARGEST_UNCERTAINTY = 0.35  # more would leave no gains at all
_COARSEST_PHASE = 0.6  # radians of delay between two points of the grid, beyond which the worst phase is assumed
_OVERSHOOT = 1.15  # the peak of 1 - S over that allowed for S. It keeps a mass's loop stable when the actuator weakens.
_MEAN_SIZE = 0.8  # of a normal variable, in deviations


class Assessment(NamedTuple):
    """One entry per law."""

    peak: Array  # of S on the first twin, as it is
    jitter: Array  # the mean change of the command per step that noise causes, over that allowed
    margin_excess: Array  # the largest of the peaks, over its bound
    excess: Array  # the larger of that and the jitter
    remedy: Array  # a factor on all gains that would about meet the bounds, if lower gains do
    compliance: Array  # max |P S / D|, which is the summed error after a unit load where that does not ring


class Margins(Nyquist):
    def __init__(
        self,
        twins: Sequence[Twin],
        frequencies: Array,
        uncertainty: Array | float,
        noise: float,
        interval: float,
        aims: Aims,
    ) -> None:
        """`noise` is the sensor's deviation, and `interval` the steps between its samples."""
        stride = twins[0].stride
        age = age_of_a_sample(interval, stride)
        super().__init__(twins, frequencies, age, aims.rate.lag if aims.rate else 0.0)
        self._aims = aims
        self._uncertainty = np.minimum(uncertainty, _LARGEST_UNCERTAINTY) + TIMING * frequencies
        self._blind = np.flatnonzero(np.gradient(frequencies) * (twins[0].delay * stride + age) > _COARSEST_PHASE)
        self._noise = noise_weights(frequencies, noise, interval, aims)
        self._rate_noise = aims.rate and noise_weights(frequencies, aims.rate.noise, aims.rate.interval, aims)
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

    def judge(self, laws: Array) -> Assessment:
        assessment = self._judge(laws)
        if not self._aims.plain:
            return assessment
        other = self._judge(_with_a_late_integral(laws))
        return Assessment(*np.maximum(assessment, other))._replace(remedy=np.minimum(assessment.remedy, other.remedy))

    def worst_peak(self, law: PidLaw) -> float:
        """Of S on any of the twins, as they are."""
        laws = np.array([law])
        variants = np.vstack([laws, _with_a_late_integral(laws)]) if self._aims.plain else laws
        return float(self.peak_sensitivities(variants).max())

    def _judge(self, laws: Array) -> Assessment:
        controllers = responses(laws, self.frequencies, self.rate_lag)
        loops = controllers[:, None] * self.plants
        returns = 1 + loops
        sizes = np.abs(loops)
        distances = np.abs(returns)
        distances[..., self._blind] = np.maximum(1 - sizes[..., self._blind], 1e-6)
        if len(self._folded):
            images = responses(laws, self._images)[:, None] * self._image_plants
            distances[..., self._folded] = np.abs(1 + loops[..., self._folded] * self._kept + images.conj())
        nearest = _nearest(distances, sizes, self._uncertainty)
        jitter = self._jitter(laws, controllers, distances[:, 0])
        bound = self._aims.peak_sensitivity
        peak = _peak(nearest, distances, sizes)
        nominal = 1 / distances[:, 0].min(1)
        unstable = ~self._is_stable(returns)
        nominal[unstable[:, 0]] = peak[unstable.any(1)] = UNSTABLE
        remedy = np.minimum((1 - 1 / bound) / np.maximum(1 - nearest, 1e-9), 1 / np.maximum(jitter, 1e-9))
        compliance = (np.abs(self.plants[0] / self._difference) / distances[:, 0]).max(1)
        margin_excess = np.nan_to_num(peak / bound, nan=UNSTABLE)
        excess = np.nan_to_num(np.maximum(margin_excess, jitter), nan=UNSTABLE)
        return Assessment(nominal, jitter, margin_excess, excess, remedy, compliance)

    def _jitter(self, laws: Array, controllers: Array, distances: Array) -> Array:
        """With a measured rate, the derivative passes on that sensor's noise in place of the output's."""
        if self._rate_noise is None:
            return np.asarray(np.sqrt(np.square(np.abs(controllers) / distances) @ self._noise))
        without_kd = laws.copy()
        without_kd[:, AT["kd"]] = 0.0
        on_the_output = responses(without_kd, self.frequencies)
        on_the_rate = (controllers - on_the_output) / self._difference
        variance = np.square(np.abs(on_the_output) / distances) @ self._noise
        return np.asarray(np.sqrt(variance + np.square(np.abs(on_the_rate) / distances) @ self._rate_noise))


def noise_weights(frequencies: Array, noise: float, interval: float, aims: Aims) -> Array:
    """With which |C S|^2 sums to the square of the jitter over that allowed."""
    held = np.sin(frequencies * interval / 2) ** 2 / interval  # a held sample changes only now and then
    weights: Array = 4 * held * np.gradient(frequencies) / np.pi * (_MEAN_SIZE * noise / aims.jitter) ** 2
    return weights


def robust_peak(distances: Array, sizes: Array, uncertainty: Array) -> Array:
    """Of each law. |1 + L| and |L| are by [law, twin, frequency]."""
    return _peak(_nearest(distances, sizes, uncertainty), distances, sizes)


def _nearest(distances: Array, sizes: Array, uncertainty: Array) -> Array:
    nearest: Array = (distances - uncertainty * sizes).min((1, 2))
    return nearest


def _peak(nearest: Array, distances: Array, sizes: Array) -> Array:
    peak: Array = np.maximum(1 / np.maximum(nearest, 1 / UNSTABLE), (sizes / distances).max((1, 2)) / _OVERSHOOT)
    return peak


def age_of_a_sample(interval: float, stride: float) -> float:
    """Its mean, in steps, beyond what a twin in rows of that `stride` has in its delay."""
    return max(interval - stride, 0.0) / 2


def _with_a_late_integral(laws: Array) -> Array:
    """An integral that lacks the present error is the usual one, with that much less kp."""
    late = laws.copy()
    late[:, AT["kp"]] -= late[:, AT["ki"]]
    return late
