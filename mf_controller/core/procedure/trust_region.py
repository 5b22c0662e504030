"""How far from the proven PID law a new one may lie."""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.safety.laws import Laws

_ABSENT = (0.03, 0.25, 0.1)  # of the law's whole gain: what a ki, kp or kd that is absent counts as


def ceiling(laws: Laws[PidLaw]) -> Array:
    """On the sizes of ki, kp and kd. With nothing proven, the live law stands in, and without one there is none.

    It is never below the user's gains, so that the way back from a cut is short.
    """
    anchor = laws.proven or laws.live
    if not anchor.closes:
        return np.full(3, math.inf)
    given = laws.given or PidLaw()
    time = anchor.response_time
    whole_gain = max(abs(anchor.ki) * time, abs(anchor.kp), abs(anchor.kd) / time)
    highest = []
    for name, absent, scale in zip(("ki", "kp", "kd"), _ABSENT, (1 / time, 1.0, time), strict=True):
        size = max(abs(getattr(anchor, name)), absent * scale * whole_gain)
        highest.append(max(laws.trust_radius * size, abs(getattr(given, name))))
    return np.array(highest)
