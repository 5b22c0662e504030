"""What the user asks of one axis's law, and allows its probes."""

import math
from dataclasses import dataclass, replace

from mf_controller.core.arrays import Array
from mf_controller.core.control.shape import FixedShape
from mf_controller.core.settings.probe_limits import ProbeLimits
from mf_controller.core.settings.resolved import Limits, Settings
from mf_controller.core.signals.rate_sensor import RateSensor


@dataclass(frozen=True, eq=False)
class Aims:
    rate_hz: float
    limits: Limits
    probe_limits: ProbeLimits
    peak_sensitivity: float
    jitter: float  # in the command's units per step
    fixed: FixedShape
    feedforward: bool
    costs: tuple[Array, float] | None  # Q and R, where they take the place of the absolute error
    actor_step: tuple[float, float]  # its size and regularizer
    plain: bool = False  # for a PID elsewhere: nothing added, and an integral that may lack the present error
    is_free: bool = False  # no spring can hold the output, as it is a vehicle's position or heading
    rate: RateSensor | None = None  # the measured rate, where the derivative is to act on one

    @classmethod
    def of(cls, settings: Settings, axis: int) -> "Aims":
        limits = settings.limits[axis]
        own = slice(axis, None, settings.outputs)
        given = settings.get("cost.q") is not None or settings.get("cost.r") is not None
        return cls(
            settings.rate_hz,
            limits,
            ProbeLimits.of(settings, axis),
            settings.each("robustness.peak_sensitivity")[axis],
            settings.each("robustness.command_jitter")[axis] * limits.span,
            FixedShape.of(settings, axis),
            settings["learning.feedforward"],
            (settings.q[own, own], float(settings.r[axis, axis])) if given else None,
            (settings["actor.step_size"], settings["actor.regularizer"]),
        )

    def with_a_plain_reference(self) -> "Aims":
        """No feed-forward, and no reference model but one that the user has set."""
        fixed = self.fixed
        if fixed.step_weight is None and fixed.model_time is None:
            fixed = replace(fixed, step_weight=1.0, model_time=0.0)
        return replace(self, feedforward=False, fixed=fixed)

    @property
    def reach(self) -> float:
        """Half the command's range."""
        return self.limits.span / 2

    @property
    def has_room(self) -> bool:
        return self.probe_limits.room < math.inf
