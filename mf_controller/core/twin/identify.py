"""Finds the likeliest twins: where to start the fit, which terms to try, and which to drop."""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.least_squares import eliminate
from mf_controller.core.twin.fit import ALWAYS, OPTIONAL, PRICE, Fit, FittedTwin, shown_by
from mf_controller.core.twin.guesses import (
    REBUILT,
    guesses,
    ringing,
    slower_pole_in_the_body,
    sticking,
    vibrating,
    with_waves,
)
from mf_controller.core.twin.model import AT, Twin
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.servo import with_a_quicker_servo, with_rate_limits

# The fit finds these from zero. The others have no slope there or several minima, and need a guess.
_SMOOTH = ("stiffness", "drag", "friction", "dead_band", "skew", "square", "backlash")
_SHOWN = 2.5  # standard errors from zero, at which a term stays
_DISTURBANCES = ("load_bandwidth", "gust_bandwidth", "wave_bandwidth", "wave_frequency")
_CHANGE_SHOWN = 3.5  # standard errors, as every lesson asks, and chance must seldom say yes
_LEAST_CHANGE = 0.1  # of the actuator's gain between stretches: a twin's own flaws make it seem to vary by less
_WORTH_FITTING = 60.0  # log-likelihood behind the best, from where more terms may still bring the other order ahead
DELAYS = (0, 1.5, 3, 5, 8, 12, 17, 24, 33, 45, 60, 80, 105)  # rows
BODIES = {1: ((0.003, 1.5), (0.03, 1.5), (0.4, 0.3), (0.03, 12)), 2: ((0.005, 1.5), (0.1, 1.5), (0.03, 12))}
_EXPLAINED = 0.8  # noise deviations: the median residual of an exact twin is 0.67
_UNSHOWN = 0.5  # the standard error of the mobility's logarithm, from which the command may have no effect
_FAINT = 0.1  # a resonance's share, with which the command hardly stirs it
_SAME_SEA = 0.8  # the logarithm of its frequency over the waves': within about an octave, it is one of them
_FASTEST_MODE = 1.9  # radians per row; one at the prior's bound only mimics part of a row's delay
_UNFELT = 0.3  # a resonance's peak, share / (2 damping), below which it only fits the twin's small flaws
_AUDIBLE = 3  # noise deviations from a full command at a resonance: at less, the jitter limit keeps the loop off it
_TOO_SLOW = 120  # rows: a zero beside a lag that long stands for a wandering load
_LOAD_BANDWIDTHS = (0.1, 0.25, 0.6)  # radians per row
_STARTS_FITTED = 5  # of the best starts: each costs a fit, and the best seldom comes from further down
_EFFORT = 5.5e6  # simulated rows, after which no further fit begins: a quarter of a second
_GUESSING = 0.8 * _EFFORT  # and no further guess
_OTHER_SIGN = 8  # log-likelihood by which a guess must lead to turn the sign: few plants first move the wrong way
_GUESSING_ROUNDS = 2  # one term can hide another
_GUESSES_FITTED = 3  # whole, of those that a short fit favours


def identify(
    fit: Fit, known: Sequence[Twin], blank: Twin, random: np.random.Generator, thorough: bool
) -> list[FittedTwin]:
    """The best twin of each order, the likeliest first.

    `blank` has the neutral command, the stride, the origin, and the sign of the mobility where that is known.
    A `thorough` search also starts from nothing, and tries the terms that need a guess.
    """
    found = _best_of_each_order([_followed(fit, twin) for twin in known])
    if thorough and found:
        found = _best_of_each_order(found + _behind_a_slow_servo(fit, known[0]))
    if not found or (thorough and not _explains(fit, found[0])):
        found = _best_of_each_order(found + _from_scratch(fit, [blank]))
    if thorough and fit.effort < _EFFORT / 3 and not _explains(fit, found[0]):
        found = _best_of_each_order(found + _from_scratch(fit, [*ringing(fit, found[0], blank), *sticking(fit, blank)]))
    if thorough and (shaken := vibrating(fit, blank)):
        found = _best_of_each_order(found + _from_scratch(fit, shaken))
    found = [fit.refine(each, 6, more=_SMOOTH) for each in found if each.cost < found[0].cost + _WORTH_FITTING]
    found = _best_of_each_order([_pruned(fit, each) for each in found])
    if thorough and len(found) > 1 and may_be_a_mass(found[0].twin):
        found = _best_of_each_order([found[0], _with_guessed_terms(fit, found[1], False, random)])
    for _ in range(_GUESSING_ROUNDS * thorough):
        before = found[0].cost
        found[0] = _with_guessed_terms(fit, found[0], not blank.mobility, random)
        if before - found[0].cost < 2 * PRICE:
            break
    return _best_of_each_order(found)


