"""The lesson of a loop with auxiliary signals: fit the twin of its states, and search for a better state feedback."""

import numpy as np

from mf_controller.core.lesson.comparison import compared
from mf_controller.core.lesson.margins import UNSTABLE
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.lesson.search import OWN_PEAK
from mf_controller.core.lesson.study import USABLE, Findings, StudyRequest
from mf_controller.core.lesson.work import PIECE, is_at_rest, is_excited, pieces_of, steps_and_paths, summary_of
from mf_controller.core.states.fit import DRAWN, FittedStates, StateFit
from mf_controller.core.states.margins import StateMargins
from mf_controller.core.states.rehearsal import StateRehearsal
from mf_controller.core.states.search import StateSearch
from mf_controller.core.states.structure import Regression, sensors, signals_that_answer
from mf_controller.core.states.twin import AUXILIARY, OUTPUT, RATE, StateTwin
from mf_controller.core.twin.stretch import Stretch

_WIDTHS = (2.5, 6.0)  # rows, of the smoothing for a first guess: one for quick plants, and one for noisy sensors
_MOST_FORMS = 2  # of the twin, that one lesson has time for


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
    # A twin that the user's law cannot hold is wrong. One that a law of ours cannot hold may be right.
    if evidence.live_works and margins.of(request.given or evidence.live).peak[0] == UNSTABLE:
        return Findings(wants_probe=True)

    search = StateSearch(request, margins, random)
    found = search.stiffest
    if margins.of(found).peak[0] > OWN_PEAK or not margins.standard_error(found, DRAWN) < USABLE:
        return Findings(wants_probe=True)
    if known is None and not search.signals_help():
        return Findings(signals_help=False)
    rehearsal = StateRehearsal(fitted.twin, work, evidence.aims, found.response_time)
    law = search.best(rehearsal, paths=excited is not None and steps_and_paths(work, noise)[1])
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
        live_peak=float(margins.of(evidence.live).peak[0]),
        given_lacks_margin=search.excess_of_the_users_law() > 1,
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
    return signals_that_answer(probe, needed) - {AUXILIARY + each for each in request.lost_signals}


def _fit(request: StudyRequest, shown: list[Stretch], signals: set[int], random: np.random.Generator) -> FittedStates:
    """From the last twin, where that has the same signals. A thorough lesson starts afresh too."""
    reach = request.evidence.aims.reach
    has_rate = request.evidence.aims.rate is not None
    known = request.state_twin
    starts = []
    if known is not None and set(known.layout.auxiliary) == signals and (RATE in known.layout.signals) == has_rate:
        starts.append(known)
    if request.thorough or not starts:
        latest = [each.part(max(each.rows - PIECE, 0), each.rows, LEAD_IN) for each in shown]  # to save time
        regressions = [Regression(latest, signals, has_rate, each) for each in _WIDTHS]
        starts.append(_fit_afresh(latest, regressions, reach, random).twin)
    noises, intervals = sensors(starts[0].layout, shown[-1])
    fits = [StateFit(shown, each._replace(noises=noises, intervals=intervals), reach) for each in starts]
    return min(fits, key=StateFit.cost).best(False, random)


def _fit_afresh(
    shown: list[Stretch], regressions: list[Regression], reach: float, random: np.random.Generator
) -> FittedStates:
    """The lone signals have hidden rates, unless the twin is likelier without. A long lag can mimic one."""

    def fitted(hidden: tuple[int, ...]) -> FittedStates:
        starts = [StateFit(shown, each.guess(hidden), reach) for each in regressions]
        return min(starts, key=StateFit.cost).best(True, random)

    lone = regressions[0].lone
    forms = dict.fromkeys([lone, tuple(each for each in lone if each == OUTPUT), ()])
    return min(map(fitted, list(forms)[:_MOST_FORMS]), key=lambda each: each.cost)
