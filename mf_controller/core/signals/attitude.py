"""Holds back lone wrong samples of a whole attitude, whose three angles leap as the pitch nears vertical."""

from collections.abc import Sequence

from mf_controller.core.body import rotations
from mf_controller.core.signals.outliers import OutlierGate


class AttitudeGate:
    def __init__(self, gates: Sequence[OutlierGate], units: Sequence[float]) -> None:
        """Both are for roll, pitch and yaw. `units` are the radians in one unit of each."""
        self.angles: Sequence[float] = ()  # the last that were admitted
        self._gates = gates
        self._units = units
        self._attitude: rotations.Quaternion | None = None
        self._turns = [0.0, 0.0, 0.0]  # their sums in the body, which are smooth at any pitch

    def admit(self, angles: Sequence[float], periods: int) -> bool:
        attitude = rotations.from_angles(*(unit * each for unit, each in zip(self._units, angles, strict=True)))
        turn = rotations.turn_between(self._attitude or attitude, attitude)
        turns = [total + each for total, each in zip(self._turns, turn, strict=True)]
        verdicts = [gate.admit(each, periods) for gate, each in zip(self._gates, turns, strict=True)]
        if all(verdicts) or self._attitude is None:
            self.angles = angles
            self._attitude = attitude
            self._turns = turns
        return all(verdicts)
