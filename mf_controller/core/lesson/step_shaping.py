"""The reference model: how a step is let in."""

import math
from collections.abc import Callable

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evolution import SearchRange, Space
from mf_controller.core.lesson.polishing import polish
from mf_controller.core.lesson.rehearsal import Rehearsal

_FREE_SLEW = 20  # ranges of the command per step
_SMALL = 0.1  # of the range, that a small step asks of the law's gain at the crossover
_BRISKEST = 1.4  # times a small step, that is let in at once
_MODELS = ((0.75, 3.0), (1.3, 0.7), (0.3, 1.0))  # to start from: a weight, and a time in radians of the crossover
_BRISK = ((1.0, 0.5, 1.0), (1.4, 1.0, 1.0), (0.8, 0.0, 3.0), (1.0, 0.4, 2.0))  # likewise, with a dip between them
_SLEWS = (1.0, 3.0, 10.0)  # to start from: ranges of the command per radian


def shaping_steps(law: PidLaw, crossover: float, rehearsal: Rehearsal, aims: Aims, rounds: int, afresh: bool) -> PidLaw:
    """With `afresh` it also starts from the usual models, and not only from the law's own."""
    span = aims.limits.span
    ranges = {}
    slowest = min(law.largest_move, aims.limits.largest_move, span * crossover)
    if aims.fixed.step_weight is None:
        ranges["step_weight"] = SearchRange(0.5, 0.0, 2.0, 0.0)
    if aims.fixed.model_time is None:
        ranges["model_time"] = SearchRange(0.2 / crossover, 0.01, 15 / crossover, 0.0)
    if not ranges:
        return law
    space = Space(law, ranges | {"step_slew": SearchRange(slowest / 50, slowest / 5, _FREE_SLEW * span, 0.0)})
    starts = [law._replace(step_slew=law.step_slew or math.inf)]
    if afresh:
        slews = [slowest, *(each * span * crossover for each in _SLEWS)]
        starts += [
            law._replace(step_weight=w, model_time=time / crossover, step_slew=step_slew)
            for w, time in _MODELS
            for step_slew in slews
        ]
    return _polished(space, starts, rehearsal.errors_on_steps, rehearsal.noise, rounds)


def brisker(law: PidLaw, crossover: float, rehearsal: Rehearsal, aims: Aims, rounds: int) -> PidLaw:
    """With a model of their own for small steps. It spreads the derivative's kick, which a limit would cut off."""
    if aims.fixed.step_weight is not None or aims.fixed.model_time is not None:
        return law
    if (
        law.largest_move < math.inf
    ):  # behind a slow servo, an unpaced step of a size that no step test had could not brake
        return law
    law = law._replace(step_slew=_FREE_SLEW * aims.limits.span)
    share = SearchRange(0.5, 0.0, _BRISKEST, 0.0)
    ranges = {
        "brisk_weight": share,
        "brisk_dip": share,
        "brisk_time": SearchRange(0.2 / crossover, 0.01, 15 / crossover, 0.0),
    }
    starts = [law._replace(brisk_weight=w, brisk_dip=dip, brisk_time=time / crossover) for w, dip, time in _BRISK]
    # The step tests' steps may be too large for that model, and would then let it overshoot on smaller ones.
    on_a_small_step = rehearsal.on_a_step_of(_SMALL * aims.limits.span / abs(law.response(np.array([crossover]))[0]))

    def errors(law: PidLaw) -> Array:
        return np.append(rehearsal.errors_on_steps(law), on_a_small_step(law))

    return _polished(Space(law, ranges), starts, errors, rehearsal.noise, rounds)


def _polished(
    space: Space, starts: list[PidLaw], errors: Callable[[PidLaw], Array], noise: float, rounds: int
) -> PidLaw:
    def law_at(point: Array) -> PidLaw:
        return PidLaw(*space.laws(point[None])[0].tolist())

    points = space.points(np.array(starts))
    return law_at(polish(lambda point: errors(law_at(point)), points, space.low, space.high, noise / 3, 0.0, rounds))
