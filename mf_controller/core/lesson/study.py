"""The lesson on the robot's work: fit the twin, and search for a better law."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.comparison import Comparison, compared
from mf_controller.core.lesson.coupling import with_effects
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES, Evidence
from mf_controller.core.lesson.local_gain import LocalGain, local_gain_in
from mf_controller.core.lesson.margins import UNSTABLE
from mf_controller.core.lesson.plausible import Identified, Plausible
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.lesson.rehearsal import Rehearsal
from mf_controller.core.lesson.search import OWN_PEAK, Search, excess_of_the_users_law
from mf_controller.core.lesson.valuation import value_of
from mf_controller.core.lesson.work import (
    OTHER_WORK,
    ROUGHER,
    WorkSummary,
    between_loads,
    gain_change,
    is_at_rest,
    is_excited,
    is_here,
    is_off,
    latest_change,
    mean_residual,
    pieces_of,
    steps_and_paths,
    summary_on,
)
from mf_controller.core.safety.failures import GainBound
from mf_controller.core.states.twin import StateTwin
from mf_controller.core.twin.channels import REFERENCE
from mf_controller.core.twin.fit import Fit, FittedTwin
from mf_controller.core.twin.identify import identify, with_the_disturbances_of
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

USABLE = 0.3  # the largest standard error with which a law is searched for
_INSEPARABLE = 1.0  # the interaction from which the other loops may cancel this one's gain, and no margin holds
_SAME_PLANT = 0.2  # in the logarithm of the actuator's gain
_CHANGED = 0.15  # likewise, for news: a smaller change fits within the gain margin's slack
_WORTH_A_PROBE = 0.3  # likewise, where only loads have shown it
_STRANGE = 2  # times the least residuals so far, from which the plant may be another
_RINGING = 3.0  # the peak sensitivity below which a law starts no swing
_PROBE_CAUTION = 1.25  # a plant near rest can be that much weaker than at work


@dataclass(frozen=True)
class StudyRequest:
    evidence: Evidence
    kept: tuple[Stretch, ...]  # the probe, and the last stretch in which the reference moved
    others: tuple[PidLaw, ...]  # the proven law and the user's
    given: PidLaw | None
    ceiling: Array  # on the sizes of ki, kp and kd
    foresight: int
    thorough: bool  # start afresh too, and try more terms
    after_an_alarm: bool  # the loop has just swung or run away
    settled: bool  # the first lessons are over, or the last found no better law
    only_looks: bool  # it may end early for lack of news
    summary: WorkSummary | None
    new_ground: bool = False  # the operating point lies beyond those that are known
    swung: PidLaw | None = None  # the law under which the loop has just swung
    tuned: bool = False  # the live law has its verdict, or is near it
    flown: int = 0  # the latest steps, under the live law
    bounds: tuple[GainBound, ...] = ()  # from laws that have swung
    state_twin: StateTwin | None = None  # from the last lesson, of a loop that learns state feedback
    lost_signals: frozenset[int] = frozenset()  # the auxiliary ones that have stopped


class Findings(NamedTuple):
    twins: tuple[Twin, ...] = ()  # none where it is too unsure
    recent_twin: Twin | None = None  # the first of them
    law: PidLaw = PidLaw()
    peak: float = math.nan  # of its sensitivity
    linearisation: Linearisation | None = None
    excited: Stretch | None = None
    local_gain: LocalGain | None = None  # in that stretch
    summary: WorkSummary | None = None
    wants_probe: bool = False
    changed: bool = False  # the stretches that were kept are of another plant
    effects: Array | None = None  # that go with the twins and the law
    errors: Array | None = None  # of those
    theta: Array | None = None  # the law's value
    comparison: Comparison = Comparison()
    live_peak: float = math.nan
    given_lacks_margin: bool = False  # the user's law rings or chatters on this twin
    state_twin: StateTwin | None = None  # in place of the twins, of a loop that learns state feedback
    origins: Array | None = None  # the usual values of the auxiliary signals
    signals_help: bool = True  # False where they tell nothing that a PID does not know


class Material(NamedTuple):
    pieces: list[Stretch]  # of the recent work
    excited: list[Stretch]  # those of them that show the plant
    kept: list[Stretch]  # older ones that do
    noise: float  # the sensor's in one step


class Fitted(NamedTuple):
    twins: tuple[Twin, ...]
    plausible: Plausible
    work: Stretch  # since the plant last changed
    noise: float  # in one row
    change: float  # the logarithm of a change of the actuator that only loads have shown
    changed: bool


def study(request: StudyRequest) -> Findings | None:
    """None where there is no news."""
    evidence = request.evidence
    random = np.random.default_rng(request.evidence.seed)
    material = _material(request)
    if material is None and request.new_ground:
        return Findings(wants_probe=True)
    if material is None or not _has_news(request, material):
        return None
    if evidence.basis is not None:  # the other axes' work shows their effects, also where this one rests
        calm = [each for each in material.pieces if each not in material.excited]
        evidence = (
            with_effects(evidence, calm + material.kept + material.excited, False, bool(material.pieces), random)
            or evidence
        )
        if evidence.live_works and evidence.interaction > _INSEPARABLE:
            return Findings(wants_probe=True)
        material = _material(request := replace(request, evidence=evidence)) or material
    fitted = _fit_the_twin(request, material, random)
    plausible = fitted.plausible
    off = request.new_ground or is_off(evidence.recent, fitted.noise)
    if not plausible.standard_error < USABLE or _is_contradicted(plausible, evidence):
        return Findings(wants_probe=off or fitted.changed or not evidence.live_works)
    if request.swung is not None and plausible.margins.worst_peak(request.swung) < _RINGING:
        return Findings(wants_probe=True)  # this twin has taken the loop's own swing for waves
    if material.pieces and evidence.live.sign * plausible.twin.mobility < 0:  # only a probe may turn the sign
        return Findings(wants_probe=True)
    rehearsal = Rehearsal(plausible, fitted.work, evidence.aims, request.foresight)
    law = _search_for_a_law(request, plausible, rehearsal, fitted.work, random)
    peak = float(plausible.margins.judge(np.array([law])).peak[0])
    if peak > OWN_PEAK:  # the search has found nothing that holds
        return Findings(wants_probe=off or not evidence.live_works)
    # An oscillation is a poor view of the plant, but may be the only one of its new gain.
    stronger = evidence.twins and abs(plausible.twin.mobility / evidence.known[0].mobility) > math.exp(_WORTH_A_PROBE)
    flown = request.flown if material.pieces else 0
    excited = material.excited[-1] if material.excited and (stronger or not request.after_an_alarm) else None
    comparison = compared(rehearsal, fitted.work, flown, evidence.live, law, request.given)
    given_rings = request.given is not None and plausible.margins.judge(np.array([request.given])).peak[0] > OWN_PEAK
    if given_rings and comparison.given > comparison.live:
        comparison = comparison._replace(given=0.0)  # how far a ringing law swings hangs on any small flaw of the twin
    return Findings(
        fitted.twins,
        plausible.twin,
        law,
        peak,
        plausible.linearisation,
        excited,
        local_gain_in(excited, plausible, evidence) if excited else None,
        _new_summary(request, material, fitted),
        wants_probe=off and abs(fitted.change) > _WORTH_A_PROBE,
        changed=fitted.changed,
        effects=evidence.effects,
        errors=evidence.errors,
        theta=value_of(law, plausible.linear, evidence.aims, random),
        comparison=comparison,
        live_peak=float(plausible.margins.judge(np.array([evidence.live])).peak[0]) if evidence.live.closes else peak,
        given_lacks_margin=request.given is not None and excess_of_the_users_law(request.given, plausible.margins) > 1,
    )


def _material(request: StudyRequest) -> Material | None:
    recent = request.evidence.recent
    kept = [each for each in request.kept if is_here(each)]
    pieces = pieces_of(recent)
    if not pieces and (request.after_an_alarm or not kept):
        return None
    noise = request.evidence.fit(pieces or kept[:1])[1]
    excited = [each for each in pieces if is_excited(each, noise) and is_here(each)]
    if request.after_an_alarm and not excited:  # the swing itself shows the plant
        excited = pieces[-1:]
    kept = [each.restrided(recent.stride) for each in kept[: 1 if excited else 2] if each.stride <= recent.stride]
    kept = [request.evidence.driven(each) for each in kept if each.samples >= FEWEST_SAMPLES]
    return Material(pieces, excited, kept, noise) if kept or excited else None


def _fit_the_twin(request: StudyRequest, material: Material, random: np.random.Generator) -> Fitted:
    """Under loads and noise alone, a fit leans toward the law's own inverse. Such rows show only disturbances."""
    evidence = request.evidence
    pieces, excited, kept, noise = material
    parts = [[each] if request.after_an_alarm else between_loads(each, noise) for each in kept + excited]
    fit, noise = evidence.fit([part for each in parts for part in each])
    found = identify(fit, evidence.known, evidence.blank, random, request.thorough)
    gains = found[0].gains[np.cumsum([len(each) for each in parts]) - 1]
    worked = _since_the_last_change(pieces, excited, gains[len(kept) :])
    anew = _another_plant(request, parts[-1], found[0].twin, fit.effort, random) if kept and excited else None
    if anew is not None:
        fit, found = anew
        worked = pieces[pieces.index(excited[-1]) :]
    twin = found[0].twin
    change = 0.0
    recent = evidence.recent
    if worked:
        twin = with_the_disturbances_of(evidence.fit(worked)[0], twin)
        change = 0.0 if excited and excited[-1] is worked[-1] else gain_change(evidence, worked[-2:], twin)
    caution = math.exp(max(change, latest_change(evidence, twin), 0.0)) if pieces else _PROBE_CAUTION
    rivals = [found[0]._replace(twin=twin), *found[1:]]
    plausible = Plausible(Identified.by_a_fit(rivals, fit, noise), caution, evidence.aims, random, evidence.interaction)
    work = recent.part(recent.rows - sum(each.rows for each in worked), recent.rows, LEAD_IN) if worked else kept[0]
    return Fitted(tuple(each.twin for each in found), plausible, work, fit.noise, change, anew is not None)


