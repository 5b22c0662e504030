# cython: wraparound=True, boundscheck=True
"""Splits an error into swings between its turning points, and tells when they form an oscillation."""

import math
from collections import deque

from mf_controller.core.safety.patterns import (
    EARLY,
    PATTERNS,
    SURGE,
    SURGING,
    VIBRATION,
    Oscillation,
    Swing,
    matching,
)

_FAST = 4  # samples in a swing: so short a one is chatter, or a sensor's vibration
_TURN = 6  # noise deviations by which the error must come back
_TICKS = 2.6  # a slow swing of so few leaps is an encoder's, whose ticks a loop always hunts between
_RATTLE = 0.15  # of the range, that such hunting may swing the command
_SAME_PERIOD = 0.4  # the share by which two half periods may differ
_EXPLAINED = 3  # times the reference's movement, that a swing it causes can reach


class SwingWatch:
    def __init__(self, reversal: float) -> None:
        """A swing ends once the error has come back by the share `reversal` of it, and by more than noise."""
        self._reversal = reversal
        self._swings: deque[Swing] = deque(maxlen=9)
        self._direction = 1.0
        self._turn = self._extreme = self._travel = self._bend = self._jerk = 0.0
        self._lowest, self._highest = math.inf, -math.inf
        self._steps = self._turn_step = self._extreme_step = 0
        self._samples = self._turn_sample = self._extreme_sample = 0
        self._error = self._leap = 0.0  # the last one, and its largest change in one step of this swing
        self._surging = False
        self.vibration = 0.0  # the size of steady swings that left the command almost still
        self.ended: Swing | None = None  # at this sample, unless the reference explains it

    def command_range(self, half_period: float) -> tuple[float, float]:
        """Between which shares of its range the command is swinging at about that half period, if it is."""
        recent = list(self._swings)[-2:]
        if len(recent) < 2 or any(abs(swing.steps - half_period) > _SAME_PERIOD * half_period + 1 for swing in recent):
            return 0.0, 0.0
        return min(swing.lowest for swing in recent), max(swing.highest for swing in recent)

    def add(
        self, error: float, motion: tuple[float, float, float], command: float, noise: float, quick: float, steps: int
    ) -> Oscillation | None:
        """`motion` is the size of the reference's first three differences. Swings within `quick` steps count early."""
        if not self._steps:
            self._turn = self._extreme = self._error = error
        self._steps += steps
        self._samples += 1
        self._leap = max(self._leap, abs(error - self._error))
        self._error = error
        self._travel += motion[0]
        self._bend += motion[1]
        self._jerk += motion[2]
        self.ended = None
        if command < self._lowest:
            self._lowest = command
        if command > self._highest:
            self._highest = command
        retreat = (self._extreme - error) * self._direction
        if retreat < 0:
            self._extreme = error
            self._extreme_step = self._steps
            self._extreme_sample = self._samples
        elif retreat > _TURN * noise and retreat > self._reversal * abs(self._extreme - self._turn):
            self._end_swing(error, command)
            self._travel, self._bend, self._jerk = motion  # a jump that ends a swing makes the next
            early = self.ended is not None and self.ended.steps <= quick
            for pattern in PATTERNS + EARLY * early:
                found = matching([*self._swings], pattern, noise)
                if found:
                    return found
            found = matching([*self._swings], VIBRATION, noise)
            if found and found.command_swing < EARLY[0].command_swing:
                self.vibration = found.size
        if self._surging:  # the third of three fast, growing swings counts before it ends
            swing = self._swing()
            if swing is not None and swing.size > SURGE * self._swings[-1].size:
                return matching([*self._swings, swing], SURGING, noise)
        return None

    def _swing(self) -> Swing | None:
        """The swing under way, unless the reference's own movement or a coarse sensor's ticks explain it."""
        if not self._turn_step:  # the watch began in the middle of it, so any next one would seem to have grown
            return None
        size = abs(self._extreme - self._turn)
        steps = max(self._extreme_step - self._turn_step, 1)
        samples = max(self._extreme_sample - self._turn_sample, 1)
        if min(self._travel, self._bend * samples, self._jerk * samples**2) > size / _EXPLAINED:
            return None
        if samples > _FAST and size < _TICKS * self._leap and self._highest - self._lowest < _RATTLE:
            return None
        return Swing(size, steps, samples, self._lowest, self._highest)

    def _end_swing(self, error: float, command: float) -> None:
        swing = self._swing()
        swings = self._swings
        if swing is None:
            swings.clear()
        else:
            swings.append(swing)
            self.ended = swing
        self._surging = len(swings) > 1 and swings[-1].samples <= _FAST and swings[-1].size > SURGE * swings[-2].size
        self._turn = self._extreme
        self._turn_step = self._extreme_step
        self._turn_sample = self._extreme_sample
        self._extreme = error
        self._extreme_step = self._steps
        self._extreme_sample = self._samples
        self._direction = -self._direction
        self._lowest = self._highest = command
        self._leap = 0.0
