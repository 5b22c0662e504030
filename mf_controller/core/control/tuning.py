"""The value that decides how one axis acts."""

from dataclasses import dataclass, field, replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.shape import Shape
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.weights import PID_TO_WINDOW, WINDOW_TO_PID

_TRACE_OF_INTEGRAL = 1e-5  # of kp per step, in place of an absent ki: too slow to change a margin
_TRACE_OF_PROPORTIONAL = 1e-3  # of kd per step, in place of an absent kp, likewise


@dataclass(frozen=True, eq=False)
class Tuning:
    gains: Array = field(default_factory=lambda: np.zeros(3))  # [ki, kp, kd] per step
    shape: Shape = field(default_factory=Shape)
    theta: Array = field(default_factory=lambda: np.eye(4))

    @classmethod
    def given(cls, settings: Settings, axis: int, shape: Shape) -> "Tuning | None":
        """The user's starting gains for one axis, if there are any."""
        if settings.weights is None:
            return None
        omega, theta = settings.weights
        own = axis + settings.outputs * np.arange(4)
        row = omega[axis, own[:3]]
        gains = row @ WINDOW_TO_PID
        gains[np.abs(gains) < 1e-14 * np.abs(row).max()] = 0.0  # rounding must not invent an integral gain
        return cls(gains, shape, theta[np.ix_(own, own)]) if gains.any() else None

    @property
    def omega(self) -> Array:
        omega: Array = self.gains @ PID_TO_WINDOW
        return omega

    @property
    def policy(self) -> Array:
        """For judging on a model, which assumes some integral action: a P or PD law is given a trace."""
        ki, kp, kd = self.gains
        return np.array(
            [ki or _TRACE_OF_INTEGRAL * (kp or _TRACE_OF_PROPORTIONAL * kd), kp, kd, self.shape.filter_time]
        )

    def scaled(self, factors: Array) -> "Tuning":
        return replace(self, gains=self.gains * factors)
