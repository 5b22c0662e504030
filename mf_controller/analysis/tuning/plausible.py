"""The best process model for a log, and the others that fit it about as well."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from mf_controller.analysis.tuning.process import FASTEST, Data, Family, Process, explain, whitening_for
from mf_controller.core.arrays import Array
from mf_controller.core.linear.transfer import TransferFunction

# In twice the log-likelihood: three standard errors in any one direction. A model within it fits about as well.
_ABOUT_AS_WELL = 9.0
_PRICE_OF_A_WEIGHT, _SHARE_PER_WEIGHT = 10.0, 0.04  # likewise; and of the error, as misfit is no noise
_HINT = 4.0  # the price at which a richer model is not believed, but is allowed for
_HUMBLE = (Family(1), Family(2), Family(2, 1))  # no evidence is needed to suspect a second lag, or a zero
_EXACT = 1e-3  # of the response: no model of a robot is believed more closely
_SPLITS = (0.05, 0.4, 0.8)  # of the delay, that one more lag may stand for
_RESONANCES, _DAMPING = 28, 0.08
_UNKNOWN = 1.5  # the spread of a parameter of which the log says nothing
_AROUND = (0.25, 0.5, 1.0, 2.0, 4.0)  # times the crossover: where the rivals are made to differ most
_HIDDEN, _HIDDEN_DAMPING = np.geomspace(1.2, 5, 6), 0.1  # times the crossover: modes that the log must rule out
_DIRECTIONS = (1, 1j, 1 + 1j)  # in the response's logarithm: its size, its phase, and both

Start = tuple[float, Sequence[complex]]  # a delay, and rates


def refine(start: Process, tolerance: float = 1e-5, fixed: Sequence[int] = ()) -> Process:
    data, family, free = start.data, start.family, np.delete(np.arange(len(start.parameters)), list(fixed))
    low, high = (each[free] for each in family.bounds(data.length))
    size, best = math.sqrt(start.cost), [start]
    scale = np.append(max(0.15 * start.delay, 0.7), np.full(family.poles, 0.3))[free]
    origin = np.clip(start.parameters[free], low + 0.01 * scale, high - 0.01 * scale)

    def residual(moves: Array) -> Array:
        parameters = start.parameters.copy()
        parameters[free] = origin + (moves - 1) * scale
        found = explain(data, family, parameters)
        if found.cost < best[0].cost:
            best[0] = found
        return found.residual / size

    bounds = (1 + (low - origin) / scale, 1 + (high - origin) / scale)
    least_squares(residual, np.ones(len(origin)), bounds=bounds, diff_step=1e-4, ftol=tolerance, xtol=1e-3, max_nfev=20)
    return best[0]


def refit(process: Process, data: Data) -> Process:
    return refine(explain(data, process.family, process.family.parameters(process.delay, process.rates, data.length)))


def _with_a_lag(process: Process) -> list[Start]:
    lags = [max(share * process.delay, 1 / FASTEST) for share in _SPLITS]
    return [(process.delay - lag, [*process.rates, -1 / lag]) for lag in lags]


def _resonant(process: Process, rates: Sequence[complex]) -> list[Start]:
    modes = np.geomspace(6 / process.data.length, 1.5, _RESONANCES) * complex(-_DAMPING, 1)
    return [(delay, [*rates, mode, mode.conjugate()]) for mode in modes for delay in (1.5, process.delay / 2)]


def _search(data: Data, guesses: Sequence[Start], reactive: bool) -> list[Process]:
    """Each family starts from those within it, and from the guesses."""
    found: list[Process] = []

    def fit(family: Family, *groups: Sequence[Start]) -> Process:
        """The best start of each group is followed."""
        tried = [[explain(data, family, family.parameters(*each, data.length)) for each in group] for group in groups]
        starts = sorted(
            (min(group, key=lambda each: each.cost) for group in tried if group), key=lambda each: each.cost
        )
        found.append(min((refine(each, 1e-3) for each in starts[:2]), key=lambda each: each.cost))
        return found[-1]

    delays, rates = np.geomspace(1.5, data.length / 4, 12), np.geomspace(1 / data.length, 0.5, 5)
    one = fit(Family(1), [(delay, [-rate]) for delay in delays for rate in rates], guesses)
    two = fit(Family(2), _with_a_lag(one), _resonant(one, []), guesses)
    sooner = [(share * two.delay, two.rates) for share in (0.1, 0.4, 0.7)]
    led = fit(Family(2, 1), [(two.delay, two.rates)], [*sooner, *_with_a_lag(one), *guesses])
    three = fit(Family(3), _with_a_lag(two), _resonant(two, one.rates), guesses)
    fit(Family(3, 1), [*_with_a_lag(led), (three.delay, three.rates)], guesses)
    fit(Family(4), _with_a_lag(three), [*_resonant(two, two.rates), *guesses])
    fit(Family(4, 2), _resonant(two, two.rates), guesses)
    if reactive:  # only feedback can have held an unstable plant
        growing = [(delay, [rate, -rate]) for rate in np.geomspace(0.003, 0.3, 7) for delay in (1.5, 4, 12)]
        fit(Family(1, 0, True), growing, guesses)
        falling = fit(Family(2, 0, True), growing, guesses)
        fit(Family(3, 0, True), _with_a_lag(falling), guesses)
    return found


def _priced(process: Process, price: float = _PRICE_OF_A_WEIGHT) -> float:
    """Where the error is not white, it is partly misfit, which spare weights can mimic far better than noise."""
    rows, share = len(process.residual), _SHARE_PER_WEIGHT * (process.data.whitening is not None)
    return rows * math.log(process.cost) + process.family.size * (price + share * rows)


def _variance(process: Process) -> float:
    """Of one row. Misfit gathers where the command moves, so those rows count most."""
    change = np.abs(np.diff(process.response, prepend=0)) + 1e-300
    squares, weights = process.residual**2, np.minimum(change, np.quantile(change, 0.99)) ** 2
    floor = _EXACT**2 * float(np.mean(process.response**2))
    return max(float(squares.mean()), float(squares @ weights / (weights.sum() + 1e-300)), floor, 1e-300)


@dataclass(frozen=True)
class Plausible:
    best: Process
    optima: list[Process]  # of each family that fits about as well
    variance: float

    @classmethod
    def of(cls, data: Data, guesses: Sequence[TransferFunction], bandwidth: float, reactive: bool) -> "Plausible":
        """The guesses and the bandwidth count in the log's rows."""
        starts = [
            (each.dead_time / data.stride, (-np.log(1 - each.poles() + 0j) * data.stride / each.stride).tolist())
            for each in guesses
        ]
        wary = (np.array([1.0, -1.0]), np.array([1.0, -math.exp(-min(bandwidth * data.stride / 4, 0.1))]))
        found = _search(replace(data, whitening=wary), starts, reactive)
        for _ in range(2):
            best = min(found, key=_priced)
            best = replace(best, data=replace(best.data, skip=math.ceil(1.2 * best.delay)))
            data = replace(best.data, whitening=whitening_for(best))
            found = [explain(data, each.family, each.parameters) for each in found]
            least = min(map(_priced, found))
            hopeful = [each.family in _HUMBLE or _priced(each) < least + 0.3 * len(each.residual) for each in found]
            found = [refine(each) for each, hope in zip(found, hopeful, strict=True) if hope]
        best = min(found, key=_priced)
        variance = _variance(best)
        admitted = [each for each in found if each.family in _HUMBLE or _priced(each, _HINT) <= _priced(best, _HINT)]
        return cls(best, [each for each in admitted if each.cost < best.cost + _ABOUT_AS_WELL * variance], variance)

    @property
    def significance(self) -> float:
        """Standard errors by which the response stands out."""
        return math.sqrt(float(self.best.response @ self.best.response) / self.variance)

    def rivals(self, crossover: float) -> list[Process]:
        """Those at the edge of what fits, in the directions that matter to a loop. The crossover is per row here."""
        found = []
        for optimum in self.optima:
            room = _ABOUT_AS_WELL * self.variance - max(optimum.cost - self.best.cost, 0)
            found.append(optimum)
            if room > 0:
                edge = _Edge(optimum, room)
                found += [*edge.by_delay(), *edge.by_response(np.minimum(crossover * np.array(_AROUND), 2.0))]
        return found + list(self._with_hidden_modes(crossover))

    def _with_hidden_modes(self, crossover: float) -> Iterator[Process]:
        """A gentle log hardly stirs a resonance above its own pace, yet tighter gains would."""
        best, length = self.best, self.best.data.length
        if best.family.poles > 2:
            return
        family = replace(best.family, poles=best.family.poles + 2)
        for frequency in (each for each in crossover * _HIDDEN if each < 1.5):
            mode = frequency * complex(-_HIDDEN_DAMPING, math.sqrt(1 - _HIDDEN_DAMPING**2))
            parameters = family.parameters(best.delay, [*best.rates, mode, mode.conjugate()], length)
            at = int(
                np.argmin([abs(factor[0] - mode) for factor in family.rates(parameters, length)[: family.poles // 2]])
            )
            found = refine(explain(best.data, family, parameters), 1e-4, fixed=[1 + 2 * at, 2 + 2 * at])
            if found.cost < best.cost + _ABOUT_AS_WELL * self.variance:
                yield found


def _log_response(process: Process, frequencies: Array) -> Array:
    plant = replace(process.plant(1, 1.0, 0.0), stride=1)
    return np.asarray(np.log(plant.response(frequencies)[0] + 1e-300))


def _turn(difference: Array) -> Array:
    return np.asarray(difference.real + 1j * np.angle(np.exp(1j * difference.imag)))


class _Edge:
    """Walks from a family's optimum until the error has grown by `room`."""

    def __init__(self, optimum: Process, room: float) -> None:
        self._optimum, self._room = optimum, room
        self._bounds = optimum.family.bounds(optimum.data.length)
        self._steps = np.where(optimum.parameters + 1e-3 < self._bounds[1], 1e-3, -1e-3)
        self._beside = [self._at(step) for step in np.diag(self._steps)]
        slopes = np.array([each.residual - optimum.residual for each in self._beside]) / self._steps[:, None]
        spreads = np.append(max(optimum.delay, 3), np.full(optimum.family.poles, _UNKNOWN))
        self._covariance = np.linalg.pinv(slopes @ slopes.T + np.diag(room / spreads**2), 1e-14)

    def _at(self, move: Array) -> Process:
        optimum = self._optimum
        return explain(optimum.data, optimum.family, np.clip(optimum.parameters + move, *self._bounds))

    def by_delay(self) -> Iterator[Process]:
        """Delay and lag stand in for each other along a curved valley, which only refitting can follow."""
        optimum = self._optimum
        for side in (1, -1):
            last, found, step = optimum, [], side * math.sqrt(self._room * self._covariance[0, 0]) * 0.8
            for _ in range(4):
                move = last.parameters - optimum.parameters + step * self._covariance[0] / self._covariance[0, 0]
                there = self._at(move)
                if abs(there.delay - last.delay) < 1e-3:
                    break
                there = refine(there, 1e-4, fixed=[0])
                used = (there.cost - optimum.cost) / self._room
                if used <= 1:
                    last, found = there, [there]
                if 0.5 < used <= 1:
                    break
                step *= 0.4 if used > 1 else 1.5
            yield from found

    def by_response(self, frequencies: Array) -> Iterator[Process]:
        optimum, own = self._optimum, _log_response(self._optimum, frequencies)
        by_rate = (
            np.array([_turn(_log_response(each, frequencies) - own) for each in self._beside]) / self._steps[:, None]
        )
        powers = (1 - np.exp(-1j * frequencies)) ** np.arange(len(optimum.taps))[:, None]
        by_tap = powers / (optimum.taps @ powers)
        scale = np.sqrt(np.diag(optimum.gram)) + 1e-150
        loose = np.linalg.pinv(optimum.gram / scale / scale[:, None], 1e-12) / scale / scale[:, None]
        for at in range(len(frequencies)):
            for direction in _DIRECTIONS:
                rate, tap = ((each[:, at] * direction).real for each in (by_rate, by_tap))
                move, change = self._covariance @ rate, loose @ tap
                reach = math.sqrt(self._room / (rate @ move + tap @ change + 1e-300))
                for size in (reach, -reach):
                    for share in (0.95, 0.7, 0.45, 0.2):
                        there, taps = self._at(share * size * move), share * size * change
                        if there.cost + taps @ there.gram @ taps <= optimum.cost + self._room:
                            yield there.with_taps(taps)
                            break
