"""A model: for each output and each command, the transfer function between them.

A(q) y = q^-delay B(q) u,   A = D^n + sum_i a_i q^-1 D^i,   B = sum_j b_j q^-j

q^-1    one row of the history: `stride` steps
D       the difference 1 - q^-1. Slow poles crowd at q = 1; in differences their coefficients stay distinct.
"""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.arrays import Array

_TOP_OF_AVERAGED_ROWS = 2.0  # radians per row: they say little near their own Nyquist frequency
_UNKNOWABLY_SLOW = 0.02  # of the bandwidth: slower than this, an episode cannot tell stable from unstable
_AROUND = np.geomspace(0.3, 2, 7)  # times the bandwidth: where the margin is decided
_STEEP = 2.8  # times the gain an octave lower: 4 for a mass, and at most 2 for a lag, whatever its delay


def difference_roots(a: Array) -> Array:
    """The roots of A in D; a pole in q is 1 / (1 - D)."""
    return np.roots((np.append(a, 1.0) - np.append(0.0, a))[::-1])


@dataclass(frozen=True)
class TransferFunction:
    a: Array
    b: Array
    delay: int
    covariance: Array  # of [a, b]
    stride: int
    bandwidth: float  # the frequency, in radians per step, around which it was fitted
    noise: float  # the sensor's standard deviation at the full rate
    staleness: float = 0.0  # mean age of a measurement, in steps

    @property
    def dead_time(self) -> float:
        """In steps."""
        return (self.delay + (len(self.b) - 1) / 2) * self.stride + self.staleness

    @property
    def top_frequency(self) -> float:
        return np.pi if self.stride == 1 else _TOP_OF_AVERAGED_ROWS / self.stride

    @property
    def slowest_root(self) -> float:
        """In D. The side of the unit circle on which a slower pole or zero lies is unknown, and taken to be inside."""
        return _UNKNOWABLY_SLOW * self.bandwidth * self.stride

    @property
    def sign(self) -> float:
        """Of the integral gain that can hold it."""
        zeros = self.zeros()
        mirrored = np.sum((np.abs(zeros) < self.slowest_root) & (zeros.real > 0))
        return float(np.sign(self.b.sum()) * (-1) ** mirrored) or 1.0

    @property
    def falls_like_a_mass(self) -> bool:
        below, gain = np.abs(self.response(self.bandwidth * np.array([0.5, 1]))[0])
        return bool(below >= _STEEP * gain)

    def times(self, factor: float) -> "TransferFunction":
        scale = np.append(np.ones(len(self.a)), np.full(len(self.b), factor))
        return replace(self, b=self.b * factor, covariance=self.covariance * scale * scale[:, None])

    def poles(self) -> Array:
        return difference_roots(self.a)

    def zeros(self) -> Array:
        return 1 - np.roots(self.b[::-1])

    def response(self, frequencies: Array) -> tuple[Array, Array]:
        """The frequency response, and its standard error."""
        shift = np.exp(-1j * frequencies * self.stride)[:, None]
        powers = (1 - shift) ** np.arange(len(self.a) + 1)
        past_outputs, taps = shift * powers[:, :-1], shift ** np.arange(len(self.b))
        denominator = powers[:, -1] + past_outputs @ self.a
        response = taps @ self.b / denominator
        gradient = np.hstack([-response[:, None] * past_outputs, taps]) / denominator[:, None]
        variance = np.abs((gradient @ self.covariance * gradient.conj()).sum(1))
        return response * np.exp(-1j * frequencies * (self.delay * self.stride + self.staleness)), np.sqrt(variance)

    def uncertainty(self, frequencies: Array | None = None) -> float:
        """The response's mean relative standard error at those frequencies; by default, around the bandwidth."""
        frequencies = self.bandwidth * _AROUND if frequencies is None else frequencies
        response, error = self.response(np.minimum(frequencies, self.top_frequency))
        return float(np.mean(error / np.abs(response)))


@dataclass(frozen=True)
class Model:
    paths: tuple[tuple[TransferFunction | None, ...], ...]  # [output][command]; None where no effect is known
    mixer: Array | None = None  # ahead of the commands

    def response(self, frequencies: Array) -> Array:
        """The frequency response, as [frequency, output, command]."""
        none = np.zeros(len(frequencies), complex)
        rows = [[path.response(frequencies)[0] if path else none for path in row] for row in self.paths]
        response: Array = np.moveaxis(np.array(rows), 2, 0)
        return response if self.mixer is None else response @ self.mixer
