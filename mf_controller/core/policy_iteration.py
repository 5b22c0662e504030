"""The paper's Algorithm 1: policy iteration on a batch of recorded transitions.

evaluate:  V(E, mu) - V(E', Omega E') = (E' Q E + mu' R mu) / 2,  by least squares over the batch
improve:   Omega = -inv(Theta_mumu) Theta_muE
"""

from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.core.paper.projection import quadratic_features, unpack
from mf_controller.core.weights import greedy_actor


@dataclass(frozen=True)
class PolicyIterationResult:
    actor_weights: Array
    critic_weights: Array
    iterations: int
    converged: bool


def policy_iteration(
    windows: Array,
    moves: Array,
    next_windows: Array,
    q: Array,
    r: Array,
    actor_weights: Array,
    tolerance: float = 1e-9,
    max_iterations: int = 100,
) -> PolicyIterationResult:
    """Improve stabilising `actor_weights` on transitions (E, mu, E'), one per row. The moves must include probing."""
    inputs, width = actor_weights.shape
    count = len(windows)
    for name, given, shape in (
        ("windows", windows, (count, width)),
        ("moves", moves, (count, inputs)),
        ("next_windows", next_windows, (count, width)),
        ("q", q, (width, width)),
        ("r", r, (inputs, inputs)),
    ):
        if given.shape != shape or not np.isfinite(given).all():
            raise InputError(f"{name} must be finite with shape {shape}; got shape {given.shape}")
    costs = ((windows @ q * windows).sum(1) + (moves @ r * moves).sum(1)) / 2
    features = quadratic_features(np.hstack([windows, moves]).T)
    omega = actor_weights
    theta = np.zeros((width + inputs, width + inputs))
    for iteration in range(1, max_iterations + 1):
        next_features = quadratic_features(np.hstack([next_windows, next_windows @ omega.T]).T)
        theta_bar, _, rank, _ = np.linalg.lstsq((features - next_features).T, costs, rcond=None)
        if rank < len(features):
            raise InputError(f"the transitions fix only {rank} of {len(features)} critic weights; record more probing")
        previous = theta
        theta = unpack(theta_bar, width + inputs)
        improved = greedy_actor(theta, inputs)
        if improved is None:
            raise InputError("Theta_mumu is not positive definite; start from actor weights that stabilise the plant")
        omega = improved
        if np.linalg.norm(theta - previous) <= tolerance * np.linalg.norm(theta):
            return PolicyIterationResult(omega, theta, iteration, True)
    return PolicyIterationResult(omega, theta, max_iterations, False)