def _is_contradicted(plausible: Plausible, evidence: Evidence) -> bool:
    """The robot is calm under a law that the twin finds unstable. Only friction and its like could make it so."""
    twin = plausible.twin
    if not evidence.live_works or twin.friction or twin.drag or twin.dead_band:
        return False
    return bool(plausible.margins.judge(np.array([evidence.live])).peak[0] == UNSTABLE)


def _search_for_a_law(
    request: StudyRequest, plausible: Plausible, rehearsal: Rehearsal, work: Stretch, random: np.random.Generator
) -> PidLaw:
    aims = request.evidence.aims
    search = Search(plausible, rehearsal, aims, random, request.bounds)
    paths = aims.feedforward and steps_and_paths(work, plausible.noise)[1]
    return PidLaw(
        *map(
            float,
            search.best(request.evidence.live, request.others, request.given, request.ceiling, paths, request.tuned),
        )
    )


def _new_summary(request: StudyRequest, material: Material, fitted: Fitted) -> WorkSummary:
    summary = summary_on(fitted.twins[0], request.evidence, material.pieces or material.kept, fitted.plausible.noise)
    least = request.summary.least_residual if request.summary and not fitted.changed else math.inf
    return summary._replace(
        least_residual=min(least, summary.residual) if material.excited and not request.after_an_alarm else least
    )


