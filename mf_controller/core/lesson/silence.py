"""The lesson that looks for a dead actuator: the command whose column of the matrix has gone to zero."""

from collections.abc import Sequence

import numpy as np

from mf_controller.core.lesson.evidence import FEWEST_SAMPLES, Evidence
from mf_controller.core.twin.stretch import SIGNALS

_PLAIN = 40.0  # log-likelihood by which a dead command must beat every other account of the misses
_GAINS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.25)  # of the whole robot: a payload is no dead actuator


def silent_command(outputs: Sequence[Evidence]) -> int | None:
    """Of two commands with the same effect, neither can be named."""
    silent, changed = np.zeros(1), 0.0
    for evidence in outputs:
        assert evidence.basis is not None
        if evidence.recent.samples < FEWEST_SAMPLES or not evidence.twins:
            return None
        fit, twin, row = evidence.fit([evidence.recent])[0], evidence.known[0], evidence.basis[0]
        observers, parts = fit.observers(twin), row[:, None] * evidence.recent.signals[SIGNALS:]
        drives = evidence.recent.commands - parts
        silent = silent + [fit.misfit(fit.misses(twin, [1.0], observers, [each])) for each in drives]
        changed += min(fit.misfit(fit.misses(twin, [gain], observers)) for gain in _GAINS)
    best, second = np.argsort(silent)[:2]
    return int(best) if silent[best] + _PLAIN < min(changed, silent[second]) else None
