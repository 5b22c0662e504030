"""One axis's law from its studies, by the node's rehearsal and search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.study import Study
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.shape import FixedShape
from mf_controller.core.control.terms import Terms
from mf_controller.core.lesson.anticipation import physical_terms
from mf_controller.core.lesson.evolution import within
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.lesson.rehearsal import Rehearsal
from mf_controller.core.lesson.search import OWN_PEAK, Search
from mf_controller.core.lesson.step_shaping import shaping_steps
from mf_controller.core.twin.stretch import COMMAND, FIRST_REFERENCE, READING, REFERENCE, Stretch

_SEARCHES = 2  # each starts from the last one's law, as a robot's lessons do
_WARMED_UP = 40  # rows, at which a rehearsal's law takes over
_BACK_OFFS = 6  # rounds of lowering the gains, where the search has ended outside the margin
_MET = 1.01  # times the bounds
_INTEGRATING = 0.02  # of the crossover: a slower lag needs no command to hold its output


class NoMargin(LogError):
    pass


@dataclass(frozen=True)
class Design:
    law: PidLaw
    plausible: Plausible
    peak: float  # the worst over all its twins
    feedforward: Terms


def design(studies: Sequence[Study], interaction: float, terms: str, plain: bool = False) -> Design:
    """It is rehearsed on the first study's twin, and keeps its margin on all. `plain` is for a PID elsewhere."""
    main, random = studies[0], np.random.default_rng(0)
    aims = replace(
        main.aims, feedforward=False, plain=plain, fixed=FixedShape(0.0, 1.0, 0.0) if plain else FixedShape()
    )
    others = [twin for each in studies[1:] for twin in (each.best.twin, *each.rivals)]
    plausible = main.plausible(aims, interaction, others)
    rehearsal = Rehearsal(plausible, work_of(main), aims, 0)
    rehearsal.work_weight = float(main.has_reference)  # holding still against noise would favour low gains
    law, ceiling = PidLaw(), np.array([math.inf if term in terms else 0.0 for term in "ipd"])
    for _ in range(_SEARCHES):
        law = Search(plausible, rehearsal, aims, random).best(law, (), None, ceiling, paths=False)
    for _ in range(_BACK_OFFS):
        if plausible.margins.judge(np.array([law])).excess[0] > _MET:
            law = PidLaw(*within(plausible.margins, np.array([law]))[0][0].tolist())
    if law.brisk_time:  # the parameter file has one reference model
        crossover = max(plausible.margins.crossover(np.array(law)), plausible.crossover / 10)
        law = law._replace(brisk_weight=1.0, brisk_dip=0.0, brisk_time=0.0)
        law = shaping_steps(law, crossover, rehearsal, aims, rounds=3, afresh=True)
    law = PidLaw(*map(float, law))._replace(bridges=0.0)
    peak = plausible.margins.worst_peak(law)
    if not (law.closes and peak <= OWN_PEAK):
        raise NoMargin(
            f"no {terms.upper()} controller keeps a margin on all the models that fit"
            + ("; try --controller pid" if terms != "pid" else "; record larger and sharper steps")
        )
    return Design(law, plausible, peak, _feedforward(plausible, law))


def work_of(study: Study) -> Stretch:
    """The liveliest piece. Without a reference, the work is to hold the output against its noise and weather."""
    moved = REFERENCE if study.has_reference else COMMAND
    work = max(study.fit.stretches, key=lambda each: float(np.std(each.own(moved))) * each.rows)
    if study.has_reference:
        return work
    signals = work.signals.copy()
    signals[[REFERENCE, FIRST_REFERENCE]] = work.own(READING)[min(_WARMED_UP, work.rows // 2)]
    return Stretch(signals, work.stride, work.first)


def _feedforward(plausible: Plausible, law: PidLaw) -> Terms:
    twin, weights = plausible.twin, physical_terms(plausible, law)
    slowest = _INTEGRATING * plausible.crossover * twin.stride
    holds = twin.stiffness if twin.order == 2 else abs(twin.damping) > slowest / 10 or twin.drag
    weights[0] *= bool(holds)
    return Terms(tuple(weights.tolist()), plausible.centre)
