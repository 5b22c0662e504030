"""The learned model of one output from its own past and past commands.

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


def rings(a: Array) -> bool:
    """True where A has a lightly damped mode."""
    rates = np.log(1 - difference_roots(a) + 0j)
    return bool(((np.abs(rates.real) < 0.35 * np.abs(rates)) & (np.abs(rates.imag) < 3)).any())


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
        """Averaged rows say little near their own Nyquist frequency."""
        return np.pi if self.stride == 1 else 2.0 / self.stride

    @property
    def is_modal(self) -> bool:
        return len(self.a) > 3 and rings(self.a)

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

    def is_rougher_view_of(self, sharper: "TransferFunction") -> bool:
        """True where this is only a vaguer view of the plant that `sharper` shows, and no stronger."""
        frequencies = np.minimum(
            self.bandwidth * np.geomspace(0.3, 2, 7), min(self.top_frequency, sharper.top_frequency)
        )
        ratio, uncertainty = (
            self.response(frequencies)[0] / sharper.response(frequencies)[0],
            self.uncertainty(frequencies),
        )
        alike = np.abs(ratio - 1).mean() < min(3 * uncertainty, 0.25) and np.abs(ratio).mean() < 1.1
        return bool(alike and sharper.uncertainty(frequencies) < min(uncertainty / 2.5, 0.03))

    def uncertainty(self, frequencies: Array | None = None) -> float:
        """The response's mean relative standard error at those frequencies; by default, around the bandwidth."""
        frequencies = self.bandwidth * np.geomspace(0.3, 2, 7) if frequencies is None else frequencies
        response, error = self.response(np.minimum(frequencies, self.top_frequency))
        return float(np.mean(error / np.abs(response)))
