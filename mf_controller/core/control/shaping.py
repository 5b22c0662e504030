"""The reference model and the measurement filter: from two signals to the error that the actor sees."""

import math

from mf_controller.core.control.shape import Shape

_LAG_DECAY = 0.9  # per step
_REACH = 2  # command ranges: what an error asks for beyond that is cut off by the limits anyway
_WILD = 10  # times that reach in one step: no robot moves so
_TYPICAL_STEPS = 20  # over which the integral and derivative gains are compared with the proportional one
_SMALL = 0.35  # of the range, that a brisk step may ask of the proportional part
_KICK = 0.3  # and of the derivative. Clipped, a kick would leave only the braking that follows it.
_STEP_SHARE = 0.5  # of an actuator's rate limit, that a step may use; the feedback needs the rest
_FROM_REST = 100  # times the reference's last change: the turn of a smooth path is no step to answer briskly
_NOTHING = 1e-200  # what fades further becomes subnormal, which slows every sum a hundredfold
_JUMP = 3  # times the reference's last change: a smooth path does not speed up that fast


class BriskSteps:
    """What the brisk model withholds of its share of the steps."""

    def __init__(self) -> None:
        self.slew = math.inf
        self.weight = 1.0
        self.dip = 0.0
        self.time = 0.0
        self.clear()
        self.mark()

    def clear(self) -> None:
        self.pending = self._withheld = self._to_take_back = 0.0

    def mark(self) -> None:
        self._marked_pending = self.pending
        self._marked_withheld = self._withheld
        self._marked_to_take_back = self._to_take_back

    def undo(self) -> None:
        """Return to the last mark."""
        self.pending = self._marked_pending
        self._withheld = self._marked_withheld
        self._to_take_back = self._marked_to_take_back

    def step(self) -> float:
        if not (self.pending or self._withheld or self._to_take_back):
            return 0.0
        decay = self.time / (1 + self.time)
        passed = min(max(self.pending, -self.slew), self.slew)
        self._withheld = decay * self._withheld + (1 - decay) * self._to_take_back + (1 - self.weight) * passed
        self._to_take_back = decay * self._to_take_back + self.dip * passed
        self.pending -= passed
        if abs(self._withheld) + abs(self._to_take_back) < _NOTHING:
            self._withheld = self._to_take_back = 0.0
        return self.pending + self._withheld


class PacedSteps:
    """Two equal lags that let a step in no faster than a slow actuator can follow.

    At its rate limit an actuator lags ever more, until the loop swings and cannot recover.
    """

    def __init__(self) -> None:
        self.clear()
        self.mark()

    def clear(self) -> None:
        self.first = self.second = self._time = 0.0  # what each lag withholds, and their time

    def mark(self) -> None:
        self._marked_first = self.first
        self._marked_second = self.second
        self._marked_time = self._time

    def undo(self) -> None:
        """Return to the last mark."""
        self.first = self._marked_first
        self.second = self._marked_second
        self._time = self._marked_time

    def add(self, jump: float, time: float) -> None:
        self.first = self.first + jump
        self._time = time

    def step(self) -> float:
        """What is let in now."""
        if abs(self.first) + abs(self.second) < _NOTHING:
            return 0.0
        flow = self.first / (1 + self._time)
        passed = (self.second + flow) / (1 + self._time)
        self.first = self.first - flow
        self.second = self.second + flow - passed
        return passed


