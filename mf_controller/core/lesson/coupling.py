"""On a whole robot, a lesson first finds the sum of commands that drives this body. The rest is as for one axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.twin.effects import weigh, weigh_afresh
from mf_controller.core.twin.identify import in_the_weather_of
from mf_controller.core.twin.stretch import Stretch

_LEAST_OWN = 0.1  # of what the last row gave the axis's own column: a row with less has lost its pairing
_LEAST_LOAD_PACE = 0.1  # radians per row: a single load in a calm recording hardly moves the fitted one
_OWN_SHOWN = 4.0  # standard errors from zero, at which the axis's own effort can be the measure of the others


def with_effects(
    evidence: Evidence, stretches: Sequence[Stretch], afresh: bool, at_work: bool, random: np.random.Generator
) -> Evidence | None:
    """None where only other efforts are seen to move the output."""
    if evidence.basis is None:
        return evidence
    basis, fit = evidence.basis, evidence.fit(stretches)[0]
    afresh = afresh or not evidence.twins
    if afresh:
        found = weigh_afresh(fit, evidence.blank._replace(mobility=0.0), basis, random)
    else:
        # In calmer weather than the real one, a command that cancels a load would seem to have no effect.
        twin = in_the_weather_of(fit, evidence.known[0])
        twin = twin._replace(load_pace=max(twin.load_pace, twin.gust_pace / 2, _LEAST_LOAD_PACE))
        found = weigh(fit, twin, basis, np.eye(len(basis))[0], at_work)
    weights = found.shown(range(1, len(basis)))
    doubts = np.sqrt(np.diag(found.covariance)) + found.untimely
    if not found.answered or abs(found.weights[0]) < _OWN_SHOWN * found.covariance[0, 0] ** 0.5:
        if afresh:
            return None if found.answered and weights[1:].any() else evidence
        # The row stays, so all that the others seem to do is its error.
        return replace(evidence, errors=(np.abs(found.weights) + doubts)[1:] / (abs(found.weights[0]) + 1e-12))
    evidence = replace(evidence, errors=(np.abs(found.weights - weights) + doubts)[1:] / abs(found.weights[0]))
    if not weights[1:].any():
        return evidence
    row = weights @ basis / weights[0]
    own = row @ evidence.column if evidence.column is not None else 1.0
    if own < _LEAST_OWN:
        return evidence
    row /= own  # or two rows would inflate each other, and the laws to return to would lose their meaning
    recent = evidence.recent.driven(row, evidence.aims.limits.neutral)
    return replace(evidence, recent=recent, basis=np.vstack([row, basis[1:]]), twins=() if afresh else evidence.twins)
