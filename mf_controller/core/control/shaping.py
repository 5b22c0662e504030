"""The reference model and the measurement filter: from two signals to the error that the actor sees."""

import math
from dataclasses import dataclass, replace

from mf_controller.core.settings.resolved import SHAPING, Settings

_REACH = 2  # command ranges: what an error asks for beyond that is cut off by the limits anyway
_WILD = 10  # times that reach in one step: no robot moves so
_TYPICAL_STEPS = 20  # over which the integral and derivative gains are compared with the proportional one
_SMALL = 0.35  # of the range, that a brisk step may ask of the proportional part
_KICK = 0.3  # and of the derivative. Clipped, a kick would leave only the braking that follows it.
_STEP_SHARE = 0.5  # of an actuator's rate limit, that a step may use; the feedback needs the rest
_FROM_REST = 100  # times the reference's last change: the turn of a smooth path is no step to answer briskly
_JUMP = 3  # times the reference's last change: a smooth path does not speed up that fast


@dataclass(frozen=True)
class Shape:
    """Times are in steps. The default changes nothing."""

    filter_time: float = 0.0
    step_weight: float = 1.0
    model_time: float = 0.0
    # A step too small to saturate has a model of its own, which takes a part back where the output would overshoot.
    brisk_weight: float = 1.0
    brisk_dip: float = 0.0
    brisk_time: float = 0.0  # 0: none

    def timed(self, factor: float) -> "Shape":
        """With its times multiplied, as between steps and seconds."""
        return replace(self, **{name: factor * value for name, value in vars(self).items() if name.endswith("_time")})

    @classmethod
    def given(cls, settings: Settings, axis: int) -> "Shape | None":
        numbers = settings.get("actor.shaping")
        return numbers and cls(*numbers[SHAPING * axis : SHAPING * (axis + 1)]).timed(settings.rate_hz)


@dataclass(frozen=True)
class FixedShape:
    """The parts of a shape that the user set, which learning leaves alone."""

    filter_time: float | None = None
    step_weight: float | None = None
    model_time: float | None = None

    @classmethod
    def of(cls, settings: Settings, axis: int) -> "FixedShape":
        model_time = settings.steps("reference.model_time")[axis]
        step_weight = settings.each("reference.step_weight", None if model_time is None else 0.0)[axis]
        return cls(settings.steps("measurement.filter_time")[axis], step_weight, model_time)

    def over(self, shape: Shape) -> Shape:
        free = self.step_weight is None and self.model_time is None
        return Shape(
            shape.filter_time if self.filter_time is None else self.filter_time,
            shape.step_weight if self.step_weight is None else self.step_weight,
            shape.model_time if self.model_time is None else self.model_time,
            *((shape.brisk_weight, shape.brisk_dip, shape.brisk_time) if free else ()),
        )


class BriskSteps:
    """What the brisk model withholds of its share of the steps."""

    def __init__(self) -> None:
        self.state = (0.0, 0.0, 0.0)  # not let in yet; withheld; yet to be taken back
        self.slew = math.inf

    def add(self, jump: float) -> None:
        self.state = (self.state[0] + jump, *self.state[1:])

    def step(self, shape: Shape) -> float:
        (pending, withheld, dip), decay = self.state, shape.brisk_time / (1 + shape.brisk_time)
        passed = min(max(pending, -self.slew), self.slew)
        withheld = decay * withheld + (1 - decay) * dip + (1 - shape.brisk_weight) * passed
        self.state = (pending - passed, withheld, decay * dip + shape.brisk_dip * passed)
        return pending - passed + withheld


class PacedSteps:
    """Two equal lags that let a step in no faster than a slow actuator can follow.

    At its rate limit an actuator lags ever more, until the loop swings and cannot recover.
    """

    def __init__(self) -> None:
        self.state = (0.0, 0.0, 0.0)  # what each lag withholds, and their time

    def add(self, jump: float, time: float) -> None:
        self.state = (self.state[0] + jump, self.state[1], time)

    def step(self) -> tuple[float, float]:
        """What is let in now, and what is still withheld."""
        first, second, time = self.state
        flow = first / (1 + time)
        passed = (second + flow) / (1 + time)
        self.state = (first - flow, second + flow - passed, time)
        return passed, first + second - passed


