"""Watches one loop for oscillation and runaway. It uses no model, so a wrong model cannot blind it."""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.safety.swings import SwingWatch
from mf_controller.core.signals.noise import NoiseMeter

BACK_OFF = 0.4  # the share of their gains that the laws keep after an oscillation
MOST_BACK_OFFS = 4  # they leave a fortieth; a loop that still misbehaves has another fault
EXHAUSTED = f"{MOST_BACK_OFFS} cuts of the gains did not help"
_RIPPLE = 0.15  # of a swing, that does not end it
_KICK_STEPS = 3  # after a step of the reference, in which a PID's kick is over
_RESTED = 10  # times as long, for which the reference must have rested: a stream makes no kicks
_LEAP = 0.025  # of the range in one step: more than noise is allowed to cause
LIMIT_TO_LIMIT = 0.95  # of the range: a swing of the command that is never tolerated
_PERSISTS = 0.25  # of its size: a swing that keeps that much has not been cured
_SAME_PACE = 1.3  # times its duration: a slower swing is another one
_SETTLING = 3  # half periods, before lower gains can tell
_CALM = 6  # half periods without a swing, which show that they have helped
_CALM_STEPS = 10  # on top, for the fastest swings
_PERSISTING_SWINGS = 4  # under lower gains: the loop's own would have died down, so they come from outside
_STEADY = 2  # times the first size, below which they do not count as growing
_TOLERANCE = 2.5  # times those swings: waves come in groups
_STILL_THERE = 0.15  # of that tolerance: smaller swings are not the ones that it was made for
_FORGETTING = 100  # response times without such swings, in which it fades: longer than a lull between groups
_QUICK = 4  # response times in half a period at the crossover; too much gain makes quicker swings
_CHECKPOINTS = 5  # a response time apart: a load's error has turned by then
_MOVED = 6  # noise deviations: a movement that is real
_FAR = 24  # noise deviations: an error that matters
_ACCELERATING = 1.2  # growth of the error's rise from one checkpoint to the next
_PUSHING = 0.25  # of the range: the command has tried
_LONG_PINNED = 6  # response times at a limit
_SHORTEST_RESPONSE = 20.0  # steps, for gains without a model: ordinary loops are sampled at least that finely
_LONGEST_RESPONSE = 30.0  # seconds, likewise: a trace of integral must not make the guard slow


