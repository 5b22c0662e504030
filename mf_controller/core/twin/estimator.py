"""The twin's Kalman filter. What each reading adds to its prediction is an innovation, and the fit makes those small.

The gains start from knowing nothing of the states, so a stretch of any length needs no initial state to be fitted.
"""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.model import Twin

FIRST_SAMPLES = _FIRST_SAMPLES = 4  # of a stretch, which only place the states
_STATES = 7  # as Dynamics.correct takes them
_ROWS = 160  # after which the gains are held: a slower estimator than that could not follow a load
_SETTLED = 1e-6  # relative change of the innovation's variance, at which the gains are held sooner
_UNKNOWN = 1e4  # sensor variances, of a state at the start
_WAVE_MEMORY = 5  # radians over which a wave gathers its variance


class Estimator:
    def __init__(self, twin: Twin, interval: int) -> None:
        """`interval` is the rows between two fresh samples."""
        self._gains = np.zeros((_ROWS, _STATES + 1))  # one row per sample; last, one over the innovation's deviation
        self._last = 0
        matrices = np.zeros((4, _STATES + 1, _STATES))
        present = [0, 1, 2] if twin.order == 2 else [0, 1]  # the speed, the load and the position
        if twin.mode_share:
            present += [3, 4]
        if twin.wave_bandwidth:
            present += [5, 6]
        self._count = len(present)
        self._present = present + [0] * (_STATES - len(present))
        self._linearise(Dynamics(twin), matrices[0])
        drift = matrices[1, 0]
        covariance = matrices[2]
        drift[0] = twin.gust_bandwidth ** (2 * twin.order)
        drift[1] = twin.load_bandwidth ** (2 * twin.order + 2)
        covariance[0, 0] = covariance[1, 1] = _UNKNOWN
        if twin.order == 2:
            covariance[2, 2] = _UNKNOWN
        if twin.mode_share:  # it starts near the body
            rigid = 2 * (twin.order == 2)
            mode = present.index(3)
            covariance[mode, rigid] = covariance[rigid, mode] = _UNKNOWN
            covariance[mode, mode] = 2 * _UNKNOWN
            covariance[mode + 1, mode + 1] = _UNKNOWN * twin.mode**2
        if twin.wave_bandwidth:
            wave = present.index(5)
            drift[wave + 1] = twin.wave_bandwidth ** (2 * twin.order + 2)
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
        count = self._count
        before = 0.0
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
            self._gains[sample, _STATES] = 1 / math.sqrt(variance)
            self._last = sample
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

    def correct(self, body: Dynamics, sample: int, innovation: float) -> None:
        row = min(sample, self._last)
        body.correct(
            innovation * self._gains[row, 0], innovation * self._gains[row, 1], innovation * self._gains[row, 2],
            innovation * self._gains[row, 3], innovation * self._gains[row, 4], innovation * self._gains[row, 5],
            innovation * self._gains[row, 6],
        )  # fmt: skip

    def predict(
        self,
        body: Dynamics,
        commands: Array,
        readings: Array,
        fresh: Array,
        places: Array,
        first: int,
        innovations: Array,
        residuals: Array,
    ) -> None:
        """Fill in the innovations by row, and the residuals by fresh sample after the first few.

        A residual is an innovation over its own deviation, times the deviations' geometric mean. So the
        residuals' size alone gives the likelihood.
        """
        body.shift(places[first])
        self.start(body, commands, first, readings[first])
        sample = 0
        logarithms = 0.0
        for row in range(first, len(commands)):
            if fresh[row]:
                innovation = innovations[row] = readings[row] - body.output()
                self.correct(body, sample, innovation)
                if sample >= _FIRST_SAMPLES:
                    residuals[sample - _FIRST_SAMPLES] = innovation * self._gains[min(sample, self._last), _STATES]
                sample += 1
            if body.varies:
                body.follow(places[row])
            body.move(body.actuate(commands[max(row - body.delay, 0)], commands[max(row - body.delay - 1, 0)]))
        for row in range(_FIRST_SAMPLES, min(sample, self._last)):
            logarithms += math.log(self._gains[row, _STATES])
        logarithms += max(sample - max(self._last, _FIRST_SAMPLES), 0) * math.log(self._gains[self._last, _STATES])
        deviation = math.exp(-logarithms / max(sample - _FIRST_SAMPLES, 1))
        for row in range(sample - _FIRST_SAMPLES):
            residuals[row] *= deviation
