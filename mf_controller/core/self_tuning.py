"""The self-tuning law for any number of axes: output i is steered by command i."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.errors import StateError
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.status import PHASES, AxisStatus
from mf_controller.core.supervision.guard import Alarm
from mf_controller.core.supervision.snapshot import Snapshot
from mf_controller.core.supervision.supervisor import Supervisor


@lru_cache(maxsize=4)  # the node asks at every step, and tunings seldom change
def _assembled(*tunings: Tuning) -> tuple[Array, Array]:
    """Omega and Theta over all axes."""
    count = len(tunings)
    omega, theta = np.zeros((count, 3 * count)), np.zeros((4 * count, 4 * count))
    for index, tuning in enumerate(tunings):
        omega[index, index::count] = tuning.omega
        theta[index::count, index::count] = tuning.theta
    return omega, theta


class SelfTuningLaw:
    def __init__(self, settings: Settings, report: Callable[[int | None, str, str], None]) -> None:
        self._axes = [Supervisor(settings, index, partial(report, index)) for index in range(settings.inputs)]
        self._learning = settings.learning
        self._turn = 0
        self._held: list[float | None] = [None] * settings.inputs if settings.inputs > 1 else []

    @property
    def actor_weights(self) -> Array:
        return _assembled(*(axis.feedback.tuning for axis in self._axes))[0]

    @property
    def critic_weights(self) -> Array:
        return _assembled(*(axis.feedback.tuning for axis in self._axes))[1]

    @property
    def phase(self) -> str:
        return min((axis.phase for axis in self._axes), key=PHASES.index)

    def status(self) -> list[AxisStatus]:
        return [axis.status() for axis in self._axes]

    def configure(self, settings: Settings, new_gains: bool) -> None:
        self._learning = settings.learning
        for axis in self._axes:
            axis.configure(settings, new_gains)

    def step(self, measured: list[float], reference: list[float], feedforward: list[float], fresh: bool) -> list[float]:
        axes = self._axes
        if self._held:
            reference = self._hold(measured, reference)
        if self._learning and fresh:  # before acting: a fast oscillation can double in one step
            for axis, output, target in zip(axes, measured, reference, strict=True):
                alarm = axis.watch(output, target)
                if alarm is not None:
                    self._answer(axis, alarm)
        commands = list(map(Supervisor.act, axes, measured, reference, feedforward))
        if not self._learning:
            return commands
        for index, axis in enumerate(axes):
            axis.observe(measured[index], reference[index], commands[:index] + commands[index + 1 :], fresh)
        return commands

    def work(self) -> None:
        """One slice of one axis's learning, after the step's command is known. Only one axis probes at a time."""
        if not self._learning:
            return
        axes = self._axes
        self._turn = (self._turn + 1) % len(axes)
        worker, waiting = axes[self._turn], None
        for axis in axes:
            if axis.in_a_hurry:
                worker, waiting = axis if axis.has_work else worker, None
                break
            if axis.wants_to_probe and (waiting is None or (waiting.closed and not axis.closed)):
                waiting = axis
        worker.work()
        if waiting is not None:
            waiting.start_probing()

    def _hold(self, measured: list[float], reference: list[float]) -> list[float]:
        """While an axis is still being commissioned, those that are done keep still: nothing should set off yet."""
        if all(axis.phase != "commissioning" for axis in self._axes):
            self._held = []
            return reference
        self._held = [held if axis.closed and held is not None else output
                      for axis, held, output in zip(self._axes, self._held, measured, strict=True)]  # fmt: skip
        return [held if axis.self_started and held is not None else own
                for axis, held, own in zip(self._axes, self._held, reference, strict=True)]  # fmt: skip

    def _answer(self, axis: Supervisor, alarm: Alarm) -> None:
        """Coupling spreads an oscillation to every axis. The one whose command swings most is driving it."""
        culprit = max((axis, *self._axes), key=lambda each: each.command_swing(alarm))
        culprit.answer(alarm)
        for other in self._axes:
            if other is not culprit:
                other.look_away()

    def resume(self, applied: list[float], from_safe: bool) -> None:
        for axis, value in zip(self._axes, applied, strict=True):
            axis.resume(value, from_safe)

    def retune(self) -> None:
        for axis in self._axes:
            axis.retune()

    def rollback(self) -> bool:
        return sum(axis.rollback() for axis in self._axes) > 0

    def export_state(self) -> dict[str, Any] | None:
        snapshots = [axis.snapshot() for axis in self._axes]
        return {"axes": [each.export() if each else None for each in snapshots]} if any(snapshots) else None

    def restore_state(self, state: Mapping[str, Any]) -> None:
        stored = state.get("axes")
        if not isinstance(stored, list) or len(stored) != len(self._axes):
            raise StateError("its 'axes' entry is missing or damaged")
        snapshots = [None if entry is None else Snapshot.restore(entry) for entry in stored]
        for axis, snapshot in zip(self._axes, snapshots, strict=True):  # only now: a damaged axis changes nothing
            if snapshot is not None:
                axis.restore(snapshot)
