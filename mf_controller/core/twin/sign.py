"""A plant's sign comes from the end of its response, and not from its start.

To short pulses, a plant that first moves the wrong way looks like a quick lag of the other sign. It is a plain plant
behind the all-pass  (1 - T s) / (1 + T s),  which is -1 at high frequencies and +1 at rest.
"""

import math

from mf_controller.core.twin.fit import Fit, FittedTwin
from mf_controller.core.twin.model import Twin

_TIMES = (6, 12, 24)  # rows: the values of T that are tried
_LONGEST = 32  # rows: no pulse of a useful length could rule out every longer T
_BODIES = ((1, 0.003), (1, 0.03), (2, 0.01), (2, 0.1))  # the order, and the damping per row
_CALM = {"load_bandwidth": 0.05, "gust_bandwidth": 0.03}  # a twin of the wrong sign takes the response's end for a load
_WITH_T_FIXED = ("mobility", "damping", "delay", "more_lags", *_CALM)
_RULED_OUT = 11  # log-likelihood behind the best twin. Its two further terms alone cost about 7.
_SHOWN = 4  # log-likelihood ahead of it, in spite of those


def with_the_sign_tested(fit: Fit, found: list[FittedTwin], refuted_sign: float) -> tuple[list[FittedTwin], float]:
    """The likeliest twins, and the log-likelihood by which their sign leads. A law of `refuted_sign` has run away."""
    best = found[0]
    if best.twin.lead < 0:
        return found, math.inf
    rival = _turned(fit, best.twin)
    if rival.cost < best.cost + (_RULED_OUT if best.twin.mobility * refuted_sign > 0 else -_SHOWN):
        return [rival], math.inf
    return found, rival.cost - best.cost


def _turned(fit: Fit, twin: Twin) -> FittedTwin:
    """The likeliest twin that first moves as that one does, and then the other way."""
    calm = twin._replace(**{name: min(getattr(twin, name), most) for name, most in _CALM.items()})
    starts = [min(start for body in _BODIES for start in _starts(fit, each, *body))[1] for each in {twin, calm}]
    found = [fit.refine(fit.start(each), 6, only=_WITH_T_FIXED) for each in starts]
    found.append(fit.refine(min(found, key=lambda each: each.cost), 8))
    turned = [each for each in found if each.twin.mobility * twin.mobility < 0 and -_LONGEST < each.twin.lead < 0]
    return min(turned, key=lambda each: each.cost, default=fit.start(twin))


def _starts(fit: Fit, twin: Twin, order: int, damping: float) -> list[tuple[float, Twin]]:
    """With their misfits."""
    gains = [1.0] * len(fit.stretches)
    more_lags = min(twin.lag, 6.0) / 2 if order == twin.order else 0.3
    body = twin._replace(order=order, mobility=0.0, damping=damping, stiffness=0.0, drag=0.0, more_lags=more_lags)
    estimators = fit.estimators(body)
    alone = fit.residuals(body, gains, estimators)
    mobility = math.copysign(fit.extent / fit.reach, -twin.mobility)
    starts = [body._replace(mobility=mobility, lead=-time, lag=time) for time in _TIMES]
    return [fit.regressed(each, alone, estimators, signed=True) for each in starts]
