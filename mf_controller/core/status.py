"""What the controller tells its operator."""

from collections.abc import Callable
from dataclasses import dataclass

# Step records store a phase by its position here.
# From the most to the least urgent: the controller's phase is the first that any of its axes is in.
PHASES = ("paused", "failed", "commissioning", "recovering", "probing", "learning", "tracking", "converged", "frozen")


@dataclass(frozen=True)
class AxisStatus:
    phase: str
    kp: float
    ki: float
    kd: float
    peak_sensitivity: float | None  # estimated on the model; None without one
    saturated: bool
    message: str


@dataclass(frozen=True)
class Event:
    step: int
    axis: int | None
    kind: str  # commissioning, gains, guard, critic or fault
    message: str


Report = Callable[[str, str], None]  # (kind, message)
