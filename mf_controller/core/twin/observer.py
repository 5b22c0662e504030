"""The twin's Kalman filter. What each reading adds to its prediction is a surprise, and the fit makes those small.

The gains start from knowing nothing of the states, so a stretch of any length needs no initial state to be fitted.
"""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.model import Twin

FIRST_SAMPLES = _FIRST_SAMPLES = 4  # of a stretch, which only place the states
_STATES = 7  # as Dynamics.correct takes them
_ROWS = 160  # after which the gains are held: a slower observer than that could not follow a load
_SETTLED = 1e-6  # relative change of the surprise's variance, at which the gains are held sooner
_UNKNOWN = 1e4  # sensor variances, of a state at the start
_WAVE_MEMORY = 5  # radians over which a wave gathers its variance


class Observer:
    def __init__(self, twin: Twin, interval: int) -> None:
        """`interval` is the rows between two fresh samples."""
        self._gains = np.zeros((_ROWS, _STATES + 1))  # one row per sample; last, one over the surprise's deviation
        self._last = 0
        matrices = np.zeros((4, _STATES + 1, _STATES))
        present = [0, 1] + [2] * (twin.order == 2) + [3, 4] * bool(twin.mode_share) + [5, 6] * bool(twin.wave_pace)
        self._count = len(present)
        self._present = present + [0] * (_STATES - len(present))
        self._linearise(Dynamics(twin), matrices[0])
        drift, covariance = matrices[1, 0], matrices[2]
        drift[0], drift[1] = twin.gust_pace ** (2 * twin.order), twin.load_pace ** (2 * twin.order + 2)
        covariance[0, 0] = covariance[1, 1] = _UNKNOWN
        if twin.order == 2:
            covariance[2, 2] = _UNKNOWN
        if twin.mode_share:  # it starts near the body
            rigid, mode = 2 * (twin.order == 2), present.index(3)
            covariance[mode, rigid] = covariance[rigid, mode] = _UNKNOWN
            covariance[mode, mode], covariance[mode + 1, mode + 1] = 2 * _UNKNOWN, _UNKNOWN * twin.mode**2
        if twin.wave_pace:
            wave = present.index(5)
            drift[wave + 1] = twin.wave_pace ** (2 * twin.order + 2)
            covariance[wave, wave] = covariance[wave + 1, wave + 1] = (
                drift[wave + 1] * _WAVE_MEMORY / twin.wave_frequency
            )
        self._riccati(matrices[0], drift, covariance, matrices[3], interval)

    def _linearise(self, body: Dynamics, system: Array) -> None:
        """A of  next states = A states,  and in the last row C of  output = C states,  for a body near rest."""
        body.drop_nonlinear_terms()
        for column in range(self._count):
            state = self._present[column]
            body.balance(0.0)
            body.correct(state == 0, state == 1, state == 2, state == 3, state == 4, state == 5, state == 6)
            system[_STATES, column] = body.output()
            body.move(0.0)
            for row in range(self._count):
                system[row, column] = body.state(self._present[row])

    def _riccati(self, system: Array, drift: Array, covariance: Array, work: Array, interval: int) -> None:
        """K = P C' / (C P C' + 1);  P -= K C P;  then P = A P A' + drift for each row."""
        count, before = self._count, 0.0
        for sample in range(max(_ROWS // interval, _ROWS // 4)):
            variance = 1.0
            for i in range(count):
                total = 0.0
                for j in range(count):
                    total += covariance[i, j] * system[_STATES, j]
                work[_STATES, i] = total
                variance += system[_STATES, i] * total
            variance = max(variance, 1.0)
            for i in range(count):
                gain = self._gains[sample, self._present[i]] = work[_STATES, i] / variance
                for j in range(count):
                    covariance[i, j] -= gain * work[_STATES, j]
            self._gains[sample, _STATES], self._last = 1 / math.sqrt(variance), sample
            if abs(variance - before) < _SETTLED * variance:
                return
            before = variance
            for _ in range(interval):
                for i in range(count):
                    for j in range(count):
                        total = 0.0
                        for k in range(count):
                            total += system[i, k] * covariance[k, j]
                        work[i, j] = total
                for i in range(count):
                    for j in range(i + 1):
                        total = drift[i] if i == j else 0.0
                        for k in range(count):
                            total += work[i, k] * system[j, k]
                        covariance[i, j] = covariance[j, i] = total

    def start(self, body: Dynamics, commands: Array, first: int, output: float) -> None:
        """Bring the actuator through the commands before the `first` row, and stand the body at its output."""
        body.hold_actuator(commands[0])
        for row in range(first):
            body.actuate(commands[max(row - body.delay, 0)], commands[max(row - body.delay - 1, 0)])
        body.balance(output)

    def correct(self, body: Dynamics, sample: int, surprise: float) -> None:
        row = min(sample, self._last)
        body.correct(
            surprise * self._gains[row, 0], surprise * self._gains[row, 1], surprise * self._gains[row, 2],
            surprise * self._gains[row, 3], surprise * self._gains[row, 4], surprise * self._gains[row, 5],
            surprise * self._gains[row, 6],
        )  # fmt: skip

    def predict(
        self,
        body: Dynamics,
        commands: Array,
        readings: Array,
        fresh: Array,
        places: Array,
        first: int,
        surprises: Array,
        misses: Array,
    ) -> None:
        """Fill in the surprises by row, and the misses by fresh sample after the first few.

        A miss is a surprise over its own deviation, times the deviations' geometric mean. So the misses' size alone
        gives the likelihood.
        """
        body.shift(places[first])
        self.start(body, commands, first, readings[first])
        sample, logarithms = 0, 0.0
        for row in range(first, len(commands)):
            if fresh[row]:
                surprise = surprises[row] = readings[row] - body.output()
                self.correct(body, sample, surprise)
                if sample >= _FIRST_SAMPLES:
                    misses[sample - _FIRST_SAMPLES] = surprise * self._gains[min(sample, self._last), _STATES]
                sample += 1
            if body.varies:
                body.follow(places[row])
            body.move(body.actuate(commands[max(row - body.delay, 0)], commands[max(row - body.delay - 1, 0)]))
        for row in range(_FIRST_SAMPLES, min(sample, self._last)):
            logarithms += math.log(self._gains[row, _STATES])
        logarithms += max(sample - max(self._last, _FIRST_SAMPLES), 0) * math.log(self._gains[self._last, _STATES])
        deviation = math.exp(-logarithms / max(sample - _FIRST_SAMPLES, 1))
        for row in range(sample - _FIRST_SAMPLES):
            misses[row] *= deviation
