"""Rounds off the corners of a path that a robot with a second motion could not follow.

A reference whose speed jumps, as from a joystick, asks for an acceleration without bound. Fed forward, that would throw
a balancer over. Within its bounds the path passes unchanged. Any further change of speed follows through three lags.
"""

from mf_controller.core.control.three_lags import ThreeLags

_RINGING = 0.5  # of a lag's time
_LAG = 0.6  # of the response time, for each


class Governor:
    def __init__(self) -> None:
        self.on = False
        self._is_new = False  # it takes over a path that is under way
        self._most_acceleration = self._most_jerk = 0.0
        self._share = 1.0
        self.restart()

    def restart(self) -> None:
        self.travel = self.acceleration = self.jerk = 0.0  # in the last step
        self._ringing = 0.0  # steps for which that may go on
        self.withheld = 0.0  # of the path's speed
        self._path_travel = self._passed = self._released = 0.0
        self._lags = ThreeLags()

    def set_bounds(self, most_acceleration: float, time: float) -> None:
        """It may reach that acceleration within `time` steps. With a bound of 0 it is off."""
        if most_acceleration and not self.on:
            self._is_new = True
        self.on = most_acceleration > 0
        self._most_acceleration = most_acceleration
        self._most_jerk = most_acceleration / time
        self._share = 1 / (1 + _LAG * time)

    def step(self, travel: float, jerk: float) -> None:
        """With the path's last travel and its jerk."""
        change = 0.0 if self._is_new else travel - self._path_travel
        self._is_new = False
        self._path_travel = travel
        passed = min(max(change, self._passed - self._most_jerk), self._passed + self._most_jerk)
        self._passed = min(max(passed, -self._most_acceleration), self._most_acceleration)
        released = self._lags.step(change - self._passed, self._share)
        self.withheld = self._lags.held
        self.travel = travel - self.withheld
        # Around a corner, the estimate of the jerk rings.
        self._ringing = _RINGING / self._share if abs(jerk) > self._most_jerk else self._ringing - 1
        self.jerk = (jerk if self._ringing < 0 else 0.0) + released - self._released
        self.acceleration = self._passed + released + self.jerk
        self._released = released
