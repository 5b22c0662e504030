"""The operating point that the user tells: smoothed, rid of lone wrong values, and missed when it stops."""

from collections import deque

from mf_controller.core.signals.noise import NoiseMeter

_LIFETIME = 0.5  # seconds without a value, after which it counts as lost, as a measurement does
_FEWEST_STEPS = 5  # likewise, for slow loops
_SMOOTHING = 0.3  # per step: it keeps a told point's noise out of the gains, and lags by two steps
_NEAR_ZERO = 0.1  # of the largest value, below which ratios mean nothing
_ABOVE_NOISE = 30  # noise deviations, likewise


class OperatingPoint:
    def __init__(self, rate_hz: float) -> None:
        self.heard = False
        self._last: deque[float] = deque(maxlen=3)
        self._noise = NoiseMeter()
        self._value = self._largest = 0.0
        self._silence = 0
        self._lifetime = max(_LIFETIME * rate_hz, _FEWEST_STEPS)
        self._changes = self._samples = 0

    @property
    def lost(self) -> bool:
        return not self.heard or self._silence > self._lifetime

    @property
    def scale(self) -> float:
        noisy = 2 * self._changes > self._samples  # a clean signal's few corners are no noise
        return max(
            _NEAR_ZERO * self._largest, noisy * min(_ABOVE_NOISE * self._noise.deviation, 4 * self._largest), 1e-100
        )

    def step(self, point: float | None) -> float:
        if point is None:
            self._silence += 1
            return self._value
        if self.lost:
            self._last.extend([point] * 3)
            self._value = point
        self._changes += point != self._last[-1]
        self._samples += 1
        self._last.append(point)
        self._noise.add(point)
        self.heard = True
        self._silence = 0
        self._value += _SMOOTHING * (sorted(self._last)[1] - self._value)
        self._largest = max(self._largest, abs(self._value))
        return self._value
