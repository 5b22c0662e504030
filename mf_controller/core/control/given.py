"""The user's starting gains for one loop."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.core.safety.guard import untuned_response_time
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.weights import WINDOW_TO_PID


def given_gains(settings: Settings, axis: int) -> tuple[PidLaw, Array] | None:
    """A plain PID or state feedback, and the Theta that goes with it. None where the user gave no gains."""
    if settings.weights is None:
        return None
    omega, theta = settings.weights
    own = axis + settings.outputs * np.arange(4)
    row = omega[axis, own[:3]]
    gains = row @ WINDOW_TO_PID
    gains[np.abs(gains) < 1e-14 * np.abs(row).max()] = 0.0  # rounding must not invent an integral gain
    if not gains.any():
        return None
    ki, kp, kd = gains.tolist()
    law = PidLaw(ki=ki, kp=kp, kd=kd, response_time=untuned_response_time(kp, ki, settings.rate_hz))
    if settings.auxiliary_gains[axis].any():
        on_signals, on_slopes = settings.auxiliary_gains[axis]
        law = StateFeedback.of(law, on_signals, on_slopes, StepModel())
    return law, theta[np.ix_(own, own)]
