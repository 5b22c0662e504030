"""Which gains to fall back on when the guard raises an alarm."""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.guard import BACK_OFF, Alarm
from mf_controller.core.predictive.actor import Tuning
from mf_controller.core.predictive.improvement import Ceiling, gain_at
from mf_controller.core.predictive.planner import Memory


@dataclass(frozen=True)
class Retreat:
    tuning: Tuning
    memory: Memory  # what is still to be believed
    action: str
    too_much_gain: bool


def retreat(
    alarm: Alarm, tuning: Tuning, last_good: Tuning | None, memory: Memory, band: float, tuned: bool
) -> Retreat:
    """`band` lies a little above the crossover where the gains were `tuned` on a predictor."""
    frequency = alarm.frequency or band
    ki, kp, _ = np.abs(tuning.gains)
    # A slow swing comes from too much integral action; less of the rest would make it worse.
    slow = bool(alarm.frequency < 0.7 * band if tuned else ki >= kp * alarm.frequency)
    if not alarm.frequency:
        memory = Memory()
    elif slow:
        memory = replace(memory, confirmed=False)
    else:
        memory = Memory(ceiling=Ceiling(tuning.policy, frequency))
    if last_good and gain_at(last_good.policy, frequency) < 0.7 * gain_at(tuning.policy, frequency):
        return Retreat(last_good, memory, "returned to the last good gains", not slow)
    integral = 0.7 if tuned and frequency > 3 * band else BACK_OFF  # it adds little to a very fast swing
    factors = [0.3, 1.0, 1.0] if slow else [integral, BACK_OFF, BACK_OFF]
    return Retreat(tuning.scaled(np.array(factors)), memory, "backed the gains off", not slow)
