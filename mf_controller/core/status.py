"""What the controller tells its operator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

NEW_GAINS = "new gains: "  # begins the event of each law that is learned
# Step records store a phase by its position here, so new ones go last.
PHASES = (
    "paused", "failed", "commissioning", "recovering", "probing", "learning", "tracking", "converged", "frozen",
    "unresponsive", "overridden", "released",
)  # fmt: skip
# The controller's phase is the first here that any of its axes is in.
BY_URGENCY = (*PHASES[:2], *PHASES[9:11], *PHASES[2:9], *PHASES[11:])


@dataclass(frozen=True)
class AxisStatus:
    phase: str
    kp: float
    ki: float
    kd: float
    peak_sensitivity: float | None  # estimated on the model; None without one
    saturated: bool
    message: str
    on_probation: bool = False  # the gains have yet to do better than those before them
    long_saturated: bool = False
    feedforward: Mapping[str, float] = field(default_factory=dict, hash=False)  # the learned terms by name, in seconds
    scheduled_on: str = ""  # operating point, output or command; empty where one set of gains serves
    schedule: tuple[tuple[float, float, float, float], ...] = ()  # rows of point, kp, ki and kd
    point_lost: bool = False  # the operating point has stopped, and the gains suit all that were seen
    plant: Mapping[str, float] = field(default_factory=dict, hash=False)  # what the twin found, by name, in seconds
    improvement: float | None = None  # the error over that under the starting gains, once the robot has shown it
    verdict: str = ""  # empty until it is tuned
    waiting_for: str = ""
    progress: float = 0.0  # a rough share of the way to being tuned
    proposal: Mapping[str, float] = field(default_factory=dict, hash=False)  # kp, ki, kd and its predicted improvement
    auxiliary_gains: tuple[float, ...] = ()  # one for each auxiliary signal
    auxiliary_kd: tuple[float, ...] = ()  # on their slopes, in seconds
    uses_velocity: bool = False  # the derivative acts on the measured rate


def gains_as_parameters(axes: Sequence[AxisStatus]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in ("kp", "ki", "kd"):
        gains = [getattr(axis, name) for axis in axes]
        found[f"actor.{name}"] = gains if len(gains) > 1 else gains[0]
    for name in ("auxiliary_gains", "auxiliary_kd"):
        gains = [gain for axis in axes for gain in getattr(axis, name)]
        if any(gains):
            found[f"actor.{name}"] = gains
    return found


@dataclass(frozen=True)
class Event:
    step: int
    axis: int | None
    # One of setup, commissioning, gains, proposal, verdict, guard, critic, sensor, override, response, actuator,
    # schedule and fault.
    kind: str
    message: str


Report = Callable[[str, str], None]  # (kind, message)
