"""The learned predictor of one output from its own past and past commands.

A(q) y = q^-delay B(q) u,   A = D^n + sum_i a_i q^-1 D^i,   B = sum_j b_j q^-j

q^-1    one row of the history: `stride` steps
D       the difference 1 - q^-1. Slow poles crowd at q = 1; in differences their coefficients stay distinct.
"""

from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array


def difference_roots(a: Array) -> Array:
    """The roots of A in D; a pole in q is 1 / (1 - D)."""
    return np.roots((np.append(a, 1.0) - np.append(0.0, a))[::-1])


@dataclass(frozen=True)
class Predictor:
    a: Array
    b: Array
    delay: int
    covariance: Array  # of [a, b]
    stride: int
    band: float  # the frequency, in radians per step, around which it was fitted
    noise: float  # the sensor's standard deviation at the full rate
    staleness: float = 0.0  # mean age of a measurement, in steps

    @property
    def dead_time(self) -> float:
        """In steps."""
        return (self.delay + (len(self.b) - 1) / 2) * self.stride + self.staleness

    @property
    def top_frequency(self) -> float:
        """Averaged rows say little near their own Nyquist frequency."""
        return np.pi if self.stride == 1 else 2.0 / self.stride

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

    def doubt(self, frequencies: Array | None = None) -> float:
        """The response's mean relative standard error at those frequencies; by default, around the band."""
        frequencies = self.band * np.geomspace(0.3, 2, 7) if frequencies is None else frequencies
        response, error = self.response(np.minimum(frequencies, self.top_frequency))
        return float(np.mean(error / np.abs(response)))
