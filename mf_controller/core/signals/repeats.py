"""Notices a driver that publishes a slow sensor's last sample again.

An encoder repeats too, but it returns to its levels.
"""

_TURNS = 3  # of the reading, with no level met twice: no encoder does that
_REMEMBERED = 128  # levels


class Repeats:
    def __init__(self) -> None:
        self._last = 0.0
        self._rising = False
        self._turns = 0  # since a level was last met again
        self._levels: set[float] = set()

    def is_new(self, reading: float) -> bool:
        """Of a reading that has come as a new sample."""
        if reading == self._last:
            return self._turns < _TURNS
        rising = reading > self._last
        if reading in self._levels:
            self._turns = 0
        elif rising != self._rising and self._turns < _TURNS:
            self._turns += 1
        if len(self._levels) >= _REMEMBERED:
            self._levels.clear()
        self._levels.add(reading)
        self._last = reading
        self._rising = rising
        return True
