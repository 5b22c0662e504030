"""Gains that came without their derivative filter chatter.

Only a lesson may add the filter: it spreads the derivative's kick, which a limit used to cut off, and so can overshoot.
"""

import numpy as np

from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.procedure.context import LearningContext
from mf_controller.core.safety.notes import NEWS

HEARD = 30  # steps, after which the sensor's noise is known to a third
_CHATTERS = 2.0  # times the jitter allowed; less is within that error
_MEAN_SIZE = 0.8  # of a normal variable, in deviations
_FREQUENCIES = np.linspace(0.01, np.pi, 200)  # radians per step


def jitter(law: PidLaw, noise: float) -> float:
    """The command's mean change per step:  0.8 noise sqrt(mean |C D|^2),  with the loop open at such frequencies."""
    moves = np.abs(law.response(_FREQUENCIES)) * 2 * np.sin(_FREQUENCIES / 2)
    return _MEAN_SIZE * noise * float(np.sqrt(np.mean(moves**2)))


def report_chatter(context: LearningContext) -> None:
    law = context.supervisor.laws.live
    aims = context.aims
    if law is context.supervisor.laws.given and (found := jitter(law, context.noise)) > _CHATTERS * aims.jitter:
        share = found / aims.limits.span
        allowed = aims.jitter / aims.limits.span
        context.notes.say(
            "gains",
            f"your gains exceed the jitter limit: noise moves the command by {share:.1%} of its range a step, and "
            f"{allowed:.1%} is allowed. The first new gains will keep to it, by a filter where that does best",
            NEWS * law.response_time,
        )
