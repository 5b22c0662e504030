"""Whether our commands reach the plant, and the plant answers them."""

from collections.abc import Callable
from enum import Enum

from mf_controller.core.control.command import Command
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.response import ResponseWatch, Sign
from mf_controller.core.settings.probe_limits import ProbeLimits
from mf_controller.core.signals.applied import HANDED_BACK, TAKEN_OVER, AppliedWatch


class Actuation(Enum):
    NORMAL = ""
    OVERRIDDEN = "someone else drives"
    CHECKING = "the command backs off to the one that last held the output, to see whether the output notices"
    UNRESPONSIVE = "it did not, and gets the safe command with a call now and then"
    STALLED = "it seems not to answer, and the user wants only a warning"


class ActuationMonitor:
    def __init__(self, command: Command, rate_hz: float, notes: Notes, changed: Callable[[Actuation], None]) -> None:
        """`changed` is told the state that has just ended."""
        self.state = Actuation.NORMAL
        self.response = ResponseWatch()
        self.driver = AppliedWatch(command, rate_hz)
        self.stops = True  # where the output does not answer; or else it only warns
        self._command = command
        self._notes = notes
        self._changed = changed
        self._steps = 0  # with this state
        self._held = 0.0  # the command to which a check backs off

    @property
    def is_ours(self) -> bool:
        """The law's command reaches the plant as it is."""
        return self.state is Actuation.NORMAL and self.driver.applied is None

    def restart(self) -> None:
        self.driver.restart()
        self.response.restart()
        self._become(Actuation.NORMAL)

    def watch_driver(self, report: float | None, gentle_steps: float) -> None:
        was_overridden = self.driver.applied is not None
        self.driver.watch(report, gentle_steps)
        counts = self.driver.lasting or self.state in (Actuation.CHECKING, Actuation.UNRESPONSIVE)
        if self.driver.applied is None and was_overridden:
            self.response.restart()
            if self.state is Actuation.OVERRIDDEN:
                self._become(Actuation.NORMAL)
                self._notes.say("override", HANDED_BACK, NEWS * gentle_steps)
        elif self.driver.applied is not None and self.state is not Actuation.OVERRIDDEN and counts:
            self._become(Actuation.OVERRIDDEN)
            self._notes.say("override", TAKEN_OVER)

    def heed(self, sign: Sign, response_time: float) -> None:
        command = self._command
        response = self.response
        say = self._notes.say
        match self.state, sign:
            case Actuation.NORMAL, Sign.SILENT if self.stops:
                self._held = command.safe if response.on_target is None else response.on_target
                self._become(Actuation.CHECKING)
            case Actuation.NORMAL, Sign.SILENT:
                self._become(Actuation.STALLED)
                say("guard", "the output does not answer the command, which stays as it is")
            case Actuation.CHECKING, _ if sign is Sign.MOVING or not response.is_still:
                self._end_the_check(response.window / 4)
            case Actuation.CHECKING, _ if self._steps >= 2 * response.window:
                self._become(Actuation.UNRESPONSIVE)
                say("fault", "the output does not answer the command: sending the safe command until it does")
            case Actuation.UNRESPONSIVE, Sign.MOVING:
                command.restart(command.value)
                response.restart()
                self._become(Actuation.NORMAL)
                say("response", "the output answers again; resuming", NEWS * response_time)
            case Actuation.STALLED, Sign.MOVING | Sign.NONE:
                self._become(Actuation.NORMAL)
                say("response", "the output answers again", NEWS * response_time)

    def follow_the_check(self, measured: float, error: float) -> bool:
        """True where the output gains ground as the command backs off, as with a wrong sign."""
        gained = self.response.ground_gained(measured, error)
        if gained:
            self._end_the_check(1.0)  # a load that was let go cannot wait
        return gained > 0

    def restrain(self, probe_limits: ProbeLimits) -> None:
        """Before each step in which the state is not normal."""
        command = self._command
        safe = self._command.safe
        self._steps += 1
        if self.state is Actuation.CHECKING:
            command.tether(command.value + (self._held - command.value) / max(self.response.window - self._steps, 1))
        elif self.state is Actuation.UNRESPONSIVE:
            command.tether(safe + self.response.call(self._steps, probe_limits))

    def _end_the_check(self, steps: float) -> None:
        """The output has answered. The command takes that many steps for half the range on its way back."""
        self.response.trust()
        self._command.release(steps)
        self._become(Actuation.NORMAL)

    def _become(self, state: Actuation) -> None:
        if state is not self.state:
            ended = self.state
            self.state = state
            self._steps = 0
            self._notes.clear()
            self._changed(ended)
