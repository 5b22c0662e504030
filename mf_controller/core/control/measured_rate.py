"""Lets a PID's derivative act on a measured rate."""

from mf_controller.core.control.pid_law import NOTCH_WIDTH
from mf_controller.core.control.resonator import Resonator
from mf_controller.core.control.shaping import fade

_CHANGE_OVER = 0.1  # per step, of the way from the output's slope to the rate, or back


class MeasuredRate:
    """Puts a measured rate in the place of the output's own slope.

    It passes their difference through the same filter and notch as the error. Added to the error's slope, that cancels
    the output's share, with its noise, and leaves the reference's.
    """

    def __init__(self) -> None:
        self.value = 0.0  # per step
        self.trusted = False
        self.weight = 0.0  # it moves gradually, so that the command gets no kick when the trust changes
        self.notch = Resonator(NOTCH_WIDTH)
        self.share = 1.0  # of each of the filter's stages
        self.restart()

    def restart(self) -> None:
        self.started = False
        self._last = self._first_stage = self._filtered = 0.0
        self.notch.clear()

    def follow(self, measured: float) -> None:
        """While it is not in use."""
        self.started = True
        self._last = measured
        self._first_stage = self._filtered = 0.0

    def correction(self, measured: float, left_out: float, depth: float) -> float:
        """`left_out` is a part of the reference's slope that the derivative must not see either."""
        if not self.started:
            self._last = measured - self.value  # the error's slope is not the output's at the first step
            self.weight = 1.0 if self.trusted else 0.0
            self.started = True
        self.weight = min(self.weight + _CHANGE_OVER, 1.0) if self.trusted else max(self.weight - _CHANGE_OVER, 0.0)
        excess = self.weight * (measured - self._last - self.value) - left_out
        self._last = measured
        self._first_stage = fade(self._first_stage, 1 - self.share) + self.share * excess
        self._filtered = fade(self._filtered, 1 - self.share) + self.share * self._first_stage
        if not self.notch.slope:
            return self._filtered
        self.notch.step(self._filtered)
        return self._filtered - depth * self.notch.band
