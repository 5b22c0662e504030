"""Carries out the gains on the auxiliary signals, step by step."""

from collections.abc import Sequence

from mf_controller.core.arrays import clamp

_MOST = 12  # auxiliary signals, as the .pxd file has it


class SignalFeedback:
    """The effort that the auxiliary signals ask for."""

    def __init__(self) -> None:
        self.count = 0
        self.effort = 0.0
        self.values = [0.0] * 12  # as last measured
        self._origins = [0.0] * 12
        self._gains = [0.0] * 12
        self._slope_gains = [0.0] * 12
        self._first_stage = [0.0] * 12
        self._filtered = [0.0] * 12
        self._slopes = [0.0] * 12
        self._means = [0.0] * 12
        self._share = 1.0
        self._averaging = 0.0
        self._started = False

    def take(self, values: Sequence[float]) -> None:
        self.count = len(values)
        for index in range(self.count):
            self.values[index] = values[index]

    def restart(self) -> None:
        self._started = False
        self.effort = 0.0

    def set_gains(self, gains: Sequence[float], slopes: Sequence[float], filter_time: float, averaging: float) -> float:
        """Returns the change of the effort that will pass. The rest stands for a load, and belongs in the trim."""
        before = self.effort - self.steady_effort()
        for index in range(_MOST):
            self._gains[index] = gains[index] if index < len(gains) else 0.0
            self._slope_gains[index] = slopes[index] if index < len(slopes) else 0.0
        self._share = 1 / (1 + filter_time)
        self._averaging = averaging
        self._add_up()
        return self.effort - self.steady_effort() - before

    def move_origins(self, origins: Sequence[float]) -> float:
        """Count each signal from its usual value. Returns the change of the effort."""
        before = self.effort
        for index in range(len(origins)):
            self._origins[index] = origins[index]
        self._add_up()
        return self.effort - before

    def steady_effort(self) -> float:
        """That of the signals' lasting parts. A mean lags behind a signal that has come back."""
        effort = 0.0
        for index in range(self.count if self._started else 0):
            steady = clamp(self._means[index], between=(self._origins[index], self._filtered[index]))
            effort -= self._gains[index] * (steady - self._origins[index])
        return effort

    def step(self) -> float:
        for index in range(self.count):
            value = self.values[index]
            if not self._started:
                self._first_stage[index] = self._filtered[index] = self._means[index] = value
            self._first_stage[index] += self._share * (value - self._first_stage[index])
            self._slopes[index] = self._share * (self._first_stage[index] - self._filtered[index])
            self._filtered[index] += self._slopes[index]
            self._means[index] += self._averaging * (value - self._means[index])
        self._started = True
        self._add_up()
        return self.effort

    def _add_up(self) -> None:
        self.effort = 0.0
        for index in range(self.count if self._started else 0):
            self.effort -= self._gains[index] * (self._filtered[index] - self._origins[index])
            self.effort -= self._slope_gains[index] * self._slopes[index]
