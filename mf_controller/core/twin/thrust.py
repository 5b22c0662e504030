"""How steep the thrust may be at commands that the robot has not had yet."""

import numpy as np

from mf_controller.core.twin.fit import Fit, FittedTwin

_STEEP = 8.0  # a square term over the linear one, at the largest command so far
_REJECTED = 10.0  # log-likelihood behind the best twin


def steepest_thrust(fit: Fit, best: FittedTwin, low: float, high: float) -> float:
    """The most gain between those two commands, over the twin's mobility, that the recording does not rule out."""
    twins = [best.twin]
    if best.twin.dead_band:  # to small commands, a thrust that starts flat and then steepens looks much the same
        rival = _with_a_steep_thrust(fit, best)
        if _misfit(fit, rival) < _misfit(fit, best) + _REJECTED:
            twins.append(rival.twin)
    return max(abs(twin.mobility / best.twin.mobility) * twin.slope(each) for twin in twins for each in (low, high))


def _with_a_steep_thrust(fit: Fit, best: FittedTwin) -> FittedTwin:
    twin = best.twin
    largest = max(float(np.abs(each.commands - twin.neutral).max()) for each in fit.stretches)
    steep = twin._replace(dead_band=twin.dead_band / 4, square=_STEEP / largest).times(1 / (1 + _STEEP))
    return fit.refine(best._replace(twin=steep), 6, only=("mobility", "dead_band", "damping", "drag"))


def _misfit(fit: Fit, found: FittedTwin) -> float:
    return fit.misfit(fit.residuals(found.twin, found.gains.tolist()))
