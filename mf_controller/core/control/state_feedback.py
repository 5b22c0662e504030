"""State feedback: a PID on the output, with gains on the auxiliary signals and a reference model that it feeds forward.

    effort = PID(model's reference - output) - F (auxiliary + auxiliary_kd D) (signals - origin) + feed-forward

F is the PID's own filter, and D the difference over a step. Gains are in the user's units, and times in steps.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.shape import Shape


class StepModel(NamedTuple):
    """Three equal lags that let a step of the reference in.

    Their motion is fed forward as a path's is. The model's own weights add to those terms, and so shape the response.
    """

    time: float = 0.0  # of each lag; 0 where there is no such model
    largest: float = math.inf  # step that it takes at once; the rest of a larger one follows at a steady speed
    speed: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0
    most_acceleration: float = 0.0  # of a path. What is beyond it is let in gently, as a step is.
    most_error: float = math.inf  # beyond which the law would ask the second motion for more than its twin has seen

    def times(self, factor: float) -> "StepModel":
        return self._replace(
            speed=factor * self.speed, acceleration=factor * self.acceleration, jerk=factor * self.jerk
        )

    def strided(self, stride: int) -> "StepModel":
        speed, acceleration, jerk = self.speed / stride, self.acceleration / stride**2, self.jerk / stride**3
        return StepModel(
            self.time / stride,
            self.largest,
            speed,
            acceleration,
            jerk,
            self.most_acceleration * stride**2,
            self.most_error,
        )


class StateFeedback(PidLaw):
    """Its PID is the tuple that it inherits. So whatever takes a PID takes this law too, and keeps the rest of it."""

    _auxiliary: tuple[float, ...]
    _auxiliary_kd: tuple[float, ...]
    step_model: StepModel

    @classmethod
    def of(
        cls, pid: PidLaw, auxiliary: Iterable[float], auxiliary_kd: Iterable[float], step_model: StepModel
    ) -> "StateFeedback":
        law = cls(*pid)
        law._auxiliary = tuple(map(float, auxiliary))
        law._auxiliary_kd = tuple(map(float, auxiliary_kd))
        law.step_model = step_model
        return law

    @property
    def auxiliary(self) -> tuple[float, ...]:
        return self._auxiliary

    @property
    def auxiliary_kd(self) -> tuple[float, ...]:
        return self._auxiliary_kd

    @property
    def plain_shape(self) -> Shape:
        """One lag stands in for the step model's three."""
        time = self.step_model.time
        return Shape(self.filter_time, step_weight=0.0, model_time=3 * time) if time else self.shape

    def needs(self, signal: int) -> bool:
        return bool(self.auxiliary[signal] or self.auxiliary_kd[signal])

    def with_step_model(self, step_model: StepModel) -> "StateFeedback":
        return self.of(self, self.auxiliary, self.auxiliary_kd, step_model)

    def times(self, factor: float) -> "StateFeedback":
        gains, kd = factor * np.array([self.auxiliary, self.auxiliary_kd])
        return self.of(super().times(factor), gains, kd, self.step_model.times(factor))

    def softened(self, share: float, frequency: float, output: int) -> "StateFeedback":
        """The gains on the signals stay, as they may be what holds the robot up."""
        return self.of(super().softened(share, frequency, output), self.auxiliary, self.auxiliary_kd, StepModel())

    def strided(self, stride: int) -> "StateFeedback":
        kd = [each / stride for each in self.auxiliary_kd]
        return self.of(super().strided(stride), self.auxiliary, kd, self.step_model.strided(stride))

    def described(self, rate_hz: float) -> str:
        said = f"{super().described(rate_hz)}, auxiliary gains {_listed(self.auxiliary)}"
        if any(self.auxiliary_kd):
            said += f", auxiliary kd {_listed([each / rate_hz for each in self.auxiliary_kd])}"
        return said

    # As a value.

    def _replace(self, **changes: Any) -> "StateFeedback":
        return self.of(PidLaw(*self)._replace(**changes), self.auxiliary, self.auxiliary_kd, self.step_model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StateFeedback) and tuple(self) == tuple(other) and vars(self) == vars(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((tuple(self), self.auxiliary))


def _listed(gains: Sequence[float]) -> str:
    return f"[{', '.join(f'{each:.4g}' for each in gains)}]"
