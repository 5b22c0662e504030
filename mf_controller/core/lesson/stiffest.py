"""The law that yields least to a load within the margins. It needs no rehearsal, so it is quick.

It tells how fast a loop the plant allows, holds a drifting output, and gives the search a start.
"""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import AT, GAINS, PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evolution import SearchRange, Space, evolve, within
from mf_controller.core.lesson.margins import Margins
from mf_controller.core.twin.model import Twin

BREACH = 6  # a cost rises with this power of a bound's excess, so that no gain in error pays for one
_STARTS = 160  # random laws, so that some are stable whatever the twin
_GENERATIONS = 6  # from the best of those: a rough answer will do, and each fit of a probe needs one
_DRAWS = 24  # candidates in a generation: none is rehearsed, so they cost little
_CROSSOVERS = (4e-3, 1.0)  # radians per row, between which the starts lie


def feedback_ranges(twin: Twin, around: PidLaw, frequency: float, ceiling: Array, aims: Aims) -> dict[str, SearchRange]:
    """Each gain's unit is a small share of the law's whole gain at that frequency, so that any can fall to zero."""
    gain = math.copysign(abs(around.response(np.array([frequency]))[0]), twin.mobility)
    units = gain * np.array([0.01 * frequency, 0.05, 0.05 / frequency])
    highest = np.copysign(ceiling, gain)
    ranges = {name: SearchRange(units[i], 0.0, highest[i], 0.3) for i, name in enumerate(("ki", "kp", "kd"))}
    if aims.fixed.filter_time is None:
        ranges["filter_time"] = SearchRange(0.05 / frequency, 0.0, 2 / frequency, 0.4)
    if around.notch_frequency:
        ranges["notch"] = SearchRange(1.0, 0.0, 1.0, 0.25)
    return ranges


def stiffest(twin: Twin, margins: Margins, ceiling: Array, aims: Aims, random: np.random.Generator) -> PidLaw:
    """`ceiling` bounds the size of ki, kp and kd."""

    def judge(laws: Array) -> tuple[Array, Array]:
        laws, assessment = within(margins, laws, ceiling)
        return laws, np.nan_to_num(
            np.log(assessment.compliance) + 4 * BREACH * np.log(np.maximum(assessment.excess, 1)), nan=1e9
        )

    notched = bool(twin.mode_share) and not aims.plain
    base = PidLaw(notch_frequency=twin.mode / twin.stride * notched)
    starts = np.tile(base.shaped(aims.fixed.over(base.shape)), (_STARTS, 1))
    crossovers = np.geomspace(*_CROSSOVERS, _STARTS) / twin.stride
    shares = np.exp(random.uniform(np.log([0.05, 0.1, 0.05, 0.03]), np.log([1, 1, 1.2, 0.4]), (_STARTS, 4)))
    shares[:, :3] /= np.hypot(shares[:, 1], shares[:, 2] - shares[:, 0])[:, None]
    gains = 1 / np.interp(crossovers, margins.frequencies, np.abs(margins.plants[0]))
    sizes = gains[:, None] * shares[:, :3] * crossovers[:, None] ** [1, 0, -1]
    starts[:, GAINS] = np.copysign(np.minimum(sizes, ceiling), twin.mobility)
    if aims.fixed.filter_time is None:
        starts[:, AT["filter_time"]] = shares[:, 3] / crossovers
    starts[::2, AT["notch"]] = notched
    laws, costs = judge(starts)
    best = PidLaw(*laws[costs.argmin()].tolist())
    frequency = max(margins.crossover(best), crossovers[0])
    space = Space(best, feedback_ranges(twin, best, frequency, ceiling, aims))
    return PidLaw(*evolve(space, np.array([best]), judge, random, _GENERATIONS, _DRAWS)[1].tolist())
