"""The lesson of a loop with auxiliary signals: fit the twin of its states, and search for a better state feedback."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.core.lesson.comparison import compared
from mf_controller.core.lesson.margins import UNSTABLE
from mf_controller.core.lesson.search import CLEARLY_WORSE, LENIENCE, OWN_JITTER, OWN_PEAK, profit_of_a_change
from mf_controller.core.lesson.stiffest import BREACH
from mf_controller.core.lesson.study import USABLE, Findings, StudyRequest
from mf_controller.core.lesson.work import is_at_rest, is_excited, pieces_of, steps_and_paths, summary_of
from mf_controller.core.states.fit import DRAWN, FittedStates, StateFit
from mf_controller.core.states.following import anticipating, modelling_steps
from mf_controller.core.states.gains import stiffest
from mf_controller.core.states.margins import StateMargins
from mf_controller.core.states.rehearsal import StateRehearsal
from mf_controller.core.states.structure import first_guess, sensors, signals_that_answer
from mf_controller.core.states.twin import AUXILIARY, RATE, StateTwin
from mf_controller.core.twin.stretch import Stretch

_WORTH_THE_SIGNALS = 0.7  # of a PID's error after a load: with less to gain, the PID's richer twin does better
_BETTER = 0.5  # of the error after a load under the user's law
_MOST_RELAXED = 1.75  # times the peak sensitivity that is asked for
_FURTHER = 2.0  # times the furthest that a signal has been: beyond that, a linear twin is not to be trusted
_NEAR_A_FALL = 1.25  # times as far as under the user's law, on a robot that can fall
_FALLS = 0.3  # of the bandwidth: a pole that runs off so fast is no flaw of the fit
_LONGER_STEPS = (1.0, 1.5, 2.5)  # times a step model's time, which are tried in turn until the loop settles


def study_the_states(request: StudyRequest) -> Findings | None:
    """None where there is no news."""
    evidence = request.evidence
    random = np.random.default_rng(evidence.seed)
    if not request.kept:
        return Findings(wants_probe=True)
    probe = evidence.driven(request.kept[0])
    pieces = pieces_of(evidence.recent)
    work = evidence.recent if pieces else probe
    known = request.state_twin
    if known is not None and not (pieces and _has_news(request, known, pieces)):
        return None
    signals = _signals_of(request, probe)
    if not signals:
        return Findings(signals_help=False)
    noise = evidence.fit([work])[1]
    excited = work if pieces and is_excited(work, noise) else None
    shown = [probe, *([excited] if excited else [each for each in request.kept[1:] if each.stride == probe.stride])]
    fitted = _fit(request, shown, signals, random)
    auxiliary = np.hstack([each.others[1:] for each in shown if each.others is not None])
    origins = np.median(auxiliary, axis=1)
    ranges = np.abs(auxiliary - origins[:, None]).max(1)
    margins = StateMargins([fitted.twin, *fitted.plausible], evidence.aims, ranges)
    live_peak = float(margins.of(evidence.live).peak[0])
    if live_peak == UNSTABLE and evidence.live_works:  # the robot is calm under it, so the twin is wrong
        return Findings(wants_probe=True)

    flown = [each for each in (evidence.live, *request.others) if _has_all_signals_of(fitted.twin, each)]
    ceiling = _ceiling(request)
    search = margins, [margins.numbers_of(each) for each in flown], ceiling, evidence.aims.fixed.filter_time, random
    cost, numbers = stiffest(*search)
    users = margins.of(request.given) if request.given is not None else None
    if users is not None and users.peak[0] > margins.allowed_peak and cost > users.yielding[0] + math.log(_BETTER):
        # The margin that is asked for leaves nothing to gain. A law that rings less than the user's is still safer.
        margins.allowed_peak = min(float(users.peak[0]), _MOST_RELAXED * margins.allowed_peak)
        cost, numbers = stiffest(*search)
    found = margins.law_of(numbers, PidLaw(decoupling=evidence.live.decoupling, noise=fitted.twin.noise))
    if margins.of(found).peak[0] > OWN_PEAK or not margins.standard_error(found, DRAWN) < USABLE:
        return Findings(wants_probe=True)
    is_undecided = known is None and not any(each.auxiliary for each in flown)
    if is_undecided and cost > stiffest(*search, with_signals=False)[0] + math.log(_WORTH_THE_SIGNALS):
        return Findings(signals_help=False)

    found = found._replace(response_time=margins.response_time(found))
    rehearsal = StateRehearsal(fitted.twin, work, evidence.aims, found.response_time)
    law = _best(request, _following(request, found, margins, rehearsal, shown), flown, margins, rehearsal)
    given = request.given
    return Findings(
        state_twin=fitted.twin,
        origins=origins,
        law=law,
        peak=float(margins.of(law).peak[0]),
        excited=excited,
        summary=summary_of(
            pieces or [probe], noise, StateFit([work], fitted.twin, evidence.aims.reach).residual(), noise
        ),
        effects=evidence.effects,
        comparison=compared(rehearsal, work, request.flown if pieces else 0, evidence.live, law, given),
        live_peak=live_peak,
        given_lacks_margin=given is not None and _excess_of_the_users_law(given, margins) > 1,
    )


def _has_news(request: StudyRequest, twin: StateTwin, pieces: list[Stretch]) -> bool:
    recent = request.evidence.recent
    if request.settled and not is_excited(recent, twin.noise) and is_at_rest(recent, twin.noise):
        return False
    if not request.only_looks or request.summary is None:
        return True
    residual = StateFit([recent], twin, request.evidence.aims.reach).residual()
    return summary_of(pieces, twin.noise, residual, twin.noise).is_news_after(request.summary)


def _signals_of(request: StudyRequest, probe: Stretch) -> set[int]:
    """Those that answer the probe, and those that the user's law needs; but none that has stopped."""
    assert probe.others is not None
    every = range(len(probe.others) - 1)
    needed = {AUXILIARY + each for each in every if request.given is not None and request.given.needs(each)}
    return (needed | set(signals_that_answer(probe))) - {AUXILIARY + each for each in request.lost_signals}


