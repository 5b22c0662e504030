"""One axis's live law: reference model, filter, PID and limits."""

from mf_controller.core.arrays import Array
from mf_controller.core.control.command import Command
from mf_controller.core.control.shaping import ErrorShaper
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.settings.resolved import Limits


class Feedback:
    def __init__(self, limits: Limits) -> None:
        self.command = Command(limits)
        self.tuning = Tuning()
        self.policy: Array | None = None  # the tuning's; None without gains
        self.gains = (0.0, 0.0, 0.0)  # the tuning's, as plain numbers for the tick
        self._shaper = ErrorShaper(self.tuning.shape)
        self._error = self._slope = 0.0

    def set_tuning(self, tuning: Tuning) -> None:
        """Change without a bump."""
        ki, kp, kd = tuning.gains.tolist()
        if (ki, kp, kd) != self.gains:
            self.command.rescale_excess(min(max(kp / self.gains[1], 0.0), 1.0) if self.gains[1] else 0.0)
        self.tuning, self.gains = tuning, (ki, kp, kd)
        self.policy = tuning.policy if tuning.gains.any() else None
        self._shaper.set_shape(tuning.shape)

    def fade_in(self, steps: float) -> None:
        """Start again from zero error, so that there is no kick."""
        self._shaper.restart(steps)
        self._error = self._slope = 0.0

    def step(self, measured: float, reference: float, feedforward: float, probe: float) -> float:
        if self.policy is None:
            return self.command.advance(0.0, 0.0, feedforward, probe)
        error = self._shaper.step(measured, reference)
        slope, last_slope = error - self._error, self._slope
        self._error, self._slope = error, slope
        ki, kp, kd = self.gains
        return self.command.advance(ki * error + kp * slope + kd * (slope - last_slope), ki * error, feedforward, probe)
