"""Three equal lags in a row. They turn a jump into a motion whose speed, acceleration and jerk are all bounded."""

from mf_controller.core.control.shaping import fade


class ThreeLags:
    def __init__(self) -> None:
        self.held = 0.0  # what has gone in, and has not yet come out
        self._first = self._second = self._third = 0.0

    def step(self, entering: float, share: float) -> float:
        """What comes out in this step. Each lag passes on that share of what it holds."""
        self._first += entering
        self._second += share * self._first
        self._third += share * self._second
        released = share * self._third
        self._first = fade(self._first, 1 - share)
        self._second = fade(self._second, 1 - share)
        self._third = fade(self._third, 1 - share)
        self.held = self._first + self._second + self._third
        return released

    def unsettled(self) -> float:
        """Like `held`, but amounts of opposite signs do not cancel."""
        return abs(self._first) + abs(self._second) + abs(self._third)
