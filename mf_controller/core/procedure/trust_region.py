"""How far from the proven PID law a new one may lie."""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.safety.laws import Laws

_ABSENT = np.array([0.03, 0.25, 0.1])  # of the law's whole gain: what a ki, kp or kd that is absent counts as


def ceiling(laws: Laws[PidLaw]) -> Array:
    """On the sizes of ki, kp and kd. With nothing proven, the live law stands in, and without one there is none.

    It is never below the user's gains, so that the way back from a cut is short.
    """
    anchor = laws.proven or laws.live
    if not anchor.closes:
        return np.full(3, math.inf)
    scales = anchor.response_time ** np.array([-1.0, 0.0, 1.0])
    sizes = np.maximum(np.abs(anchor.gains), _ABSENT * scales * max(abs(anchor.gains) / scales))
    highest: Array = np.maximum(laws.trust_radius * sizes, np.abs((laws.given or PidLaw()).gains))
    return highest
