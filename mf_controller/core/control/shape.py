"""The numbers of the reference model and the measurement filter."""

from dataclasses import dataclass, replace

from mf_controller.core.settings.resolved import SHAPING, Settings


@dataclass(frozen=True)
class Shape:
    """Times are in steps. The default changes nothing."""

    filter_time: float = 0.0
    step_weight: float = 1.0
    model_time: float = 0.0
    # A step too small to saturate has a model of its own, which takes a part back where the output would overshoot.
    brisk_weight: float = 1.0
    brisk_dip: float = 0.0
    brisk_time: float = 0.0  # 0: none

    def timed(self, factor: float) -> "Shape":
        """With its times multiplied, as between steps and seconds."""
        return replace(self, **{name: factor * value for name, value in vars(self).items() if name.endswith("_time")})

    @classmethod
    def given(cls, settings: Settings, axis: int) -> "Shape | None":
        numbers = settings.get("actor.shaping")
        return numbers and cls(*numbers[SHAPING * axis : SHAPING * (axis + 1)]).timed(settings.rate_hz)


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
        free = self.step_weight is None and self.model_time is None
        return Shape(
            shape.filter_time if self.filter_time is None else self.filter_time,
            shape.step_weight if self.step_weight is None else self.step_weight,
            shape.model_time if self.model_time is None else self.model_time,
            *((shape.brisk_weight, shape.brisk_dip, shape.brisk_time) if free else ()),
        )
