"""Carries the actor to a design's gains by the paper's projection, checking the margin on the way."""

from dataclasses import replace

import numpy as np

from mf_controller.core.control.tuning import Tuning
from mf_controller.core.design.design import Design
from mf_controller.core.design.goal import LENIENCE
from mf_controller.core.design.neighbours import Neighbours
from mf_controller.core.paper.projection import project_actor
from mf_controller.core.weights import WINDOW_TO_PID, greedy_actor

# Live windows are nearly parallel, as neighbouring errors are nearly equal, and projecting along them takes for ever.
# So the actor rehearses on a pure level, a pure slope and a pure bend, in the coordinates [e, De, DDe].
_REHEARSAL = 4.0 * np.eye(3)
_MOST_ROUNDS = 400  # for the smallest step sizes
_ARRIVED = 1e-3  # relative change in one round
_ON_THE_WAY = 1.03  # times the design's peak sensitivity, with which gains may go live


class Transition:
    def __init__(self, origin: Tuning, design: Design) -> None:
        self.origin = self.candidate = origin
        self.loop = design.loop
        self.arrived = False
        self._target = design.tuning
        self._highest_peak = _ON_THE_WAY * max(design.goal.peak_sensitivity, design.robust_peak)
        self._rounds = 0

    def advance(self, delta: float, eta: float, neighbours: Neighbours | None) -> bool:
        """Do one round. True where the new candidate may go live."""
        earlier = self.candidate
        self.candidate = _projected(earlier, self._target, delta, eta)
        self._rounds += 1
        policy = self.candidate.policy
        still = bool((abs(policy - earlier.policy) <= _ARRIVED * abs(policy)).all())
        self.arrived = still or self._rounds >= _MOST_ROUNDS
        if neighbours is not None:  # they may have changed since the design
            before, now = neighbours.around(self.loop).peak_sensitivity(np.array([self.origin.policy, policy]))
            if now > max(LENIENCE * self._highest_peak, before):
                return False
        return bool(self.loop.judge(policy[None]).robust_peak[0] <= self._highest_peak)


def _projected(tuning: Tuning, target: Tuning, delta: float, eta: float) -> Tuning:
    """One round of the paper's actor update toward the best move of the target's Theta."""
    greedy = greedy_actor(target.theta, 1)
    if greedy is None:
        return tuning
    gains, wanted = tuning.gains[None], greedy @ WINDOW_TO_PID
    for window in _REHEARSAL:
        gains = project_actor(gains, window, wanted @ window, delta, eta)
    if not target.gains[2] and abs(gains[0, 2]) < _ARRIVED * abs(gains[0, 1]):  # or it would shrink for ever
        gains[0, 2] = 0.0
    filter_time = tuning.shape.filter_time + min(delta, 1) * (target.shape.filter_time - tuning.shape.filter_time)
    return Tuning(gains[0], replace(target.shape, filter_time=filter_time), target.theta)
