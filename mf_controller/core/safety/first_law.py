"""The checks on a law that was found from no gains. Nothing is proven behind it, and its sign may be wrong."""

import math

from mf_controller.core.control.command import Command
from mf_controller.core.safety.excursions import Excursions
from mf_controller.core.safety.fall import FallWatch

_A_MOVE = 16  # noise deviations, by which the reference must have moved
_ARRIVED = 1 / 3  # of such a move, that is left
_TURNED = 0.5  # of the room: a turned sign is caught there, and the rest is for stopping
_PUSHED = 0.25  # of the range: a load that takes the output so far needs less command
_RUN_OFF = 0.04  # of the range: so small a command has stored little motion
_MARK = 0.25  # of the room
_MARKS = 4  # that it must have passed
_YOUNG = 300  # steps of work: ten times the slowest inverse response that the twin tests for
_MOST_FALSE_STARTS = 3


class FirstLaw:
    def __init__(self, command: Command) -> None:
        self._command = command
        self.starting_command = command.limits.initial  # of the open loop
        self.found_here = False  # so the plant has been seen to bear an open loop
        self.sign_shown = False  # the law has taken the output to its reference
        self.false_starts = 0  # first laws that ran away
        self.refuted_sign = 0.0  # of the last of those
        self.inverse_sign = 0.0  # of the response's end, where a probe has shown that it begins the other way
        self.has_just_failed = False
        self._fall = FallWatch()
        self._steps = self._steps_at_work = 0
        self.steps_in_doubt = 0
        self._since_a_stall = math.inf  # steps
        self._passed: list[int] = []  # the steps at which the output passed each mark
        self.doubted_from: float | None = None  # the command when the sign fell in doubt

    @property
    def may_start_again(self) -> bool:
        return self.found_here and self.false_starts < _MOST_FALSE_STARTS

    @property
    def _is_young(self) -> bool:
        """Rest shows no sign, as friction holds an output under either.

        On a plant that first moves the wrong way, a law of the wrong sign even follows a reference for a while.
        After a stall, a command at its limit says nothing of the sign.
        """
        return self._steps_at_work < _YOUNG < self._since_a_stall

    def begin(self) -> None:
        """The loop closes."""
        self.starting_command = self._command.trim
        self.found_here = True
        self.sign_shown = False
        self.doubted_from = None
        self._fall = FallWatch()
        self._passed.clear()
        self._steps_at_work = self.steps_in_doubt = 0

    def take_a_stall(self) -> None:
        self._since_a_stall = 0.0

    def refute(self, sign: float) -> None:
        """It has run away."""
        self.false_starts += 1
        self.refuted_sign = sign
        self.has_just_failed = True

    def forget_the_false_starts(self) -> None:
        self.false_starts = 0
        self.refuted_sign = 0.0
        self.has_just_failed = False

    def has_ruled_out_the_other(self, sign: float) -> bool:
        """By a runaway, or by a twin that first moves the wrong way. Its law rightly begins by making things worse."""
        return self.refuted_sign * sign < 0 or self.inverse_sign * sign > 0

    def command_runs_off(self, sign: float, steps: int) -> bool:
        """On a plant that first moves the wrong way, a law of the wrong sign holds the output for a while."""
        if self.has_ruled_out_the_other(sign):
            return False
        command = self._command
        return self._fall.shows(abs(command.trim - self.starting_command), _RUN_OFF * command.span, steps)

    def loses_the_output(self, size: float, room: float, steps: int) -> bool:
        """It is far beyond where the law took over, and ever faster. Any law needs some way to stop a fast mass."""
        passed = self._passed
        self._steps += steps
        if size < (len(passed) - 1) * _MARK * room:
            passed.pop()
        elif size > (len(passed) + 1) * _MARK * room:
            passed.append(self._steps)
            return len(passed) >= _MARKS and passed[-1] - passed[-2] < passed[-2] - passed[-3]
        return False

    def follow(self, excursions: Excursions, noise: float) -> None:
        if has_moved(excursions, noise) and excursions.way_left < _ARRIVED * excursions.move:
            self.sign_shown = True

    def pushes_the_wrong_way(self, sign: float, excursions: Excursions, noise: float, room: float, steps: int) -> bool:
        """The output strays, although the command pushes hard and its sign is in doubt. Take each fresh sample."""
        command = self._command
        self._since_a_stall += steps
        holds_a_load = abs(command.trim - self.starting_command) > _RUN_OFF * command.span
        self._steps_at_work += steps * (has_moved(excursions, noise) or holds_a_load)
        if self.doubted_from is not None:
            self.steps_in_doubt += steps
            pushes = abs(command.demand - self.doubted_from) > _PUSHED * command.span
        else:
            pushes = bool(command.pinned) and self._is_young and not self.has_ruled_out_the_other(sign)
        if not pushes:
            return False
        return excursions.size > (_TURNED * room if room < math.inf else excursions.allowed_at_first(noise, room))


def has_moved(excursions: Excursions, noise: float) -> bool:
    """Of the reference, lately."""
    return excursions.move > _A_MOVE * noise
