"""The actor's and the critic's weights, and the ways between them.

E       the error window [e_k, e_k-1, ..., e_k-r], (r+1)p entries
mu      the move, t entries:  mu = Omega E
Theta   the critic:  V = [E, mu]' Theta [E, mu] / 2
"""

import numpy as np
from scipy.linalg import block_diag

from mf_controller.core.arrays import Array

# [integral, proportional, derivative] per step, times this, gives one axis's Omega; and back again.
PID_TO_WINDOW = np.array([[1.0, 0.0, 0.0], [1.0, -1.0, 0.0], [1.0, -2.0, 1.0]])
WINDOW_TO_PID = PID_TO_WINDOW  # the matrix is its own inverse


def is_positive_definite(matrix: Array) -> bool:
    if len(matrix) == 1:
        return bool(0 < matrix[0, 0] < np.inf)
    return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0)


def greedy_actor(theta: Array, inputs: int) -> Array | None:
    """-inv(Theta_mumu) Theta_muE, or None where Theta_mumu is not positive definite and V has no minimum."""
    curvature = theta[-inputs:, -inputs:]
    coupling = theta[-inputs:, :-inputs]
    if not is_positive_definite(curvature):
        return None
    actor: Array = coupling / -curvature[0, 0] if inputs == 1 else -np.linalg.solve(curvature, coupling)
    return actor


def critic_for(omega: Array, curvature: Array | None = None, value: Array | None = None) -> Array:
    """The Theta whose best move is Omega E, with that curvature in mu and the value E' value E / 2 there."""
    inputs, window = omega.shape
    curvature = np.eye(inputs) if curvature is None else curvature
    theta = np.empty((window + inputs, window + inputs))
    theta[:window, :window] = (np.eye(window) if value is None else value) + omega.T @ curvature @ omega
    theta[window:, :window] = -curvature @ omega
    theta[:window, window:] = theta[window:, :window].T
    theta[window:, window:] = curvature
    symmetric: Array = (theta + theta.T) / 2 + 0.0  # adding zero clears negative zeros
    return symmetric


def critic_behind(theta: Array, matrix: Array, effects: Array) -> Array:
    """Theta over the commands' moves, from Theta over the efforts' moves, which `matrix` mixes into them."""
    window = len(theta) - len(effects)
    change = block_diag(np.eye(window), effects)
    mixed: Array = change.T @ theta @ change
    spare = np.eye(len(matrix)) - matrix @ effects  # moves with no effect cost something too
    mixed[window:, window:] += spare.T @ spare * np.trace(mixed[window:, window:]) / len(matrix)
    return (mixed + mixed.T) / 2


def actor_from_pid(kp: Array, ki: Array, kd: Array, rate_hz: float, order: int) -> Array:
    """Omega for one uncoupled PID per axis, from gains in seconds."""
    blocks = np.zeros((max(order + 1, 3), len(kp)))
    blocks[:3] = PID_TO_WINDOW.T @ np.array([ki / rate_hz, kp, kd * rate_hz])
    return np.hstack([np.diag(block) for block in blocks[: order + 1]])


def pid_from_actor(row: Array, rate_hz: float) -> tuple[float, float, float]:
    """kp, ki and kd from one axis's r + 1 weights: exact up to r = 2, their low-frequency match beyond."""
    lags = np.arange(len(row))
    return float(-lags @ row) + 0.0, float(row.sum() * rate_hz), float(lags * (lags - 1) / 2 @ row / rate_hz)
