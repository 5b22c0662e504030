"""The plant that one axis meets while the others' loops are closed.

G_jj - G_jo C_o (I + G_oo C_o)^-1 G_oj

The others were stable together before, so the whole is stable if this axis is stable on that plant.
"""

from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.design.loop import Loop
from mf_controller.core.identification.model import Model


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
