"""Splits an error into swings between its turning points, and tells when they form an oscillation."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

VIOLENT = 0.5  # a command swing, over its range, that no disturbance is assumed to explain
_SURGE = 1.35  # growth from one swing to the next that cannot wait
_FAST = 4  # steps in a swing
_TURN, _LEAST_SWING = 6, 12  # noise deviations: by which the error must come back, and that an oscillation must span
_TICKS = 2.6  # a slow swing of so few leaps is an encoder's, whose ticks a loop always hunts between
_RATTLE = 0.15  # of the range, that such hunting may swing the command
_SAME_PACE = 0.4  # the share by which two half periods may differ
_EXPLAINED = 3  # times the reference's movement, that a swing it causes can reach
_UNEVEN_HALVES = 3  # the longest swing over the shortest; saturation makes the two halves unequal
_UNEVEN_SIZES = 0.7  # of the growth asked for, from one swing to the very next


class Swing(NamedTuple):
    size: float
    steps: int
    lowest: float  # the command, over its range
    highest: float


class Oscillation(NamedTuple):
    size: float
    half_period: float
    centre: float  # of the command, over its range
    command_swing: float
    growing: bool


class _Pattern(NamedTuple):
    swings: int
    growth: float  # at least, over a whole period
    spread: float  # at most, between the longest and the shortest swing
    command_swing: float  # at least


# The less harm a pattern does, the longer and more regular it must be: waves and gusts swing the error too.
_SURGING = _Pattern(3, _SURGE**2, 1.3, 0.013)
_EARLY = (_Pattern(3, 1.3, 1.3, 0.01), _Pattern(5, 0.85, 1.3, 0.01))
_PATTERNS = (_Pattern(4, 0.85, 1.5, VIOLENT), _Pattern(6, 1.2, 1.25, 0.02), _Pattern(9, 0.85, 1.25, 0.04))


class SwingWatch:
    def __init__(self, reversal: float) -> None:
        """A swing ends once the error has come back by the share `reversal` of it, and by more than noise."""
        self._reversal = reversal
        self._swings: deque[Swing] = deque(maxlen=9)
        self._direction = 1.0
        self._turn = self._extreme = self._travel = self._bend = self._jerk = 0.0
        self._lowest, self._highest = math.inf, -math.inf
        self._steps = self._turn_step = self._extreme_step = 0
        self._error = self._leap = 0.0  # the last one, and its largest change in one step of this swing
        self._surging = False
        self.ended: Swing | None = None  # at this sample, unless the reference explains it

    def command_range(self, half_period: float) -> tuple[float, float]:
        """Between which shares of its range the command is swinging at about that pace, if it is."""
        recent = list(self._swings)[-2:]
        if len(recent) < 2 or any(abs(swing.steps - half_period) > _SAME_PACE * half_period + 1 for swing in recent):
            return 0.0, 0.0
        return min(swing.lowest for swing in recent), max(swing.highest for swing in recent)

    def add(
        self, error: float, motion: tuple[float, float, float], command: float, noise: float, quick: float
    ) -> Oscillation | None:
        """`motion` is the size of the reference's first three differences. Swings within `quick` steps count early."""
        if not self._steps:
            self._turn = self._extreme = self._error = error
        self._steps += 1
        self._leap, self._error = max(self._leap, abs(error - self._error)), error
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
            self._extreme, self._extreme_step = error, self._steps
        elif retreat > _TURN * noise and retreat > self._reversal * abs(self._extreme - self._turn):
            self._end_swing(error, command)
            self._travel, self._bend, self._jerk = motion  # a jump that ends a swing makes the next
            early = self.ended is not None and self.ended.steps <= quick
            for pattern in _PATTERNS + _EARLY * early:
                if found := _match([*self._swings], pattern, noise):
                    return found
        if self._surging:  # the third of three fast, growing swings counts before it ends
            swing = self._swing()
            if swing is not None and swing.size > _SURGE * self._swings[-1].size:
                return _match([*self._swings, swing], _SURGING, noise)
        return None

    def _swing(self) -> Swing | None:
        """The swing under way, unless the reference's own movement or a coarse sensor's ticks explain it."""
        if not self._turn_step:  # the watch began in the middle of it, so any next one would seem to have grown
            return None
        size, steps = abs(self._extreme - self._turn), max(self._extreme_step - self._turn_step, 1)
        if min(self._travel, self._bend * steps, self._jerk * steps**2) > size / _EXPLAINED:
            return None
        if steps > _FAST and size < _TICKS * self._leap and self._highest - self._lowest < _RATTLE:
            return None
        return Swing(size, steps, self._lowest, self._highest)

    def _end_swing(self, error: float, command: float) -> None:
        swing, swings = self._swing(), self._swings
        if swing is None:
            swings.clear()
        else:
            swings.append(swing)
            self.ended = swing
        self._surging = len(swings) > 1 and swings[-1].steps <= _FAST and swings[-1].size > _SURGE * swings[-2].size
        self._turn, self._turn_step = self._extreme, self._extreme_step
        self._extreme, self._extreme_step = error, self._steps
        self._direction = -self._direction
        self._lowest = self._highest = command
        self._leap = 0.0


def _match(swings: list[Swing], pattern: _Pattern, noise: float) -> Oscillation | None:
    swings = swings[-pattern.swings :]
    if len(swings) < pattern.swings or swings[-1].size < _LEAST_SWING * noise:
        return None
    lowest, highest = min(swing.lowest for swing in swings[-2:]), max(swing.highest for swing in swings[-2:])
    if highest - lowest < pattern.command_swing:
        return None
    steps, sizes = [swing.steps for swing in swings], [swing.size for swing in swings]
    periods = [first + second for first, second in pairwise(steps)]
    if (
        max(periods) > pattern.spread * min(periods) + 1
        or max(steps) > _UNEVEN_HALVES * min(steps) + 1
        or any(late < pattern.growth * early for early, late in zip(sizes, sizes[2:], strict=False))
        or any(late < _UNEVEN_SIZES * pattern.growth * early for early, late in pairwise(sizes))
    ):
        return None
    return Oscillation(sizes[-1], sum(steps) / len(steps), (lowest + highest) / 2, highest - lowest, pattern.growth > 1)
