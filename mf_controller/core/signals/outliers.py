"""Holds back lone samples that the plant cannot have produced."""

import math

_SURPRISE = 4  # times the sharpest recent bend of the signal; an unstable loop grows by less in one step
_WILD = 10  # times that again: such a sample may come twice in a row
_FORGETTING = 1 - 1 / 1000  # per change of the signal, so that the bends of several responses are remembered
_EVIDENCE = 12  # bends that must be seen before any is an innovation
_TOO_OFTEN = 2.5  # recent rejections: more than one in four samples are the signal itself
_RECENT = 0.9  # per sample, of that count, so that it covers some ten samples
_STEADY = 0.3  # the weight of the newest slope in the one that bridges a held sample


class OutlierGate:
    """One output. It needs no model: a mass cannot bend its path far more sharply than it ever has, and come back."""

    def __init__(self, period: float | None = None) -> None:
        """`period` is that of an angle."""
        self.rejected = 0  # wrong samples
        self.jumps = 0  # sudden changes that lasted
        self.holding = 0  # samples that are held back until the next ones tell
        self.value = 0.0  # to act on
        self._period = period
        self._last: float | None = None
        self._slope = self._steady_slope = self._sharpest = self._often = self._held = 0.0
        self._bends = 0

    def restart(self) -> None:
        """The signal has had a gap."""
        self._last = None
        self.holding = 0

    def admit(self, sample: float, periods: int = 1) -> bool:
        """Take a fresh sample, which comes that many times later than usual. False where `value` stands in for it."""
        if self._last is None:
            self._last = self.value = sample
            self._slope = self._steady_slope = 0.0
            return True
        change = sample - self._last
        steps = self.holding + periods
        if self._period:
            change = math.remainder(change, self._period)
        bend = abs(change / steps - self._slope)
        limit = _SURPRISE * self._sharpest * periods
        self._often *= _RECENT
        if bend > limit and self._bends >= _EVIDENCE and self._often < _TOO_OFTEN:
            if self.holding < (2 if bend > _WILD * limit else 1):
                self.holding = self.holding + 1
                self._held = change
                self.value = self._last + steps * self._steady_slope
                return False
            bend = limit
            change = self._steady_slope * steps  # it lasts: a real jump, which says nothing of the slope
            self.jumps += 1
        elif self.holding and abs(self._held - change * self.holding / steps) > limit / 2:  # else it began a sharp turn
            self.rejected += self.holding
            self._often += 1
        if bend:  # a quantised sensor at rest says nothing about its next tick
            self._bends += 1
            self._sharpest = max(self._sharpest * _FORGETTING, bend / periods)
        self._slope = change / steps
        self._steady_slope += _STEADY * (self._slope - self._steady_slope)
        self._last = self.value = sample
        self.holding = 0
        return True
