"""Which command moves what: the effects K in  y_j = G_j (K_j1 u_1 + ... + K_jt u_t),  and how far to trust them.

Here a command is a share of its range, and each row of K has a scale of its own.
"""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from mf_controller.core.arrays import Array
from mf_controller.core.control.mixer import balanced
from mf_controller.core.linear.transfer import TransferFunction

_UNSEEN = 0.04  # of a row's and of a column's largest effect: within the fit's own scatter
_PAIRED = 0.12  # likewise, below which the feedback alone deals with a cross effect
_INSEPARABLE = 0.035  # the least singular value of the balanced K; a relative gain of about 15
_DOUBT = 2  # times the effects' uncertainty: no direction is amplified as if it were weaker than that
_LATER, _LEAST_LATER = 0.5, 3.0  # of the shorter dead time, and steps
_ABOVE_THE_PROBE, _SKEW = 3, 0.4  # times its frequency, where the loop will work; and the sine of the phase between two
_PLAIN_SKEW = 0.8  # such a sine needs no delay to explain it
_TELLING = 0.15  # a rougher model can take a lag for a delay, so it must show twice the difference
_LEAST_RELATIVE_GAIN = 0.4  # with less, a loop gains too much when the others close
_SKEWED_SHARE = 0.45  # of the cross effects that are then cancelled: all would answer too early, and ring
_BALANCINGS = 12
_SETTLING = 6  # radians of the bandwidth in which the residual's filter forgets its start
_EXPLAINED = 0.3  # of the residual, that is left once a dead command is allowed for
_MISSED = 0.02  # of the response's energy, that a dead command must account for


def cleaned(effects: Array) -> Array:
    effects = effects / (np.abs(effects).max(1, keepdims=True) + 1e-300)
    return np.where(np.abs(effects) < _UNSEEN, 0.0, effects)


def are_skewed(paths: Sequence[TransferFunction]) -> bool:
    """True where commands reach one output after such different delays that no constant mixer makes them cancel."""
    return any(_is_later(first, last) for first, last in permutations(paths, 2))


def _is_later(first: TransferFunction, last: TransferFunction) -> bool:
    at = np.array(
        [min(_ABOVE_THE_PROBE * min(first.bandwidth, last.bandwidth), first.top_frequency, last.top_frequency)]
    )
    skew = abs(math.sin(np.angle(last.response(at)[0][0] / first.response(at)[0][0])))
    rough = max(first.uncertainty(), last.uncertainty()) >= _TELLING
    if skew > _PLAIN_SKEW and not rough:  # a further lag, as where the flow passes through another tank
        return True
    return last.dead_time - first.dead_time > (1 + rough) * max(_LATER * first.dead_time, _LEAST_LATER) and skew > _SKEW


def trusted(effects: Array, uncertainty: float, skewed: bool) -> Array:
    """The K to invert: a plain pairing where that will do, and otherwise no nearer to singular than it is known."""
    if effects.shape[0] == effects.shape[1]:
        paired = np.zeros_like(effects)
        pairs = linear_sum_assignment(np.log(np.abs(effects) + 1e-9), maximize=True)
        paired[pairs] = 1.0
        partly = skewed and ((effects * np.linalg.inv(effects).T)[pairs] > _LEAST_RELATIVE_GAIN).all()
        crossing = effects * (1 - paired) * (_SKEWED_SHARE if partly else 1)
        if (np.abs(crossing) < _PAIRED * np.abs(effects[pairs])[:, None]).all():
            return paired
        if partly:
            return effects * paired + crossing
    even, scale = balanced(effects)
    left, sizes, right = np.linalg.svd(even, full_matrices=False)
    if sizes[-1] >= _DOUBT * uncertainty:
        return effects
    damped: Array = (left * np.maximum(sizes, _DOUBT * uncertainty)) @ right * scale
    return damped
