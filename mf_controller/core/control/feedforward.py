"""The learned feed-forward: the command that the reference's own motion calls for.

It sees only the smooth part of the reference, a dead time ahead. Steps are left to the reference model.
"""

import math
from collections import deque

from mf_controller.core.control.command import Command
from mf_controller.core.control.governor import Governor
from mf_controller.core.control.reference_tracker import ReferenceTracker
from mf_controller.core.control.terms import Terms

_LEAST_MEMORY = 0.7  # steps of the tracker's memory: with less it would pass each message on unsmoothed
_MOST_MEMORY = 3.0  # response times: with more, the smoothed reference would lag behind the loop
_ROUGHNESS = 0.004  # of the range: the mean bend of the command that a rough reference may cause
_SMOOTHER = 1.03  # per step, of that memory while the command is rough: chatter must end soon
_SHARPER = 0.997  # per step, while it is not: slowly, so that the memory does not hunt
_AVERAGING = 0.05  # per step, of that bend, so that one corner does not count as roughness
_LONGEST_INTERVAL = 0.25  # seconds between a stream's messages; slower ones are steps
_FEWEST_STEPS = 12  # between them that still count as a stream, for slow loops
_CREEP = 2  # noise deviations per response time: the speed over which friction turns round
_EDGE = 0.01  # of the range, over which a dead band is crossed
_FLAT = 19  # beyond it, tanh rounds to 1
_COUNT = 8  # of the terms
_LETTING_IN = 0.05  # per step, of a change of the terms


class FeedForward:
    def __init__(self, command: Command, rate_hz: float) -> None:
        self.path = ReferenceTracker()
        self.governor = Governor()
        self.travel = 0.0  # of the reference in the last step, that it has fed forward
        self.scale = 1.0  # on the terms, as `Terms.scaled` would: it follows the operating point
        self.features = [0.0] * 8
        self.applied = 0.0  # all that it has added to the command
        self.active = False  # the reference moves, now or a dead time ahead
        self.reference = 0.0  # for the feedback to follow
        self.lead = 0  # steps by which it looks ahead
        self._command = command
        self._early: deque[tuple[int, float]] = deque()  # steps of the reference: when each is due, and its size
        self._steps = self._last_due = 0
        self._ahead = ReferenceTracker()
        self._known = 0
        self._patience = max(_LONGEST_INTERVAL * rate_hz, _FEWEST_STEPS)
        self._memory = _LEAST_MEMORY
        self._response_time = 1.0
        self._creep = 1.0
        self._lasting = self._beyond = self._demand = self._move = self._roughness = 0.0
        self.set_terms(Terms())
        self.take_terms_at_once()

    def set_terms(self, terms: Terms) -> None:
        """They are let in gradually."""
        self.terms = terms
        self._targets = list(terms.weights)
        self._centre = terms.centre

    def rescale(self, factor: float) -> None:
        """At once, as `Terms.scaled` would."""
        self._weights: list[float] = list(Terms(tuple(self._weights)).scaled(factor).weights)

    def take_terms_at_once(self) -> None:
        self._weights = list(self.terms.weights)

    def follow(self, dead_time: float, response_time: float, noise: float) -> None:
        if abs(dead_time - self.lead) > max(1, self.lead / 4):  # each change blurs what has been learned
            self.lead = round(dead_time)
        self._response_time = response_time
        self._creep = _CREEP * noise / response_time + 1e-300

    def restart(self) -> None:
        self.path.restart()
        self._ahead.restart()
        self._early.clear()
        self.governor.restart()

    def follow_the_path(self, reference: float) -> None:
        """In place of `step`, for a law that feeds nothing forward."""
        self.path.step(reference, self._memory, self._patience)

    def step(self, reference: float, known: int, ahead: float, gain: float, usual: float) -> float:
        """The passing part; the lasting one goes into the trim.

        `ahead` is the reference in `known` steps, at most `lead`. `gain` and the `usual` command are the feedback's.
        """
        path = tracker = self.path
        path.step(reference, self._memory, self._patience)
        if known != self._known:
            self._ahead.restart()
            self._known = known
        self._steps += 1
        if known:
            tracker = self._ahead
            tracker.step(ahead, self._memory, self._patience)
            if tracker.jump:  # it reaches the feedback a dead time early, and so the output on time
                self._early.append((self._steps + known, tracker.jump))
                self._last_due = max(self._last_due, self._steps + known)
        self.reference = path.position + self._early_steps() if self._steps <= self._last_due else path.position
        was_active = self.active
        self.active = tracker.moving or path.moving or tracker.travel != 0
        self.travel = tracker.travel
        governor = self.governor
        if governor.on:
            # The tracker's own travel has each correction of its position in it, as a saw-tooth.
            governor.step(tracker.speed - tracker.acceleration / 2 + tracker.jerk / 6, tracker.jerk)
            self.travel = governor.travel
            self.active = self.active or governor.travel != 0
        if not (self.active or was_active):
            return 0.0
        for index in range(_COUNT):
            self._weights[index] += _LETTING_IN * (self._targets[index] - self._weights[index])

        # What is not known of the dead time is extrapolated.
        horizon = float(self.lead - known)
        jerk = tracker.jerk
        acceleration = tracker.acceleration + horizon * jerk
        speed = tracker.speed + horizon * (tracker.acceleration + horizon * jerk / 2)
        beyond = horizon * (tracker.speed + horizon * (tracker.acceleration / 2 + horizon * jerk / 6))
        if governor.on:
            jerk = governor.jerk
            acceleration = governor.acceleration
            speed = governor.travel + acceleration / 2
        scale = self.scale
        span = self._command.span
        travel = scale * (self.travel + beyond - self._beyond)
        self._beyond = beyond
        bend = (tracker.position + beyond - self._centre) * travel
        self.features[2] = scale * speed
        self.features[3] = scale * acceleration
        self.features[4] = scale * jerk
        self.features[5] = scale * speed * abs(speed)
        self.features[6] = _tanh(speed / self._creep)
        passing = 0.0
        for index in range(2, _COUNT - 1):
            passing += self._weights[index] * self.features[index]
        self.features[7] = _tanh((usual + passing) / (_EDGE * span)) - _tanh(usual / (_EDGE * span))
        passing += self._weights[7] * self.features[7]
        self._lasting += self._command.nudge(self._weights[0] * travel + self._weights[1] * bend)
        self.applied = self._lasting + passing
        self._calm(self.applied + gain * path.position, path.jump != 0)
        return min(max(passing, -span), span)

    def _early_steps(self) -> float:
        while self._early and self._early[0][0] <= self._steps:
            self._early.popleft()
        return float(sum([size for _, size in self._early]))

    def _calm(self, demand: float, jumped: bool) -> None:
        """Smooth a noisy, rounded or uneven reference until the command no longer chatters."""
        allowed = _ROUGHNESS * self._command.span
        move = self._move if jumped else demand - self._demand
        self._roughness += _AVERAGING * (min(abs(move - self._move), 4 * allowed) - self._roughness)
        self._demand = demand
        self._move = move
        memory = self._memory * (_SMOOTHER if self._roughness > allowed else _SHARPER)
        # A governor smooths a rough path too, and without the overshoot of a long memory.
        time = self.path.interval if self.governor.on else max(self._response_time, self.path.interval)
        self._memory = max(min(memory, _MOST_MEMORY * time), _LEAST_MEMORY)


def _tanh(value: float) -> float:
    """Quicker than the C library's, which takes pains over the last digits near zero."""
    return math.copysign(1.0, value) if abs(value) > _FLAT else 1 - 2 / (math.exp(2 * value) + 1)
