"""How much better a twin predicts rows that it was not fitted to, than anything that ignores the command.

Under feedback the command is made of the output's past, so a twin that has only found the controller's inverse fits
well too. Here both predictions may therefore add any linear function of that past.
"""

import math

import numpy as np
from scipy.signal import lfilter

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.twin.channels import FRESH, READING
from mf_controller.core.twin.estimator import FIRST_SAMPLES
from mf_controller.core.twin.fit import DEPENDENCE, Fit, FittedTwin
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_LAGS = (1, 2, 3, 4)
_MEMORIES = (0.5, 0.75, 0.88, 0.94, 0.97, 0.99, 0.997)  # poles of the averages that stand for the further past
_LEAST_PART = 1 / 6  # of the samples
_REWEIGHTINGS = 3  # toward the least absolute error, as loads come in steps
_ROUNDS = 8  # of the fit to a part


def split(fit: Fit, rows: int) -> tuple[list[Stretch], list[Stretch]]:
    """The stretches of the first that many rows, and those of the rest."""
    early, late = [], []
    for each in fit.stretches:
        cut = min(max(rows, 0), each.rows)
        rows -= each.rows
        early.append(each.part(0, cut, LEAD_IN))
        late.append(each.part(cut, each.rows, LEAD_IN))
    early, late = ([each for each in part if each.samples >= FEWEST_SAMPLES] for part in (early, late))
    return early, late


def refitted(fit: Fit, twin: Twin, part: list[Stretch]) -> tuple[Twin, Fit]:
    seen = Fit(part, fit.noise, fit.reach, fit.rest)
    return seen.refine(seen.start(twin), _ROUNDS).twin, seen


def gain_on_unseen_rows(fit: Fit, best: FittedTwin) -> float:
    """In log-likelihood. Either half of the evidence predicts the other, and the better counts: one may lack a term."""
    readings, past = _own_past(fit)
    ignoring, heeding, past = _errors(fit, best.twin, best.gains.tolist(), readings, past)
    evidence = np.cumsum(np.abs(ignoring - heeding))
    share = float(np.clip(np.mean(evidence < evidence[-1] / 2), _LEAST_PART, 1 - _LEAST_PART))
    early, late = split(fit, round(share * sum(each.rows for each in fit.stretches)))
    cut = round(share * len(readings))
    gains = [0.0]
    for part, unseen in ((early, slice(cut, None)), (late, slice(cut))):
        if part:
            twin, _ = refitted(fit, best.twin, part)
            ignoring, heeding, _ = _errors(fit, twin, [1.0] * len(fit.stretches), readings, past)
            gains.append(len(readings[unseen]) * math.log(ignoring[unseen].mean() / heeding[unseen].mean()))
    return max(gains) / DEPENDENCE


def _errors(fit: Fit, twin: Twin, gains: list[float], readings: Array, past: Array) -> tuple[Array, Array, Array]:
    """Their sizes without the command, and with it; and the past, with what this twin makes of it alone."""
    steady = [np.full(len(each.commands), np.median(each.commands)) for each in fit.stretches]
    deaf, residuals = (np.nan_to_num(fit.residuals(twin, gains, drives=each)) for each in (steady, ()))
    past = np.vstack([past, readings - deaf])
    return _unexplained(past, readings, fit.noise), _unexplained(past, residuals, fit.noise), past


def _own_past(fit: Fit) -> tuple[Array, Array]:
    """The readings that the fit predicts, and by [term, reading] what a controller could have made of earlier ones."""
    blocks = []
    for each in fit.stretches:
        readings = each.own(READING)[each.own(FRESH) > 0]
        readings = readings - readings[0]
        lagged = [np.append(np.zeros(lag), readings[:-lag]) for lag in _LAGS]
        averages = [lfilter([0.0, 1 - pole], [1.0, -pole], readings) for pole in _MEMORIES]
        summed = np.cumsum(readings) - readings  # as an integral does, and an outer loop once more
        time = np.linspace(0, 1, len(readings))
        terms = [readings, *lagged, *averages, summed, np.cumsum(summed), time, time**2]
        blocks.append(np.array(terms)[:, FIRST_SAMPLES:])
    offsets = np.repeat(np.eye(len(blocks)), [each.shape[1] for each in blocks], axis=1)
    joined = np.hstack(blocks)
    return joined[0], np.vstack([joined[1:], offsets])


def _unexplained(terms: Array, target: Array, noise: float) -> Array:
    """The size of each residual of a regression. None counts as smaller than the sensor's noise."""
    columns = (terms / (np.linalg.norm(terms, axis=1, keepdims=True) + 1e-300)).T
    sizes = np.ones(len(target))
    for _ in range(_REWEIGHTINGS):
        weights = sizes**-0.5
        fitted = columns @ np.linalg.lstsq(columns * weights[:, None], target * weights, rcond=None)[0]
        sizes = np.hypot(target - fitted, noise)
    return sizes
