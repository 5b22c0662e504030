"""One output under a probe: its room, how far the last doublet moved it, and whether it drifts or falls."""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.procedure.context import LearningContext
from mf_controller.core.safety.fall import FallWatch

VISIBLE = 7  # noise deviations, peak to peak
_CLEAR = 30  # noise deviations: an output that moves that far needs no larger doublets
_FARTHEST = 400  # noise deviations: the room where none is given, and the most that a blind doublet is sized for
_FINEST = 0.001  # of the room: the least noise that is assumed, as a simulated sensor has none
_NOISIER = 2  # times the least noise so far, at most
_FREE_MASS = 4  # times as far for pulses twice as long
_ADRIFT = 12  # noise deviations from the start, which no doublet so far explains
_FAR_ADRIFT = 90  # noise deviations: that far off, the output is held, whatever the cause
_ADRIFT_ROOM = 0.5  # of the room, likewise: the rest is for braking
_SEARCH_STEPS = 200  # that the usual doublets take to find an answer
_RINGING = 3  # times its mean distance: a falling mass ends a doublet no further off, and a ringing one may
_UNEXPECTED = 3  # times the excursion that is expected, at which a doublet is cut short
_FIRST_LIMIT = 100  # noise deviations, likewise before any is expected
_USABLE_ROOM = 0.7  # of the room that is left; the rest is for braking
_UNBRAKED = 0.65  # of the room, that a closed loop's probe counts on: it does not brake, and may be sluggish
_UNBRAKED_BLIND = 0.4  # likewise until it is answered, as nothing says yet how far the output will coast
_QUICK_MEAN = 3.0  # steps by which the output's quick mean lags
_SLOW_MEAN = 8.0  # and its slow one. Their difference gives the speed.
SPEED_LAG = _QUICK_MEAN + _SLOW_MEAN


class GaveUp(Exception):
    """With the cause. `until_moved` says that another probe is of no use before the output has moved."""

    def __init__(self, cause: str, until_moved: bool = False) -> None:
        super().__init__(cause)
        self.until_moved = until_moved


