"""A signal that need not come at every step: its last value, its usual interval, and whether it has stopped."""

from mf_controller.core.signals.outliers import OutlierGate

_AVERAGING = 0.1  # per sample, of the interval
_LATE = 2  # usual intervals, after which a sample is overdue
_LOST = 5  # and after which the signal has stopped
_LEAST_LOST = 0.5  # seconds, as for a measurement: a busy computer holds messages up for less


class HeldSignal:
    def __init__(self, rate_hz: float) -> None:
        self.value = 0.0
        self.heard = False
        self.is_new = False  # the last step brought another value
        self.interval = 1.0  # steps between two samples
        self.age = 0  # steps since the last one
        self._gate = OutlierGate()
        self._patience = _LEAST_LOST * rate_hz

    def take(self, value: float, screened: bool) -> None:
        """NaN stands for no sample. Where it is `screened`, so does a lone one that the plant cannot have produced."""
        self.age += 1
        self.is_new = False
        if value != value or (screened and value != self.value and not self._gate.admit(value)):
            return
        if self.heard and not self.is_lost():
            self.interval += _AVERAGING * (self.age - self.interval)
        self.is_new = value != self.value
        self.value = value
        self.heard = True
        self.age = 0

    def is_overdue(self) -> bool:
        return not self.heard or self.age > _LATE * self.interval

    def is_lost(self) -> bool:
        return self.age > max(_LOST * self.interval, self._patience)
