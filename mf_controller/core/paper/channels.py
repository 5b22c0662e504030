"""What the paper's law has with any memory: the commands, the errors' filters, and who else may be driving."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.command import Command
from mf_controller.core.control.pid_law import GENTLE_STEPS
from mf_controller.core.control.shape import FixedShape, Shape
from mf_controller.core.control.shaping import ErrorShaper
from mf_controller.core.errors import ParameterError
from mf_controller.core.paper.actor_law import ActorLaw
from mf_controller.core.safety.guard import untuned_response_time
from mf_controller.core.safety.notes import Notes
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.applied import HANDED_BACK, TAKEN_OVER, AppliedWatch
from mf_controller.core.weights import pid_from_actor


class Channels:
    def __init__(self, settings: Settings, report: Callable[[int | None, str, str], None]) -> None:
        if settings.weights is None:
            raise ParameterError(
                "critic.kind projection needs stabilising gains: give actor.initial_weights, "
                "critic.initial_weights or actor.kp and actor.ki"
            )
        self.commands = [Command(limits) for limits in settings.limits]
        self.shapers = [ErrorShaper(Shape()) for _ in range(settings.outputs)]
        self.notes = [Notes(partial(report, axis), settings.rate_hz) for axis in range(settings.inputs)]
        self.overridden = False  # for longer than a clamp would nip a transient
        self._drivers = [AppliedWatch(command, settings.rate_hz) for command in self.commands]
        self._settings = settings
        self._report = report

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        for command, limits in zip(self.commands, settings.limits, strict=True):
            command.set_limits(limits)
        for axis, shaper in enumerate(self.shapers):
            shaper.set_shape(FixedShape.of(settings, axis).over(Shape()))

    def resume(self, applied: list[float], response_times: Sequence[float]) -> None:
        for command, driver, value in zip(self.commands, self._drivers, applied, strict=True):
            command.restart(value)
            driver.restart()
        for shaper, response_time in zip(self.shapers, response_times, strict=True):
            shaper.restart(response_time / 2)

    def command_of(self, output: int) -> Command:
        return self.commands[min(output, len(self.commands) - 1)]

    @property
    def notes_by_output(self) -> list[Notes]:
        return [self.notes[min(output, len(self.notes) - 1)] for output in range(len(self.shapers))]

    @property
    def safe(self) -> list[float]:
        return [command.safe for command in self.commands]

    def follow_safe(self, held: Sequence[float]) -> None:
        for command, safe in zip(self.commands, held, strict=False):
            command.safe = safe

    def pid(self, omega: Array, axis: int) -> tuple[float, float, float]:
        """The gains from an axis's own output to its command."""
        inputs, outputs = len(self.commands), len(self.shapers)
        return pid_from_actor(omega[min(axis, inputs - 1), min(axis, outputs - 1) :: outputs], self._settings.rate_hz)

    def law_of(self, omega: Array, theta: Array) -> ActorLaw:
        """For weights to start from, whose response times the later ones keep."""
        rate_hz = self._settings.rate_hz
        span = max(command.span for command in self.commands)
        found = []
        for axis, shaper in enumerate(self.shapers):
            kp, ki, kd = self.pid(omega, axis)
            shaper.set_reach(span, np.inf, ki / rate_hz, kp, kd * rate_hz)
            found.append(untuned_response_time(kp, ki / rate_hz, rate_hz))
        return ActorLaw(omega, theta, tuple(found))

    def watch_driver(self, reports: Sequence[float | None], changed: Callable[[], None]) -> bool:
        """True while something downstream changes any command. `changed` is called at a take-over and a hand-back."""
        lasting = driven = False
        for driver, report in zip(self._drivers, reports, strict=True):
            if report is not None or driver.listening:
                driver.watch(report, GENTLE_STEPS)
                lasting = lasting or driver.lasting
                driven = driven or driver.applied is not None
        if lasting != self.overridden:
            self.overridden = lasting
            self._report(None, "override", TAKEN_OVER if lasting else HANDED_BACK)
            changed()
        return driven