def _another_plant(
    request: StudyRequest, latest: list[Stretch], twin: Twin, effort: int, random: np.random.Generator
) -> tuple[Fit, list[FittedTwin]] | None:
    """The fit to the latest stretch alone, where more than the actuator's gain has changed since the earlier ones."""
    evidence = request.evidence
    fit = evidence.fit(latest)[0]
    if not request.after_an_alarm and (
        request.summary is None or mean_residual(fit, twin) < _STRANGE * request.summary.least_residual
    ):
        return None
    fit.effort = effort * 3 // 4  # it shares the lesson's
    found = identify(fit, [twin], evidence.blank, random, thorough=True)
    return (
        (fit, found)
        if mean_residual(fit, with_the_disturbances_of(fit, twin)) > ROUGHER * mean_residual(fit, found[0].twin)
        else None
    )


def _has_news(request: StudyRequest, material: Material) -> bool:
    evidence = request.evidence
    last = request.summary
    pieces, excited, _, noise = material
    if request.settled and pieces and not excited and is_at_rest(evidence.recent, noise):
        return False
    if not (request.only_looks and last and evidence.twins):
        return True
    if not pieces:
        return False
    twin = evidence.known[0]
    if summary_on(twin, evidence, pieces, noise).is_news_after(last):
        return True
    change = gain_change(evidence, pieces[-1:], twin)
    return (abs(change) if excited and excited[-1] is pieces[-1] else change) > _CHANGED


def _since_the_last_change(pieces: list[Stretch], excited: list[Stretch], gains: Array) -> list[Stretch]:
    """The latest pieces, with the plant and its work as now. `gains` are the excited ones' over the last one's."""
    moves = [float(np.ptp(each.own(REFERENCE))) for each in excited]
    changed = [
        each
        for each, gain, move in zip(excited, gains, moves, strict=True)
        if abs(math.log(gain)) > _SAME_PLANT or move > OTHER_WORK * moves[-1] > 0
    ]
    return pieces[next(index for index, each in enumerate(pieces, 1) if each is changed[-1]) :] if changed else pieces
