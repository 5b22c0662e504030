"""Tells a signal that runs off, ever faster, from one that drifts.

A fall grows exponentially, so each doubling of the distance takes the same time. Under a steady force, each takes 1.4
times as long as the one before, and at a steady speed twice as long.
"""

from itertools import pairwise

_DOUBLINGS = 3  # that are timed
_ALIKE = 1.35  # the factor within which their times lie in a fall
_QUICKEST = 3  # steps: a quicker doubling is a jump


class FallWatch:
    def __init__(self) -> None:
        self._steps = 0
        self._passed: list[int] = []  # the steps at which it passed an eighth of `far`, a quarter, and so on

    def shows(self, distance: float, far: float, steps: int = 1) -> bool:
        """Take a sample, `steps` after the last. It shows a fall at `far` at the earliest."""
        passed = self._passed
        self._steps += steps
        next_mark = far * 2.0 ** (len(passed) - _DOUBLINGS)
        if passed and distance < next_mark / 4:  # it has turned back
            passed.pop()
        elif distance > next_mark:
            passed.append(self._steps)
            times = [later - earlier for earlier, later in pairwise(passed[-_DOUBLINGS - 1 :])]
            return len(times) == _DOUBLINGS and min(times) >= _QUICKEST and max(times) <= _ALIKE * min(times) + 1
        return False