def _fit(request: StudyRequest, shown: list[Stretch], signals: set[int], random: np.random.Generator) -> FittedStates:
    aims = request.evidence.aims
    has_rate = aims.rate is not None
    known = request.state_twin
    if known is None or set(known.layout.auxiliary) != signals or (RATE in known.layout.signals) != has_rate:
        return StateFit(shown, first_guess(shown, signals, has_rate), aims.reach).best(True, random)
    noises, intervals = sensors(known.layout, shown[-1])
    return StateFit(shown, known._replace(noises=noises, intervals=intervals), aims.reach).best(False, random)


def _has_all_signals_of(twin: StateTwin, law: PidLaw) -> bool:
    return all(AUXILIARY + each in twin.layout.signals for each in range(len(law.auxiliary)) if law.needs(each))


def _ceiling(request: StudyRequest) -> Array:
    """On ki, kp and kd. The margins bound ki well enough, given the others. A law that has swung lowers all three."""
    live = request.evidence.live
    ceiling = np.append(np.inf, request.ceiling[1:])
    excess = max((each.excess(live) for each in request.bounds), default=0.0)
    return np.minimum(ceiling, np.abs(live.gains) / excess + 1e-300) if excess else ceiling


def _following(
    request: StudyRequest,
    law: StateFeedback,
    margins: StateMargins,
    rehearsal: StateRehearsal,
    shown: Sequence[Stretch],
) -> StateFeedback | None:
    """With a feed-forward and a reference model. None where no such model lets it settle after a large step."""
    evidence = request.evidence
    aims = evidence.aims
    candidates = []
    if aims.feedforward:
        paths = steps_and_paths(shown[-1], rehearsal.noise)[1] and shown[-1] is evidence.recent
        law = anticipating(law._replace(anticipates=1.0), margins, rehearsal, paths)
    if aims.feedforward and aims.fixed.step_weight is None and aims.fixed.model_time is None:
        law = modelling_steps(
            law, rehearsal, _farthest(request, law, rehearsal, shown), aims.probe_limits.room
        )
        model = law.step_model
        candidates = [law, *(law.with_step_model(StepModel(each * model.time, model.largest)) for each in _LONGER_STEPS)]
    else:
        shapes = [
            replace(law.shape, step_weight=0.0, model_time=each * 3 * law.response_time) for each in _LONGER_STEPS
        ]
        candidates = [law.shaped(aims.fixed.over(each)) for each in shapes]
    return next((each for each in candidates if rehearsal.settles(each)), None)


def _farthest(request: StudyRequest, law: PidLaw, rehearsal: StateRehearsal, shown: Sequence[Stretch]) -> Array:
    """That a step may take each signal. The output and the rates are free."""
    twin = rehearsal.twin
    layout = twin.layout
    readings = np.hstack([layout.readings(each)[0] for each in shown])
    seen = np.abs(readings - np.median(readings, axis=1, keepdims=True)).max(1)
    users = np.abs(rehearsal.on_a_step(request.given or request.evidence.live)[2:]).max(1)
    can_fall = twin.poles.real.max() * law.response_time > _FALLS
    farthest = (
        _NEAR_A_FALL * np.fmin(users, _FURTHER * seen)
        if can_fall
        else _FURTHER * np.fmax(seen, np.fmin(users, _FURTHER * seen))
    )
    is_free = [each < AUXILIARY or each in layout.rates for each in layout.signals]
    return np.where(is_free, np.inf, farthest)


def _best(
    request: StudyRequest,
    found: StateFeedback | None,
    flown: Sequence[PidLaw],
    margins: StateMargins,
    rehearsal: StateRehearsal,
) -> PidLaw:
    """The live law, unless another is clearly better. The user's has run the robot, so it needs no margin."""
    live = request.evidence.live
    given = request.given

    def cost(law: PidLaw) -> float:
        if law == given:
            excess = _excess_of_the_users_law(law, margins)
        else:
            excess = max([float(margins.of(law).excess[0]), *(each.excess(law) for each in request.bounds)])
            excess /= 1.0 if law is found else LENIENCE
        profit = profit_of_a_change(request.tuned, rehearsal.weight) if law is live else 0.0
        return rehearsal.cost(law) + BREACH * math.log(max(excess, 1.0)) - profit

    choices = [*flown, *([found] if found else [])]
    if given is not None and _excess_of_the_users_law(given, margins) <= 1:
        most = CLEARLY_WORSE * rehearsal.error_at_work(given)
        choices = [each for each in choices if rehearsal.error_at_work(each) <= most]
    return min(choices, key=cost, default=live)


def _excess_of_the_users_law(law: PidLaw, margins: StateMargins) -> float:
    assessment = margins.of(law)
    return max(float(assessment.peak[0]) / OWN_PEAK, float(assessment.jitter[0]) / OWN_JITTER)