@dataclass(frozen=True)
class Alarm:
    # "oscillation", "divergence" (ever faster), "overload" (losing ground at a limit), or "disturbance":
    # lower gains did not calm the last oscillation, so the loop was not what drove it.
    kind: str
    size: float  # in the output's units
    half_period: float = 0.0  # steps; this and the rest as in Oscillation
    centre: float = 0.0
    command_swing: float = 0.0
    growing: bool = False

    @property
    def frequency(self) -> float:
        return math.pi / self.half_period if self.half_period else 0.0

    @property
    def mild(self) -> bool:
        """A steady oscillation that something outside may be driving."""
        return 0 < self.command_swing < VIOLENT and not self.growing

    def describe(self, rate_hz: float) -> str:
        if self.kind == "disturbance":
            return "lower gains did not calm the swings, so they come from outside"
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
        self.noise, self._remembering = NoiseMeter(), 0
        self._overload_told = self._alert = False
        self.restart()

    @property
    def on_trial(self) -> bool:
        return self._suspect is not None

    def set_pace(self, response_time: float) -> None:
        self.response_time = response_time

    def set_alert(self, alert: bool) -> None:
        self._alert = alert

    def listen(self, measured: float) -> None:
        """Take a fresh sample while there is no loop of ours to watch."""
        self.noise.add(measured)

    def tolerate(self, alarm: Alarm) -> None:
        """Swings of about that size are not the loop's doing."""
        self.tolerated = max(self.tolerated, _TOLERANCE * alarm.size)

    def accept_vibration(self) -> None:
        """Steady swings that the command hardly joins in are not the loop's either. Once all are over, it forgets."""
        swing = self._watches[0].ended
        if swing is not None and swing.size > _STILL_THERE * self.tolerated:
            self._remembering = _PERSISTING_SWINGS * swing.steps
        self._remembering -= 1
        if self._remembering < 0:
            self.tolerated *= 1 - 1 / (_FORGETTING * self.response_time)
        self.tolerated = max(self.tolerated, _TOLERANCE * self._watches[1].vibration)

    def forget_disturbances(self) -> None:
        self.tolerated, self._overload_told = 0.0, False

    def restart(self, backed_off: Alarm | None = None) -> None:
        """Watch afresh. After backing off from a mild, steady oscillation, find out whether that helped."""
        self._suspect = backed_off if backed_off is not None and backed_off.mild else None
        self._trial_steps = self._calm_steps = self._persisting = 0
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

    def watch(self, measured: float, reference: float, command: float, saturated: int) -> Alarm | None:
        """Take one fresh sample; `command` is the latest, over its range."""
        last_reference, last_slope, last_bend, last_command = self._last or (reference, 0.0, 0.0, command)
        error, slope = reference - measured, reference - last_reference
        bend = slope - last_slope
        self._last = (reference, slope, bend, command)
        motion = (abs(slope), abs(bend), abs(bend - last_bend))
        quick = _QUICK * self.response_time if self._alert else 0.0
        # A fast oscillation must not pass for noise, so the estimate does not rise while the command leaps.
        self.noise.add(measured, abs(command - last_command) < _LEAP)
        noise = self.noise.bound
        if slope and self._resting > _KICK_STEPS * _RESTED and abs(slope) > _FAR * noise:
            self._kicking = _KICK_STEPS
        self._resting = 0 if slope else self._resting + 1
        if self._kicking:  # the kicks of a step on coupled axes throw the error to and fro, and are over at once
            self._kicking -= 1
            self._watches = _new_watches()
        for watch in self._watches:
            found = watch.add(error, motion, command, noise, quick)
            if found and (found.size > self.tolerated or found.command_swing > LIMIT_TO_LIMIT):
                return Alarm("oscillation", *found)
        if self._suspect is not None and self._is_from_outside(self._suspect):
            return Alarm("disturbance", self.tolerated)
        if saturated != self._side or not saturated:
            self._pinned, self._pinned_output, self._side = 0, measured, saturated
        self._pinned += bool(saturated)
        self._since_checkpoint += 1
        if self._since_checkpoint < self.response_time:
            return None
        self._since_checkpoint = 0
        self._checkpoints.append((measured, error, command))
        return self._runaway()

    def _is_from_outside(self, suspect: Alarm) -> bool:
        self._trial_steps += 1
        self._calm_steps += 1
        swing = self._watches[0].ended
        size = swing.size if swing else 0.0
        # A loop's own swings slow down with its gains. Those from outside keep their pace.
        if swing and size > _PERSISTS * suspect.size and swing.steps < _SAME_PACE * suspect.half_period + 1:
            self._calm_steps = 0
            self._persisting += self._trial_steps > _SETTLING * suspect.half_period
        if self._calm_steps > _CALM * suspect.half_period + _CALM_STEPS:
            self._suspect = None
        elif self._persisting >= _PERSISTING_SWINGS and size < _STEADY * suspect.size:
            self.tolerate(suspect)
            self._suspect = None
            return True
        return False

    def _runaway(self) -> Alarm | None:
        points = self._checkpoints
        measured, error, command = points[-1]
        side, floor, far = math.copysign(1.0, error), _MOVED * self.noise.deviation, _FAR * self.noise.deviation
        if abs(error) <= max(far, self.tolerated):
            self._overload_told = False
            return None
        if len(points) < _CHECKPOINTS:
            return None
        lost = [(early[0] - late[0]) * side for early, late in pairwise(points)]
        grown = [(late[1] - early[1]) * side for early, late in pairwise(points)]
        if (
            grown[0] > floor
            and points[0][1] * side > 0
            and all(late > _ACCELERATING * early for early, late in pairwise(grown))
            and min(lost) > 0
            and sum(lost) > sum(grown) / 2
            and (abs(command - points[0][2]) > _PUSHING or self._pinned)
        ):
            return Alarm("divergence", abs(error))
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