def with_the_disturbances_of(fit: Fit, twin: Twin) -> Twin:
    """The same plant, with the loads, gusts and waves that these stretches show."""
    calm = fit.refine(
        _loaded(fit, twin._replace(wave_bandwidth=0.0, load_bandwidth=max(twin.load_bandwidth, twin.wave_bandwidth))),
        5,
        only=_DISTURBANCES[:2],
    )
    starts = [with_waves(fit, calm)._replace(mode_share=twin.mode_share), *[twin] * bool(twin.wave_bandwidth)]
    wavy = min((fit.refine(fit.start(each), 5, only=_DISTURBANCES) for each in starts), key=lambda each: each.cost)
    return (wavy if wavy.cost < calm.cost else calm).twin


def with_the_gain_of(fit: Fit, twin: Twin) -> FittedTwin:
    """The same plant, with the actuator as strong as these stretches show."""
    starts = {twin, twin._replace(wave_bandwidth=0.0)}  # the ringing of a stronger plant passes for waves
    return min((fit.refine(fit.start(each), 4, only=("mobility", *_DISTURBANCES[:2])) for each in starts), key=_cost)


def change_in(fit: Fit, twin: Twin) -> float:
    """The logarithm of the factor by which these stretches show the actuator to be stronger; 0 if they show none."""
    found = with_the_gain_of(fit, twin)
    change = math.log(abs(found.twin.mobility / twin.mobility) + 1e-300)
    return change if abs(change) > _CHANGE_SHOWN * math.sqrt(abs(found.covariance[0, 0])) else 0.0


def effect_shown(fit: Fit, best: FittedTwin) -> float:
    """The log-likelihood by which the best twin beats one on which the command has no effect."""
    gains = best.gains.tolist()
    return fit.misfit(fit.residuals(without_effect(fit, best.twin), gains)) - fit.misfit(
        fit.residuals(best.twin, gains)
    )


def without_effect(fit: Fit, twin: Twin) -> Twin:
    """The likeliest twin that loads, gusts and waves alone move."""
    deaf = twin._replace(mobility=0.0, friction=0.0, load_bandwidth=max(twin.load_bandwidth, 0.3), gust_bandwidth=0.5)
    starts = [fit.start(deaf), fit.start(with_waves(fit, fit.start(deaf)))]
    free = ("damping", "stiffness", "load_bandwidth", "gust_bandwidth")
    found = [
        fit.refine(each, 6, only=free + ("wave_bandwidth", "wave_frequency") * bool(each.twin.wave_bandwidth))
        for each in starts
    ]
    return min(
        (each.twin for each in found), key=lambda each: fit.misfit(fit.residuals(each, [1.0] * len(fit.stretches)))
    )


def _cost(found: FittedTwin) -> float:
    return found.cost


def may_be_a_mass(twin: Twin) -> bool:
    """An integrator behind a long lag is a mass with its drag and friction in the wrong place."""
    return twin.order == 1 and twin.lag > 4 and abs(twin.damping) * twin.lag < 0.2


def _is_inaudible(fit: Fit, twin: Twin) -> bool:
    """No command could ring that resonance, so it only fits the twin's flaws at lower frequencies."""
    return bool(abs(twin.response(np.array([twin.mode]))[0]) * fit.reach < _AUDIBLE * fit.noise)


