"""One axis's actor: its live gains, and the projection that carries them to the critic's."""

from dataclasses import dataclass, field, replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.shaping import Shape
from mf_controller.core.learning.learner import Proposal
from mf_controller.core.paper.projection import project_actor
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.weights import PID_TO_WINDOW, WINDOW_TO_PID, critic_for, greedy_actor

# Live windows are nearly parallel, as neighbouring errors are nearly equal, and projecting along them takes for ever.
# So the actor rehearses on a pure level, a pure slope and a pure bend, in the coordinates [e, De, DDe].
_REHEARSAL = 4.0 * np.eye(3)
_MOST_ROUNDS = 400


@dataclass(frozen=True, eq=False)
class Tuning:
    """Everything that decides how one axis acts."""

    gains: Array = field(default_factory=lambda: np.zeros(3))  # [ki, kp, kd] per step
    shape: Shape = field(default_factory=Shape)
    theta: Array = field(default_factory=lambda: np.eye(4))

    @classmethod
    def given(cls, settings: Settings, axis: int, shape: Shape) -> "Tuning | None":
        """The user's starting gains for one axis, if there are any."""
        if settings.weights is None:
            return None
        omega, theta = settings.weights
        own = axis + settings.inputs * np.arange(4)
        row = omega[axis, own[:3]]
        gains = row @ WINDOW_TO_PID
        gains[np.abs(gains) < 1e-14 * np.abs(row).max()] = 0.0  # rounding must not invent an integral gain
        return cls(gains, shape, theta[np.ix_(own, own)]) if gains.any() else None

    @property
    def omega(self) -> Array:
        omega: Array = self.gains @ PID_TO_WINDOW
        return omega

    @property
    def policy(self) -> Array:
        """For judging on a model, which assumes some integral action: a P or PD law is given a trace."""
        ki, kp, kd = self.gains
        return np.array([ki or 1e-5 * (kp or 1e-3 * kd), kp, kd, self.shape.filter_time])

    def scaled(self, factors: Array) -> "Tuning":
        """Other gains, with the critic moved along so that it does not pull them back."""
        gains, curvature = self.gains * factors, self.theta[3:, 3:]
        value = self.theta[:3, :3] - np.outer(self.theta[3, :3], self.theta[3, :3]) / curvature[0, 0]
        return replace(self, gains=gains, theta=critic_for((gains @ PID_TO_WINDOW)[None], curvature, value))

    def projected(self, theta: Array, shape: Shape, delta: float, eta: float) -> "Tuning":
        """One round of the paper's actor update toward Theta's best move."""
        greedy = greedy_actor(theta, 1)
        if greedy is None:
            return self
        gains, wanted = self.gains[None], greedy @ WINDOW_TO_PID
        for window in _REHEARSAL:
            gains = project_actor(gains, window, wanted @ window, delta, eta)
        filter_time = self.shape.filter_time + min(delta, 1) * (shape.filter_time - self.shape.filter_time)
        return Tuning(gains[0], replace(shape, filter_time=filter_time), theta)


class Transition:
    """The actor on its way to a proposal. Each candidate on the way has its own margin checked."""

    def __init__(self, origin: Tuning, proposal: Proposal) -> None:
        self.origin = self.candidate = origin
        self.proposal = proposal
        self.arrived = False
        self._rounds = 0

    def advance(self, delta: float, eta: float) -> bool:
        """Do one round. True where the new candidate may go live."""
        earlier, proposal = self.candidate, self.proposal
        self.candidate = earlier.projected(proposal.theta, proposal.shape, delta, eta)
        self._rounds += 1
        policy = self.candidate.policy
        self.arrived = self._rounds >= _MOST_ROUNDS or bool((abs(policy - earlier.policy) <= 1e-3 * abs(policy)).all())
        with np.errstate(all="ignore"):
            return bool(proposal.loop.judge(policy[None]).robust_peak[0] <= proposal.peak_sensitivity)
