"""One axis's rows of the robot's matrix: how much each command drives its body.

A law names the row that it was made for, so the way back to a law is also the way back to its decoupling.
"""

from collections.abc import Callable, Iterable

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw


class Effects:
    def __init__(self, base: Array) -> None:
        self.rows = {0.0: base}  # by a law's `decoupling`
        self.others = np.zeros((0, len(base)))  # the sums of commands that the rest of the robot moves
        self.column = base / (base @ base)  # of the first mixer: the commands for a unit of this effort
        self.likeliest = base  # the row of the last lesson, whichever law flies
        self.errors: Array | None = None  # of that row: the weight that each of the others may have beyond it
        self.returns: Callable[[], Array] = lambda: np.zeros(len(self.others))  # this effort's on the others' bodies

    def of(self, law: PidLaw) -> Array:
        return self.rows[law.decoupling]

    def attach(self, law: PidLaw, row: Array, in_use: Iterable[PidLaw]) -> PidLaw:
        """That law with that row. Only the rows of the laws in use are kept."""
        number = next((key for key, each in self.rows.items() if np.array_equal(each, row)), max(self.rows) + 1)
        self.rows = {key: self.rows[key] for key in (0.0, *(each.decoupling for each in in_use))} | {number: row}
        return law._replace(decoupling=number)
