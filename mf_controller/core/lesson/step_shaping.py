"""The reference model: how a step is let in."""

import math

import numpy as np

from mf_controller.core.control.law import Law
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evolution import Knob, Space
from mf_controller.core.lesson.polishing import polish
from mf_controller.core.lesson.rehearsal import Rehearsal

_UNPACED = 20  # ranges of the command per step
_MODELS = ((0.75, 3.0), (1.3, 0.7), (0.3, 1.0))  # to start from: a weight, and a time in radians of the crossover
_PACES = (1.0, 3.0, 10.0)  # likewise: ranges of the command per radian


def shaping_steps(law: Law, crossover: float, rehearsal: Rehearsal, aims: Aims, rounds: int, afresh: bool) -> Law:
    """With `afresh` it also starts from the usual models, and not only from the law's own."""
    span, knobs = aims.limits.span, {}
    slowest = min(law.largest_move, aims.limits.largest_move, span * crossover)
    if aims.fixed.step_weight is None:
        knobs["step_weight"] = Knob(0.5, 0.0, 2.0, 0.0)
    if aims.fixed.model_time is None:
        knobs["model_time"] = Knob(0.2 / crossover, 0.01, 15 / crossover, 0.0)
    if not knobs:
        return law
    space = Space(law, knobs | {"pace": Knob(slowest / 50, slowest / 5, _UNPACED * span, 0.0)})
    starts = [law._replace(pace=law.pace or math.inf)]
    if afresh:
        paces = [slowest, *(each * span * crossover for each in _PACES)]
        starts += [
            law._replace(step_weight=w, model_time=time / crossover, pace=pace) for w, time in _MODELS for pace in paces
        ]

    def law_at(point: np.ndarray) -> Law:
        return Law(*space.laws(point[None])[0].tolist())

    def errors_at(point: np.ndarray) -> np.ndarray:
        return rehearsal.errors_on_steps(law_at(point))

    return law_at(
        polish(errors_at, space.points(np.array(starts)), space.low, space.high, rehearsal.noise / 3, 0.0, rounds)
    )
