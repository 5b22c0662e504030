"""On a whole robot, a lesson first finds the sum of commands that drives this body. The rest is as for one axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.twin.effects import weigh, weigh_afresh
from mf_controller.core.twin.identify import with_the_disturbances_of
from mf_controller.core.twin.stretch import Stretch

_LEAST_OWN = 0.1  # of what the last row gave the axis's own column: a row with less has lost its pairing
_LEAST_LOAD_BANDWIDTH = 0.1  # radians per row: a single load in a calm recording hardly moves the fitted one
_OWN_SHOWN = 4.0  # standard errors from zero, at which the axis's own effort can be the measure of the others


def with_effects(
    evidence: Evidence, stretches: Sequence[Stretch], afresh: bool, at_work: bool, random: np.random.Generator
) -> Evidence | None:
    """None where only other efforts are seen to move the output."""
    if evidence.basis is None:
        return evidence
    basis = evidence.basis
    fit = evidence.fit(stretches)[0]
    afresh = afresh or not evidence.twins
    if afresh:
        found = weigh_afresh(fit, evidence.blank._replace(mobility=0.0), basis, random)
    else:
        # With smaller disturbances than the real ones, a command that cancels a load would seem to have no effect.
        twin = with_the_disturbances_of(fit, evidence.known[0])
        twin = twin._replace(load_bandwidth=max(twin.load_bandwidth, twin.gust_bandwidth / 2, _LEAST_LOAD_BANDWIDTH))
        found = weigh(fit, twin, basis, np.eye(len(basis))[0], at_work)
    weights = found.shown(range(1, len(basis)))
    standard_errors = np.sqrt(np.diag(found.covariance)) + found.untimely
    if not found.answered or abs(found.weights[0]) < _OWN_SHOWN * found.covariance[0, 0] ** 0.5:
        if afresh:
            return None if found.answered and weights[1:].any() else evidence
        # The row stays, so all that the others seem to do is its error.
        return replace(evidence, errors=(np.abs(found.weights) + standard_errors)[1:] / (abs(found.weights[0]) + 1e-12))
    evidence = replace(evidence, errors=(np.abs(found.weights - weights) + standard_errors)[1:] / abs(found.weights[0]))
    if not weights[1:].any():
        return evidence
    row = weights @ basis / weights[0]
    own = row @ evidence.column if evidence.column is not None else 1.0
    if own < _LEAST_OWN:
        return evidence
    row /= own  # or two rows would inflate each other, and the laws to return to would lose their meaning
    recent = evidence.recent.driven(row, evidence.aims.limits.neutral)
    return replace(evidence, recent=recent, basis=np.vstack([row, basis[1:]]), twins=() if afresh else evidence.twins)
