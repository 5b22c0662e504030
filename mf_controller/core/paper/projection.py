"""The paper's two projection updates.

    Z        [E, mu]
    Z_bar    the products Z_i Z_j for i <= j
    Theta_bar  half of each diagonal entry of Theta and the whole of each upper one, so V = Theta_bar . Z_bar
    delta    the step size, in (0, 2)
    eta      the regularizer, above 0

Both move the weights w toward w . x = target:  w -= delta x (w . x - target) / (eta + x . x)
"""

from functools import cache

import numpy as np

from mf_controller.core.arrays import Array


@cache
def _layout(size: int) -> tuple[Array, Array, Array, Array]:
    rows, columns = np.triu_indices(size)
    position = np.empty((size, size), dtype=int)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return rows, columns, position, 1 + np.eye(size)


def quadratic_features(z: Array) -> Array:
    """Z_bar of one Z, or of each column of several."""
    rows, columns, _, _ = _layout(len(z))
    features: Array = z[rows] * z[columns]
    return features


def pack(theta: Array) -> Array:
    rows, columns, _, doubling = _layout(len(theta))
    theta_bar: Array = (theta / doubling)[rows, columns]
    return theta_bar


def unpack(theta_bar: Array, size: int) -> Array:
    _, _, position, doubling = _layout(size)
    theta: Array = theta_bar[position] * doubling
    return theta


def project_critic(theta_bar: Array, z: Array, z_next: Array, cost: float, delta: float, eta: float) -> Array:
    """Move Theta_bar toward V(Z) - V(Z_next) = cost."""
    x = quadratic_features(z) - quadratic_features(z_next)
    moved: Array = theta_bar - x * (delta * (theta_bar.dot(x) - cost) / (eta + x.dot(x)))
    return moved


def project_actor(omega: Array, window: Array, wanted_move: Array, delta: float, eta: float) -> Array:
    """Move Omega toward Omega E = the critic's best move."""
    residual = (omega.dot(window) - wanted_move) * (delta / (eta + window.dot(window)))
    moved: Array = omega - residual[:, None] * window
    return moved
