"""The lesson that looks for a dead actuator: the command whose column of the matrix has gone to zero."""

from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES, Evidence
from mf_controller.core.lesson.work import is_excited
from mf_controller.core.twin.channels import SIGNALS
from mf_controller.core.twin.estimator import Estimator
from mf_controller.core.twin.fit import Fit
from mf_controller.core.twin.model import Twin

_GAINS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.25)  # of the whole robot: a payload is no dead actuator


def silent_command(outputs: Sequence[Evidence]) -> tuple[int, float] | None:
    """The likeliest, and the log-likelihood by which it beats every other account of the residuals.

    Of two commands with the same effect, neither leads. None at rest, where none can be told from a load.
    """
    silent = np.zeros(1)
    changed = 0.0
    stirred = False
    for evidence in outputs:
        assert evidence.basis is not None
        if evidence.recent.samples < FEWEST_SAMPLES or not evidence.twins:
            return None
        fit, noise = evidence.fit([evidence.recent])
        row = evidence.basis[0]
        stirred = stirred or is_excited(evidence.recent, noise)
        twin = evidence.known[0]
        loaded = fit.refine(
            fit.start(twin), 3, only=("load_bandwidth",)
        ).twin  # a load is the usual account of a residual
        with_either_load = [fit.estimators(each) for each in (twin, loaded)]
        commands = evidence.recent.commands
        drives = commands - row[:, None] * evidence.recent.signals[SIGNALS:]
        silent = silent + [_misfit(fit, twin, with_either_load, 1.0, each) for each in drives]
        changed += min(_misfit(fit, twin, with_either_load, gain, commands) for gain in _GAINS)
    best, second = np.argsort(silent)[:2]
    return (int(best), float(min(changed, silent[second]) - silent[best])) if stirred else None


def _misfit(fit: Fit, twin: Twin, with_either_load: list[list[Estimator]], gain: float, drive: Array) -> float:
    return min(fit.misfit(fit.residuals(twin, [gain], estimators, [drive])) for estimators in with_either_load)
