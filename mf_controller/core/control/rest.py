"""Lets a loop rest near its set-point: the command stands still, and lets go where friction holds the output anyway."""

_SETTLED = 0.5  # of the tolerance, within which the error must stay for a rest to begin
_SLIP = 0.2  # of the tolerance: an output that slips that far needs the command that it had
_ABOVE_NOISE = 4  # noise deviations, below which a slip is only the sensor's
_WAIT = 2  # response times before a rest, so that a passage through the set-point begins none
_LETTING_GO = 20  # response times: slowly, so that a slip shows while it is small


class Rest:
    def __init__(self) -> None:
        self.tolerance = 0.0
        self.resting = False
        self._reference = self._place = self._holding = 0.0
        self._steps = 0
        self._loaded = False  # letting go has failed at this set-point

    def wake(self) -> None:
        self.resting = False
        self._steps = 0

    def step(
        self, measured: float, reference: float, trim: float, idle: float, response_time: float, noise: float
    ) -> float | None:
        """The command while it rests. `trim` is the feedback's lasting part; the command `idle` does nothing."""
        error = abs(reference - measured)
        if abs(reference - self._reference) > _SLIP * self.tolerance:
            self._reference = reference
            self._loaded = False
            self.wake()
        if error > (self.tolerance if self.resting else _SETTLED * self.tolerance):
            self._loaded = self._loaded or self.resting
            self.wake()
            return None
        self._steps += 1
        if not self.resting:
            if self._steps < _WAIT * response_time:
                return None
            self.resting = True
            self._steps = 0
            self._place = measured
            self._holding = trim
        self._loaded = self._loaded or abs(measured - self._place) > max(_SLIP * self.tolerance, _ABOVE_NOISE * noise)
        share = 0.0 if self._loaded else min(self._steps / (_LETTING_GO * response_time), 1.0)
        return self._holding + share * (idle - self._holding)
