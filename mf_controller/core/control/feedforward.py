"""The learned feed-forward: the command that the reference's own motion calls for.

It sees only the smooth part of the reference, a dead time ahead. Steps are left to the reference model.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from mf_controller.core.control.command import Command
from mf_controller.core.control.reference_tracker import ReferenceTracker

# The first two stay in the trim when the motion ends. The rest end with it.
TERMS = ("value", "curvature", "speed", "acceleration", "jerk", "drag", "friction", "dead_band")
_LASTING, _MOTION = 2, 6
_LEAST_MEMORY, _MOST_MEMORY = 0.7, 3.0  # steps, and response times
_ROUGHNESS = 0.004  # of the range: the mean bend of the command that a rough reference may cause
_SMOOTHER, _SHARPER = 1.03, 0.997  # per step, of the tracker's memory
_AVERAGING = 0.05  # per step, of that bend
_LONGEST_INTERVAL, _FEWEST_STEPS = 0.25, 12  # seconds and steps between a stream's messages; slower ones are steps
_CREEP = 2  # noise deviations per response time: the speed over which friction turns round
_EDGE = 0.01  # of the range, over which a dead band is crossed
_LETTING_IN = 0.05  # per step, of a change of the terms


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


class FeedForward:
    def __init__(self, command: Command, rate_hz: float) -> None:
        self.terms = Terms()
        self.path = ReferenceTracker()
        self.scale = 1.0  # on the terms, as `Terms.scaled` would: it follows the operating point
        self.features = [0.0] * len(TERMS)
        self.applied = 0.0  # all that it has added to the command
        self.absorbed = 0.0  # its present share against friction and a dead band, which moves nothing
        self.active = False  # the reference moves, now or a dead time ahead
        self.reference = 0.0  # for the feedback to follow
        self._command = command
        self._early: deque[tuple[int, float]] = deque()  # steps of the reference: when each is due, and its size
        self._steps = 0
        self._ahead, self._known = ReferenceTracker(), 0
        self._weights = list(self.terms.weights)  # on their way to the terms'
        self._patience = max(_LONGEST_INTERVAL * rate_hz, _FEWEST_STEPS)
        self._lead, self._memory, self._response_time, self._creep = 0, _LEAST_MEMORY, 1.0, 1.0
        self._lasting = self._beyond = self._demand = self._move = self._roughness = 0.0

    def set_terms(self, terms: Terms, at_once: bool = False) -> None:
        self.terms = terms
        if at_once:
            self._weights = list(terms.weights)

    def follow(self, dead_time: float, response_time: float, noise: float) -> None:
        if abs(dead_time - self._lead) > max(1, self._lead / 4):  # each change blurs what has been learned
            self._lead = round(dead_time)
        self._response_time, self._creep = response_time, _CREEP * noise / response_time + 1e-300

    def restart(self) -> None:
        self.path.restart()
        self._ahead.restart()
        self._early.clear()

    def step(self, reference: float, upcoming: Sequence[float], gain: float, usual: float) -> float:
        """The passing part; the lasting one goes into the trim. `gain` and the `usual` command are the feedback's."""
        path = tracker = self.path
        path.step(reference, self._memory, self._patience)
        known = min(len(upcoming), self._lead)
        if known != self._known:
            self._ahead.restart()
            self._known = known
        if known:
            tracker = self._ahead
            tracker.step(upcoming[known - 1], self._memory, self._patience)
        self._steps += 1
        if known and tracker.jump:  # it reaches the feedback a dead time early, and so the output on time
            self._early.append((self._steps + known, tracker.jump))
        while self._early and self._early[0][0] <= self._steps:
            self._early.popleft()
        self.reference = path.position + sum(size for _, size in self._early) if self._early else path.position
        was_active, self.active = self.active, tracker.moving or path.moving or bool(tracker.travel)
        if not (self.active or was_active):
            self.absorbed = 0.0
            return 0.0
        weights, features, command = self._weights, self.features, self._command
        for index, target in enumerate(self.terms.weights):
            weights[index] += _LETTING_IN * (target - weights[index])

        # What is not known of the dead time is extrapolated.
        horizon, jerk = self._lead - known, tracker.jerk
        acceleration = tracker.acceleration + horizon * jerk
        speed = tracker.speed + horizon * (tracker.acceleration + horizon * jerk / 2)
        beyond = horizon * (tracker.speed + horizon * (tracker.acceleration / 2 + horizon * jerk / 6))
        scale = self.scale
        travel, self._beyond = scale * (tracker.travel + beyond - self._beyond), beyond
        bend = (tracker.position + beyond - self.terms.centre) * travel
        features[0] += travel
        features[1] += bend
        features[2:6] = scale * speed, scale * acceleration, scale * jerk, scale * speed * abs(speed)
        features[6] = math.tanh(speed / self._creep)
        passing = sum(
            weight * feature for weight, feature in zip(weights[_LASTING:-1], features[_LASTING:], strict=False)
        )
        edge = _EDGE * command.limits.span
        features[7] = math.tanh((usual + passing) / edge) - math.tanh(usual / edge)
        passing += weights[7] * features[7]
        self.absorbed = weights[6] * features[6] + weights[7] * features[7]
        self._lasting += command.nudge(weights[0] * travel + weights[1] * bend)
        self.applied = self._lasting + passing
        self._calm(self.applied + gain * path.position, bool(path.jump))
        return min(max(passing, -command.limits.span), command.limits.span)

    def _calm(self, demand: float, jumped: bool) -> None:
        """Smooth a noisy, rounded or uneven reference until the command no longer chatters."""
        allowed, move = _ROUGHNESS * self._command.limits.span, self._move if jumped else demand - self._demand
        self._roughness += _AVERAGING * (min(abs(move - self._move), 4 * allowed) - self._roughness)
        self._demand, self._move = demand, move
        memory = self._memory * (_SMOOTHER if self._roughness > allowed else _SHARPER)
        self._memory = max(min(memory, _MOST_MEMORY * max(self._response_time, self.path.interval)), _LEAST_MEMORY)
