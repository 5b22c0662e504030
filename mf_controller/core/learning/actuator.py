"""What is known of one axis's actuator. It holds at every operating point, and outlasts any one model."""

from dataclasses import dataclass, field

from mf_controller.core.identification.rate_limit import Slew


@dataclass(frozen=True)
class Actuator:
    sticks: bool = False  # a probe hardly got past the dead band, and another would do no better
    slew: Slew = field(default_factory=Slew)
