"""From one effort per output to the actuators' commands.

u = u0 + M (v - v0),   v = v0 + L (u - u0),   L M = I

u   the t commands; u0 are the initial ones
v   the p efforts. Effort j has the unit and the zero of command j, so that M = I changes nothing.
L   the effects: how much of each effort a command makes
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from mf_controller.core.arrays import Array
from mf_controller.core.settings.resolved import Limits

INSEPARABLE = 0.035  # the least singular value of the balanced effects: a relative gain of about 15
_BALANCINGS = 12  # rounds: a rough balance will do
_NOTHING = 1e-9  # of a column's largest entry: rounding, not mixing


@dataclass(frozen=True, eq=False)
class Mixer:
    matrix: Array  # M, t x p
    effects: Array  # L, p x t
    dead: tuple[int, ...] = ()  # commands that no longer act, and so get no share

    @classmethod
    def given(cls, matrix: Array, spans: Array) -> "Mixer":
        shares = matrix / spans[:, None]
        scale = np.abs(shares).max(0)
        return cls(matrix, _without_rounding(np.linalg.pinv(shares / scale)) / scale[:, None] / spans)

    @classmethod
    def sharing(cls, effects: Array, spans: Array, dead: Sequence[int] = ()) -> "Mixer":
        """The least squared use of the working actuators' ranges."""
        usable = np.where(np.isin(np.arange(len(spans)), dead), 0.0, spans)
        scale = np.abs(effects * spans).max(1)
        matrix = usable[:, None] * _without_rounding(np.linalg.pinv(effects * usable / scale[:, None])) / scale
        return cls(matrix, effects, tuple(dead))

    @cached_property
    def is_identity(self) -> bool:
        return np.array_equal(self.matrix, np.eye(len(self.matrix)))

    @cached_property
    def spare(self) -> Array:
        """Projects commands on those that have no effect together, and that leave dead actuators alone."""
        working = np.diag(~np.isin(np.arange(len(self.matrix)), self.dead))
        spare: Array = (np.eye(len(self.matrix)) - self.matrix @ self.effects) @ working
        return spare

    @cached_property
    def groups(self) -> tuple[Array, Array]:
        """A label for each effort and for each command. Those with one label share actuators."""
        used = self.matrix != 0
        labels = connected_components(used.T @ used)[1]
        return labels, labels[used.argmax(1)]

    def efforts_for(self, amounts: Sequence[float]) -> Array:
        """Per effort, the most that asks no actuator for more than its amount."""
        sizes = np.abs(self.matrix)
        most: Array = np.where(sizes > 0, np.array(amounts)[:, None] / (sizes + 1e-300), math.inf).min(0)
        return most

    def limits(self, commands: Sequence[Limits]) -> list[Limits]:
        """Each effort may go as far as all actuators together can take it. Its scale is what it can do by itself."""
        names = ("low", "high", "initial", "safe", "neutral")
        low, high, initial, safe, neutral = (np.array([getattr(each, name) for each in commands]) for name in names)
        effects = np.where(self.matrix.any(1), self.effects, 0.0)
        zero = initial[: len(self.effects)]
        ends = np.array([effects * (low - initial), effects * (high - initial)])
        rows = zip(
            zero + ends.min(0).sum(1),
            zero + ends.max(0).sum(1),
            self.efforts_for([each.largest_move for each in commands]),
            zero,
            zero + effects @ (safe - initial),
            self.efforts_for(high - low),
            zero + effects @ (neutral - initial),
            strict=True,
        )
        found = []
        for row, command in zip(rows, commands, strict=False):
            least, most, largest_move, start, stop, scale, middle = map(float, row)
            stop = min(max(stop, least), most)
            found.append(Limits(least, most, largest_move, start, stop, scale, middle, command.holds))
        return found


def balanced(effects: Array) -> tuple[Array, Array]:
    """With rows and columns of even size, which no choice of units changes; and the factors that undo that."""
    scale = np.ones_like(effects)
    for _ in range(_BALANCINGS):
        for axis in (0, 1):
            sizes = np.linalg.norm(effects / scale, axis=axis, keepdims=True)
            scale = scale * np.where(sizes > 0, sizes, 1.0)
    return effects / scale, scale


def are_separable(effects: Array) -> bool:
    fits = effects.shape[0] <= effects.shape[1]
    return fits and bool(np.linalg.svd(balanced(effects)[0], compute_uv=False)[-1] > INSEPARABLE)


def _without_rounding(matrix: Array) -> Array:
    return np.where(np.abs(matrix) > _NOTHING * np.abs(matrix).max(0), matrix, 0.0)
