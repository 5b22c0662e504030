"""The PID that was running while the log was recorded."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from mf_controller.analysis.tuning.sampling import Run
from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.shape import Shape
from mf_controller.core.settings.resolved import Limits

_FILTERS = (0.0, 0.3, 0.7, 1.5, 3.0, 6.0, 12.0)  # rows
_EXPLAINED = 0.9  # of the command's moves
_TRACE = 0.01  # rows of derivative time: the log's rounding
_MOST_ROWS = 50_000


def present_law(runs: Sequence[Run], axis: int, limits: Limits, stride: int) -> PidLaw | None:
    """None where no PID explains the command. Its response to a step is taken as that of a set-point weight."""
    run = max(runs, key=len)
    if len(run.references) <= axis:
        return None
    output, reference, command = (each[axis][:_MOST_ROWS] for each in (run.outputs, run.references, run.commands))
    free = np.minimum(command - limits.low, limits.high - command) > 1e-3 * limits.span
    rows = np.flatnonzero(free[1:] & free[:-1])[3:]
    moves, found = np.diff(command)[rows], []
    if len(rows) < 20 or not moves.any():
        return None
    for lag in _FILTERS:
        smooth = lfilter([1 / (1 + lag)], [1.0, -lag / (1 + lag)], [output - output[0], reference - reference[0]])
        bends = np.diff(smooth, 2, prepend=0)
        for seen in (output, smooth[0] + output[0]):  # the filter may be on all terms, or on the derivative alone
            basis: Array = np.column_stack(
                [(reference - seen)[1:], -np.diff(seen), -bends[0], np.diff(reference), bends[1]]
            )
            weights = np.linalg.lstsq(basis[rows], moves, rcond=None)[0]
            found.append((float(np.sum((moves - basis[rows] @ weights) ** 2)), lag, weights))
    left, lag, (ki, kp, kd, on_reference, _) = min(found, key=lambda each: each[0])
    if left > (1 - _EXPLAINED) * (moves @ moves) or not kp:
        return None
    ki, kd = ki * (ki * kp > 0), kd * (abs(kd) > _TRACE * abs(kp))
    shape = Shape(lag * stride / 2, float(np.clip(on_reference / kp, 0, 1)), abs(kp / ki) * stride if ki else 0.0)
    return PidLaw(float(ki / stride), float(kp), float(kd * stride)).shaped(shape)
