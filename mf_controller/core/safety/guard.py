"""Watches one loop for oscillation and runaway. It uses no model, so a wrong model cannot blind it."""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mf_controller.core.control.law import Law
from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.safety.swings import SwingWatch
from mf_controller.core.signals.noise import NoiseMeter

_RIPPLE = 0.15  # of a swing, that does not end it
_KICK_STEPS = 3  # after a step of the reference, in which a PID's kick is over
_RESTED = 10  # times as long, for which the reference must have rested: a stream makes no kicks
_LEAP = 0.025  # of the range in one step: more than noise is allowed to cause
LIMIT_TO_LIMIT = 0.95  # of the range: a swing of the command that is never tolerated
_LULL = 4  # half periods without a swing, after which the tolerance begins to fade
_TOLERANCE = 2.5  # times those swings: waves come in groups
_SAME_PERIOD = 0.1  # the share by which the half periods of one oscillation may differ
_QUICKER = 0.7  # of a half period: no sea changes so much
_STILL_THERE = 0.15  # of that tolerance: smaller swings are not the ones that it was made for
_FORGETTING = 100  # response times without such swings, in which it fades: longer than a lull between groups
QUICK = 4  # response times in half a period at the crossover; too much gain makes quicker swings
_CHECKPOINTS = 5  # a response time apart: a load's error has turned by then
_MOVED = 6  # noise deviations: a movement that is real
_FAR = 24  # noise deviations: an error that matters
_ACCELERATING = 1.2  # growth of the error's rise from one checkpoint to the next
_PUSHING = 0.25  # of the range: the command has tried
_LONG_PINNED = 6  # response times at a limit
_HIGHEST_FREQUENCY = 3.0  # radians per step: at pi itself a notch's formula has a pole
_SHORTEST_RESPONSE = 20.0  # steps, for gains without a model: ordinary loops are sampled at least that finely
_LONGEST_RESPONSE = 30.0  # seconds, likewise: a trace of integral must not make the guard slow


@dataclass(frozen=True)
class Alarm:
    kind: str  # "oscillation", "divergence" (ever faster), or "overload" (losing ground at a limit)
    size: float  # in the output's units
    half_period: float = 0.0  # steps; this and the rest as in Oscillation
    centre: float = 0.0
    command_swing: float = 0.0
    growing: bool = False
    output: int = 0
    held: float | None = None  # of a divergence during which the command rose: its share of the range at the start
    of_the_signals: bool = False  # it showed in the auxiliary signals, and its size is only a guess

    @property
    def frequency(self) -> float:
        return min(math.pi / self.half_period, _HIGHEST_FREQUENCY) if self.half_period else 0.0

    @property
    def mild(self) -> bool:
        """A steady oscillation that something outside may be driving."""
        return 0 < self.command_swing < VIOLENT and not self.growing

    def gain_of(self, law: Law) -> float:
        return law.gain_at(self.frequency, self.output)

    def describe(self, rate_hz: float) -> str:
        if self.of_the_signals:
            return f"oscillation of the auxiliary signals, period {2 * self.half_period / rate_hz:.3g} s"
        if self.kind == "oscillation":
            return f"oscillation of {self.size:.3g} peak to peak, period {2 * self.half_period / rate_hz:.3g} s"
        return f"growing error ({self.size:.3g})" + (" with the command at its limit" * (self.kind == "overload"))


def _new_watches() -> tuple[SwingWatch, SwingWatch]:
    """One ignores ripples on a slow swing; the other sees a ripple start to grow."""
    return SwingWatch(_RIPPLE), SwingWatch(0.0)


