"""Least squares for a model of one order, at every delay at once.

The residual is  D (A y - q^-delay B u) / F.  The difference D removes offsets and constant loads. F has A's fast
poles, from an earlier pass, and a pole at the bandwidth in place of D and of A's slow ones. That makes the residual
the output error above the bandwidth, where the margin is decided, and keeps sensor noise from biasing the fit
(Steiglitz and McBride's iteration). Each stretch between two load changes has its own initial state and drift,
projected out.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from mf_controller.analysis.tuning.identification.episodes import COMMAND, OTHERS, OUTPUT, Episode, block_means
from mf_controller.core.arrays import Array
from mf_controller.core.linear.transfer import difference_roots

MOST_TAPS = 5  # as many as the largest structure has
_CROSS_LAGS = (1, 2, 4, 8, 16)  # rows: a few smooth columns span another command's effect at any short delay
_CROSS_RIDGE = 1e-3
_FIRST_POLES = 3  # times the bandwidth: the filter's poles until a pass has found the plant's
_SHARPEST_POLE = 1.2  # radians from the real axis: a damping of 0.36
_ALTERNATING = 3.1  # radians per row: such a pole lies on the negative real axis, and has no partner
_LARGEST_WEIGHTING = 10  # of one frequency, so that a sharp resonance does not decide the output error alone
_WAVE_GRID, _WAVE_PEAKS = 4, 6  # frequencies between two of the record's own, and how many of the strongest are tried
_FEWEST_PERIODS = 1.2  # slower than that, it is a drift
_WAVE_SHARE = 0.25  # of the residual, that one of two or three waves must explain
_LOAD_SHARE = 0.35  # of the residual, that one load step must explain to be worth a refit


@dataclass(frozen=True)
class Frame:
    """What the regressions of one fit have in common."""

    stride: int
    bandwidth: float  # radians per step
    delays: range  # rows

    def filter_for(self, order: int, earlier: "Solution | None") -> Array:
        """F for a fit of that order, from the poles of an earlier fit of the same or a lower order."""
        corner = self.bandwidth * self.stride
        rates = np.full(order + 1, -_FIRST_POLES * corner, dtype=complex)  # logarithms of the poles
        rates[0] = -corner
        if earlier is not None:
            found = np.log(1 / (1 - difference_roots(-earlier.weights[: earlier.order])) + 0j)
            size = np.maximum(np.abs(found), corner)
            # Mirror unstable poles and damp sharp ones, so that the filter forgets.
            angle = np.clip(np.arctan2(found.imag, np.abs(found.real)), -_SHARPEST_POLE, _SHARPEST_POLE)
            angle[(np.abs(found) < corner) | (np.abs(found.imag) > _ALTERNATING)] = 0.0
            rates[1 : 1 + len(found)] = -size * np.exp(1j * angle)
        coefficients: Array = np.poly(np.exp(rates)).real
        return coefficients


@dataclass(frozen=True)
class Solution:
    order: int
    delay: int
    columns: Array  # those of the regression that it uses
    weights: Array  # [-a, b]
    cost: float


class Regression:
    """One episode's columns: the target, `order` past outputs, then the command at each lag."""

    def __init__(self, episode: Episode, frame: Frame, denominator: Array) -> None:
        order = len(denominator) - 2
        self.order, self._frame, self.denominator = order, frame, denominator
        rows = block_means(episode.rows, frame.stride // episode.stride)
        lead = episode.lead // frame.stride
        lags = frame.delays.stop + MOST_TAPS
        padding = max(lags, order + 1, _CROSS_LAGS[-1])
        filtered = np.zeros((rows.shape[1], padding + len(rows)))
        filtered[:, padding:] = lfilter([1.0, -1.0], self.denominator, (rows - rows[0]).T)
        start, count = padding + lead, len(rows) - lead

        columns = np.empty((1 + order + lags - frame.delays.start, count))
        differences = filtered[OUTPUT, start - order - 1 :]
        for index in range(order):
            columns[1 + index] = differences[-count - 1 : -1]
            differences = differences[1:] - differences[:-1]
        columns[0] = differences[-count:]
        delayed = sliding_window_view(filtered[COMMAND, start - lags + 1 :], count)[::-1]
        columns[1 + order :] = delayed[frame.delays.start :]

        modes = self._modes(count)
        cuts = sorted({0, count, *(max(count - load // frame.stride, 0) for load in episode.loads)})
        others = [signal[start - lag : -lag] for signal in filtered[OTHERS:] if signal.any() for lag in _CROSS_LAGS]
        others += [each for wave in episode.waves for each in _wave_shapes(wave * frame.stride, count)]
        if others:
            columns = np.vstack([columns, *others])
        for first, last in pairwise(cuts):
            basis = np.linalg.qr(modes[:, : last - first].T)[0]
            columns[:, first:last] -= columns[:, first:last] @ basis @ basis.T
        if others:
            columns = _without(columns[: -len(others)], columns[-len(others) :])
        self.columns, self._basis = columns, np.linalg.qr(modes.T)[0] if len(cuts) > 2 else basis
        self.gram = _gram(columns, 1 + order)

    def _modes(self, count: int) -> Array:
        """The filter's free responses, and a drift."""
        starts = np.zeros((self.order + 2, count))
        for power in range(self.order + 1):
            starts[power, : power + 1] = [math.comb(power, k) * (-1) ** k for k in range(power + 1)]
        modes: Array = lfilter([1.0], self.denominator, starts)
        modes[-1] = 1.0
        return modes

    def sketch(self, gram: Array | None = None) -> Solution:
        """A fit of this order with no search over the taps; by default, to this episode alone."""
        return solve(self.gram if gram is None else gram, self._frame, self.order, min(self.order + 1, 4))

    def misfit(self, solution: Solution) -> float:
        """The output error's energy."""
        output, command = self.parts(solution)
        return float(self.output_energies(solution, (output - command)[None])[0])

    def parts(self, solution: Solution) -> tuple[Array, Array]:
        """A y and B u, filtered; their difference is the residual."""
        used, order = self.columns[solution.columns], self.order
        return self.columns[0] - solution.weights[:order] @ used[:order], solution.weights[order:] @ used[order:]

    def correlation_time(self, residual: Array) -> float:
        """How many times the residual's power in the bandwidth exceeds that of white noise of its variance."""
        pole = math.exp(-2 * self._frame.bandwidth * self._frame.stride)
        slow = lfilter([math.sqrt(1 - pole**2)], [1.0, -pole], residual)
        return max(float(slow @ slow / (residual @ residual + 1e-300)), 1.0)

    def output_energies(self, solution: Solution, signals: Array) -> Array:
        """The energies of filtered signals as outputs above the bandwidth, which are comparable between orders.

        The residual itself is not: a pole and a zero that cancel would lower it just by whitening it.
        """
        size = 1 << (signals.shape[1] - 1).bit_length()
        shift = np.exp(-2j * np.pi * np.arange(1, size // 2 + 1) / size)
        difference, order = 1 - shift, self.order
        a = difference**order - shift * np.polyval(solution.weights[order - 1 :: -1], difference)
        own = np.abs(a * difference / np.polyval(self.denominator[::-1], shift))
        common = np.abs(difference / (1 - math.exp(-self._frame.bandwidth * self._frame.stride) * shift)) ** 3
        weighting = np.minimum(common / own, _LARGEST_WEIGHTING) ** 2
        energies: Array = np.abs(np.fft.rfft(signals, size)[:, 1:]) ** 2 @ weighting / size
        return energies

    def load_change(self, solution: Solution) -> int | None:
        """The steps before the end at which one load step would explain much of the residual, if there is one."""
        output, command = self.parts(solution)
        residual = output - command
        match = lfilter([1.0], self.denominator, residual[::-1])[::-1]
        impulse = np.zeros(len(residual))
        impulse[0] = 1.0
        explained = match**2 / np.cumsum(lfilter([1.0], self.denominator, impulse) ** 2)[::-1]
        row = int(np.argmax(explained))
        if explained[row] <= _LOAD_SHARE * (residual @ residual):
            return None
        return (len(residual) - row) * self._frame.stride

    def wave(self, solution: Solution) -> float | None:
        """The frequency of a sine that would explain much of the residual, if there is one.

        The weights may give way to it. In a closed loop they would otherwise explain it by the controller's inverse.
        """
        output, command = self.parts(solution)
        residual, count = output - command, len(output)
        size = _WAVE_GRID << count.bit_length()
        power = np.abs(np.fft.rfft(residual, size))
        peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
        peaks = peaks[peaks * count > size * _FEWEST_PERIODS]
        if not len(peaks):
            return None
        angles = 2 * np.pi / size * peaks[np.argsort(power[peaks])[-_WAVE_PEAKS:]]
        known = np.linalg.qr(np.hstack([self.columns[solution.columns].T, self._basis]))[0]
        sines = np.exp(1j * angles[:, None] * np.arange(count))
        pairs = np.stack([sines.real, sines.imag], 1)
        pairs -= pairs @ known @ known.T
        match = pairs @ residual
        normal = pairs @ pairs.transpose(0, 2, 1) + _CROSS_RIDGE * count * np.eye(2)
        explained = (match * np.linalg.solve(normal, match[:, :, None])[:, :, 0]).sum(1)
        best = int(np.argmax(explained))
        return (
            float(angles[best]) / self._frame.stride if explained[best] > _WAVE_SHARE * (residual @ residual) else None
        )


def _wave_shapes(angle: float, count: int) -> list[Array]:
    """A sine whose size and phase may change steadily, as those of real waves do."""
    sine, ramp = np.exp(1j * angle * np.arange(count)), np.linspace(-1, 1, count)
    return [sine.real, sine.imag, ramp * sine.real, ramp * sine.imag]


def _gram(columns: Array, outputs: int) -> Array:
    """The columns' products, leaving out lags too far apart to share a fit.

    The whole matrix would also be large enough for BLAS to start threads, for which a tick must not wait.
    """
    size = len(columns)
    gram = np.zeros((size, size))
    gram[:outputs] = columns[:outputs] @ columns.T
    gram[outputs:, :outputs] = gram[:outputs, outputs:].T
    for gap in range(MOST_TAPS):
        lags = np.arange(outputs, size - gap)
        products = np.einsum("ij,ij->i", columns[outputs : size - gap], columns[outputs + gap :])
        gram[lags, lags + gap] = gram[lags + gap, lags] = products
    return gram


def _without(columns: Array, others: Array) -> Array:
    """Remove what the other axes' commands explain. The ridge leaves to this axis what either could explain."""
    others = others / (np.linalg.norm(others, axis=1, keepdims=True) + 1e-300)
    shares = np.linalg.solve(others @ others.T + _CROSS_RIDGE * np.eye(len(others)), others @ columns.T)
    remainder: Array = columns - shares.T @ others
    return remainder


def solve(gram: Array, frame: Frame, order: int, taps: int) -> Solution:
    """The best fit over the frame's delays."""
    offsets = np.arange(len(frame.delays))[:, None]
    columns = 1 + np.arange(order + taps) + offsets * (np.arange(order + taps) >= order)
    # A command column that the episode barely reaches must not be scaled up into a regressor.
    scale = np.sqrt(np.diag(gram)) + 1e-150
    scale[1 + order :] = scale[1 + order :].max()
    unit = gram / scale / scale[:, None]
    normal = unit[columns[:, :, None], columns[:, None, :]] + 1e-13 * np.eye(order + taps)
    right = unit[0, columns]
    weights = np.linalg.solve(normal, right[:, :, None])[:, :, 0]
    costs = 1 - (weights * right).sum(1)
    best = int(np.argmin(costs))
    chosen = columns[best]
    return Solution(order, frame.delays[best], chosen, weights[best] * scale[0] / scale[chosen],
                    max(float(costs[best]), 1e-12) * scale[0] ** 2)  # fmt: skip


def covariance(gram: Array, solution: Solution) -> Array:
    """Of [a, b], for residuals of unit variance."""
    normal = gram[np.ix_(solution.columns, solution.columns)]
    scale = np.sqrt(np.diag(normal)) + 1e-150
    scale[: solution.order] *= -1
    inverse: Array = np.linalg.inv(normal / scale / scale[:, None] + 1e-13 * np.eye(len(scale)))
    result: Array = inverse / scale / scale[:, None]
    return result
