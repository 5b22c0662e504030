"""Carries out state feedback's step model, step by step."""

from collections.abc import Sequence

from mf_controller.core.control.state_feedback import StepModel
from mf_controller.core.control.three_lags import ThreeLags

_CRUISE = 3  # lags' times in which the largest step is let in, where a step is larger still
_ENDED = 1e-4  # of the largest step: what is left is then let in at once
_NONE = StepModel(largest=1.0)  # it is never given a step


class Lags:
    """One model's three lags, and the queue before them."""

    def __init__(self, model: StepModel) -> None:
        self._share = 1 / (1 + model.time)
        self._largest = model.largest
        self._cruise = model.largest * self._share / _CRUISE
        self.shaping = [model.speed, model.acceleration, model.jerk]
        self.clear()

    def clear(self) -> None:
        self.withheld = self.speed = self._acceleration = 0.0
        self._pending = self._taken = 0.0
        self._lags = ThreeLags()

    def has_ended(self) -> bool:
        return abs(self._pending) + self._lags.unsettled() <= _ENDED * self._largest

    def step(self, jump: float, terms: Sequence[float]) -> float:
        """The effort that goes with their motion. `terms` are the feed-forward's for speed, acceleration and jerk."""
        self._pending += jump
        self._taken = max(self._taken - self._cruise, 0.0)
        most = max(self._largest - self._taken, 0.0)
        passed = min(max(self._pending, -most), most)
        self._taken += abs(passed)
        self._pending -= passed
        speed = self._lags.step(passed, self._share)
        self.withheld = self._pending + self._lags.held
        acceleration = speed - self.speed
        jerk = acceleration - self._acceleration
        self.speed = speed
        self._acceleration = acceleration
        effort = (terms[0] + self.shaping[0]) * speed
        effort += (terms[1] + self.shaping[1]) * acceleration
        return effort + (terms[2] + self.shaping[2]) * jerk


class ModelledSteps:
    """A step that is under way ends under the model that it began with, or its motion would jump."""

    def __init__(self) -> None:
        self.on = False
        self.withheld = self.speed = 0.0
        self._present = Lags(_NONE)
        self._earlier = Lags(_NONE)
        self._model = _NONE
        self._is_waiting = False  # that model, until the earlier one has ended
        self._terms = [0.0] * 3

    def clear(self) -> None:
        self.withheld = self.speed = 0.0
        self._present.clear()
        self._earlier.clear()

    def set_model(self, model: StepModel, terms: Sequence[float]) -> None:
        self.on = model.time > 0
        self._terms = list(terms)
        self._is_waiting = self.on and (self._is_waiting or model != self._model)
        self._model = model
        if not self.on:  # those weights were for other gains
            self._present.shaping = [0.0] * 3
            self._earlier.shaping = [0.0] * 3

    def step(self, jump: float) -> float:
        """The effort that goes with the model's motion."""
        if self._is_waiting and self._earlier.has_ended():
            self._earlier = self._present
            self._present = Lags(self._model)
            self._is_waiting = False
        effort = self._present.step(jump if self.on else 0.0, self._terms) + self._earlier.step(0.0, self._terms)
        self.withheld = self._present.withheld + self._earlier.withheld
        self.speed = self._present.speed + self._earlier.speed
        return effort
