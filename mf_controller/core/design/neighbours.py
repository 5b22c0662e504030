"""The plant that one axis meets while the others' loops are closed.

G_jj - G_jo C_o (I + G_oo C_o)^-1 G_oj

The others were stable together before, so the whole is stable if this axis is stable on that plant.
"""

from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.design.loop import Loop
from mf_controller.core.identification.model import Model

_LITTLE_LEFT = 0.4  # of the axis's own gain
_UNSEEN = 0.5  # of the bandwidth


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

    def at_their_heaviest(self, loop: Loop) -> Loop | None:
        """None unless closed neighbours make the axis several times heavier, as two joints on one line do.

        Its loop then also works far below where its model was fitted, where a slow pole may be none at all. And the
        share that is left is a small difference of two large ones.
        """
        left = self.around(loop).response / loop.response
        if self.model.mixer is not None or np.abs(left[loop.frequencies < loop.plant.bandwidth]).min() > _LITTLE_LEFT:
            return None
        plant, factor = loop.plant, left * np.sqrt(np.minimum(np.abs(left), 1))
        difference, slow = 1 - np.exp(-1j * loop.frequencies * plant.stride), plant.slowest_root
        for root in plant.poles():
            if slow <= abs(root) < _UNSEEN * plant.bandwidth * plant.stride and root.real < 0:
                factor = factor * (difference - root) / (difference + slow)
        return loop.times(factor)
