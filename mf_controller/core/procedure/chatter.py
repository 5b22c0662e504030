"""Gains that came without their derivative filter chatter.

Only a lesson may add the filter: it spreads the derivative's kick, which a limit used to cut off, and so can overshoot.
"""

import numpy as np

from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.procedure.context import LearningContext
from mf_controller.core.safety.notes import NEWS
from mf_controller.core.signals.rate_sensor import RateSensor

HEARD = 30  # steps, after which the sensor's noise is known to a third
_CHATTERS = 2.0  # times the jitter allowed; less is within that error
_MEAN_SIZE = 0.8  # of a normal variable, in deviations
_FREQUENCIES = np.linspace(0.01, np.pi, 200)  # radians per step


def jitter(law: PidLaw, noise: float, rate: RateSensor | None) -> float:
    """The command's mean change per step:  0.8 noise sqrt(mean |C D|^2),  with the loop open at such frequencies.

    With a measured rate, the derivative passes on that sensor's noise in place of the output's.
    """
    differences = 2 * np.sin(_FREQUENCIES / 2)
    if rate is None:
        commands = noise * np.abs(law.response(_FREQUENCIES))
    else:
        on_the_output = np.abs(law._replace(kd=0.0).response(_FREQUENCIES))
        on_the_rate = np.abs(law._replace(ki=0.0, kp=0.0).response(_FREQUENCIES)) / differences
        commands = np.hypot(noise * on_the_output, rate.noise * on_the_rate)
    return _MEAN_SIZE * float(np.sqrt(np.mean((commands * differences) ** 2)))


def report_chatter(context: LearningContext) -> None:
    law = context.supervisor.laws.live
    aims = context.aims
    found = jitter(law, context.noise, context.rate.sensor())
    if law is context.supervisor.laws.given and found > _CHATTERS * aims.jitter:
        share = found / aims.limits.span
        allowed = aims.jitter / aims.limits.span
        context.notes.say(
            "gains",
            f"your gains exceed the jitter limit: noise moves the command by {share:.1%} of its range a step, and "
            f"{allowed:.1%} is allowed. The first new gains will keep to it, by a filter where that does best",
            NEWS * law.response_time,
        )
