"""Twins that a log cannot rule out. Gains from a log have no probe to settle that, and no supervisor."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.fit import ALWAYS, PRICE, Fit, FittedTwin
from mf_controller.core.twin.model import AT, Twin

_PLAUSIBLE = 2.5  # log-likelihood behind the best twin: about three standard errors, as the fit counts samples
_LATER = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5)  # radians of the crossover, by which the delay may be longer
_MODES, _MODE_DAMPING = (1.5, 2.2, 3.2, 4.5, 6.5), 0.1  # times the crossover
_DRAWS = 60


def rivals_of(fit: Fit, best: FittedTwin, crossover: float) -> list[Twin]:
    """A longer delay in place of a lag, further lags in place of a delay, and a mode. `crossover` is per row."""
    twin, found = best.twin, list[Twin]()

    def is_kept(start: Twin, fixed: str = "", parts: int = 0) -> bool:
        free = {*ALWAYS, *(name for name in ("stiffness", "more_lags", "lead") if start[AT[name]])} - {fixed}
        free |= {"mode"} if start.mode_share != twin.mode_share else set()
        rival = fit.refine(best._replace(twin=start), 6, only=free)
        kept = rival.cost - PRICE * parts < usual + _PLAUSIBLE and rival.twin.mobility * twin.mobility > 0
        found.extend([rival.twin] if kept else [])
        return kept

    usual = fit.refine(best, 1, only={*ALWAYS, *(n for n in ("stiffness", "more_lags", "lead") if twin[AT[n]])}).cost
    for rows in np.divide(_LATER, crossover).tolist():
        if not is_kept(twin._replace(delay=twin.delay + rows, lag=max(twin.lag - rows, 0.0)), "delay"):
            break
    if not twin.more_lags and twin.delay > 1:
        is_kept(twin._replace(more_lags=twin.delay / 3, delay=twin.delay / 3), "more_lags", 1)
    for frequency in np.multiply(_MODES, crossover).tolist() if not twin.mode_share else ():
        if frequency < 2:  # the fit charges for the term, and about as much for its unknown start
            is_kept(twin._replace(mode=frequency, mode_damping=_MODE_DAMPING, mode_share=1.0), parts=2)
    if twin.wave_bandwidth and not twin.mode_share:  # under feedback, a mode that the loop rings passes for waves
        is_kept(
            twin._replace(wave_bandwidth=0.0, mode=twin.wave_frequency, mode_damping=_MODE_DAMPING, mode_share=1.0),
            parts=1,
        )
    return found


def draws(fit: Fit, best: FittedTwin) -> list[Twin]:
    """From the fit's covariance."""
    prior, count = fit.prior(best.twin), len(best.free)
    points: Array = np.tile(prior.coordinates(best.twin), (_DRAWS, 1))
    points[:, [AT[name] for name in best.free]] += np.random.default_rng(0).multivariate_normal(
        np.zeros(count), best.covariance[:count, :count], _DRAWS, check_valid="ignore"
    )
    return [prior.twin(each) for each in np.clip(points, prior.low, prior.high)]
