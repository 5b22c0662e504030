"""The feed-forward's terms: the twin's inverse, corrected by what the rehearsal shows."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.terms import Terms
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.lesson.polishing import polish
from mf_controller.core.lesson.rehearsal import Rehearsal

_LINEAR = [0, 2, 3, 4]  # of the terms: value, speed, acceleration and jerk
_FURTHEST = 4.0  # deviations of the prior: a weight further off fits the twin's faults
_USUAL_SPEED = 0.2  # of the highest that the loop could follow
_ROOMS = 3  # that the work may come to span. What is learned on the start of a path must hold on all of it.
_STANDING = 0.1  # of half the range: the change of the holding command over that span, that the twin may have missed


def inverse(plausible: Plausible, lead: float) -> Array:
    """The value, speed, acceleration and jerk terms that best match 1 / P up to the crossover, with that lead."""
    frequencies = plausible.crossover * np.linspace(0.02, 0.7, 12)
    plant = plausible.response(frequencies, at_work=True) * np.exp(1j * frequencies * lead)
    basis = plant[:, None] * (1j * frequencies[:, None] / plausible.crossover) ** np.arange(4)
    basis /= (sizes := np.abs(plant) + np.abs(plant[-1]))[:, None]
    weights = np.linalg.lstsq(np.vstack([basis.real, basis.imag]), np.append(1 / sizes, 0 * sizes), rcond=None)[0]
    scaled: Array = weights / plausible.crossover ** np.arange(4)
    return scaled


def physical_terms(plausible: Plausible, law: PidLaw) -> Array:
    """The twin's own weights for all the terms."""
    twin = plausible.twin.restrided(1)
    weights = np.zeros(8)
    weights[_LINEAR] = inverse(plausible, law.lead)
    if twin.order == 2:
        weights[5] = twin.drag / twin.mobility
        weights[6] = np.copysign(twin.friction, twin.mobility)
    weights[7] = max(twin.dead_band - law.dead_band_inverse, 0.0) / 2
    return weights


def anticipating(law: PidLaw, plausible: Plausible, rehearsal: Rehearsal, aims: Aims, rounds: int) -> PidLaw:
    """A term that the work does not exercise stays at the twin's own value."""
    twin = plausible.twin.restrided(1)
    crossover = plausible.crossover
    extent = max(plausible.conditions.extent, _ROOMS * aims.probe_limits.room if aims.has_room else 0.0)
    usual = physical_terms(plausible, law)
    deviations = np.zeros(8)
    gain = 1 / abs(plausible.response(np.array([crossover]))[0])
    deviations[_LINEAR] = 0.3 * np.abs(usual[_LINEAR]) + 0.1 * gain / crossover ** np.arange(4) * [0.2, 1, 1, 0.3]
    deviations[0] = min(deviations[0], 0.3 * abs(usual[0]) + _STANDING * aims.reach / extent)
    deviations[1] = (abs(usual[0]) + min(0.02 * gain, _STANDING * aims.reach / extent)) / extent
    # A free mass's damping may really be drag, at its usual speed. Elsewhere that term must stay small at any speed.
    is_a_free_mass = twin.order == 2 and not twin.stiffness
    speed = extent * crossover * (_USUAL_SPEED if is_a_free_mass else 1.0)
    deviations[5] = abs(usual[5]) + abs(usual[2]) / speed
    deviations[6:] = (twin.friction + twin.dead_band) / 2 + 0.005 * aims.reach
    centre = law.centre if any(law.terms.weights) else plausible.conditions.centre

    def law_at(point: Array) -> PidLaw:
        return law.fed(Terms(tuple((usual + point * deviations).tolist()), centre))

    starts = np.array([(np.array(law.terms.weights) - usual) / deviations, np.zeros(8)])
    bound = np.full(8, _FURTHEST)
    return law_at(
        polish(lambda point: rehearsal.errors(law_at(point)), starts, -bound, bound, plausible.noise / 3, 1.0, rounds)
    )
