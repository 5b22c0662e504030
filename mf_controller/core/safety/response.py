"""Watches whether commands still show in the measurement: a frozen sensor, a blocked wheel, a motor without power."""

import math
from collections import deque
from enum import Enum
from typing import Protocol

import numpy as np

from mf_controller.core.arrays import Array, clamp
from mf_controller.core.settings.probe_limits import ProbeLimits
from mf_controller.core.settings.resolved import Limits

_BLOCKS = 4  # in a window: their means show a bend, and average the noise out
_RESPONSE_TIMES = 3  # in a window, at least, on top of the dead time
_RISE = 1.5  # radians of the frequency whose gain stands for a step's rise in that time
_PUSH = 0.25  # of the range: a push that friction and dead bands do not swallow
_UNMISTAKABLE = 40  # noise deviations, by which a window is long enough for that push to move the output
_LONGEST_WINDOW = 16  # times the shortest; a plant weaker than that cannot be watched
_MOVING = 6  # noise deviations: a smaller movement may be the sensor's
_FAINT = 0.02  # of what the push would do: a smaller movement is no answer, however fine the sensor
_SETTLED = 4  # movements in the window before rest, at most: an output that is blocked stops more suddenly
_ARRIVED = 8  # movements in all, at least: an output that came so far has only run out of reach
_AT_REST = 1.2  # times a window's rise, that several windows may bring
_RECHECK = 16  # windows before an output that answered a check at the limit is doubted again
_REPEATS = 8  # equal samples in a row show that a sensor can rest
_NOISY_SAMPLES = 200  # without such a run show that it cannot
_BEYOND_FRICTION = 0.25  # of the range: friction seldom holds an output against more
_SLIGHT = 0.1  # of the range: an actuator that lacks no more, or last held the output that near, is doing its best
_EXPLAINED = 0.5  # of the error that the model expects from a fault: the model may be that far off
_NEAR = 0.2  # of the error: an output that near its first reading has lost all that the command had gained
_CALL_PERIOD = 6  # windows between two calls to a silent plant
_CALLS = (0.04, 0.1, 0.25)  # their amplitudes in turn, over the range: the larger ones are for dead bands


class Plant(Protocol):
    """A model of any kind. Times are in steps."""

    @property
    def noise(self) -> float: ...

    @property
    def dead_time(self) -> float: ...

    def gains(self, frequencies: Array) -> Array:
        """The size of its frequency response."""


class Sign(Enum):
    NONE = "nothing new"
    LOSING = "the command is at a limit, and the output gains no ground"
    SILENT = "the output ignores the command"
    RUNAWAY = "the output has lost far more ground than a load just beyond the actuator would take"
    MOVING = "the output has left its course"