def _is_a_second_wave(twin: Twin) -> bool:
    """The estimator can follow one with a resonance that the command hardly stirs."""
    near = twin.wave_bandwidth and twin.mode and abs(math.log(twin.mode / twin.wave_frequency)) < _SAME_SEA
    return bool(near and 0 < abs(twin.mode_share) < _FAINT)


def _explains(fit: Fit, found: FittedTwin) -> bool:
    """Most residuals are no larger than the sensor's noise.

    A robot that mostly sticks has such residuals under any twin, so the command's effect must be sure too.
    """
    residuals = np.abs(fit.residuals(found.twin, found.gains.tolist()))
    return bool(np.median(residuals) < _EXPLAINED * fit.noise and found.covariance[0, 0] < _UNSHOWN**2)


def _best_of_each_order(found: list[FittedTwin]) -> list[FittedTwin]:
    ranked = sorted(found, key=lambda each: each.cost)
    return [each for index, each in enumerate(ranked) if all(each.twin.order != o.twin.order for o in ranked[:index])]


def _followed(fit: Fit, twin: Twin) -> FittedTwin:
    """The actuator's gain first, or a change of it would pull every other term out of place."""
    return fit.refine(fit.refine(_loaded(fit, twin), 6, only=("mobility", "load_bandwidth"), changing=True), 4)


def _behind_a_slow_servo(fit: Fit, twin: Twin) -> list[FittedTwin]:
    """Larger moves may have met a rate limit. Fitted to them without it, the twin would be too far off to find it."""
    if twin.ramp_time:  # small moves leave a slower limit and a shorter lag almost as likely
        return [fit.refine(fit.start(with_a_quicker_servo(fit, twin)), 5)]
    misfit, limited = min(with_rate_limits(fit, fit.start(twin)))
    shown = misfit + PRICE < fit.misfit(fit.residuals(twin, [1.0] * len(fit.stretches)))
    return [fit.refine(fit.start(limited), 5)] if shown else []


def _loaded(fit: Fit, twin: Twin) -> FittedTwin:
    """A start for the loads. From a calm one the fit has no slope, and would explain a load by friction and play."""
    tried = [
        twin,
        *(
            twin._replace(load_bandwidth=bandwidth, gust_bandwidth=min(twin.gust_bandwidth, bandwidth / 4))
            for bandwidth in _LOAD_BANDWIDTHS
        ),
    ]
    return fit.start(min(tried, key=lambda each: fit.misfit(fit.residuals(each, [1.0] * len(fit.stretches)))))


def _from_scratch(fit: Fit, blanks: Sequence[Twin]) -> list[FittedTwin]:
    """Short fits from the best points of a grid, and a long one from the best of those for each order."""
    starts = [twin for blank in blanks for order in (1, 2) for twin in _gridded(fit, blank._replace(order=order))]
    starts.sort(key=lambda each: each[0])
    found = _best_of_each_order([fit.refine(fit.start(twin), 3) for _, twin in starts[:_STARTS_FITTED]])
    return [fit.refine(each._replace(twin=slower_pole_in_the_body(each.twin)), 10, changing=True) for each in found]


def _gridded(fit: Fit, blank: Twin) -> list[tuple[float, Twin]]:
    """With their misfits. Each body gets its best delay."""
    gains = [1.0] * len(fit.stretches)
    unit = math.copysign(fit.extent / fit.reach, blank.mobility or 1.0)
    found = []
    longest = min(max(each.rows for each in fit.stretches) / 3, LONGEST_DELAY)
    for damping, lag in BODIES[int(blank.order)]:
        body = blank._replace(mobility=0.0, damping=damping, lag=lag, load_bandwidth=0.1, gust_bandwidth=0.05)
        estimators = fit.estimators(body)
        alone = fit.residuals(body, gains, estimators)
        delays = [each for each in (*DELAYS, fit.sharpest_delay) if each <= longest]
        late = [body._replace(delay=delay, mobility=unit) for delay in delays]
        found.append(min(fit.regressed(each, alone, estimators, signed=bool(blank.mobility)) for each in late))
    return sorted(found, key=lambda each: each[0])[:2]


