"""What the supervisor acts on: the running feedback of one kind of law."""

from typing import Protocol

from mf_controller.core.control.command import Command
from mf_controller.core.control.law import SomeLaw
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.safety.guard import Alarm


class Feedback(Protocol[SomeLaw]):
    def command_of(self, output: int) -> Command:
        """The command that answers that output."""

    def opened(self, law: SomeLaw) -> SomeLaw:
        """What is left of that law in an open loop."""

    def fly(self, law: SomeLaw) -> None:
        """Change to that law without a bump."""

    def fly_at_another_point(self, law: SomeLaw, factor: float) -> None:
        """Likewise, where the plant has become that many times weaker under the same load."""

    def fall_back(self, law: SomeLaw, alarm: Alarm | None) -> None:
        """Change to that law, and shed what the last one has wound up."""


class PidFeedback:
    def __init__(self, pid: Pid) -> None:
        self._pid = pid

    def command_of(self, output: int) -> Command:
        return self._pid.command

    def opened(self, law: PidLaw) -> PidLaw:
        return PidLaw(decoupling=law.decoupling)

    def fly(self, law: PidLaw) -> None:
        self._pid.set_law(law)

    def fly_at_another_point(self, law: PidLaw, factor: float) -> None:
        self._pid.move_to(law, factor)

    def fall_back(self, law: PidLaw, alarm: Alarm | None) -> None:
        pid = self._pid
        _, kp_before, _ = pid.gains
        pid.set_law(law)
        if alarm is not None and alarm.half_period:
            pid.recentre(alarm.centre * pid.command.span, alarm.command_swing * pid.command.span)
        else:
            pid.soften_trim(kp_before)
