"""Makes one row of every two. Arrays are by [channel, row]."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.twin.channels import FIRST_REFERENCE, FRESH, READING, REFERENCE

# Copies that the compiler can type.
_READING = READING
_FRESH = FRESH
_REFERENCE = REFERENCE
_FIRST_REFERENCE = FIRST_REFERENCE


class Halving:
    def __init__(self, of_a_loop: bool) -> None:
        """Other channels than a loop's are plain means."""
        self._of_a_loop = of_a_loop

    def merge(self, source: Array, early: int, target: Array, row: int) -> None:
        """Row `early` of the source and the next one become that row of the target."""
        late = early + 1
        for channel in range(source.shape[0]):
            target[channel, row] = (source[channel, early] + source[channel, late]) / 2
        if self._of_a_loop:
            share = source[_FRESH, late] / max(2 * target[_FRESH, row], 1e-300)  # a repeated reading does not count
            change = source[_READING, late] - source[_READING, early]
            target[_READING, row] = source[_READING, early] + share * change
            target[_REFERENCE, row] = source[_FIRST_REFERENCE, late]
            target[_FIRST_REFERENCE, row] = source[_FIRST_REFERENCE, early]

    def merge_all(self, source: Array, target: Array) -> None:
        for row in range(target.shape[1]):
            self.merge(source, 2 * row, target, row)


def halved(signals: Array, of_a_loop: bool = True) -> Array:
    result = np.empty((signals.shape[0], signals.shape[1] // 2))
    Halving(of_a_loop).merge_all(signals, result)
    return result