class ErrorShaper:
    """One output's error.

    The reference model softens only jumps. A set-point weight would also make the output lag a smooth trajectory.
    """

    def __init__(self, shape: Shape) -> None:
        self._reference: float | None = None
        self._slope = self._withheld = self._first_stage = self._error = 0.0
        self._gap: float | None = 0.0
        self._gap_decay = self._before_jump = self._jump = 0.0
        self._reach = self._small = math.inf
        self._brisk = BriskSteps()
        self._paced = PacedSteps()
        self._states_before_jump = (self._brisk.state, self._paced.state)
        self._kp_in_moves = self._kd_in_moves = 0.0
        self.set_shape(shape)

    def set_shape(self, shape: Shape) -> None:
        self.shape = shape
        self._smoothing = shape.filter_time / (1 + shape.filter_time)
        self._decay = shape.model_time / (1 + shape.model_time)

    def set_reach(self, span: float, largest_move: float, ki: float, kp: float, kd: float) -> None:
        """No stage may remember more of an error that is gone than the command could ever answer."""
        gain = max(abs(kp), _TYPICAL_STEPS * abs(ki), abs(kd) / _TYPICAL_STEPS)
        self._reach = _REACH * span / gain if gain else math.inf
        kick = abs(kd) * self.shape.brisk_weight
        self._brisk.slew = _KICK * span / kick if kick else math.inf
        self._small = _SMALL * span / gain if gain else math.inf
        move = _STEP_SHARE * largest_move
        self._kp_in_moves, self._kd_in_moves = abs(kp) / move, abs(kd) / move

    def _pacing_time(self, jump: float) -> float:
        """With which neither the proportional nor the derivative part outruns the actuator. 0 or less: none."""
        shape = self.shape
        at_once = abs(jump) * (shape.step_weight + (1 - shape.step_weight) * (1 - self._decay))
        time = max(at_once * self._kp_in_moves / math.e, math.sqrt(at_once * self._kd_in_moves))
        return time - 1 - shape.filter_time

    def restart(self, fade_time: float) -> None:
        """Start again from zero error, and let the real error in over `fade_time` steps: no kick."""
        self._reference = self._gap = None
        self._slope = self._withheld = self._first_stage = self._error = 0.0
        self._brisk.state = self._paced.state = (0.0, 0.0, 0.0)
        self._gap_decay = fade_time / (1 + fade_time)

    def step(self, measured: float, reference: float) -> float:
        change = 0.0 if self._reference is None else reference - self._reference
        self._withheld *= self._decay
        jump, self._jump = self._jump, 0.0
        if jump and abs(change + jump) < abs(jump) / _JUMP:  # straight back: one wrong sample
            self._withheld, change = self._before_jump * self._decay, 0.0
            self._brisk.state, self._paced.state = self._states_before_jump
        elif abs(change) > _JUMP * abs(self._slope) and self._decay:
            self._before_jump, self._jump = self._withheld, change
            self._states_before_jump = (self._brisk.state, self._paced.state)
            self._soften(change - self._slope, abs(change) >= _FROM_REST * abs(self._slope))
        passed, waiting = self._paced.step()
        self._withheld += (1 - self.shape.step_weight) * passed
        self._reference, self._slope = reference, change
        distance, reach, smoothing = reference - measured, self._reach, self._smoothing
        self._gap = distance if self._gap is None else self._gap * self._gap_decay
        if abs(self._withheld) + abs(self._gap) > reach:
            most = abs(distance) + reach
            self._withheld, self._gap = min(max(self._withheld, -most), most), min(max(self._gap, -most), most)
        error = distance - waiting - self._withheld - self._gap - self._brisk.step(self.shape)
        first_lag = smoothing * (self._first_stage - error)
        lag = first_lag + smoothing * (self._error - error - first_lag)
        if abs(first_lag) + abs(lag) > reach:
            most = reach if abs(first_lag) < _WILD * reach else 0.0  # after a leap, the filter starts afresh
            first_lag, lag = min(max(first_lag, -most), most), min(max(lag, -most), most)
        self._first_stage, self._error = error + first_lag, error + lag
        return self._error

    def _soften(self, jump: float, from_rest: bool) -> None:
        if (time := self._pacing_time(jump)) > 0:
            self._paced.add(jump, time)
            return
        brisk = jump / max(abs(jump) / self._small, 1) ** 3 if self.shape.brisk_time and from_rest else 0.0
        self._brisk.add(brisk)
        self._withheld += (1 - self.shape.step_weight) * (jump - brisk)


def wrap(angle: float) -> float:
    """The same angle within half a turn of zero."""
    return math.remainder(angle, math.tau)
