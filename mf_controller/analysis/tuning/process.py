"""A process model, and its prediction error on a log.

    e = W (A y - q^-delay B u) / F

A       its poles, given as rates per row
F       the same poles, mirrored if unstable, so that A y / F is y itself for a stable plant
W       whitens what is left: drift, loads and coloured noise. That also keeps feedback from biasing the fit.

B, each segment's initial state and offset, and the effect of other inputs follow by linear least squares.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from mf_controller.core.arrays import Array
from mf_controller.core.linear.transfer import TransferFunction

FASTEST = 3.0  # per row: such a lag is over within the row
_FASTEST_GROWTH = 0.5  # per row
_MEMORIES = (0.0, 0.7, 0.93, 0.985)  # poles of the averages of the past from which W predicts
_DRIFTS = (0.0, 0.3, 0.5, 0.7, 0.85, 0.95)  # poles for a random walk under ever more noise
_COLOURED = 25.0  # the gain in log-likelihood, doubled, for which W is worth its weights
_RIDGE = 1e-10

Filter = tuple[Array, Array]


@dataclass(frozen=True)
class Segment:
    start: float  # in the log's rows
    signals: Array  # the output, the command, and shapes of other inputs; each less its starting level
    levels: tuple[float, float]  # those of the output and the command
    at_rest: bool = False


@dataclass(frozen=True)
class Data:
    segments: tuple[Segment, ...]
    stride: int  # the log's rows in each of these
    whitening: Filter | None = None
    skip: int = 0  # rows at a segment's start that may still answer to commands from before it

    @cached_property
    def length(self) -> int:
        return max(each.signals.shape[1] for each in self.segments)

    def skipped(self, segment: Segment) -> int:
        return 0 if segment.at_rest else min(self.skip, segment.signals.shape[1] // 3)

    def split(self, values: Array) -> list[Array]:
        return np.split(
            values, np.cumsum([each.signals.shape[1] - self.skipped(each) for each in self.segments[:-1]], dtype=int)
        )


@dataclass(frozen=True)
class Family:
    """Its parameters are the delay in rows, then the coefficients of each factor s^2 + a s + b, and of one s + c.

    These are scaled as logarithms are, but may pass through zero, where the plant integrates.
    """

    poles: int
    zeros: int = 0
    unstable: bool = False  # the first factor may be

    @property
    def size(self) -> int:
        return 2 + self.poles + self.zeros + self.unstable

    @cached_property
    def _powers(self) -> Array:
        return np.array([1.0, 2.0] * (self.poles // 2) + [1.0] * (self.poles % 2))

    def bounds(self, length: int) -> tuple[Array, Array]:
        highest = np.arcsinh(np.where(self._powers == 2, FASTEST**2 / 2, 1.5 * FASTEST) * length**self._powers)
        lowest = np.zeros(self.poles)
        if self.unstable:
            lowest[:2] = -np.arcsinh((_FASTEST_GROWTH * length) ** self._powers[:2])
        return np.append(1.0, lowest), np.append(max(length / 2, 2), highest)

    def rates(self, parameters: Array, length: int) -> list[list[complex]]:
        """By factor."""
        weights, factors = (np.sinh(parameters[1:]) / length**self._powers).tolist(), []
        for a, b in zip(weights[::2], weights[1::2], strict=False):
            root = cmath.sqrt(a * a / 4 - b)
            factors.append([root - a / 2, -root - a / 2])
        return factors + [[complex(-weights[-1])]] * (self.poles % 2)

    def parameters(self, delay: float, rates: Sequence[complex], length: int) -> Array:
        """The nearest member. Surplus fast poles become delay, and missing ones are as fast as can be."""
        kept = sorted((complex(each if self.unstable else -abs(each.real) + 1j * each.imag) for each in rates),
                      key=lambda each: (each.real <= 0, abs(each), each.imag))  # fmt: skip
        delay += sum(1 / max(abs(each), 1 / length) for each in kept[self.poles :])
        kept = (kept + [complex(-FASTEST)] * self.poles)[: self.poles]
        pairs = [each for each in kept if each.imag > 0 and each.conjugate() in kept]
        real = [
            math.copysign(abs(each), each.real) for each in kept if each not in pairs and each.conjugate() not in pairs
        ]
        factors = [(-2 * each.real, abs(each) ** 2) for each in pairs]
        factors += [(-one - other, one * other) for one, other in zip(real[::2], real[1::2], strict=False)]
        weights = [weight for factor in sorted(factors, key=min) for weight in factor] + [-each for each in real[-1:]]
        scaled = np.arcsinh(np.array(weights[: self.poles]) * length**self._powers)
        return np.asarray(np.clip(np.append(delay, scaled), *self.bounds(length)))


@dataclass(frozen=True)
class Process:
    family: Family
    parameters: Array
    data: Data
    taps: Array  # of B, in powers of the difference
    gram: Array  # of the taps' columns
    residual: Array
    response: Array  # the command's part, filtered like the residual

    @cached_property
    def cost(self) -> float:
        return float(self.residual @ self.residual) + 1e-300

    @property
    def delay(self) -> float:
        return float(self.parameters[0])

    @property
    def rates(self) -> list[complex]:
        return [rate for factor in self.family.rates(self.parameters, self.data.length) for rate in factor]

    def with_taps(self, change: Array) -> "Process":
        return replace(self, taps=self.taps + change)

    def plant(self, stride: int, bandwidth: float, noise: float) -> TransferFunction:
        """`stride` is the controller's steps in a row of the log."""
        rates, a, numerator = np.array(self.rates), np.ones(1), np.zeros(len(self.taps))
        for rate in rates:
            a = np.convolve(a, [-np.expm1(rate), np.exp(rate)])
        for power, tap in enumerate(self.taps):
            numerator[: power + 1] += tap * np.poly(np.ones(power))
        whole, part = divmod(self.delay, 1)
        b, size = np.convolve(numerator, [1 - part, part]), len(rates) + len(numerator) + 1
        return TransferFunction(
            np.cumsum(a.real)[:-1], b, int(whole), np.zeros((size, size)), stride * self.data.stride, bandwidth, noise
        )


