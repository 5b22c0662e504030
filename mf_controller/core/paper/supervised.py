"""Puts the paper's actor under the supervisor, with any memory."""

import math
from collections.abc import Callable
from dataclasses import replace

from mf_controller.core.arrays import Array
from mf_controller.core.control.command import Command
from mf_controller.core.paper.actor_law import ActorLaw
from mf_controller.core.paper.channels import Channels
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.supervisor import Supervisor
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample


class ActorFeedback:
    def __init__(
        self, channels: Channels, set_weights: Callable[[Array], None], recentre: Callable[[Alarm | None], None]
    ) -> None:
        self._channels = channels
        self._set_weights = set_weights
        self._recentre = recentre

    def command_of(self, output: int) -> Command:
        return self._channels.command_of(output)

    def opened(self, law: ActorLaw) -> ActorLaw:
        return replace(law, closes=False)

    def fly(self, law: ActorLaw) -> None:
        """The actor adds moves to the command, so no change of its weights makes a bump."""
        self._set_weights(law.omega)

    def fly_at_another_point(self, law: ActorLaw, factor: float) -> None:
        self.fly(law)

    def fall_back(self, law: ActorLaw, alarm: Alarm | None) -> None:
        self.fly(law)
        self._recentre(alarm)


class ActorSupervisor(Supervisor[ActorLaw]):
    """It adds no rule. It only hands each output's samples to the supervisor, with the time that has passed."""

    def __init__(
        self,
        feedback: ActorFeedback,
        channels: Channels,
        settings: Settings,
        stepped_in: Callable[[Alarm | None], None],
    ) -> None:
        assert settings.weights is not None
        open_loop = feedback.opened(channels.law_of(*settings.weights))
        super().__init__(feedback, open_loop, channels.notes_by_output, settings.rate_hz, stepped_in)
        self.settings = settings
        self._ages = [1] * settings.outputs
        self.jumped = False  # a sensor was zeroed anew at the last sample
        self._jumps = 0

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self.rooms = settings.each("learning.room", math.inf)
        if not settings.guarded:
            self.stand_down()

    def watch_sample(self, sample: Sample, ours: bool) -> None:
        """`ours` says that nothing downstream changes the commands."""
        self.jumped = sample.jumps != self._jumps
        self._jumps = sample.jumps
        if self.jumped:
            self.take_a_jump()
        for output, fresh in enumerate(sample.fresh):
            if fresh and ours and self.settings.guarded and not self.failed:
                reference = sample.reference[output]
                self.watch(output, sample.measured[output], reference, reference, self._ages[output])
            self._ages[output] = 1 if fresh else self._ages[output] + 1
