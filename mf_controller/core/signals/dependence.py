"""Notices a reference that is made from the measurement, as by a velocity smoother or a joystick's excursion limit.

While such a reference is held back, it keeps a fixed distance from the output, and so repeats the output's every
ripple. A reference that is planned without the output never does, however well it is followed.
"""

import numpy as np

_LAGS = 8  # steps by which the reference may come after the sample that it was made from
_EXACT = 0.05  # of the reference's ripple, by which that distance may change
_IN_A_ROW = 5  # changes of the reference: chance does not give that many
_SAME = 1e-6  # of a change. Two counters that tick alike keep their distance by chance.


class Dependence:
    def __init__(self) -> None:
        self._outputs = np.zeros(_LAGS)  # a ring
        self._distances = np.zeros(_LAGS)  # at the reference's last change, by lag
        self._runs = np.zeros(_LAGS)
        self._steps = 0
        self._reference = self._change = self._earlier_change = 0.0

    def shows(self, measured: float, reference: float) -> bool:
        """Take one step's signals. True once they show it."""
        self._steps += 1
        self._outputs[self._steps % _LAGS] = measured
        change = reference - self._reference
        if not change:
            return False
        ripple = abs(change - 2 * self._change + self._earlier_change)
        repeats = min(abs(change - self._change), abs(change - self._earlier_change)) < _SAME * abs(change)
        self._reference = reference
        self._earlier_change = self._change
        self._change = change
        longest = 0.0
        for lag in range(_LAGS):
            distance = reference - self._outputs[(self._steps + _LAGS - lag) % _LAGS]
            kept = abs(distance - self._distances[lag]) < _EXACT * min(ripple, abs(distance))
            kept = kept and abs(distance) > _EXACT * abs(change)  # or a perfect sensor shows perfect following
            self._runs[lag] = self._runs[lag] + (not repeats) if kept else 0.0
            self._distances[lag] = distance
            longest = max(longest, self._runs[lag])
        return bool(longest >= _IN_A_ROW)
