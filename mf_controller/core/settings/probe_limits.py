"""The bounds that the user sets on probing."""

import math
from dataclasses import dataclass

from mf_controller.core.settings.bounds import Bounds
from mf_controller.core.settings.resolved import Settings

USUAL_PROBE = 0.08  # of the range: more is only for wide dead bands, friction and a faint response
LARGEST_PROBE = 0.25  # of the range: enough for a skid-steer base to break away
_TIMEOUT = 120.0  # seconds of probing: motors that have no power by then are not about to get it
_TIMEOUT_STEPS = 6000  # where those take longer, so that a slow loop gets as many doublets


@dataclass(frozen=True)
class ProbeLimits:
    """What the user allows one axis's probing."""

    span: float
    largest: float  # amplitude
    room: float
    lowest: float  # output
    highest: float
    timeout: float  # seconds
    rate_hz: float
    bounds: Bounds

    @classmethod
    def of(cls, settings: Settings, axis: int) -> "ProbeLimits":
        span = settings.limits[axis].span
        rate_hz = settings.rate_hz
        largest = settings.each("learning.probe_amplitude", LARGEST_PROBE * span)[axis]
        timeout = settings.get("commissioning.timeout", max(_TIMEOUT, _TIMEOUT_STEPS / rate_hz))
        room = settings.each("learning.room", math.inf)[axis]
        return cls(span, largest, room, *settings.output_bounds[axis], timeout, rate_hz, settings.bounds[axis])
