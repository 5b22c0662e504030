"""The speed and the acceleration at which a goal is approached. All is in metres, radians and seconds."""

from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.rigid_body import BodyModel
from mf_controller.core.loop.loop import Loop
from mf_controller.core.settings.resolved import Settings

_BLIND = 0.5  # of the fastest speed, until there is a model
_OF_THE_RANGE = 0.25  # that the derivative would ask for if the machine did not follow at all
_LEAST_RAMP = 0.5  # seconds to full speed
_BLIND_RAMP = 2.0  # derivative times, likewise until there is a model


def cruise(
    settings: Settings, loops: Sequence[Loop], model: BodyModel | None, units: Array, fastest: Array
) -> tuple[Array, Array]:
    """Of each axis: the user's, or else the model's, or else what the gains suggest."""
    if model is None:
        speeds, ramps = np.transpose([_by_the_gains(loop, settings.rate_hz) for loop in loops])
        speeds = np.minimum(speeds * units, _BLIND * fastest)
        accelerations = speeds / ramps
    else:
        speeds = np.minimum(model.most_speed, fastest)
        accelerations = np.minimum(model.most_acceleration, speeds / _LEAST_RAMP)
    found = []
    for name, automatic in (("reference.max_speed", speeds), ("reference.max_acceleration", accelerations)):
        given = settings.each(name)
        found.append(automatic if given[0] is None else units * [given[loop.index] for loop in loops])
    return found[0], found[1]


def _by_the_gains(loop: Loop, rate_hz: float) -> tuple[float, float]:
    """A speed in the output's units, and the seconds in which it is reached."""
    law = loop.pid.law
    if not law.kp:
        return np.inf, _BLIND_RAMP
    time = abs(law.kd / law.kp) / rate_hz or 1.0
    return _OF_THE_RANGE * loop.command.span / abs(law.kp * time), max(_BLIND_RAMP * time, _LEAST_RAMP)
