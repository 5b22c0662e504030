"""What a whole machine has lately done, for the fit of its rigid body."""

from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.history import History

MOST_ROWS = 1400  # in one piece


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows that are means over `stride` steps. Each signal is by [row, entry], in metres and radians."""

    signals: Array  # by [channel, row]
    axes: int
    stride: int

    @property
    def rows(self) -> int:
        return int(self.signals.shape[1])

    @property
    def is_sound(self) -> Array:
        """By row: our efforts reached the machine, and all its sensors worked."""
        sound: Array = self.signals[0] == 1
        return sound

    @property
    def rate(self) -> Array:
        """Per step."""
        return self._per_axis(0)

    @property
    def effort(self) -> Array:
        """From the neutral one."""
        return self._per_axis(1)

    @property
    def error(self) -> Array:
        return self._per_axis(2)

    @property
    def place(self) -> Array:
        return self.signals[1 + 3 * self.axes :].T

    def _per_axis(self, index: int) -> Array:
        return self.signals[1 + index * self.axes : 1 + (index + 1) * self.axes].T


class BodyRecording:
    def __init__(self, rate_hz: float, axes: int, place_size: int) -> None:
        self._axes = axes
        self._history = History(rate_hz, 1 + 3 * axes + place_size, MOST_ROWS, of_a_loop=False)
        self.longest_stride = self._history.longest_stride

    @property
    def steps(self) -> int:
        return self._history.steps

    def add(self, is_sound: bool, rate: Array, effort: Array, error: Array, place: Array) -> None:
        self._history.add(np.concatenate(([is_sound], rate, effort, error, place)).tolist())

    def since(self, step: int, stride: int) -> Piece:
        """The rows from that step on, or the latest of them."""
        end = self.steps // stride
        begin = min(max(-(-step // stride), end - MOST_ROWS), end)
        return Piece(self._history.read(stride.bit_length() - 1, begin, end), self._axes, stride)
