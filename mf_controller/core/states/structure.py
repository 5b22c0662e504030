"""Which signals a loop's twin takes as its states, and a first guess of their equations by least squares."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mf_controller.core.arrays import Array
from mf_controller.core.fading import fading_sums
from mf_controller.core.lesson.evidence import sensor_noise
from mf_controller.core.states.twin import AUXILIARY, OUTPUT, RATE, Layout, StateTwin
from mf_controller.core.twin.channels import COMMAND
from mf_controller.core.twin.stretch import Stretch

_MEMORIES = (0.0, 0.5, 0.75, 0.88, 0.94, 0.97)  # of the fading sums that stand for a signal's past
_ANSWERS = 40.0  # chi-squared with six degrees of freedom: chance gives that less than once in a million
_MOST_SIGNALS = 6  # in one twin: a fit's time grows with the fourth power of their number
_REPEATS = 0.97  # correlation, from which two signals say the same
_REPEAT_WIDTH = 2.5  # rows, of the smoothing for that
_SLOW = 12  # times the width of the bell that takes the noise out, for the mean that takes a load out
_EDGE = 15  # rows at each end of a stretch, which the bell sees only in part
_ALIKE = 0.85  # correlation of one signal's slope with another signal, that makes this its rate
_DELAYS = (0, 1, 2, 3, 4, 6, 8, 11, 15)  # rows
_LAGS = (0.3, 1.5, 4.0, 10.0)
_RIDGE = 1e-4  # of each term's own size, as two signals may be nearly the same
_FINEST = 5e-4  # of a signal's range: the least noise that is assumed, as no twin is exact


def signals_that_answer(probe: Stretch, needed: Collection[int]) -> set[int]:
    """With those that are `needed`: the auxiliary signals that the command helps to predict, beyond their own past.

    The clearest answers come first, and one that only repeats another signal is left out.
    """
    assert probe.others is not None
    commands = _past(probe.own(COMMAND) - probe.own(COMMAND).mean())
    centred = probe.others[1:, probe.first :] - probe.others[1:, probe.first :].mean(1, keepdims=True)
    answers = {}
    for signal, values in enumerate(centred, AUXILIARY):
        own = np.vstack([_past(values), np.ones(len(values))])
        without, beside = (_residual_variance(terms, values) for terms in (own, np.vstack([own, commands])))
        answers[signal] = len(values) * np.log(without / beside) if beside else 0.0
    smooth = _band([np.vstack([probe.readings, probe.others])], [probe], 0, _REPEAT_WIDTH)
    repeats = np.abs(np.nan_to_num(np.corrcoef(smooth))) > _REPEATS
    found = set(needed)
    for signal in sorted(answers, key=answers.__getitem__, reverse=True):
        if answers[signal] > _ANSWERS and len(found) < _MOST_SIGNALS and not repeats[signal, [OUTPUT, *found]].any():
            found.add(signal)
    return found


def _past(values: Array) -> Array:
    earlier = np.append(0.0, values[:-1])
    return np.array([fading_sums(earlier, memory) if memory else earlier for memory in _MEMORIES])


def _residual_variance(terms: Array, values: Array) -> float:
    return float(np.var(values - _regressed(terms, values, 1e-12) @ terms))


def _regressed(terms: Array, targets: Array, ridge: float = _RIDGE) -> Array:
    products = terms @ terms.T
    weights: Array = np.linalg.solve(products + np.diag(ridge * np.diag(products) + 1e-300), terms @ targets.T).T
    return weights


def sensors(layout: Layout, stretch: Stretch) -> tuple[Array, Array]:
    """Each signal's noise in one step, and the steps between its samples."""
    readings, fresh = layout.readings(stretch)
    noises = [sensor_noise(values[new > 0]) for values, new in zip(readings, fresh, strict=True)]
    in_a_row = np.array([max(noise, tick / 12**0.5) for noise, tick in noises])
    rows_between = np.array([np.median(np.diff(np.flatnonzero(new))) if new.sum() > 1 else 1.0 for new in fresh])
    intervals = np.where(rows_between > 1, rows_between * stretch.stride, 1.0)
    averaged = np.sqrt(np.maximum(stretch.stride / intervals, 1.0))
    return np.maximum(in_a_row * averaged, _FINEST * np.ptp(readings, axis=1) + 1e-100), intervals


