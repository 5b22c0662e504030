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
from mf_controller.core.lesson.margins import UNSTABLE
from mf_controller.core.lesson.plausible import Identified, Plausible
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.lesson.rehearsal import Rehearsal
from mf_controller.core.lesson.search import OWN_PEAK, Search
from mf_controller.core.lesson.sighting import Sighting, sighting_in
from mf_controller.core.lesson.valuation import value_of
from mf_controller.core.lesson.work import (
    Gist,
    between_loads,
    gain_change,
    gist_of,
    is_at_rest,
    is_here,
    is_lively,
    is_off,
    latest_change,
    mean_miss,
    pieces_of,
    steps_and_paths,
)
from mf_controller.core.safety.failures import GainBound
from mf_controller.core.twin.fit import Estimate, Fit
from mf_controller.core.twin.identify import identify, in_the_weather_of
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import REFERENCE, Stretch

USABLE = 0.3  # the largest doubt with which a law is searched for
_INSEPARABLE = 1.0  # the interaction from which the other loops may cancel this one's gain, and no margin holds
_SAME_PLANT = 0.2  # in the logarithm of the actuator's gain
_CHANGED = 0.15  # likewise, for news: a smaller change fits within the gain margin's slack
_WORTH_A_PROBE = 0.3  # likewise, where only loads have shown it
_OTHER_WORK = 4  # times the latest moves: the errors of larger ones would drown theirs
_ROUGHER = 1.4  # times the misses or the error of the last full lesson, for news; so is weather that much calmer
_STRANGE = 2  # times the least misses so far, from which the plant may be another
_PROBE_CAUTION = 1.25  # a plant near rest can be that much weaker than at work


@dataclass(frozen=True)
class Brief:
    evidence: Evidence
    kept: tuple[Stretch, ...]  # the probe, and the last stretch in which the reference moved
    others: tuple[PidLaw, ...]  # the proven law and the user's
    given: PidLaw | None
    ceiling: Array  # on the sizes of ki, kp and kd
    foresight: int
    thorough: bool  # start afresh too, and try more terms
    shaken: bool  # the loop has just swung or run away
    settled: bool  # the first lessons are over, or the last found no better law
    only_looks: bool  # it may end early for lack of news
    gist: Gist | None
    new_ground: bool = False  # the operating point lies beyond those that are known
    flown: int = 0  # the latest steps, under the live law
    bounds: tuple[GainBound, ...] = ()  # from laws that have swung


class Findings(NamedTuple):
    twins: tuple[Twin, ...] = ()  # none where it is too unsure
    in_recent_weather: Twin | None = None  # the first of them
    law: PidLaw = PidLaw()
    peak: float = math.nan  # of its sensitivity
    linearisation: Linearisation | None = None
    lively: Stretch | None = None
    sighting: Sighting | None = None  # in that stretch
    gist: Gist | None = None
    wants_probe: bool = False
    changed: bool = False  # the stretches that were kept are of another plant
    effects: Array | None = None  # that go with the twins and the law
    errors: Array | None = None  # of those
    theta: Array | None = None  # the law's value
    comparison: Comparison = Comparison()
    live_peak: float = math.nan


class Material(NamedTuple):
    pieces: list[Stretch]  # of the recent work
    lively: list[Stretch]  # those of them that show the plant
    kept: list[Stretch]  # older ones that do
    noise: float  # the sensor's in one step


class Fitted(NamedTuple):
    twins: tuple[Twin, ...]
    plausible: Plausible
    work: Stretch  # since the plant last changed
    noise: float  # in one row
    change: float  # the logarithm of a change of the actuator that only loads have shown
    changed: bool


def study(brief: Brief) -> Findings | None:
    """None where there is no news."""
    evidence, random = brief.evidence, np.random.default_rng(brief.evidence.seed)
    material = _material(brief)
    if material is None and brief.new_ground:
        return Findings(wants_probe=True)
    if material is None or not _has_news(brief, material):
        return None
    if evidence.basis is not None:  # the other axes' work shows their effects, also where this one rests
        calm = [each for each in material.pieces if each not in material.lively]
        evidence = (
            with_effects(evidence, calm + material.kept + material.lively, False, bool(material.pieces), random)
            or evidence
        )
        if evidence.live_works and evidence.interaction > _INSEPARABLE:
            return Findings(wants_probe=True)
        material = _material(brief := replace(brief, evidence=evidence)) or material
    fitted = _fit_the_twin(brief, material, random)
    plausible, off = fitted.plausible, brief.new_ground or is_off(evidence.recent, fitted.noise)
    if not plausible.doubt < USABLE or _is_contradicted(plausible, evidence):
        return Findings(wants_probe=off or fitted.changed or not evidence.live_works)
    if material.pieces and evidence.live.sign * plausible.twin.mobility < 0:  # only a probe may turn the sign
        return Findings(wants_probe=True)
    rehearsal = Rehearsal(plausible, fitted.work, evidence.aims, brief.foresight)
    law = _search_for_a_law(brief, plausible, rehearsal, fitted.work, random)
    peak = float(plausible.margins.judge(np.array([law])).peak[0])
    if peak > OWN_PEAK:  # the search has found nothing that holds
        return Findings(wants_probe=off or not evidence.live_works)
    # An oscillation is a poor view of the plant, but may be the only one of its new gain.
    stronger = evidence.twins and abs(plausible.twin.mobility / evidence.known[0].mobility) > math.exp(_WORTH_A_PROBE)
    flown = brief.flown if material.pieces else 0
    lively = material.lively[-1] if material.lively and (stronger or not brief.shaken) else None
    return Findings(
        fitted.twins,
        plausible.twin,
        law,
        peak,
        plausible.linearisation,
        lively,
        sighting_in(lively, plausible, evidence) if lively else None,
        _new_gist(brief, material, fitted),
        wants_probe=off and abs(fitted.change) > _WORTH_A_PROBE,
        changed=fitted.changed,
        effects=evidence.effects,
        errors=evidence.errors,
        theta=value_of(law, plausible.linear, evidence.aims, random),
        comparison=compared(rehearsal, fitted.work, flown, evidence.live, law, brief.given),
        live_peak=float(plausible.margins.judge(np.array([evidence.live])).peak[0]) if evidence.live.closes else peak,
    )


