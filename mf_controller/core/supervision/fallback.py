"""Which gains to fall back on when the guard raises an alarm."""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.control.tuning import Tuning
from mf_controller.core.design.goal import Ceiling, gain_at
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.supervision.guard import BACK_OFF, Alarm


@dataclass(frozen=True)
class Fallback:
    tuning: Tuning
    knowledge: Knowledge  # what is still to be believed
    action: str
    too_much_gain: bool


def fall_back(
    alarm: Alarm, tuning: Tuning, last_good: Tuning | None, knowledge: Knowledge, bandwidth: float, tuned: bool
) -> Fallback:
    """`bandwidth` lies a little above the crossover where the gains were `tuned` on a model."""
    frequency = alarm.frequency or bandwidth
    ki, kp, _ = np.abs(tuning.gains)
    # A slow swing comes from too much integral action; less of the rest would make it worse.
    slow = bool(alarm.frequency < 0.7 * bandwidth if tuned else ki >= kp * alarm.frequency)
    if not alarm.frequency:
        knowledge = Knowledge()
    elif slow:
        knowledge = replace(knowledge, confirmed=False)
    else:
        knowledge = Knowledge(ceiling=Ceiling(tuning.policy, frequency))
    if last_good and gain_at(last_good.policy, frequency) < 0.7 * gain_at(tuning.policy, frequency):
        return Fallback(last_good, knowledge, "returned to the last good gains", not slow)
    integral = 0.7 if tuned and frequency > 3 * bandwidth else BACK_OFF  # it adds little to a very fast swing
    factors = [0.3, 1.0, 1.0] if slow else [integral, BACK_OFF, BACK_OFF]
    return Fallback(tuning.scaled(np.array(factors)), knowledge, "backed the gains off", not slow)