class Regression:
    """Of each signal's slope on the signals and the force, in a band that leaves out the noise and the loads."""

    def __init__(self, stretches: Sequence[Stretch], auxiliary: Collection[int], has_rate: bool, width: float) -> None:
        """`width` is that of the bell which smooths the signals, in rows."""
        self._signals = signals = (OUTPUT, *[RATE] * has_rate, *sorted(auxiliary))
        plain = Layout(signals, (), ())
        readings = [plain.readings(each)[0] for each in stretches]
        self._values, self._slopes, self._bends = (_band(readings, stretches, order, width) for order in range(3))
        pairs = self._pairs()
        self._rates = tuple(sorted(set(pairs.values())))
        # These are no rates, and have none measured. So each may need a hidden one.
        self.lone = tuple(each for each in signals if each not in pairs and each not in self._rates)
        noises, intervals = sensors(plain, stretches[-1])
        blank = StateTwin(
            plain, np.zeros(0), np.zeros(0), 0.0, 0.0, stretches[0].stride, noises, intervals, np.zeros(3)
        )
        self._actuators = [blank._replace(delay=delay, lag=lag) for delay in _DELAYS for lag in _LAGS]
        self._forces = [
            _band([twin.forces(each.commands)[None] for each in stretches], stretches, 0, width)
            for twin in self._actuators
        ]

    def guess(self, hidden: tuple[int, ...]) -> StateTwin:
        """With a hidden rate for each of those signals."""
        layout = Layout(self._signals, hidden, self._rates)
        behind = [layout.state_of(each) for each in hidden]
        states = np.vstack([self._values, self._slopes[behind]])
        fits = [_regression(states, force, np.vstack([self._slopes, self._bends[behind]])) for force in self._forces]
        best = int(np.argmin([np.log(np.delete(shares, behind)).sum() for _, shares in fits]))
        equations = fits[best][0]
        for signal in hidden:
            equations[layout.state_of(signal)] = np.arange(layout.states + 1) == layout.hidden_rate_of(signal)
        actuator = self._actuators[best]
        delay = max(actuator.delay - 0.5, 0.0)  # a force acts over the row that follows its sample
        return actuator._replace(layout=layout, system=equations[:, :-1], push=equations[:, -1], delay=delay)

    def _pairs(self) -> dict[int, int]:
        """The rate of each signal that has one measured: the auxiliary signal that is most like its slope.

        While an angle swings at one frequency, its rate's slope is like the angle too, but less so.
        """
        signals = self._signals
        count = len(signals)
        likeness = np.abs(np.nan_to_num(np.corrcoef(self._slopes, self._values)))[:count, count:]
        likeness *= np.outer(np.array(signals) >= AUXILIARY, np.array(signals) >= AUXILIARY)
        likeness *= (likeness > _ALIKE) & (likeness > likeness.T)
        pairs = {signal: signals[row.argmax()] for signal, row in zip(signals, likeness, strict=True) if row.any()}
        return pairs | ({OUTPUT: RATE} if RATE in signals else {})


def _band(signals: Sequence[Array], stretches: Sequence[Stretch], order: int, width: float) -> Array:
    """That derivative of each, without the noise and the slow part, for all stretches side by side."""
    parts = []
    for each, stretch in zip(signals, stretches, strict=True):
        centred = each - each.mean(1, keepdims=True)
        smooth = gaussian_filter1d(centred, width, order=order, truncate=6.0)[:, _EDGE:-_EDGE]
        parts.append((smooth - gaussian_filter1d(smooth, _SLOW * width))[:, max(stretch.first - _EDGE, 0) :])
    return np.hstack(parts)


def _regression(states: Array, force: Array, slopes: Array) -> tuple[Array, Array]:
    """Each slope's equation, and the share of its variance that this leaves."""
    terms = np.vstack([states, force])
    equations = _regressed(terms, slopes)
    return equations, np.var(slopes - equations @ terms, axis=1) / (np.var(slopes, axis=1) + 1e-300) + 1e-12
