"""Whether our commands reach the plant, and the plant answers them."""

from collections.abc import Callable
from enum import Enum

from mf_controller.core.control.command import Command
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.response import ResponseWatch, Sign
from mf_controller.core.settings.allowance import Allowance
from mf_controller.core.signals.applied import HANDED_BACK, TAKEN_OVER, AppliedWatch


class Link(Enum):
    WHOLE = ""
    OVERRIDDEN = "someone else drives"
    CHECKING = "the command backs off to the one that last held the output, to see whether the output notices"
    UNRESPONSIVE = "it did not, and gets the safe command with a call now and then"
    STALLED = "it seems not to answer, and the user wants only a warning"


class Attendance:
    def __init__(self, command: Command, rate_hz: float, notes: Notes, changed: Callable[[Link], None]) -> None:
        """`changed` is told the link that has just ended."""
        self.link = Link.WHOLE
        self.response, self.driver = ResponseWatch(), AppliedWatch(command, rate_hz)
        self.stops = True  # where the output does not answer; or else it only warns
        self._command, self._notes, self._changed = command, notes, changed
        self._steps = 0  # with this link
        self._held = 0.0  # the command to which a check backs off

    def restart(self) -> None:
        self.driver.restart()
        self.response.restart()
        self._become(Link.WHOLE)

    def watch_driver(self, report: float | None, gentle_steps: float) -> None:
        was_overridden = self.driver.applied is not None
        self.driver.watch(report, gentle_steps)
        counts = self.driver.lasting or self.link in (Link.CHECKING, Link.UNRESPONSIVE)
        if self.driver.applied is None and was_overridden:
            self.response.restart()
            if self.link is Link.OVERRIDDEN:
                self._become(Link.WHOLE)
                self._notes.say("override", HANDED_BACK, NEWS * gentle_steps)
        elif self.driver.applied is not None and self.link is not Link.OVERRIDDEN and counts:
            self._become(Link.OVERRIDDEN)
            self._notes.say("override", TAKEN_OVER)

    def heed(self, sign: Sign, response_time: float) -> None:
        command, response, say = self._command, self.response, self._notes.say
        match self.link, sign:
            case Link.WHOLE, Sign.SILENT if self.stops:
                self._held = command.safe if response.on_target is None else response.on_target
                self._become(Link.CHECKING)
            case Link.WHOLE, Sign.SILENT:
                self._become(Link.STALLED)
                say("guard", "the output does not answer the command, which stays as it is")
            case Link.CHECKING, _ if sign is Sign.MOVING or not response.is_still:
                response.trust()
                command.release(response.window / 4)
                self._become(Link.WHOLE)
            case Link.CHECKING, _ if self._steps >= 2 * response.window:
                self._become(Link.UNRESPONSIVE)
                say("fault", "the output does not answer the command: sending the safe command until it does")
            case Link.UNRESPONSIVE, Sign.MOVING:
                command.restart(command.value)
                response.restart()
                self._become(Link.WHOLE)
                say("response", "the output answers again; resuming", NEWS * response_time)
            case Link.STALLED, Sign.MOVING | Sign.NONE:
                self._become(Link.WHOLE)
                say("response", "the output answers again", NEWS * response_time)

    def restrain(self, allowance: Allowance) -> None:
        """Before each step in which the link is not whole."""
        command, safe = self._command, self._command.safe
        self._steps += 1
        if self.link is Link.CHECKING:
            command.tether(command.value + (self._held - command.value) / max(self.response.window - self._steps, 1))
        elif self.link is Link.UNRESPONSIVE:
            command.tether(safe + self.response.call(self._steps, allowance))

    def _become(self, link: Link) -> None:
        if link is not self.link:
            ended, self.link, self._steps = self.link, link, 0
            self._notes.clear()
            self._changed(ended)
