"""One step's signals as the laws see them: screened for wrong samples, and with angles unwrapped."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.shaping import wrap
from mf_controller.core.signals.outliers import OutlierGate


class Sample(NamedTuple):
    measured: list[float]
    reference: list[float]
    feedforward: list[float]
    fresh: list[bool]  # per output
    applied: Sequence[float | None]  # per command; None without a new report
    upcoming: Sequence[Sequence[float]]  # per output: its next references, where they are known
    operating_point: float | None = None


class Screen:
    def __init__(self, angular: Sequence[bool], report: Callable[[int | None, str, str], None]) -> None:
        self._angular, self._report = angular, report
        self._gates = [OutlierGate(math.tau if each else None) for each in angular]
        self._angles: dict[int, float] = {}
        self._told = [0] * len(angular)

    @property
    def rejected(self) -> list[int]:
        return [gate.rejected for gate in self._gates]

    def restart(self) -> None:
        for gate in self._gates:
            gate.restart()

    def ahead(self, rows: Array, given: list[float], unwrapped: list[float]) -> list[Sequence[float]]:
        """The next references per output, with angles going on from the present one."""
        columns = rows.T.tolist()
        for axis, angular in enumerate(self._angular):
            if angular:
                turns = np.unwrap([given[axis], *columns[axis]])[1:] - given[axis]
                columns[axis] = (unwrapped[axis] + turns).tolist()
        return list(columns)

    def admit(self, outputs: list[float], references: list[float], fresh: bool, guarded: bool) -> list[bool]:
        """Mends both lists in place, and returns which outputs are new samples."""
        news = [fresh] * len(outputs)
        for axis, gate in enumerate(self._gates):
            if not guarded:
                gate.restart()
            elif (fresh and not gate.admit(outputs[axis])) or gate.holding:
                outputs[axis], news[axis] = gate.value, False
            elif gate.rejected > 2 * self._told[axis]:  # ever more seldom, so that a bad sensor does not flood the log
                self._told[axis] = gate.rejected
                self._report(
                    axis, "sensor", f"left out a sample that the plant cannot have produced ({gate.rejected} so far)"
                )
            if self._angular[axis]:
                # Both laws see one continuous angle, and the reference the short way round from it.
                last = self._angles.get(axis, outputs[axis])
                angle = self._angles[axis] = last + wrap(outputs[axis] - last)
                outputs[axis], references[axis] = angle, _nearest_turn(references[axis], angle)
        return news


def _nearest_turn(reference: float, angle: float) -> float:
    """Whole turns only, so that a reference at rest stays the same to the last bit."""
    return reference + math.tau * round((angle - reference) / math.tau)
