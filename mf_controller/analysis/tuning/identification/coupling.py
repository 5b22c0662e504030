"""How strongly each command acts on another axis's output.

y_j = G_j (k_j1 u_1 + ... + k_jt u_t)

Every command is taken to reach output j through that axis's own dynamics G_j, as torques do through a shared inertia.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import lfilter

from mf_controller.analysis.tuning.identification.episodes import COMMAND, OTHERS, OUTPUT, Episode, block_means
from mf_controller.core.arrays import Array
from mf_controller.core.linear.transfer import Model, TransferFunction

_RIDGE = 1e-6  # keeps taps that the data cannot tell apart finite
_SHARE_RIDGE = 1e-3  # what either command could explain is left to the axis's own
_SPARE_TAPS = 2  # on each side of those that the axis found by itself
_PASSES = 6  # of fitting the dynamics and the shares in turn
_FEWEST_ROWS = 16


def _gram(episode: Episode, stride: int, bandwidth: float, order: int, lags: range) -> Array | None:
    """Of the target, the past outputs, and each command at each lag, with the filter's free responses taken out."""
    rows = block_means(episode.rows, stride // episode.stride)
    start, pole = max(lags.stop, order + 1), math.exp(-min(bandwidth * stride, 1))
    if len(rows) < start + _FEWEST_ROWS:
        return None
    filtered = lfilter([1.0, -1.0], np.poly([pole] * (order + 1)), (rows - rows[0]).T)
    output, count = filtered[OUTPUT], len(rows) - start
    columns = np.array([
        np.diff(output, order)[-count:],
        *(np.diff(output, power)[-count - 1 : -1] for power in range(order)),
        *(command[start - lag : len(rows) - lag] for command in filtered[COMMAND:] for lag in lags),
    ])  # fmt: skip
    steps = np.arange(count)
    basis = np.linalg.qr(np.array([steps**power * pole**steps for power in range(order + 1)]).T)[0]
    columns -= columns @ basis @ basis.T
    gram: Array = columns @ columns.T
    return gram


def _solve(gram: Any, combinations: Array, ridge: float | Array) -> Array:
    """The weights of those combinations of the command columns, fitted along with the past outputs."""
    change = block_diag(np.eye(len(gram) - len(combinations)), combinations)
    reduced, count = change.T @ gram @ change, combinations.shape[1]
    scale = np.sqrt(np.diag(reduced)) + 1e-150
    unit = reduced / scale / scale[:, None]
    ridges = np.append(np.zeros(len(unit) - 1 - count), ridge * np.ones(count)) + 1e-12
    weights: Array = np.linalg.solve(unit[1:, 1:] + np.diag(ridges), unit[0, 1:]) * scale[0] / scale[1:]
    return weights[-count:]


def mixed(episode: Episode, shares: Array, axis: int) -> Episode:
    """The episode with all commands summed into the one that drives this axis's dynamics."""
    if episode.rows.shape[1] == OTHERS:
        return episode
    rows = episode.rows[:, :OTHERS].copy()
    rows[:, COMMAND] += episode.rows[:, OTHERS:] @ np.delete(shares, axis)
    return replace(episode, rows=rows)


def coupled_model(plants: Sequence[TransferFunction | None], coupling: Array) -> Model:
    return Model(
        tuple(
            tuple(plant.times(share) if plant and share else None for share in shares)
            for plant, shares in zip(plants, coupling, strict=True)
        )
    )
