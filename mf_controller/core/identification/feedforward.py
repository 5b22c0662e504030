"""Which feed-forward terms lower the error, and by how much.

    e = z - H u_ff,    H = G / (1 + G C)

z is the error that the feedback alone would have left. The terms depend on the reference only, so neither noise nor
loads bias them, and a wrong model only slows the fit: it ends where the measured error is least.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from mf_controller.core.arrays import Array, Job
from mf_controller.core.control.terms import TERMS

ERROR, APPLIED, FEATURES = 0, 1, 2  # columns
_FORGETTING = 0.88  # a stretch's weight against the next newer one's
# In order of preference, with the share of the error beyond the noise that each must take off. On one sine, the
# later ones mimic the earlier, and would be wrong on any other path.
_GROUPS = (
    (("acceleration", "speed", "value"), 0.1),
    (("jerk", "friction", "drag", "curvature", "dead_band", "acceleration", "speed", "value"), 0.25),
)
# These terms are signs. One that has not really turned would be fitted on its tail, with an enormous weight.
_SIGNS, _TURNED = ("friction", "dead_band"), 0.5
_AS_GOOD = 0.9  # of the best term's profit
_CHANCE = 0.015  # of all the energy, which a useless term seldom takes off
_RIDGE = 1e-5  # keeps terms that the motion cannot tell apart small


@dataclass(frozen=True)
class Stretch:
    """Some response times of smooth motion."""

    gram: Array  # of z, and of each term's effect on the error
    measured: float  # the error's energy
    floor: float  # the noise's share of that

    @classmethod
    def of(cls, rows: Array, count: int, impulse: Array, noise: float) -> "Stretch":
        """From the last `count` rows. Those before only set the loop's state."""
        rows = rows.copy()
        for column in (FEATURES + TERMS.index(name) for name in _SIGNS):
            rows[:, column] *= np.ptp(rows[:, column]) > _TURNED
        effects = fftconvolve(rows[:, APPLIED:] - rows[0, APPLIED:], impulse[:, None], axes=0)[: len(rows)][-count:]
        error = rows[-count:, ERROR]
        effects[:, 0] += error
        return cls(effects.T @ effects, float(error @ error), count * noise**2 + 1e-300)

    @property
    def unaided(self) -> float:
        return float(self.gram[0, 0])


def choose_terms(stretches: Sequence[Stretch]) -> Job[Array]:
    """Add terms one by one, while each lowers the error on stretches that it was not fitted on."""
    weights = _FORGETTING ** np.arange(len(stretches))[::-1]
    # Between least squares and least relative error, so that one stretch with a load in it does not decide.
    weights = weights / np.sqrt([each.measured + each.floor for each in stretches])
    grams = np.array([each.gram for each in stretches]) * weights[:, None, None]
    scale = np.sqrt(np.diag(grams.sum(0))) + 1e-150
    noise = weights @ [each.floor for each in stretches] / scale[0] ** 2
    grams = grams / scale / scale[:, None]
    total, left = grams.sum(0), 1.0
    chosen: list[int] = []
    for group, worth in _GROUPS:
        while candidates := [1 + TERMS.index(name) for name in group if 1 + TERMS.index(name) not in chosen]:
            errors = np.array([_held_out_error(grams, total, [*chosen, term]) for term in candidates])
            yield
            profits = left - errors
            if not profits.max() > max(worth * (left - noise), _CHANCE * left):
                break
            best = int(np.argmax(profits > _AS_GOOD * profits.max()))
            chosen, left = [*chosen, candidates[best]], errors[best]
    found = np.zeros(len(scale))
    if chosen:
        found[chosen] = np.linalg.solve(total[np.ix_(chosen, chosen)] + _RIDGE * np.eye(len(chosen)), total[0, chosen])
    result: Array = (found * scale[0] / scale)[1:]
    return result


def _held_out_error(grams: Array, total: Array, terms: list[int]) -> float:
    """Each stretch's error under weights that were fitted on all the others."""
    rest, own = (each[:, terms][:, :, terms] for each in (total - grams, grams))
    weights = np.linalg.solve(rest + _RIDGE * np.eye(len(terms)), (total - grams)[:, terms, :1])
    return float(
        (grams[:, :1, :1] - 2 * grams[:, :1, terms] @ weights + weights.transpose(0, 2, 1) @ own @ weights).sum()
    )
