"""The checks on a law that was found from no gains. Nothing is proven behind it, and its sign may be wrong."""

import math

from mf_controller.core.control.command import Command
from mf_controller.core.safety.excursions import Excursions

_A_MOVE = 16  # noise deviations, by which the reference must have moved
_ARRIVED = 1 / 3  # of such a move, that is left
_TURNED = 0.5  # of the room: a turned sign is caught there, and the rest is for stopping
_PUSHED = 0.25  # of the range: a load that takes the output so far needs less command
_MOST_FALSE_STARTS = 3


class FirstLaw:
    def __init__(self, command: Command) -> None:
        self._command = command
        self.starting_command = command.limits.initial  # of the open loop
        self.found_here = False  # so the plant has been seen to bear an open loop
        self.sign_shown = False  # the law has taken the output to its reference
        self.false_starts = 0  # first laws that ran away
        self.doubted_from: float | None = None  # the command when the sign fell in doubt

    @property
    def may_start_again(self) -> bool:
        return self.found_here and self.false_starts < _MOST_FALSE_STARTS

    def begin(self) -> None:
        """The loop closes."""
        self.starting_command = self._command.trim
        self.found_here = True
        self.sign_shown = False
        self.doubted_from = None

    def follow(self, excursions: Excursions, noise: float) -> None:
        if has_moved(excursions, noise) and excursions.way_left < _ARRIVED * excursions.move:
            self.sign_shown = True

    def pushes_the_wrong_way(self, excursions: Excursions, noise: float, room: float) -> bool:
        if self.doubted_from is None:
            return False
        far = _TURNED * room if room < math.inf else excursions.allowed_at_first(noise, room)
        return excursions.size > far and abs(self._command.demand - self.doubted_from) > _PUSHED * self._command.span


def has_moved(excursions: Excursions, noise: float) -> bool:
    """Of the reference, lately."""
    return excursions.move > _A_MOVE * noise
