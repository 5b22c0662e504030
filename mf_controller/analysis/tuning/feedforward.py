"""Feed-forward terms from a log: the model's inverse, with friction, drag and a bent load where the log shows them."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mf_controller.analysis.tuning.study import Study
from mf_controller.core.arrays import Array
from mf_controller.core.control.terms import TERMS, Terms
from mf_controller.core.linear.transfer import TransferFunction

_LINEAR = ("value", "speed", "acceleration")
_BENT = ("friction", "drag", "curvature")  # in order of preference
_SMOOTHING = 0.5  # radians of the bandwidth
_WORTH = 0.5  # of the error on the other half of the log, that a term may leave
_CREEP = 0.05  # of the highest speed, over which friction turns round
_TURNED = 0.1  # of the rows, that must move each way


def inverse_terms(plant: TransferFunction) -> Terms:
    """The first terms of 1 / G in powers of s, less the dead time, by which the node leads."""
    frequencies = plant.bandwidth * np.geomspace(0.01, 0.3, 12)
    inverse = np.exp(-1j * frequencies * round(plant.dead_time)) / plant.response(frequencies)[0]
    basis = (1j * frequencies[:, None] / plant.bandwidth) ** np.arange(3) / inverse[:, None]
    weights = np.linalg.lstsq(np.vstack([basis.real, basis.imag]), np.repeat([1.0, 0.0], len(basis)), rcond=None)[0]
    named = dict(zip(_LINEAR, (weights / plant.bandwidth ** np.arange(3)).tolist(), strict=True))
    return Terms(tuple(named.get(name, 0.0) for name in TERMS))


def terms_from(study: Study, plant: TransferFunction) -> Terms:
    """A bent term must halve the error in the command on each half of the log, when fitted on the other."""
    if any(len(each.others) for each in study.traces) or (motion := _motion(study, plant)) is None:
        return inverse_terms(plant)
    command, position, speed, acceleration = motion
    centre = float(position.mean())
    features = {
        "value": position, "speed": speed, "acceleration": acceleration, "drag": speed * np.abs(speed),
        "friction": np.tanh(speed / (_CREEP * np.abs(speed).max() + 1e-300)), "curvature": (position - centre) ** 2 / 2,
    }  # fmt: skip

    def fit(names: list[str], rows: Array, tested: Array) -> tuple[Array, float]:
        basis = np.column_stack([*(features[name] for name in names), np.ones(len(command))])
        scale = np.linalg.norm(basis, axis=0) + 1e-300
        weights = np.linalg.lstsq(basis[rows] / scale, command[rows], rcond=None)[0] / scale
        return weights, float(np.sum((command - basis @ weights)[tested] ** 2))

    first, names = np.arange(len(command)) < len(command) / 2, list(_LINEAR)
    turns = min(np.mean(features["friction"] > 0.5), np.mean(features["friction"] < -0.5)) > _TURNED
    for name in _BENT if turns else ():
        if all(fit([*names, name], half, ~half)[1] < _WORTH * fit(names, half, ~half)[1] for half in (first, ~first)):
            names.append(name)
    named = dict(zip(names, fit(names, np.ones_like(first), first)[0].tolist(), strict=False))
    if len(names) == len(_LINEAR) or min(named.get(name, 0.0) * plant.sign for name in ("friction", "drag")) < 0:
        return inverse_terms(plant)
    return Terms(tuple(named.get(name, 0.0) for name in TERMS), centre)


def _motion(study: Study, plant: TransferFunction) -> Array | None:
    """The smoothed command, and the motion a dead time later, per step."""
    width, lead, parts = max(_SMOOTHING / (plant.bandwidth * plant.stride), 1.5), round(study.best.delay), []
    edge = math.ceil(3 * width)
    for segment in study.best.data.segments:
        if segment.signals.shape[1] > lead + 4 * edge:
            output, command = gaussian_filter1d(segment.signals[:2] + np.array(segment.levels)[:, None], width)
            speed = np.gradient(output) / plant.stride
            motion = [each[lead:] for each in (output, speed, np.gradient(speed) / plant.stride)]
            parts.append(np.array([command[:-lead], *motion])[:, edge:-edge])
    return np.hstack(parts) if parts else None