class ProbedOutput:
    def __init__(self, context: LearningContext, name: str) -> None:
        self.context = context
        self.name = name
        self.from_no_gains = not context.supervisor.closed
        self.origin = context.measured
        self.farthest = 0.0  # from the origin
        self.way = 0.0  # the furthest that the reference has been from there
        self.adrift = False
        self.drift = 0.0  # per step, over the last doublet
        self.limit_scale = 1.0  # it doubles with each doublet that is cut short
        self.trace = np.zeros(1)  # of the last doublet, from its start
        self._quick_mean = self._slow_mean = context.measured
        self._fall = FallWatch()
        self._steps = 0
        context.most_noise = math.inf
        self.start_afresh()

    def start_afresh(self) -> None:
        """What has been recorded so far is of another plant."""
        self.began = self.context.recording.steps
        self.answers = 0  # fits in a row that have shown the probe to move it
        self.movement = 0.0  # in the last doublet, peak to peak
        self.expected = 0.0  # in the next one, where a twin says so
        self._steps = 0

    @property
    def noise(self) -> float:
        """To a slow sensor, a mode that the probe has rung looks like noise."""
        return min(self.context.noise, self.context.most_noise)

    @property
    def stirred(self) -> bool:
        return self.movement > VISIBLE * self.noise

    @property
    def is_clear(self) -> bool:
        return bool(self.answers) and self.movement > _CLEAR * self._grain

    @property
    def is_loud(self) -> bool:
        """Longer pulses could take it too far."""
        return _FREE_MASS * self.movement > min(self.room, _FARTHEST * self._grain)

    @property
    def is_leaving(self) -> bool:
        """Its drift will take it out of the user's room before the usual doublets have found an answer."""
        heading_for = self.context.measured - self.origin + _SEARCH_STEPS * self.drift
        return not self.answers and abs(heading_for) > self.context.room_around(self.origin)

    @property
    def _grain(self) -> float:
        aims = self.context.aims
        return max(self.noise, _FINEST * aims.probe_limits.room) if aims.has_room else self.noise

    # The room.

    @property
    def chosen_room(self) -> float:
        """For an open loop that has been given neither a room nor a fence. Infinite in any other case."""
        if not self.from_no_gains or self.context.room_around(self.origin) < math.inf:
            return math.inf
        return self.limit_scale * max(_FARTHEST * self.noise, self.way) or math.inf

    @property
    def room(self) -> float:
        return min(
            self.context.room_around(self.origin if self.from_no_gains else self.context.measured), self.chosen_room
        )

    @property
    def room_left(self) -> float:
        context = self.context
        limits = context.aims.probe_limits
        room = min(limits.room, self.chosen_room)
        used = abs(context.measured - (self.origin if self.from_no_gains else context.reference))
        left = min(
            room - min(used, room / 2),
            limits.highest - context.measured,
            context.measured - limits.lowest,
            context.room_around(context.measured),
        )
        if not self.from_no_gains:
            left *= _UNBRAKED if self.answers else _UNBRAKED_BLIND
        return max(left, min(2 * VISIBLE * self.noise, room))  # with less, nothing could ever be learned

    @property
    def excursion_limit(self) -> float:
        """How far the next doublet may move it, beyond its drift."""
        if self.adrift:
            return self.limit_scale * _USABLE_ROOM * self.room
        expected = max(self.expected, self.movement if self.expected else 2 * self.movement)
        usual = self.limit_scale * max(_UNEXPECTED * expected, _FIRST_LIMIT * self.noise)
        return min(usual or math.inf, _USABLE_ROOM * self.room_left)

    @property
    def speed(self) -> float:
        """Per step, as it was SPEED_LAG steps ago."""
        return (self._quick_mean - self._slow_mean) / (_SLOW_MEAN - _QUICK_MEAN)

    def place_after(self, steps: float) -> float:
        """Where it will be, at that speed."""
        return self._quick_mean + (_QUICK_MEAN + steps) * self.speed

    # What it does.

    def follow(self) -> None:
        """At each step. Raises GaveUp."""
        context = self.context
        limits = context.aims.probe_limits
        measured = context.measured
        self._steps += 1
        self._quick_mean += (measured - self._quick_mean) / (1 + _QUICK_MEAN)
        self._slow_mean += (measured - self._slow_mean) / (1 + _SLOW_MEAN)
        if self.from_no_gains:
            self.farthest = max(self.farthest, abs(measured - self.origin))
            self.way = max(self.way, abs(context.reference - self.origin))
        if not limits.lowest <= measured <= limits.highest:
            raise GaveUp(f"{self.name} ({measured:.4g}) left the band {limits.lowest:g} to {limits.highest:g}")
        left_alone = not (context.supervisor.closed or context.supervisor.first_law.false_starts)
        if left_alone and self._fall.shows(abs(self._quick_mean - self.origin), self.room):
            raise GaveUp(f"{self.name} runs off by itself, ever faster; give it gains that hold it")
        if self._steps > limits.timeout * limits.rate_hz:
            if self.answers:
                raise GaveUp(f"the response of {self.name} stayed too unclear to tune on for {limits.timeout:g} s")
            raise GaveUp(f"no command moved {self.name}: it did not respond within {limits.timeout:g} s")

    def take_the_noise(self) -> None:
        """Before a doublet, whose answer may be as rough as noise."""
        context = self.context
        context.most_noise = min(context.most_noise, _NOISIER * context.supervisor.guard.noise.bound or math.inf)

    def take_in(self, readings: Array, steps: int, cut: bool) -> None:
        """Those of a doublet; under the user's gains, less the reference."""
        self.trace = readings - readings[0]
        trend = np.linspace(0, self.trace[-1], len(readings)) if self.from_no_gains else 0.0
        self.movement = float(np.ptp(self.trace - trend))
        self.limit_scale *= 2 if cut else 1
        if not self.context.supervisor.closed:
            self.adrift = self.adrift or self._has_drifted(readings - self.origin, cut)
        self.drift = float(self.trace[-1]) / steps if self.adrift else 0.0

    def take_in_the_silence(self, steps: int) -> None:
        """After that many steps without a probe. So quick a drift would cut every doublet short."""
        offset = self.context.measured - self.origin
        if (
            not self.context.supervisor.closed
            and abs(offset) > _FAR_ADRIFT * self.context.supervisor.guard.noise.bound > 0
        ):
            self.adrift = True
            self.drift = offset / steps

    def _has_drifted(self, offsets: Array, cut: bool) -> bool:
        context = self.context
        limits = context.aims.limits
        if not limits.low < context.command.trim < limits.high:  # pulses from a limit are all of one sign
            return False
        distance = abs(context.measured - self.origin)
        if distance < abs(offsets[0]):  # it is coming back
            return False
        distance = min(distance, _RINGING * abs(float(offsets.mean())))
        noise = context.supervisor.guard.noise.bound
        if cut:  # the doublet itself has taken it some way
            return distance > _ADRIFT_ROOM * self.room
        far = min(max(_FAR_ADRIFT * noise, _UNEXPECTED * self.expected), _ADRIFT_ROOM * self.room)
        unexplained = not self.answers and distance > max(_ADRIFT * noise, 2 * self.movement)
        return unexplained or distance > far