class ErrorShaper:
    """One output's error.

    The reference model softens only jumps. A set-point weight would also make the output lag a smooth trajectory.
    """

    def __init__(self, shape: Shape) -> None:
        self._started = self._fading_in = False
        self._reference = self._slope = self._withheld = self._first_stage = self._error = 0.0
        self._gap = self._gap_decay = self._before_jump = self._jump = 0.0
        self.unfiltered = 0.0  # the last error, before the filter
        self._reach = self._small = math.inf
        self._brisk = BriskSteps()
        self._paced = PacedSteps()
        self._kp_in_moves = self._kd_in_moves = 0.0
        self.set_shape(shape)

    def set_shape(self, shape: Shape) -> None:
        self._filter_time = shape.filter_time
        self._step_weight = shape.step_weight
        self._brisk.weight = shape.brisk_weight
        self._brisk.dip = shape.brisk_dip
        self._brisk.time = shape.brisk_time
        self._smoothing = shape.filter_time / (1 + shape.filter_time)
        self._decay = shape.model_time / (1 + shape.model_time)

    def shorten_the_filter(self, filter_time: float) -> None:
        """Before `set_shape`. The lag that the filter gives up fades, as a derivative would take it for a leap."""
        if filter_time < self._filter_time:
            self._gap += (self.unfiltered - self._error) * (1 - filter_time / self._filter_time)
            self._gap_decay = max(self._gap_decay, _LAG_DECAY)

    def set_reach(self, span: float, largest_move: float, ki: float, kp: float, kd: float) -> None:
        """No stage may remember more of an error that is gone than the command could ever answer."""
        gain = max(abs(kp), _TYPICAL_STEPS * abs(ki), abs(kd) / _TYPICAL_STEPS)
        self._reach = _REACH * span / gain if gain else math.inf
        kick = abs(kd) * self._brisk.weight
        self._brisk.slew = _KICK * span / kick if kick else math.inf
        self._small = _SMALL * span / gain if gain else math.inf
        move = _STEP_SHARE * largest_move
        self._kp_in_moves = abs(kp) / move
        self._kd_in_moves = abs(kd) / move

    def _pacing_time(self, jump: float) -> float:
        """With which neither the proportional nor the derivative part outruns the actuator. 0 or less: none."""
        at_once = abs(jump) * (self._step_weight + (1 - self._step_weight) * (1 - self._decay))
        time = max(at_once * self._kp_in_moves / math.exp(1), math.sqrt(at_once * self._kd_in_moves))
        return time - 1 - self._filter_time

    def restart(self, fade_time: float) -> None:
        """Start again from zero error, and let the real error in over `fade_time` steps: no kick."""
        self._started = False
        self._fading_in = True
        self._slope = self._withheld = self._first_stage = self._error = 0.0
        self._brisk.clear()
        self._paced.clear()
        self._gap_decay = fade_time / (1 + fade_time)

    def step(self, measured: float, reference: float) -> float:
        change = reference - self._reference if self._started else 0.0
        self._withheld = fade(self._withheld, self._decay)
        jump = self._jump
        self._jump = 0.0
        if jump and abs(change + jump) < abs(jump) / _JUMP:  # straight back: one wrong sample
            self._withheld = self._before_jump * self._decay
            change = 0.0
            self._brisk.undo()
            self._paced.undo()
        elif abs(change) > _JUMP * abs(self._slope) and self._decay:
            self._before_jump = self._withheld
            self._jump = change
            self._brisk.mark()
            self._paced.mark()
            self._soften(change - self._slope, abs(change) >= _FROM_REST * abs(self._slope))
        self._withheld += (1 - self._step_weight) * self._paced.step()
        self._started = True
        self._reference = reference
        self._slope = change
        distance = reference - measured
        reach = self._reach
        smoothing = self._smoothing
        self._gap = distance if self._fading_in else fade(self._gap, self._gap_decay)
        self._fading_in = False
        if abs(self._withheld) + abs(self._gap) > reach:
            most = abs(distance) + reach
            self._withheld = min(max(self._withheld, -most), most)
            self._gap = min(max(self._gap, -most), most)
        error = distance - (self._paced.first + self._paced.second) - self._withheld - self._gap - self._brisk.step()
        self.unfiltered = error
        first_lag = smoothing * (self._first_stage - error)
        lag = first_lag + smoothing * (self._error - error - first_lag)
        if abs(first_lag) + abs(lag) > reach:
            most = reach if abs(first_lag) < _WILD * reach else 0.0  # after a leap, the filter starts afresh
            first_lag = min(max(first_lag, -most), most)
            lag = min(max(lag, -most), most)
        self._first_stage = error + first_lag
        self._error = error + lag
        return self._error

    def _soften(self, jump: float, from_rest: bool) -> None:
        time = self._pacing_time(jump)
        if time > 0:
            self._paced.add(jump, time)
            return
        brisk = jump / max(abs(jump) / self._small, 1.0) ** 3 if self._brisk.time and from_rest else 0.0
        self._brisk.pending += brisk
        self._withheld += (1 - self._step_weight) * (jump - brisk)


def fade(value: float, share: float) -> float:
    """That share of a value, or zero in the end."""
    return value * share if abs(value) > _NOTHING else 0.0


def wrap(angle: float) -> float:
    """The same angle within half a turn of zero."""
    return math.remainder(angle, math.tau)
