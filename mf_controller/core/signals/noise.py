"""A running estimate of sensor noise that slow movement and occasional jumps do not disturb."""

_FIRST = 8  # samples that are simply averaged, as a median needs somewhere to start
_WARM_UP = 100  # samples before which the estimate may always rise, as the first can look too calm
_MEDIAN_BEND = 1.65  # of white noise's second difference, in deviations
_SLOWEST_PACE = 1.005  # per sample, so that it still follows a sensor that changes


class NoiseMeter:
    """Tracks the median size of the signal's second difference, quickly at first and then slowly."""

    def __init__(self) -> None:
        self.deviation = 0.0  # of the white noise that would be this rough
        self._last: float | None = None
        self._slope = 0.0
        self._count = 0

    @property
    def bound(self) -> float:
        """A deviation that the real one is unlikely to exceed: a few samples can look far calmer than they are."""
        return self.deviation * (1 + _WARM_UP / (self._count**2 or 1))

    def add(self, value: float, may_rise: bool = True) -> None:
        slope = 0.0 if self._last is None else value - self._last
        bend = abs(slope - self._slope) / _MEDIAN_BEND
        self._last = value
        self._slope = slope
        if not bend:  # a quantised sensor at rest says nothing about its noise
            return
        self._count += 1
        factor = max(1 + 3 / (self._count + 4), _SLOWEST_PACE)
        if self._count <= _FIRST:
            self.deviation += (bend - self.deviation) / self._count
        elif bend < self.deviation:
            self.deviation /= factor
        elif may_rise or self._count < _WARM_UP:
            self.deviation *= factor
