"""From the user's reference to a place that the machine can follow, and its motion. Times are in steps.

A stream of references is smoothed and extrapolated, as a single loop's is. A jump is a goal, and is approached.
"""

from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.approach import Approach
from mf_controller.core.body.space import Space
from mf_controller.core.control.command import Command
from mf_controller.core.control.feedforward import FeedForward
from mf_controller.core.control.terms import TERMS, Terms
from mf_controller.core.settings.resolved import Limits

_SPEED, _ACCELERATION, _JERK = (TERMS.index(name) for name in ("speed", "acceleration", "jerk"))
_UNIT_RANGE = Limits(-0.5, 0.5, 1.0, 0.0, 0.0)


class Guidance:
    def __init__(self, space: Space, rate_hz: float) -> None:
        self.approach = Approach(space.freedoms)
        self.still = np.zeros(space.freedoms)
        self.followed = np.zeros(0)  # the place for the feedback, once there has been a step
        self.travel = self.still  # of that place, in the last step
        self.speed = self.acceleration = self.still  # a dead time ahead
        self.is_moving = False
        self._space = space
        self._paths = [FeedForward(Command(_UNIT_RANGE), rate_hz) for _ in range(space.freedoms)]
        self._gains = [0.0] * space.freedoms
        self._dead_time = 0.0
        self._values: list[float] = []
        self._reference = self._goal = self.followed
        self._way = self.still  # the sum of the reference's displacements, which no half turn or steep pitch breaks

    def suit(self, dead_time: float, response_time: float, inertias: Array, gains: Array) -> None:
        """A rough reference is smoothed until those no longer make the efforts chatter. Both are over their ranges."""
        self._dead_time = dead_time
        self._gains = gains.tolist()
        self.approach.lead = round(dead_time)
        for path, inertia in zip(self._paths, inertias.tolist(), strict=True):
            path.lead = round(dead_time)
            path.follow(path.lead, response_time, 0.0)
            path.set_terms(Terms(tuple(inertia * (index == _ACCELERATION) for index in range(len(TERMS)))))
            path.take_terms_at_once()

    def step(self, values: list[float], upcoming: Sequence[Sequence[float]], moves: Array | bool) -> None:
        """`upcoming` is by axis. `moves` says which degrees of freedom may approach a goal."""
        space = self._space
        approach = self.approach
        known = min(len(upcoming[0]), approach.lead)
        if not self._values:
            self._reference = self._goal = self.followed = space.place(values)
        elif values != self._values:
            reference = space.place(values)
            self._way = self._way + space.between(self._reference, reference)
            self._reference = reference
        elif not (self.is_moving or known):
            self.travel = self.still
            return
        self._values = values
        way_ahead = self._way
        if known:
            way_ahead = way_ahead + space.between(self._reference, space.place([each[known - 1] for each in upcoming]))
        smoothing, travel, jump, speed, acceleration = self._follow_the_stream(known, way_ahead)
        self._goal = space.moved(self._reference, smoothing)
        if jump.any():
            approach.withhold(space.between(space.moved(self.followed, travel), self._goal), at_rest=False)
        approach.step(moves)
        followed = space.moved(self._goal, -approach.withheld)
        self.travel = space.between(self.followed, followed)
        self.followed = followed
        self.speed = speed + approach.speed
        self.acceleration = acceleration + approach.acceleration
        self.is_moving = approach.is_under_way or any(path.active for path in self._paths)

    def set_off_from(self, place: Array, at_rest: bool) -> None:
        """The feedback follows that place from now on, and the rest of the way is a goal."""
        self.followed = place
        self.approach.withhold(self._space.between(place, self._goal), at_rest)
        self.is_moving = True
        if at_rest:
            self.travel = self.speed = self.acceleration = self.still

    def _follow_the_stream(self, known: int, way_ahead: Array) -> Array:
        """By row: the smooth path less the reference, its travel, its jump, and its speed and acceleration ahead."""
        rows = []
        rest_of_the_lead = self._dead_time - self.approach.lead
        for each, way, ahead, gain in zip(
            self._paths, self._way.tolist(), way_ahead.tolist(), self._gains, strict=True
        ):
            each.step(way, known, ahead, gain, 0.0)
            path = each.path
            features = each.features
            speed = features[_SPEED] + rest_of_the_lead * features[_ACCELERATION]
            acceleration = features[_ACCELERATION] + rest_of_the_lead * features[_JERK]
            rows.append((path.position - way, path.travel, path.jump, speed, acceleration))
        return np.array(rows).T
