"""The patterns of swings that count as an oscillation."""

from itertools import pairwise
from typing import NamedTuple

VIOLENT = 0.5  # a command swing, over its range, that no disturbance is assumed to explain
SURGE = 1.35  # growth from one swing to the next that cannot wait
_UNEVEN_HALVES = 3  # the longest swing over the shortest; saturation makes the two halves unequal
_UNEVEN_SIZES = 0.7  # of the growth asked for, from one swing to the very next
_LEAST_SWING = 12  # noise deviations, which noise alone does not reach from peak to peak


class Swing(NamedTuple):
    size: float
    steps: int
    samples: int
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
SURGING = _Pattern(3, SURGE**2, 1.3, 0.013)
EARLY = (_Pattern(3, 1.3, 1.3, 0.01), _Pattern(5, 0.85, 1.3, 0.01))
PATTERNS = (_Pattern(4, 0.85, 1.5, VIOLENT), _Pattern(6, 1.2, 1.25, 0.02), _Pattern(9, 0.85, 1.25, 0.04))
VIBRATION = _Pattern(9, 0.85, 1.25, 0.0)


def matching(swings: list[Swing], pattern: _Pattern, noise: float) -> Oscillation | None:
    swings = swings[-pattern.swings :]
    if len(swings) < pattern.swings or swings[-1].size < _LEAST_SWING * noise:
        return None
    lowest, highest = min(swing.lowest for swing in swings[-2:]), max(swing.highest for swing in swings[-2:])
    if highest - lowest < pattern.command_swing:
        return None
    steps = [swing.steps for swing in swings]
    sizes = [swing.size for swing in swings]
    interval = max(swing.steps / swing.samples for swing in swings)  # by which a turning point may be seen late
    periods = [first + second for first, second in pairwise(steps)]
    if (
        max(periods) > pattern.spread * min(periods) + interval
        or max(steps) > _UNEVEN_HALVES * min(steps) + interval
        or any(late < pattern.growth * early for early, late in zip(sizes, sizes[2:], strict=False))
        or any(late < _UNEVEN_SIZES * pattern.growth * early for early, late in pairwise(sizes))
    ):
        return None
    return Oscillation(sizes[-1], sum(steps) / len(steps), (lowest + highest) / 2, highest - lowest, pattern.growth > 1)
