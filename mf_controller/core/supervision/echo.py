"""Whether an axis takes part in an oscillation that another axis has reported."""

from dataclasses import replace

import numpy as np

from mf_controller.core.control.feedback import Feedback
from mf_controller.core.supervision.guard import Alarm, Guard
from mf_controller.core.supervision.patterns import VIOLENT

_FLUNG = 8  # steps in half a period; a quicker swing is over before a step's own kick is


def echo_of(alarm: Alarm, guard: Guard, feedback: Feedback) -> Alarm | None:
    """The same oscillation as this axis's command shows it, if it does.

    A far wider one may have half the pace: a swinging arm flings its outer joints twice in each period.
    """
    if (same := guard.echo(alarm)) or alarm.half_period < _FLUNG:
        return same
    low, high = np.array(feedback.sweep(4 * alarm.half_period)) / feedback.command.limits.span
    if high - low < max(2 * alarm.command_swing, VIOLENT / 2):
        return None
    return replace(alarm, half_period=2 * alarm.half_period, centre=(low + high) / 2, command_swing=high - low)