class ResponseWatch:
    """An output that keeps to a straight line does not feel the command, or feels a load that cancels it.

    Only a change of the command can tell which. So this names the suspicion, and the supervisor then backs off.
    """

    def __init__(self) -> None:
        self.window = 0  # steps; 0 where there is no model to watch by
        self.first_reading: float | None = None  # where a robot without power is likely to come to rest
        self._reach = self._noise = self._faint = 0.0  # how far a unit of command moves the output in a window
        self._span = self._safe = self._play = 0.0
        self._last: float | None = None
        self._repeats = self._changes = self._rested = 0
        self._can_rest = False  # the sensor has been seen to repeat itself
        self._settles = False  # the plant comes to rest within a window
        self._means: deque[float] = deque(maxlen=2 * _BLOCKS + 1)
        self.restart()

    def restart(self) -> None:
        self._means.clear()
        self._sum = 0.0
        self._count = 0
        self._pinned = self._side = self._straight = self._trusted = self._repeats = self._crept = 0
        self._pinned_at = self._stuck_command = 0.0
        self.on_target: float | None = None  # the command when the output was last at its reference
        self.last_holding: float | None = None  # and when it last kept its ground, off the limits
        self._commands = 0.0  # their sum in this block
        self._shortfall = 0.0  # the command that the quickest loss of ground has stood for, as a share of the range
        self._toward = 0.0
        self._runaway_told = False
        self._patience = _RECHECK
        self._still: tuple[float, float] | None = None  # the output and the command when it last moved

    def follow(self, plant: Plant | None, response_time: float, limits: Limits, play: float) -> None:
        """`play` is the change of the command that friction and a dead band may swallow."""
        window = 0
        self._span = limits.span
        self._safe = limits.safe
        self._play = play
        if plant is not None:
            rises = _RESPONSE_TIMES * response_time * np.geomspace(1, _LONGEST_WINDOW, 9)
            reaches = plant.gains(_RISE / rises)
            enough = np.flatnonzero(_PUSH * limits.span * reaches >= _UNMISTAKABLE * plant.noise)
            if len(enough):
                window = _BLOCKS * math.ceil((rises[enough[0]] + plant.dead_time) / _BLOCKS)
                self._reach = float(reaches[enough[0]])
                self._noise = plant.noise
                later = plant.gains(np.array([_RISE / rises[enough[0]] / _BLOCKS]))[0]
                self._settles = bool(later < _AT_REST * self._reach)
        self._faint = _FAINT * _PUSH * limits.span * self._reach
        if window != self.window:
            self.window = window
            self._means.clear()
            self._sum = 0.0
            self._commands = 0.0
            self._count = 0
            self._straight = 0

    def trust(self) -> None:
        """The output has answered a check, so it is a load or the reference that holds the command at its limit."""
        self._trusted = self._patience * _BLOCKS
        self._straight = 0
        self._repeats = 0
        self._patience *= 2

    def call(self, steps: int, probe_limits: ProbeLimits) -> float:
        """The sparse probe for a plant that has been silent for that many steps."""
        count, position = divmod(steps, _CALL_PERIOD * self.window)
        position -= (_CALL_PERIOD - 2) * self.window // 2
        if not 0 <= position < self.window:
            return 0.0
        amplitude = max(_CALLS[count % len(_CALLS)] * probe_limits.span, _SETTLED * self._movement / self._reach)
        amplitude = min(amplitude, probe_limits.largest, _CALLS[-1] * probe_limits.span)
        return amplitude if position < self.window / 2 else -amplitude

    def watch(self, measured: float, error: float, command: float, saturated: int, fresh: bool) -> Sign | None:
        """None between two blocks. `saturated` is the side of a limit that is not the safe command."""
        if fresh:
            self._count_repeats(measured, command)
        if not self.window:
            return None
        if saturated != self._side:
            self._side = saturated
            self._pinned = 0
            if saturated and self._trusted <= 0:  # a check that was answered does not begin another push
                self._pinned_at = measured
        self._pinned += bool(saturated)
        self._sum += measured
        self._commands += command
        self._count += 1
        if self._count * _BLOCKS < self.window:
            return None
        means = self._means
        movement = self._movement
        means.append(self._sum / self._count)
        mean_command = self._commands / self._count
        self._sum = 0.0
        self._commands = 0.0
        self._count = 0
        self._follow_the_ground(error, mean_command, saturated)
        self._trusted -= 1
        if abs(error) < movement:
            self._trusted = 0
            self._patience = _RECHECK
        if len(means) <= _BLOCKS:
            return Sign.NONE
        bend = abs(means[-1] - 2 * means[-1 - _BLOCKS // 2] + means[-1 - _BLOCKS])
        self._straight = self._straight + 1 if bend < movement / 2 else 0
        if bend > movement and not saturated:
            return Sign.MOVING
        if self._is_stuck(measured, command):
            return Sign.SILENT
        if self._is_held(error, command) and self._may_test(command, error):
            return Sign.SILENT
        toward = math.copysign(1.0, error)
        if (
            self._pinned < self.window
            or abs(error) < 2 * movement
            or (means[-1] - means[-1 - _BLOCKS]) * toward > movement
        ):
            return Sign.NONE
        slowly = (means[-1 - _BLOCKS] - means[0]) * toward < _SETTLED * movement
        if (slowly or self._settles) and (means[-1] - self._pinned_at) * toward > _ARRIVED * movement:
            return Sign.NONE
        if self.is_still and self._straight >= _BLOCKS // 2 and self._trusted <= 0 and self._may_test(command, error):
            return Sign.SILENT
        if not (self._lacks_little(command, error) or self._runaway_told) and (self._trusted > 0 or not self.is_still):
            self._runaway_told = True
            return Sign.RUNAWAY
        return Sign.LOSING

    @property
    def is_still(self) -> bool:
        """An output that moves is not blocked, and its sensor is not dead."""
        return len(self._means) <= _BLOCKS or abs(self._means[-1] - self._means[-1 - _BLOCKS]) <= self._movement

    def ground_gained(self, measured: float, error: float) -> float:
        """In this very sample, against the last window; 0 where it is too little to be sure of."""
        means = self._means or [measured]
        earlier = means[max(len(means) - _BLOCKS, 0)]
        trend = earlier - means[max(len(means) - 2 * _BLOCKS, 0)]  # an output that is still settling has not answered
        change = measured - earlier
        gained = (change - clamp(trend, between=(0.0, change))) * math.copysign(1.0, error)
        return gained if abs(gained) > self._movement else 0.0

    def _follow_the_ground(self, error: float, command: float, saturated: int) -> None:
        """Once a block."""
        means = self._means
        toward = math.copysign(1.0, error)
        lost = (means[-min(len(means), 1 + _BLOCKS)] - means[-1]) * toward
        if abs(error) < _ARRIVED * self._movement or toward != self._toward:
            self._shortfall = 0.0
            self._runaway_told = False
        if (abs(error) < 2 * self._movement and lost < self._movement) or self.on_target is None:
            self.on_target = command
        if (lost < self._movement and not saturated) or self.last_holding is None:
            self.last_holding = command
        self._shortfall = max(self._shortfall, lost / self._reach / self._span)
        self._toward = toward

    def _may_test(self, command: float, error: float) -> bool:
        """Not an actuator that is doing its best: one that only just holds the output, or is slowly losing it."""
        if self.on_target is None or abs(command - self.on_target) < _SLIGHT * self._span:
            return False
        has_lost = (self._pinned_at - self._means[-1]) * math.copysign(1.0, error) > self._movement
        fallen_back = self.first_reading is not None and abs(self._means[-1] - self.first_reading) < _NEAR * abs(error)
        return fallen_back or not (self._pinned and has_lost and self._lacks_little(command, error))

    def _lacks_little(self, command: float, error: float) -> bool:
        """The output loses ground slowly, or has lost less than either a dead actuator or a wrong sign would cost."""
        held = self._safe if self.on_target is None else self.on_target
        lacking = min(abs(held - self._safe), abs(command - held))
        return self._shortfall <= _SLIGHT or abs(error) < _EXPLAINED * lacking * self._reach

    @property
    def _movement(self) -> float:
        return max(_MOVING * self._noise, self._faint)

    def _count_repeats(self, measured: float, command: float) -> None:
        if measured == self._last:
            self._repeats += 1
        else:
            self._can_rest = self._can_rest or _REPEATS <= self._repeats < (self.window or math.inf)
            self._rested += self._repeats * (self._repeats >= _REPEATS)
            self._last = measured
            self._repeats = 0
            self._stuck_command = command
            self._changes += 1

    def _is_held(self, error: float, command: float) -> bool:
        """The output stays put, while the command has crept further than any friction or dead band would take."""
        if self._still is None or abs(self._means[-1] - self._still[0]) > self._movement or self._trusted > 0:
            self._still = (self._means[-1], command)
        crept = abs(command - self._safe) - abs(self._still[1] - self._safe) > _BEYOND_FRICTION * self._span
        self._crept = self._crept + 1 if crept else 0  # the kick of a step is over before the output can answer
        return self._crept > _BLOCKS and abs(error) > _ARRIVED * self._movement

    def _is_stuck(self, measured: float, command: float) -> bool:
        """A noisy sensor repeats itself to the last digit, though the command should have moved it by now.

        Zero does not count: many drivers report just that at a standstill.
        """
        noisy = not self._can_rest and self._changes > max(_NOISY_SAMPLES, self._rested)
        pushed = (abs(command - self._stuck_command) - self._play) * self._reach > _ARRIVED * self._movement
        return noisy and pushed and measured != 0 and self._repeats >= self.window