class Guard:
    def __init__(self, response_time: float) -> None:
        self.response_time = response_time  # steps in which feedback should start to tell
        self.tolerated = 0.0  # errors up to this size are known to come from outside
        self.noise = NoiseMeter()
        self._remembering = 0
        self.alert = False  # there is a trusted law to return to, so fewer swings are enough
        self._overload_told = False
        self._last_tolerated: Alarm | None = None
        self.restart()

    def listen(self, measured: float) -> None:
        """Take a fresh sample while there is no loop of ours to watch."""
        self.noise.add(measured)

    def tolerate(self, alarm: Alarm) -> None:
        """Swings of about that size are not the loop's doing."""
        self.tolerated = max(self.tolerated, _TOLERANCE * alarm.size)
        self._last_tolerated = alarm

    def has_outgrown_its_tolerance(self, alarm: Alarm) -> bool:
        """The same swings were taken for steady ones, and have since grown by more than a group of waves does."""
        last = self._last_tolerated
        if last is None or self.tolerated < _TOLERANCE * last.size:  # those have ended
            return False
        return abs(alarm.half_period - last.half_period) < _SAME_PERIOD * last.half_period

    def accept_vibration(self, steps: int) -> None:
        """Steady swings that the command hardly joins in are not the loop's either. Once all are over, it forgets."""
        swing = self._watches[0].ended
        if swing is not None and swing.size > _STILL_THERE * self.tolerated:
            self._remembering = _LULL * swing.steps
        self._remembering -= steps
        if self._remembering < 0:
            self.tolerated *= math.exp(-steps / (_FORGETTING * self.response_time))
        self.tolerated = max(self.tolerated, _TOLERANCE * self._watches[1].vibration)

    def forget_disturbances(self) -> None:
        self.tolerated = 0.0
        self._overload_told = False

    def restart(self) -> None:
        self._watches = _new_watches()
        self._resting = self._kicking = 0
        self._checkpoints: deque[tuple[float, float, float]] = deque(maxlen=_CHECKPOINTS)
        self._last: tuple[float, float, float, float] | None = None
        self._pinned_output = 0.0
        self._pinned = self._side = self._since_checkpoint = 0

    def echo(self, alarm: Alarm) -> Alarm | None:
        """Another loop's oscillation as this one's command shows it, if it does."""
        if not alarm.half_period:
            return None
        lowest, highest = max((watch.command_range(alarm.half_period) for watch in self._watches), key=np.ptp)
        return (
            replace(alarm, centre=(lowest + highest) / 2, command_swing=highest - lowest) if highest > lowest else None
        )

    def watch(self, measured: float, reference: float, command: float, saturated: int, steps: int) -> Alarm | None:
        """Take one fresh sample, `steps` after the last. `command` is the latest, over its range."""
        last_reference, last_slope, last_bend, last_command = self._last or (reference, 0.0, 0.0, command)
        error = reference - measured
        slope = reference - last_reference
        bend = slope - last_slope
        self._last = (reference, slope, bend, command)
        motion = (abs(slope), abs(bend), abs(bend - last_bend))
        quick = QUICK * self.response_time if self.alert else 0.0
        # A fast oscillation must not pass for noise, so the estimate does not rise while the command leaps.
        self.noise.add(measured, abs(command - last_command) < _LEAP)
        noise = self.noise.bound
        if slope and self._resting > _KICK_STEPS * _RESTED and abs(slope) > _FAR * noise:
            self._kicking = _KICK_STEPS
        self._resting = 0 if slope else self._resting + steps
        if self._kicking:  # the kicks of a step on coupled axes throw the error to and fro, and are over at once
            self._kicking -= 1
            self._watches = _new_watches()
        for watch in self._watches:
            found = watch.add(error, motion, command, noise, quick, steps)
            if found and not self._tolerates(found.size, found.half_period, found.command_swing):
                return Alarm("oscillation", *found)
        if saturated != self._side or not saturated:
            self._pinned = 0
            self._pinned_output = measured
            self._side = saturated
        self._pinned += steps if saturated else 0
        self._since_checkpoint += steps
        if self._since_checkpoint < self.response_time:
            return None
        self._since_checkpoint = 0
        self._checkpoints.append((measured, error, command))
        return self._runaway()

    def _tolerates(self, size: float, half_period: float, command_swing: float) -> bool:
        """Violent swings are not the tolerated ones where they are much quicker."""
        last = self._last_tolerated
        are_others = last is not None and command_swing > VIOLENT and half_period < _QUICKER * last.half_period
        return size <= self.tolerated and command_swing <= LIMIT_TO_LIMIT and not are_others

    def _runaway(self) -> Alarm | None:
        points = self._checkpoints
        measured, error, command = points[-1]
        side = math.copysign(1.0, error)
        floor = _MOVED * self.noise.deviation
        far = _FAR * self.noise.deviation
        if abs(error) <= max(far, self.tolerated):
            self._overload_told = False
            return None
        if len(points) < _CHECKPOINTS:
            return None
        lost = [(early[0] - late[0]) * side for early, late in pairwise(points)]
        grown = [(late[1] - early[1]) * side for early, late in pairwise(points)]
        pushed = abs(command - points[0][2]) > _PUSHING
        if (
            grown[0] > floor
            and points[0][1] * side > 0
            and all(late > _ACCELERATING * early for early, late in pairwise(grown))
            and min(lost) > 0
            and sum(lost) > sum(grown) / 2
            and (pushed or self._pinned)
        ):
            return Alarm("divergence", abs(error), held=points[0][2] if pushed else None)
        if (
            self._pinned > _LONG_PINNED * self.response_time
            and not self._overload_told
            and (self._pinned_output - measured) * side > far
            and min(lost[-2:]) > -floor
        ):
            self._overload_told = True  # once is enough while the load lasts
            return Alarm("overload", abs(error))
        return None


def untuned_response_time(proportional: float, integral: float, rate_hz: float) -> float:
    """A response time, in steps, for gains that came without a model: their integral time, within reason."""
    return max(
        _SHORTEST_RESPONSE, min(abs(proportional / integral), _LONGEST_RESPONSE * rate_hz) if integral else rate_hz
    )
