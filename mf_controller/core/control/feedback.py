"""One axis's live law: reference model, filter, PID and limits."""

import math
from collections import deque

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.command import Command
from mf_controller.core.control.shaping import ErrorShaper
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.settings.resolved import Limits

_LETTING_IN = 0.1  # per step, of what new gains do to the command
_AVERAGING = 4  # response times in each of two stages, which leave a fiftieth of an oscillation
_MOSTLY = (0.1, 0.9)
_REMEMBERED = 1024  # steps


class Feedback:
    def __init__(self, limits: Limits) -> None:
        self.command = Command(limits)
        self.tuning = Tuning()
        self.policy: Array | None = None  # the tuning's; None without gains
        self.gains = (0.0, 0.0, 0.0)  # in force, as plain numbers for the tick
        self.largest_move = math.inf  # per step, that the actuator has been found to make
        self._factors: tuple[float, float, float] | None = None
        self._in_force: Tuning | None = self.tuning
        self._shaper = ErrorShaper(self.tuning.shape)
        self._error = self._slope = self._averaging = self._bump = self._probe = 0.0
        self._recent = self._average = limits.initial
        self._lasting: float | None = None  # the part of the error that has stood for several response times
        self._standing = 0.0
        self._commands: deque[float] = deque(maxlen=_REMEMBERED)

    def set_tuning(self, tuning: Tuning, keep_load: bool = True) -> None:
        self.tuning, self.policy = tuning, tuning.policy if tuning.gains.any() else None
        self._shaper.set_shape(tuning.shape)
        self._set_gains(keep_load)

    def set_factors(self, factors: tuple[float, float, float] | None) -> None:
        """On the tuning's gains, for an operating point beside the one that it was made for."""
        self._factors = factors
        self._set_gains(keep_load=False)

    @property
    def in_force(self) -> Tuning:
        if self._in_force is None:
            self._in_force = self.tuning.with_gains(np.array(self.gains))
        return self._in_force

    def _set_gains(self, keep_load: bool) -> None:
        """Without a bump, but leaving no load in the trim.

        The derivative's share would be one made of noise. The proportional share of a passing error would be one that
        lower gains answer with a far larger error. Only that of a lasting error carries a real load. Gains that
        follow the plant's own gain carry the same load as before.
        """
        ki, kp, kd = self.tuning.gains.tolist()
        self._in_force = self.tuning
        if self._factors is not None:
            ki, kp, kd, self._in_force = ki * self._factors[0], kp * self._factors[1], kd * self._factors[2], None
        bump = (kd - self.gains[2]) * self._slope
        # An average outlives its cause, so the load is no more than the present error.
        load = sorted((0.0, self._lasting or 0.0, self._error))[1] if keep_load else 0.0
        bump += (kp - self.gains[1]) * (self._error - load)
        if not self.command.saturated:
            self._bump += bump
        self.gains = (ki, kp, kd)
        limits = self.command.limits
        self._shaper.set_reach(limits.span, min(limits.largest_move, self.largest_move), ki, kp, kd)

    def set_largest_move(self, largest_move: float) -> None:
        self.largest_move = largest_move
        self._set_gains(keep_load=True)

    @property
    def parts(self) -> dict[str, float]:
        proportional, derivative = self.gains[1] * self._error, self.gains[2] * self._slope - self._bump
        command = self.command
        return {"proportional": proportional, "integral": command.trim, "derivative": derivative,
                "feedforward": command.feedforward, "probe": self._probe}  # fmt: skip

    @property
    def usual_command(self) -> float:
        return self._average

    def sweep(self, steps: float) -> tuple[float, float]:
        """Between which values the command has mostly been, over the last steps. A kick hardly counts."""
        low, high = np.quantile(list(self._commands)[-round(steps) :] or [0.0], _MOSTLY) + self.command.feedforward
        return float(low), float(high)

    def set_pace(self, response_time: float) -> None:
        self._averaging = 1 / (1 + _AVERAGING * response_time)

    def fade_in(self, steps: float) -> None:
        """Start again from zero error, so that there is no kick."""
        self._shaper.restart(steps)
        self._error = self._slope = self._bump = self._lasting = self._standing = 0.0
        self._recent = self._average = self.command.value - self.command.feedforward

    def recentre(self, centre: float, swing: float, period: float = 0.0) -> None:
        """Trim to the usual command, within its last swing. Lower gains would keep the present extreme as an offset.

        The present trim counts as part of that swing, which may ride on the kick of a step, all on one side.
        A swing too slow for the usual command to be free of it is averaged over its own period.
        """
        centre, self._bump, trim = centre - self.command.feedforward, 0.0, self.command.trim
        usual = self._average
        if period * self._averaging > 1:
            usual = float(np.mean(list(self._commands)[-round(period) :])) if period <= len(self._commands) else centre
        self.command.retrim(min(max(usual, min(centre - swing / 2, trim)), max(centre + swing / 2, trim)))

    def step(self, measured: float, reference: float, feedforward: float, probe: float) -> float:
        self._probe = probe
        if self.policy is None:
            return self.command.advance(0.0, 0.0, 0.0, feedforward, probe)
        error = self._shaper.step(measured, reference)
        slope, last_slope = error - self._error, self._slope
        self._error, self._slope = error, slope
        if self._lasting is None:
            self._lasting = self._standing = error
        self._standing += self._averaging * (error - self._standing)
        self._lasting += self._averaging * (self._standing - self._lasting)
        ki, kp, kd = self.gains
        let_in = _LETTING_IN * self._bump
        self._bump -= let_in
        move = ki * error + kp * slope + kd * (slope - last_slope) + let_in
        value = self.command.advance(move, ki * error, kp * error + kd * slope - self._bump, feedforward, probe)
        self._commands.append(value - feedforward)
        self._recent += self._averaging * (value - feedforward - self._recent)
        self._average += self._averaging * (self._recent - self._average)
        return value
