"""How long the computer has lately stalled. The robot holds its command meanwhile, and that may be a pulse."""

_REMEMBERED = 1000  # steps since the last stall


class Stalls:
    def __init__(self) -> None:
        self._length = self._longest = 0
        self._last_missed = -_REMEMBERED

    def miss(self, step: int) -> None:
        """No command was sent in that step."""
        self._length = self._length + 1 if step == self._last_missed + 1 else 1
        self._longest = max(self.longest(step), self._length)
        self._last_missed = step

    def longest(self, step: int) -> int:
        """In steps, as of that one."""
        return self._longest if step - self._last_missed < _REMEMBERED else 0
