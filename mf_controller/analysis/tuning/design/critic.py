"""Builds the paper's Theta from gains that the search has already found."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.linear.loop import Costs, Loop
from mf_controller.core.weights import PID_TO_WINDOW, critic_for


def critic(loop: Loop, policy: Array, costs: Costs | None) -> Array:
    """Theta over [E, mu] for the improved policy.

    Theta_mumu is the predicted cost of one extra unit move. The value of a window is the predicted cost of the three
    output steps that would have made it. Departure from the paper: Theta_muE is set so that the best move is the
    policy's, which respects the margin; the unconstrained minimum ends at a peak sensitivity of 2 or more.
    """
    costs = costs or Costs(np.diag([1.0, 0.0, 0.0]), 0.0)
    controller = loop.controller(policy[None])[0]
    weight = loop.error_weight(costs) + costs.r * np.abs(controller * loop.difference) ** 2
    spectrum = np.abs(1 / (1 + controller * loop.response) / loop.difference) ** 2 * weight * loop.widths
    curvature = costs.r + spectrum @ np.abs(loop.response) ** 2
    correlation = np.cos(np.outer(np.arange(3), loop.frequencies)) @ spectrum
    lags = np.abs(np.arange(3) - np.arange(3)[:, None])
    steps = np.eye(3) - np.eye(3, k=1)
    return critic_for((policy[:3] @ PID_TO_WINDOW)[None], np.array([[curvature + 1e-300]]),
                      steps.T @ correlation[lags] @ steps)  # fmt: skip
