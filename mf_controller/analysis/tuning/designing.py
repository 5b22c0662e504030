"""One axis's law from its studies, by the node's rehearsal and search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.shape import FixedShape
from mf_controller.core.control.terms import Terms
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.anticipation import physical_terms
from mf_controller.core.lesson.evolution import within
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.lesson.rehearsal import Rehearsal
from mf_controller.core.lesson.search import OWN_PEAK, Search
from mf_controller.core.lesson.step_shaping import shaping_steps
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_SEARCHES = 2  # each starts from the last one's law, as a robot's lessons do
_BACK_OFFS = 6  # rounds of lowering the gains, where the search has ended outside the margin
_MET = 1.01  # times the bounds
_INTEGRATING = 0.02  # of the crossover: a slower lag needs no command to hold its output


class NoMargin(LogError):
    pass


class Plant(Protocol):
    """What a design needs to know of one axis's plant. A log's study has it, and so does a saved state."""

    @property
    def aims(self) -> Aims: ...

    @property
    def twins(self) -> list[Twin]:
        """The best one, and its rivals."""

    @property
    def alone(self) -> Plausible:
        """Without the rivals."""

    @property
    def work(self) -> Stretch:
        """To rehearse on."""

    @property
    def has_reference(self) -> bool:
        """Whether that work followed one."""

    def plausible(self, aims: Aims, interaction: float, others: Sequence[Twin]) -> Plausible: ...


@dataclass(frozen=True)
class Design:
    law: PidLaw
    plausible: Plausible
    peak: float  # the worst over all its twins
    feedforward: Terms


def design(studies: Sequence[Plant], interaction: float, terms: str, plain: bool = False) -> Design:
    """It is rehearsed on the first study's twin, and keeps its margin on all. `plain` is for a PID elsewhere."""
    main, random = studies[0], np.random.default_rng(0)
    aims = replace(
        main.aims, feedforward=False, plain=plain, fixed=FixedShape(0.0, 1.0, 0.0) if plain else FixedShape()
    )
    others = [twin for each in studies[1:] for twin in each.twins]
    plausible = main.plausible(aims, interaction, others)
    rehearsal = Rehearsal(plausible, main.work, aims, 0)
    rehearsal.work_weight = float(main.has_reference)  # holding still against noise would favour low gains
    law, ceiling = PidLaw(), np.array([math.inf if term in terms else 0.0 for term in "ipd"])
    for _ in range(_SEARCHES):
        law = Search(plausible, rehearsal, aims, random).best(law, (), None, ceiling, paths=False)
    for _ in range(_BACK_OFFS):
        if plausible.margins.judge(np.array([law])).excess[0] > _MET:
            law = PidLaw(*within(plausible.margins, np.array([law]))[0][0].tolist())
    if law.brisk_time:  # the parameter file has one reference model
        crossover = max(plausible.margins.crossover(law), plausible.crossover / 10)
        law = law._replace(brisk_weight=1.0, brisk_dip=0.0, brisk_time=0.0)
        law = shaping_steps(law, crossover, rehearsal, aims, rounds=3, afresh=True)
    law = PidLaw(*map(float, law))
    peak = plausible.margins.worst_peak(law)
    if not (law.closes and peak <= OWN_PEAK):
        raise NoMargin(
            f"no {terms.upper()} controller keeps a margin on all the models that fit"
            + ("; try --controller pid" if terms != "pid" else "; record larger and sharper steps")
        )
    return Design(law, plausible, peak, _feedforward(plausible, law))


def _feedforward(plausible: Plausible, law: PidLaw) -> Terms:
    twin, weights = plausible.twin, physical_terms(plausible, law)
    slowest = _INTEGRATING * plausible.crossover * twin.stride
    holds = twin.stiffness if twin.order == 2 else abs(twin.damping) > slowest / 10 or twin.drag
    weights[0] *= bool(holds)
    return Terms(tuple(weights.tolist()), plausible.conditions.centre)
