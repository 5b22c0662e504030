"""The plant that one axis meets while the others' loops are closed.

G_jj - G_jo C_o (I + G_oo C_o)^-1 G_oj

The others were stable together before, so the whole is stable if this axis is stable on that plant.
"""

import math
from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.linear.loop import Loop
from mf_controller.core.linear.transfer import Model, TransferFunction

_OF_THE_EDGE = 0.3  # of the integral gain at which the heaviest joint motion would swing
_HEAVIER_STILL = 1.5  # a power: the mobility that is left is a small difference of two large ones


@dataclass(frozen=True)
class Neighbours:
    model: Model
    axis: int
    policies: Array  # one row per axis; zeros where a loop is open

    def around(self, loop: Loop, strength: float = 1.0) -> Loop:
        """With every actuator that many times as strong."""
        axis, others = self.axis, np.delete(np.arange(len(self.policies)), self.axis)
        plant = strength * self.model.response(loop.frequencies)
        # A mixed model is a second opinion on the axis's own path too. Otherwise that path is the one being replaced.
        own = plant[:, axis, axis] / strength if self.model.mixer is None else loop.plant.response(loop.frequencies)[0]
        laws = loop.controller(self.policies[others]).T[:, :, None]
        closed = np.eye(len(others)) + laws * plant[:, others[:, None], others]
        answers = np.linalg.solve(closed, laws * plant[:, others, axis, None])[:, :, 0]
        detour = (plant[:, axis, others] * answers).sum(1)
        return loop.times((plant[:, axis, axis] - detour) / own)

    def most_integral(self, plant: TransferFunction) -> float:
        """A bound on ki over kp times kd; infinite unless the axes are masses that share their inertia.

        Moving together they are heavier, and work far below where their models were fitted. A PD holds a mass of any
        size, so it is only the integral that can make them swing: on a mobility g, from ki = g kp kd upward.
        """
        if self.model.mixer is not None or not plant.falls_like_a_mass:
            return math.inf
        at, closed = np.array([plant.bandwidth]), np.flatnonzero(self.policies[:, 1])
        closed = np.union1d(closed, [self.axis])
        paths, own = self.model.response(at)[0][np.ix_(closed, closed)], int(np.searchsorted(closed, self.axis))
        shares = paths / (np.diag(paths)[:, None] + 1e-300)
        left = min(1 / (abs(np.linalg.pinv(shares)[own, own]) + 1e-300), 1.0)
        return float(_OF_THE_EDGE * left**_HEAVIER_STILL * abs(plant.response(at)[0][0]) * plant.bandwidth**2)
