"""How strongly each command acts on another axis's output.

y_j = G_j (k_j1 u_1 + ... + k_jt u_t)

Every command is taken to reach output j through that axis's own dynamics G_j, as torques do through a shared inertia.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from mf_controller.core.arrays import Array
from mf_controller.core.data.history import COMMAND, OTHERS, OUTPUT, Episode, block_means
from mf_controller.core.identification.model import Model, TransferFunction

_RIDGE = 1e-3  # what the data cannot tell apart is left to the axis's own command
_SETTLING = 2  # radians of the bandwidth at an episode's start, in which the filter forgets its initial state
_FEWEST_ROWS = 16
_LEAST_OWN_SHARE = 0.3  # of the axis's own model; with less, the data contradicts that model and says nothing


def fit_coupling(plant: TransferFunction, episodes: Sequence[Episode], axis: int, commands: int) -> Array:
    """Row `axis` of k over its own entry, from that axis's episodes: its own, and those in which others were probed."""
    poles = np.poly(1 / (1 - plant.poles())).real
    taps = np.concatenate([np.zeros(plant.delay), plant.b])
    pole = math.exp(-plant.bandwidth * plant.stride)
    denominator = np.poly([pole] * len(poles))
    gram = np.zeros((commands + 1, commands + 1))
    for episode in episodes:
        factor = plant.stride // episode.stride
        rows = (
            block_means(episode.rows, factor) if factor else np.repeat(episode.rows, episode.stride // plant.stride, 0)
        )
        start = len(taps) + math.ceil(_SETTLING * len(poles) / (1 - pole) / 2)
        if len(rows) < start + _FEWEST_ROWS:
            continue
        filtered = lfilter([1.0, -1.0], denominator, (rows - rows[0]).T)
        columns = np.vstack([lfilter(poles, 1.0, filtered[OUTPUT]), lfilter(taps, [1.0], filtered[COMMAND:])])[
            :, start:
        ]
        gram += columns @ columns.T / (columns[0] @ columns[0] + columns[1] @ columns[1] + 1e-300)
    normal, own = gram[1:, 1:], np.eye(commands)[0]
    scale = np.sqrt(np.diag(normal)) + 1e-150
    change = np.linalg.solve(
        normal / scale / scale[:, None] + _RIDGE * np.eye(commands), (gram[0, 1:] - normal[0]) / scale
    )
    found = own + change / scale
    if not (np.isfinite(found).all() and found[0] > _LEAST_OWN_SHARE):
        found = own
    return np.insert(found[1:] / found[0], axis, 1.0)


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
            tuple(replace(plant, b=plant.b * share) if plant and share else None for share in shares)
            for plant, shares in zip(plants, coupling, strict=True)
        )
    )
