"""How regularly the loop has been stepping."""

import math

_WINDOW, _FEWEST_TICKS = 2.0, 10  # seconds and ticks over which the rate is judged
_JUMP = 10  # usual periods: the clock has been set, which says nothing of the rate
_EARLY = 0.1  # of a period, by which a tick may seem to come before its time


class Beat:
    """Counts the periods of a timer, which keeps its phase and leaves out the ticks that it has missed."""

    def __init__(self) -> None:
        self.lateness = 0.0  # of the last tick, in periods

    def passed(self, periods: float) -> int:
        """The whole ones, from the time since the last tick."""
        whole = max(math.floor(self.lateness + periods + _EARLY), 1)
        self.lateness = max(self.lateness + periods - whole, -_EARLY)
        return whole


class Timing:
    def __init__(self) -> None:
        self.ticks = 0  # of the timer, ever
        self.repeats = 0  # steps that had no new measurement, ever
        self.missed = 0  # periods without a step, ever
        self._last_start: float | None = None
        self._restart()
        self.tick_rate: float | None = None  # over the last whole window, on the clock that paces the ticks
        self._window, self._window_ticks = 0.0, 0

    def tick(self, elapsed: float) -> None:
        """Of what paces the steps: the timer, or the sensor."""
        if elapsed < 0 or (self._window_ticks and elapsed > max(_WINDOW, _JUMP * self._window / self._window_ticks)):
            self._window, self._window_ticks = 0.0, 0
            return
        self._window, self._window_ticks = self._window + max(elapsed, 0.0), self._window_ticks + 1
        if self._window >= _WINDOW and self._window_ticks >= _FEWEST_TICKS:
            self.tick_rate, self._window, self._window_ticks = self._window_ticks / self._window, 0.0, 0

    def _restart(self) -> None:
        self._periods, self._total, self._longest_period, self._longest_step = 0, 0.0, 0.0, 0.0

    def add(self, started: float, ended: float, fresh: bool) -> None:
        if self._last_start is not None:
            self._periods += 1
            self._total += started - self._last_start
            self._longest_period = max(self._longest_period, started - self._last_start)
        self._last_start = started
        self._longest_step = max(self._longest_step, ended - started)
        self.repeats += not fresh

    def interrupt(self) -> None:
        self._last_start = None

    def take(self) -> dict[str, float]:
        """The figures since the last call, by wall clock."""
        figures = {
            "Rate (Hz)": self._periods / self._total if self._total else 0.0,
            "Longest period (ms)": 1e3 * self._longest_period,
            "Longest step (ms)": 1e3 * self._longest_step,
        }
        self._restart()
        return figures
