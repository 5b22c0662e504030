"""How far the output strays, and how far the proven law has let it. It uses no model."""

import math

_BEYOND_THE_USUAL = 1.5  # times the proven law's largest excursion: the next load may be a little larger
_OVERSHOOT = 0.35  # of a move of the reference: more than any law with a margin overshoots, or first goes wrong
_OF_THE_ROOM = 0.6  # the most that such an overshoot may take
_ABOVE_NOISE = 8  # deviations, which noise alone does not reach, with the loop's echo of it
_HARMLESS = 0.3  # of the room: the proven law may simply not have met a load yet
_FAR = 100  # deviations: in a quiet loop, an everyday knock may go that far
_MOVE_LASTS = 10  # response times, in which what a move excuses fades
_QUICK = 6  # response times: too much gain makes shorter excursions
_RINGING_ON = 2  # times a swing, to which it may grow while what the last law did is on its way through a delay
_MEMORY = 500  # response times, in which an excursion is forgotten


class Excursions:
    """The output is free to go from where it is to the reference. An excursion is past either end of that way."""

    def __init__(self) -> None:
        self.size = 0.0  # now
        self.usual = 0.0  # the largest under proven laws, with no probe
        self.probed = 0.0  # and the largest that a probe made within its excursion limit
        self.move = 0.0  # of the reference, lately
        self._low = self._high = self._followed = math.nan
        self._inherited = False
        self._earlier_swing = 0.0
        self.growing = False
        self.duration = self.last_duration = 0  # steps of this excursion, and of the one before it
        self.last_peak = 0.0  # of that one, if it was on the other side and has only just ended
        self._side = self._peak = self._usual_before = self._usual_before_last = self._response_time = 0.0
        self._between = 0  # steps without an excursion
        self.set_response_time(1.0)

    def set_response_time(self, response_time: float) -> None:
        self._response_time = response_time

    def restart(self) -> None:
        """From where the output is at the next sample."""
        self._low = math.nan
        self.size = 0.0
        self._side = 0.0
        self.last_peak = 0.0

    def disown(self) -> None:
        """The excursion under way is another law's doing. Were it usual, each failed trial would widen the next."""
        self._inherited = True
        self._peak = self.last_peak = 0.0

    def begin_a_trial(self) -> None:
        """Swings that are under way are no reason to return to the law that made them."""
        self._earlier_swing = max(self.last_peak, self._peak) if self.last_peak else 0.0

    def add(self, measured: float, reference: float, proven: bool, steps: int) -> None:
        """Take a fresh sample, `steps` after the last."""
        low, high = (measured, reference) if measured < reference else (reference, measured)
        if self._low != self._low:
            self._low = low
            self._high = high
            self._followed = measured
            self.move = 0.0
        self._low = low if low > self._low else reference if reference < self._low else self._low
        self._high = high if high < self._high else reference if reference > self._high else self._high
        size = max(measured - self._high, self._low - measured, 0.0)
        self.growing = size > self.size
        self.size = size
        self._follow_the_side(0.0 if not size else 1.0 if measured > self._high else -1.0, steps)
        following = min(steps / (_MOVE_LASTS * self._response_time), 1.0)
        self._followed += following * (reference - self._followed)
        self.move = max(abs(reference - self._followed), self.move * (1 - following))
        self._inherited = self._inherited and size > self.usual
        if proven and not self._inherited:
            self.usual = max(self.usual * max(1 - steps / (_MEMORY * self._response_time), 0.0), size)

    def _follow_the_side(self, side: float, steps: int) -> None:
        if not side:
            self._between += steps
            return
        if side != self._side or self._between > self._response_time:
            quick = self._between <= self._response_time and self.duration < _QUICK * self._response_time
            self.last_peak = self._peak if quick else 0.0
            self.last_duration = self.duration
            self._usual_before_last = self._usual_before
            self._usual_before = self.usual
            self._side = side
            self._peak = 0.0
            self.duration = 0
        self._between = 0
        self.duration += steps
        self._peak = max(self._peak, self.size)

    @property
    def overcorrects(self) -> bool:
        """The answer to one excursion has thrown the output further to the other side."""
        return self.size > self.last_peak > 0

    def unusual(self, noise: float, room: float) -> float:
        """From this size on, the excursion before this one was no everyday one."""
        harmless = _HARMLESS * room if room < math.inf else _FAR * noise
        return max(_BEYOND_THE_USUAL * self._usual_before_last, _ABOVE_NOISE * noise, harmless)

    @property
    def way_left(self) -> float:
        """To the reference, from the nearest that the output has come."""
        return self._high - self._low

    def allowed(self, noise: float, room: float) -> float:
        """For a law on trial."""
        usual = max(
            _BEYOND_THE_USUAL * self.usual, self.probed, _ABOVE_NOISE * noise, _RINGING_ON * self._earlier_swing
        )
        usual = max(usual, _HARMLESS * room) if room < math.inf else usual
        return usual + min(_OVERSHOOT * self.move, _OF_THE_ROOM * room)

    def allowed_at_first(self, noise: float, room: float) -> float:
        """For a law with none proven before it. Only a wrong sign takes the output that far the wrong way."""
        further = min(max(self.move, _FAR * noise, _BEYOND_THE_USUAL * self.probed), _OF_THE_ROOM * room)
        return _BEYOND_THE_USUAL * self.probed + further