def _pruned(fit: Fit, found: FittedTwin) -> FittedTwin:
    """Without the terms and changes that the data does not show. Of two that stand in for each other, one stays."""
    twin = found.twin
    unfelt = twin.mode > _FASTEST_MODE or abs(twin.mode_share) < _UNFELT * 2 * twin.mode_damping
    if twin.mode_share and (unfelt or _is_inaudible(fit, twin) or _is_a_second_wave(twin)):
        found = fit.refine(FittedTwin(found.twin._replace(mode_share=0.0), found.changes), 4)
    if found.twin.lag > _TOO_SLOW and abs(found.twin.lead) > _TOO_SLOW / 4:  # to all that was seen, they are a gain
        plain = found.twin._replace(mobility=found.twin.mobility * found.twin.lead / found.twin.lag, lag=1.5, lead=0.0)
        found = fit.refine(FittedTwin(plain, found.changes), 4)
    if found.twin.lead < 0:  # a quick zero of that kind also stands for a delay
        delay = found.twin.delay - found.twin.lead + found.twin.more_lags
        late = fit.refine(FittedTwin(found.twin._replace(delay=delay, lead=0.0, more_lags=0.0), found.changes), 5)
        found = late if late.cost < found.cost + _OTHER_SIGN else found
    errors = np.sqrt(np.abs(np.diag(found.covariance)))
    changes = found.changes.copy()
    free = np.flatnonzero(found.changes)
    if len(free) == len(errors) - len(found.free):
        changes[free] *= np.abs(changes[free]) > np.maximum(_SHOWN * errors[len(found.free) :], _LEAST_CHANGE)
    point = found.coordinates[[AT[name] for name in found.free]]
    doubtful = [index for index, name in enumerate(found.free) if name in OPTIONAL and name != "wave_bandwidth"]
    dropped = {found.free[index]: 0.0 for index in eliminate(point, found.covariance, doubtful, _SHOWN)[0]}
    pruned = fit.refine(FittedTwin(found.twin._replace(**dropped), changes), 6)
    return pruned if pruned.cost < found.cost + PRICE else found


def _with_guessed_terms(fit: Fit, best: FittedTwin, either_sign: bool, random: np.random.Generator) -> FittedTwin:
    tried: dict[str, FittedTwin] = {}
    starts = guesses(fit, best, either_sign, random) if fit.effort < _GUESSING else []
    # Where the effort runs out, the next lesson tries others.
    for term, guess in sorted(starts, key=lambda each: (each[0] not in REBUILT, random.random())):
        if fit.effort > _GUESSING:
            break
        new = {name for name in shown_by(guess) if guess[AT[name]] != best.twin[AT[name]]}
        linked = {*ALWAYS, *new, *(each for name in new for each in OPTIONAL[name])}
        found = fit.refine(best._replace(twin=guess), 5 if term in REBUILT else 2, only=linked)
        if term not in tried or found.cost < tried[term].cost:
            tried[term] = found
    start = best.twin
    for found in sorted(tried.values(), key=lambda each: each.cost)[:_GUESSES_FITTED]:
        if fit.effort > _EFFORT:
            break
        if best.twin is not start and best.twin.order == found.twin.order:  # keep what has been gained meanwhile
            gained = {name for term in shown_by(best.twin) - shown_by(start) for name in (term, *OPTIONAL[term])}
            found = found._replace(twin=found.twin._replace(**{name: best.twin[AT[name]] for name in gained}))
        found = fit.refine(found, 8)
        if found.cost < best.cost - (_OTHER_SIGN if found.twin.mobility * best.twin.mobility < 0 else 1):
            best = min(best, _pruned(fit, fit.refine(found, 3, more=_SMOOTH)), key=lambda each: each.cost)
    return best
