"""The servo's rate limit. A slow servo passes for a delay and a lag, so each limit is tried with less of those."""

from collections.abc import Iterator

from mf_controller.core.twin.fit import Fit, FittedTwin
from mf_controller.core.twin.model import Twin

_RAMPS = (1.5, 3, 5, 8, 12, 18, 27, 40)  # rows for the largest move in the recording
_LATER = (0.0, 0.1, 0.25)  # shares of that time by which the limit may have made the plant seem late
_REJECTED = 10.0  # log-likelihood behind the best twin; the other terms are not fitted anew, which would gain some


def with_rate_limits(fit: Fit, best: FittedTwin) -> Iterator[tuple[float, Twin]]:
    """For each limit, from the quickest: the least misfit, and its twin."""
    twin = best.twin
    gains = best.gains.tolist()
    estimators = fit.estimators(best.twin)
    largest = max(each.largest_move for each in fit.stretches)
    for rows in _RAMPS:
        tried = [_sooner(twin, share * rows)._replace(ramp_time=rows / largest) for share in _LATER]
        yield min((fit.misfit(fit.residuals(each, gains, estimators)), each) for each in tried)


def with_a_quicker_servo(fit: Fit, twin: Twin) -> Twin:
    """Twice as quick, and no sooner for it."""
    rows = twin.ramp_time / 2 * max(each.largest_move for each in fit.stretches)
    return twin._replace(ramp_time=twin.ramp_time / 2, lag=twin.lag + _LATER[-1] * rows)


def slowest_servo(fit: Fit, best: FittedTwin, longest: float) -> Twin:
    """The twin with the slowest servo that the recording does not rule out.

    Gentle work rules out hardly any. So one that it does not show crosses half the range within the `longest` rows.
    """
    if best.twin.ramp_time:
        return best.twin
    most = fit.misfit(fit.residuals(best.twin, best.gains.tolist())) + _REJECTED
    largest = max(each.largest_move for each in fit.stretches)
    plausible = [twin for misfit, twin in with_rate_limits(fit, best) if misfit < most]
    slowest = max([_RAMPS[1] / largest, *(each.ramp_time for each in plausible)])
    return best.twin._replace(ramp_time=min(slowest, longest / fit.reach))


def _sooner(twin: Twin, rows: float) -> Twin:
    """The lag gives way first, as a ramp looks more like it."""
    lag = max(twin.lag - rows, twin.lag / 3)
    return twin._replace(lag=lag, delay=max(twin.delay - (rows - twin.lag + lag), 0.0))
