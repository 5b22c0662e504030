"""Turns a stream of references into a smooth path with its speed, acceleration and jerk.

It is a fading-memory filter for a cubic, corrected whenever the reference changes. Steps pass straight through.
"""

_JUMP = 4  # times the recent changes: a smooth path does not speed up that fast
_LATE = 1.6  # usual intervals without a change, after which the reference has stopped
_AVERAGING = 0.2  # per change, of the interval
_FORGETTING = 0.9  # per change, of their size


class ReferenceTracker:
    def __init__(self) -> None:
        self.position = self.speed = self.acceleration = self.jerk = 0.0  # per step
        self.travel = 0.0  # the last step's smooth part
        self.jump = 0.0  # and the rest
        self.moving = self._jumped = False
        self._followed_on = False  # the last change came soon after another
        self.interval = 1.0  # steps between two changes
        self._started = False
        self._last = 0.0
        self._silence = 1 << 30
        self._size = 0.0
        self._change = 0.0

    def restart(self) -> None:
        self._started = False
        self._silence = 1 << 30
        self._stop()

    def step(self, reference: float, memory: float, patience: float) -> None:
        """`memory` is the smoothing's time constant, and `patience` the longest interval of a stream; both in steps."""
        before = self.position
        self._silence += 1
        self.jump = 0.0
        if not self._started:
            before = self.position = self._last = reference
            self._started = True
        if self.moving:
            self.position += self.speed + self.acceleration / 2 + self.jerk / 6
            self.speed += self.acceleration + self.jerk / 2
            self.acceleration += self.jerk
        if reference != self._last:
            self._correct(reference, reference - self._last, memory, patience)
            self._jumped = self.moving and self.jump != 0
            self._silence = 0
            self._change = reference - self._last
            self._last = reference
        elif self.moving and self._silence >= _LATE * self.interval - 0.7:
            self._stop()
            self.position = reference
        self.travel = self.position - before - self.jump

    def _stop(self) -> None:
        self.moving = False
        self.speed = 0.0
        self.acceleration = 0.0
        self.jerk = 0.0

    def _correct(self, reference: float, change: float, memory: float, patience: float) -> None:
        gap = float(self._silence)
        miss = reference - self.position
        size = self._size
        streaming = gap <= patience
        a_pair = gap > 1 and not self._followed_on
        self._followed_on = streaming
        expected = _JUMP * size * max(gap / self.interval, 1.0)
        self._size = max(_FORGETTING * size, min(abs(change), expected)) if streaming and size else abs(change)
        if not streaming or abs(miss) > expected or (not self.moving and abs(change) * _JUMP < size):
            if self._jumped:  # twice running: it has lost the path, and would never correct its speed again
                self._stop()
            if not self.moving:
                self._size = abs(change)
            self.position = reference
            self.jump = miss
            return
        if not self.moving:
            # Two steps are no stream yet, and nor is a pulse. Extrapolated, they would be overshot by more than a step.
            if a_pair or abs(change + self._change) < abs(change) / _JUMP:
                self.position = reference
                self.jump = miss
                return
            self.moving = True
            self.interval = max(gap, (self.interval + gap) / 2)
            self.position = reference
            self.speed = change / gap
            return
        self.interval += _AVERAGING * (gap - self.interval)
        span = max(self.interval, gap)
        kept = memory / (memory + span)
        new = 1 - kept
        self.position += (1 - kept**4) * miss
        self.speed += new**2 * (11 + 14 * kept + 11 * kept**2) / 6 * miss / span
        self.acceleration += 2 * new**3 * (1 + kept) * miss / span**2
        self.jerk += new**4 * miss / span**3
