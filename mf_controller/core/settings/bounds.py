"""The hard bounds that the user sets on one output."""

import math
from dataclasses import dataclass

_PROBED_SHARE = 0.5  # of the distance to the nearest bound, that a probe may count on
_LEEWAY = 0.1  # of the fence's width or of the way back: enough for noise, and for a robot that must first be stopped


@dataclass(frozen=True)
class Bounds:
    """Infinite where none is given."""

    lowest: float
    highest: float
    max_error: float
    period: float  # of an angle, or else 0

    @property
    def given(self) -> bool:
        return any(map(math.isfinite, (self.lowest, self.highest, self.max_error)))

    def excesses(self, measured: float, reference: float) -> tuple[float, float, float]:
        """How far it is beyond `lowest`, `highest` and `max_error`. Inside a bound, that is negative."""
        error = abs(reference - measured)
        if self.highest - self.lowest < self.period:  # a sector of the circle, in whichever turn
            middle = (self.lowest + self.highest) / 2
            measured = middle + math.remainder(measured - middle, self.period)
        return self.lowest - measured, measured - self.highest, error - self.max_error

    def leeway(self, measured: float, reference: float) -> float:
        """How much further out a robot may go, once it has been allowed to drive back inside."""
        widths = [each for each in (self.highest - self.lowest, 2 * self.max_error) if math.isfinite(each)]
        return _LEEWAY * max(min(widths, default=0.0), abs(reference - measured))

    def clearance(self, measured: float, reference: float) -> float:
        """How far a probe may move the output from here."""
        if not self.given:
            return math.inf
        distances = (
            -excess if excess < 0 else self.leeway(measured, reference) for excess in self.excesses(measured, reference)
        )
        return _PROBED_SHARE * min(distances)
