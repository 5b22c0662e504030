"""The paper's actor as a law: the move is Omega times the window of errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.weights import critic_for


@dataclass(frozen=True, eq=False)
class ActorLaw:
    omega: Array
    theta: Array  # the critic that goes with it
    response_times: tuple[float, ...]  # of each output, in steps
    closes: bool = True
    noise: float = 0.0
    auxiliary: tuple[float, ...] = ()
    is_plain = True

    @property
    def sign(self) -> float:
        """Of the first command's answer to the newest error of the first output."""
        return math.copysign(1.0, self.omega[0, 0])

    def response_time_of(self, output: int) -> float:
        return self.response_times[output]

    def gain_at(self, frequency: float, output: int) -> float:
        """The moves add up to the command, hence the division by a step's difference."""
        own = self.omega[:, output :: len(self.response_times)]
        moves = own @ np.exp(-1j * frequency * np.arange(own.shape[1]))
        return float(np.linalg.norm(moves)) / (2 * math.sin(frequency / 2))

    def times(self, factor: float) -> "ActorLaw":
        return self._with(self.omega * factor)

    def softened(self, share: float, frequency: float, output: int) -> "ActorLaw":
        omega = self.omega.copy()
        omega[:, output :: len(self.response_times)] *= share
        return self._with(omega)

    def _with(self, omega: Array) -> "ActorLaw":
        return replace(self, omega=omega, theta=critic_for(omega))
