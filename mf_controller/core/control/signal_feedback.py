"""Carries out what state feedback adds to a PID, step by step."""

import math
from collections.abc import Sequence

from mf_controller.core.arrays import clamp
from mf_controller.core.control.shaping import fade
from mf_controller.core.control.state_feedback import StepModel

_MOST = 12  # auxiliary signals, as the .pxd file has it
_ENDED = 1e-3  # of the largest step: what is left is then let in at once
_CRUISE = 3  # lags' times in which the largest step is let in, where a step is larger still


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


class ModelledSteps:
    """Runs a step model. A step that is under way ends under the model that it began with, or its motion would jump."""

    def __init__(self) -> None:
        self.on = False
        self._next: StepModel | None = None
        self._share = 1.0
        self._largest = self._cruise = math.inf
        self._shaping = [0.0] * 3  # the model's own weights on its speed, acceleration and jerk
        self._terms = [0.0] * 3  # and the feed-forward's
        self.clear()

    def clear(self) -> None:
        self.withheld = self.speed = self._acceleration = 0.0
        self._pending = self._first = self._second = self._third = self._taken = 0.0

    def set_model(self, model: StepModel, terms: Sequence[float]) -> None:
        self.on = model.time > 0
        self._terms = list(terms)
        self._next = model if self.on else None
        if not self.on:
            self._shaping = [0.0] * 3

    def _take_over(self, model: StepModel) -> None:
        left = abs(self._pending) + abs(self._first) + abs(self._second) + abs(self._third)
        if left > _ENDED * min(self._largest, model.largest):
            return
        self._next = None
        self._share = 1 / (1 + model.time)
        self._largest = model.largest
        self._cruise = model.largest * self._share / _CRUISE
        self._shaping = [model.speed, model.acceleration, model.jerk]
        self.clear()

    def step(self, jump: float) -> float:
        """The effort that goes with the model's motion."""
        if self._next is not None:
            self._take_over(self._next)
        self._pending += jump if self.on else 0.0
        self._taken = max(self._taken - self._cruise, 0.0)
        most = max(self._largest - self._taken, 0.0)
        passed = min(max(self._pending, -most), most)
        self._taken += abs(passed)
        self._pending -= passed
        self._first += passed
        self._second += self._share * self._first
        self._third += self._share * self._second
        speed = self._share * self._third
        self._first = fade(self._first, 1 - self._share)
        self._second = fade(self._second, 1 - self._share)
        self._third = fade(self._third, 1 - self._share)
        self.withheld = self._pending + self._first + self._second + self._third
        acceleration = speed - self.speed
        jerk = acceleration - self._acceleration
        self.speed = speed
        self._acceleration = acceleration
        effort = (self._terms[0] + self._shaping[0]) * speed
        effort += (self._terms[1] + self._shaping[1]) * acceleration
        return effort + (self._terms[2] + self._shaping[2]) * jerk
