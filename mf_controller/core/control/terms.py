"""The terms of the learned feed-forward."""

from dataclasses import dataclass

# The first two stay in the trim when the motion ends. The rest end with it.
TERMS = ("value", "curvature", "speed", "acceleration", "jerk", "drag", "friction", "dead_band")
_MOTION = 6  # the terms before friction


@dataclass(frozen=True)
class Terms:
    """In command units per unit of the reference and its differences per step."""

    weights: tuple[float, ...] = (0.0,) * len(TERMS)
    centre: float = 0.0  # the reference at which the value term holds, and about which the curvature counts

    def in_seconds(self, rate_hz: float) -> dict[str, float]:
        powers = (0, 0, 1, 2, 3, 2, 0, 0)
        return {name: weight / rate_hz**power for name, weight, power in zip(TERMS, self.weights, powers, strict=True)}

    def scaled(self, factor: float) -> "Terms":
        """For a plant that is that many times weaker. Friction and a dead band are the actuator's own."""
        return Terms((*(factor * each for each in self.weights[:_MOTION]), *self.weights[_MOTION:]), self.centre)
