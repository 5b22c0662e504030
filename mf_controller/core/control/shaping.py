"""The reference model and the measurement filter: from two signals to the error that the actor sees."""

import math
from dataclasses import dataclass

from mf_controller.core.settings.resolved import Settings

_JUMP = 3  # times the reference's last change: a smooth path does not speed up that fast


@dataclass(frozen=True)
class Shape:
    """Times are in steps. The default changes nothing."""

    filter_time: float = 0.0
    step_weight: float = 1.0
    model_time: float = 0.0


@dataclass(frozen=True)
class FixedShape:
    """The parts of a shape that the user set, which learning leaves alone."""

    filter_time: float | None = None
    step_weight: float | None = None
    model_time: float | None = None

    @classmethod
    def of(cls, settings: Settings, axis: int) -> "FixedShape":
        model_time = settings.steps("reference.model_time")[axis]
        step_weight = settings.each("reference.step_weight", None if model_time is None else 0.0)[axis]
        return cls(settings.steps("measurement.filter_time")[axis], step_weight, model_time)

    def over(self, shape: Shape) -> Shape:
        return Shape(
            shape.filter_time if self.filter_time is None else self.filter_time,
            shape.step_weight if self.step_weight is None else self.step_weight,
            shape.model_time if self.model_time is None else self.model_time,
        )


class ErrorShaper:
    """One output's error.

    The reference model softens only jumps. A set-point weight would also make the output lag a smooth trajectory.
    """

    def __init__(self, shape: Shape) -> None:
        self._reference: float | None = None
        self._slope = self._withheld = self._first_stage = self._error = 0.0
        self._gap: float | None = 0.0
        self._gap_decay = 0.0
        self.set_shape(shape)

    def set_shape(self, shape: Shape) -> None:
        self.shape = shape
        self._smoothing = shape.filter_time / (1 + shape.filter_time)
        self._decay = shape.model_time / (1 + shape.model_time)

    def restart(self, fade_time: float) -> None:
        """Start again from zero error, and let the real error in over `fade_time` steps: no kick."""
        self._reference = self._gap = None
        self._slope = self._withheld = self._first_stage = self._error = 0.0
        self._gap_decay = fade_time / (1 + fade_time)

    def step(self, measured: float, reference: float) -> float:
        change = 0.0 if self._reference is None else reference - self._reference
        self._withheld *= self._decay
        if abs(change) > _JUMP * abs(self._slope) and self._decay:
            self._withheld += (1 - self.shape.step_weight) * (change - self._slope)
        self._reference, self._slope = reference, change
        self._gap = reference - measured if self._gap is None else self._gap * self._gap_decay
        error = reference - measured - self._withheld - self._gap
        self._first_stage = error + self._smoothing * (self._first_stage - error)
        self._error = self._first_stage + self._smoothing * (self._error - self._first_stage)
        return self._error


def wrap(angle: float) -> float:
    """The same angle within half a turn of zero."""
    return math.remainder(angle, math.tau)
