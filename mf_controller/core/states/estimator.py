"""The Kalman filter of a twin with several measured states. It takes one signal at a time, so each has its own rate.

Its states are the twin's own, and then those that only wander: the load and the biases. `transition` has a row for each
of the twin's states, and a column for each of all. Readings are by [signal, row], and signal i measures state i.
"""

import math

import numpy as np

from mf_controller.core.arrays import Array

_NOTHING = 1e-100  # what fades further becomes subnormal, which slows every sum a hundredfold
_UNKNOWN = 100.0  # the variance of a state at the start, in units of the signals' own sizes


class StateEstimator:
    def __init__(self, transition: Array, drift: Array, variances: Array, fresh: Array, first: int) -> None:
        """`drift` is the variance that each state gains in a row, and `variances` are the sensors'."""
        signals, rows = fresh.shape
        self._own, self._size = transition.shape
        self._signals = signals
        self._first = first
        self._fresh = fresh
        self._gains = np.zeros((rows, signals, self._size))
        self.weights = np.zeros((signals, rows))  # one over each innovation's deviation
        self._weights = self.weights
        covariance = _UNKNOWN * np.eye(self._size)
        self._riccati(transition, drift, variances, covariance, np.zeros((self._size + 1, self._size)))

    def _riccati(self, transition: Array, drift: Array, variances: Array, covariance: Array, work: Array) -> None:
        """K = P C' / (C P C' + R) and P -= K C P for each fresh signal;  then P = A P A' + drift."""
        own = self._own
        size = self._size
        for row in range(self._first, self._fresh.shape[1]):
            for signal in range(self._signals):
                if not self._fresh[signal, row]:
                    continue
                variance = max(covariance[signal, signal], 0.0) + variances[signal]
                self._weights[signal, row] = 1 / math.sqrt(variance)
                for i in range(size):
                    work[size, i] = covariance[signal, i]
                for i in range(size):
                    gain = work[size, i] / variance
                    self._gains[row, signal, i] = gain if abs(gain) > _NOTHING else 0.0
                    for j in range(i + 1):
                        covariance[i, j] = covariance[j, i] = covariance[i, j] - gain * work[size, j]
            for i in range(own):
                for j in range(size):
                    total = 0.0
                    for k in range(size):
                        total += transition[i, k] * covariance[j, k]
                    work[i, j] = total
            for i in range(own):
                for j in range(own, size):
                    covariance[i, j] = covariance[j, i] = work[i, j]
                for j in range(i + 1):
                    total = 0.0
                    for k in range(size):
                        total += work[i, k] * transition[j, k]
                    covariance[i, j] = covariance[j, i] = total
            for i in range(size):
                covariance[i, i] += drift[i]

    def predict(self, transition: Array, forces: Array, readings: Array, residuals: Array) -> None:
        """Fill in each innovation over its deviation. The force acts as the load does, which is the first to wander."""
        own = self._own
        size = self._size
        state = np.zeros(size)
        moved = np.zeros(own)
        for signal in range(self._signals):
            state[signal] = readings[signal, self._first]
        state[own] = -forces[self._first]
        for row in range(self._first, readings.shape[1]):
            for signal in range(self._signals):
                if self._fresh[signal, row]:
                    innovation = readings[signal, row] - state[signal]
                    residuals[signal, row] = innovation * self._weights[signal, row]
                    for i in range(size):
                        state[i] += self._gains[row, signal, i] * innovation
            for i in range(own):
                total = transition[i, own] * forces[row]
                for j in range(size):
                    total += transition[i, j] * state[j]
                moved[i] = total
            for i in range(own):
                state[i] = moved[i] if abs(moved[i]) > _NOTHING else 0.0
