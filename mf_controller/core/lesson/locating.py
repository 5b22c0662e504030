"""The survey's lesson: which commands move each output that has stirred."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.twin.effects import weigh_afresh

_MINOR = 0.35  # of the largest effect: a larger one stays however unsure it is, or a base might steer with one wheel


class Located(NamedTuple):
    answered: bool
    effects: Array  # of each command's range, in any scale
    covariance: Array


def locate(outputs: Sequence[Evidence]) -> tuple[Located, ...]:
    """Each basis is the commands themselves."""
    return tuple(map(_locate, outputs))


def _locate(evidence: Evidence) -> Located:
    assert evidence.basis is not None
    fit = evidence.fit([evidence.recent])[0]
    random = np.random.default_rng(evidence.seed)
    found = weigh_afresh(fit, evidence.blank, evidence.basis, random)
    sizes = np.abs(found.weights)
    effects = found.shown(np.flatnonzero(sizes < _MINOR * sizes.max()).tolist())
    return Located(found.answered, effects, found.covariance)