def _polynomial(rates: Sequence[complex]) -> list[float]:
    poles = [cmath.exp(rate) for rate in rates]
    return [1.0, -sum(poles).real, *([(poles[0] * poles[1]).real] if len(poles) > 1 else [])]


def explain(data: Data, family: Family, parameters: Array) -> Process:
    factors = [
        (_polynomial(rates), _polynomial([complex(-max(abs(each.real), 1 / data.length), each.imag) for each in rates]))
        for rates in family.rates(parameters, data.length)
    ]
    columns = np.hstack([_columns(data, segment, family, factors, parameters[0]) for segment in data.segments])
    count = 2 + family.zeros
    columns, others = columns[:count], columns[count:]
    if len(others):
        columns = columns - _solve(others @ others.T, others @ columns.T).T @ others
    gram = columns[1:] @ columns[1:].T
    taps = _solve(gram, columns[1:] @ columns[:1].T)[:, 0]
    response = taps @ columns[1:]
    return Process(family, parameters, data, taps, gram, columns[0] - response, response)


def _solve(gram: Array, right: Array) -> Array:
    scale = np.sqrt(np.diag(gram))[:, None] + 1e-150
    return np.asarray(np.linalg.solve(gram / scale / scale.T + _RIDGE * np.eye(len(gram)), right / scale) / scale)


def _columns(
    data: Data, segment: Segment, family: Family, factors: list[tuple[list[float], list[float]]], delay: float
) -> Array:
    signals, skip, (whole, part) = segment.signals, data.skipped(segment), divmod(delay, 1)
    count, whole = signals.shape[1], int(whole)
    outputs, inputs = np.ones((2, count)), np.zeros((len(signals), count))
    outputs[0], inputs[2:], inputs[0, skip] = signals[0], signals[2:], 1.0
    inputs[1, whole:] = (1 - part) * signals[1, : max(count - whole, 0)]
    inputs[1, whole + 1 :] += part * signals[1, : max(count - whole - 1, 0)]
    for own, forgetting in factors:
        inputs = lfilter([1.0], forgetting, inputs)
        outputs = outputs if own == forgetting else lfilter(own, forgetting, outputs)
    starts = [outputs[1]] if segment.at_rest else [np.cumsum(inputs[0]), *_differences(inputs[0], family.poles)]
    rows = np.array([*starts, outputs[0], *_differences(inputs[1], family.zeros + 1), *inputs[2:]])[:, skip:]
    if data.whitening is not None:
        rows = lfilter(*data.whitening, rows)
    basis = np.linalg.qr(rows[: len(starts)].T)[0]
    columns: Array = rows[len(starts) :] - rows[len(starts) :] @ basis @ basis.T
    return columns


def _differences(signal: Array, count: int) -> list[Array]:
    found = [signal]
    for _ in range(count - 1):
        found.append(found[-1].copy())
        found[-1][1:] -= found[-2][:-1]
    return found


def past_averages(signal: Array, memories: Sequence[float] = _MEMORIES) -> Array:
    return np.array([lfilter([0.0, 1 - memory], [1.0, -memory], signal) for memory in memories])


def simulated(process: Process) -> Process:
    """With the plain simulation's error."""
    return explain(replace(process.data, whitening=None), process.family, process.parameters)


def as_if_drifting(process: Process) -> Process:
    """Under the random walk that would best explain the output without the command."""
    filters = [(np.array([1.0, -1.0]), np.array([1.0, -pole])) for pole in _DRIFTS]
    tried = (explain(replace(process.data, whitening=each), process.family, process.parameters) for each in filters)
    return min(tried, key=lambda each: each.cost + each.response @ each.response)


def whitening_for(process: Process) -> Filter | None:
    """None where the simulation's error is white already."""
    plain = simulated(process)
    past = np.hstack([past_averages(each) for each in plain.data.split(plain.residual)])
    weights = _solve(past @ past.T, past @ plain.residual[:, None])[:, 0]
    left = float(np.sum((plain.residual - weights @ past) ** 2)) + 1e-300
    if len(plain.residual) * math.log(plain.cost / left) < _COLOURED:
        return None
    denominator = np.poly(_MEMORIES)
    numerator = denominator.copy()
    for index, memory in enumerate(_MEMORIES):
        numerator[1:] -= weights[index] * (1 - memory) * np.poly(np.delete(_MEMORIES, index))
    return numerator, denominator