def _material(brief: Brief) -> Material | None:
    recent, kept = brief.evidence.recent, [each for each in brief.kept if is_here(each)]
    pieces = pieces_of(recent)
    if not pieces and (brief.shaken or not kept):
        return None
    noise = brief.evidence.fit(pieces or kept[:1])[1]
    lively = [each for each in pieces if is_lively(each, noise) and is_here(each)] or pieces[-1:] * brief.shaken
    kept = [each.restrided(recent.stride) for each in kept[: 1 if lively else 2] if each.stride <= recent.stride]
    kept = [brief.evidence.driven(each) for each in kept if each.samples >= FEWEST_SAMPLES]
    return Material(pieces, lively, kept, noise) if kept or lively else None


def _fit_the_twin(brief: Brief, material: Material, random: np.random.Generator) -> Fitted:
    """Under loads and noise alone, a fit leans toward the law's own inverse. So such rows show only the weather."""
    evidence, (pieces, lively, kept, noise) = brief.evidence, material
    parts = [[each] if brief.shaken else between_loads(each, noise) for each in kept + lively]
    fit, noise = evidence.fit([part for each in parts for part in each])
    found = identify(fit, evidence.known, evidence.blank, random, brief.thorough)
    gains = found[0].gains[np.cumsum([len(each) for each in parts]) - 1]
    worked = _since_the_last_change(pieces, lively, gains[len(kept) :])
    anew = _another_plant(brief, parts[-1], found[0].twin, fit.effort, random) if kept and lively else None
    if anew is not None:
        (fit, found), worked = anew, pieces[pieces.index(lively[-1]) :]
    twin, change, recent = found[0].twin, 0.0, evidence.recent
    if worked:
        twin = in_the_weather_of(evidence.fit(worked)[0], twin)
        change = 0.0 if lively and lively[-1] is worked[-1] else gain_change(evidence, worked[-2:], twin)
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
    brief: Brief, plausible: Plausible, rehearsal: Rehearsal, work: Stretch, random: np.random.Generator
) -> PidLaw:
    aims = brief.evidence.aims
    search = Search(plausible, rehearsal, aims, random, brief.bounds)
    paths = aims.feedforward and steps_and_paths(work, plausible.noise)[1]
    return PidLaw(*map(float, search.best(brief.evidence.live, brief.others, brief.given, brief.ceiling, paths)))


def _new_gist(brief: Brief, material: Material, fitted: Fitted) -> Gist:
    gist = gist_of(brief.evidence, fitted.twins[0], material.pieces or material.kept, fitted.plausible.noise)
    least = brief.gist.least_miss if brief.gist and not fitted.changed else math.inf
    return gist._replace(least_miss=min(least, gist.miss) if material.lively and not brief.shaken else least)


def _another_plant(
    brief: Brief, latest: list[Stretch], twin: Twin, effort: int, random: np.random.Generator
) -> tuple[Fit, list[Estimate]] | None:
    """The fit to the latest stretch alone, where more than the actuator's gain has changed since the earlier ones."""
    evidence = brief.evidence
    fit = evidence.fit(latest)[0]
    if not brief.shaken and (brief.gist is None or mean_miss(fit, twin) < _STRANGE * brief.gist.least_miss):
        return None
    fit.effort = effort * 3 // 4  # it shares the lesson's
    found = identify(fit, [twin], evidence.blank, random, thorough=True)
    return (
        (fit, found)
        if mean_miss(fit, in_the_weather_of(fit, twin)) > _ROUGHER * mean_miss(fit, found[0].twin)
        else None
    )


def _has_news(brief: Brief, material: Material) -> bool:
    evidence, last, (pieces, lively, _, noise) = brief.evidence, brief.gist, material
    if brief.settled and pieces and not lively and is_at_rest(evidence.recent, noise):
        return False
    if not (brief.only_looks and last and evidence.twins):
        return True
    if not pieces:
        return False
    twin = evidence.known[0]
    gist = gist_of(evidence, twin, pieces, noise)
    if not 1 / _ROUGHER < gist.miss / last.miss < _ROUGHER or gist.error > _ROUGHER * last.error:
        return True
    if 0 < _OTHER_WORK * gist.move < last.move or gist.steps > last.steps or gist.paths > last.paths:
        return True
    change = gain_change(evidence, pieces[-1:], twin)
    return (abs(change) if lively and lively[-1] is pieces[-1] else change) > _CHANGED


def _since_the_last_change(pieces: list[Stretch], lively: list[Stretch], gains: Array) -> list[Stretch]:
    """The latest pieces, with the plant and its work as now. `gains` are the lively ones' over the last one's."""
    moves = [float(np.ptp(each.own(REFERENCE))) for each in lively]
    changed = [
        each
        for each, gain, move in zip(lively, gains, moves, strict=True)
        if abs(math.log(gain)) > _SAME_PLANT or move > _OTHER_WORK * moves[-1] > 0
    ]
    return pieces[next(index for index, each in enumerate(pieces, 1) if each is changed[-1]) :] if changed else pieces
