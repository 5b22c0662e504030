"""The steady load that a log shows, such as gravity's: the command that holds the body still."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.fit import Fit
from mf_controller.core.twin.model import Twin

_LOAD = 1  # among the states of Dynamics
_LOOKS = (0.4, 0.55, 0.7, 0.85, 1.0)  # shares of a stretch. Sooner, the estimator has not settled.


def loads_seen(fit: Fit, twin: Twin, gains: Array) -> Array:
    """By the twin's estimator, at several moments of each stretch; in units of the command, from the neutral one."""
    body, found = Dynamics(twin), []
    for stretch, estimator, gain in zip(fit.stretches, fit.estimators(twin), gains.tolist(), strict=True):
        body.gain = gain
        for share in _LOOKS:
            end = stretch.first + round(share * stretch.rows)
            signals = stretch.commands[:end], stretch.readings, stretch.fresh, stretch.places
            estimator.predict(body, *signals, stretch.first, np.zeros(end), np.zeros(end))
            found.append(-body.state(_LOAD) / (gain * twin.mobility))
    return np.array(found)
