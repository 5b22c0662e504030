"""The self-tuning loops of any number of axes, each with a command or an effort of its own."""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.errors import StateError
from mf_controller.core.identification.model import Model
from mf_controller.core.learning.coupling import Coupling
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.state import section, stored_array
from mf_controller.core.status import BY_URGENCY, AxisStatus
from mf_controller.core.supervision.guard import Alarm
from mf_controller.core.supervision.snapshot import Snapshot, export_model, restore_model
from mf_controller.core.supervision.supervisor import Supervisor

_RUSHED_SLICES = 4  # in each step, while an open loop drifts
_DRIVING = 0.5  # of the widest swing of any command


def _urgency(axis: Supervisor) -> tuple[bool, bool]:
    return axis.drifting, not axis.closed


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
        self._coupling = Coupling(settings.inputs)
        self.axes = [
            Supervisor(settings, index, partial(report, index), self._coupling) for index in range(settings.inputs)
        ]
        self._learning = settings.learning
        self._turn = 0
        self._reference: list[float] = []
        self._urged: set[Supervisor] = set()  # each may take another's turn once
        self._held: list[float | None] = [None] * settings.inputs if settings.inputs > 1 else []

    @property
    def actor_weights(self) -> Array:
        return _assembled(*(axis.feedback.in_force for axis in self.axes))[0]

    @property
    def critic_weights(self) -> Array:
        return _assembled(*(axis.feedback.in_force for axis in self.axes))[1]

    @property
    def phase(self) -> str:
        return min((axis.phase for axis in self.axes), key=BY_URGENCY.index)

    def status(self) -> list[AxisStatus]:
        return [axis.status() for axis in self.axes]

    def configure(self, settings: Settings, new_gains: bool) -> None:
        self._learning = settings.learning
        for axis in self.axes:
            axis.configure(settings, new_gains)

    def step(self, sample: Sample) -> list[float]:
        commands = self.act(sample)
        self.observe(sample)
        return commands

    def act(self, sample: Sample) -> list[float]:
        axes, measured, reference = self.axes, sample.measured, sample.reference
        upcoming = sample.upcoming
        if self._held:
            reference, upcoming = self._hold(measured, reference), [()] * len(axes)
        # Before acting: a fast oscillation can double in one step.
        for index, axis in enumerate(axes):
            axis.follow_point(measured[index], sample.operating_point)
            alarm = axis.watch(measured[index], reference[index], sample.fresh[index], sample.applied[index])
            if alarm is not None and not any(each.explains(alarm, each is axis) for each in axes):
                self._answer(axis, alarm)
        self._reference = reference
        return list(map(Supervisor.act, axes, measured, reference, sample.feedforward, upcoming))

    def observe(self, sample: Sample) -> None:
        if not self._learning:
            return
        axes, measured = self.axes, sample.measured
        got = [axis.effective_command for axis in axes]
        for index, axis in enumerate(axes):
            row = [measured[index], self._reference[index], got[index], *got[:index], *got[index + 1 :]]
            axis.observe(row, sample.fresh[index])
            if len(axes) > 1 and axis.in_a_hurry:
                axis.crowd(max(each.room_used(y) for each, y in zip(axes, measured, strict=True) if each is not axis))

    def work(self, may_probe: Collection[int] | None = None) -> None:
        """One slice of one axis's learning, after the step's command is known. Only one axis probes at a time."""
        if not self._learning:
            return
        axes = self.axes
        self._turn = (self._turn + 1) % len(axes)
        prober, waiting = None, None
        for index, axis in enumerate(axes):
            if axis.in_a_hurry:
                prober = axis
            elif may_probe is not None and index not in may_probe:
                continue
            elif axis.wants_to_probe and (waiting is None or _urgency(axis) > _urgency(waiting)):
                waiting = axis
        if prober is None and self._coupling.due and not any(axis.awaits_a_model for axis in axes):
            for axis, plant in zip(axes, self._coupling.work() or (), strict=False):
                axis.learn_of_coupling(plant)
            return
        worker = prober if prober is not None and prober.has_work else axes[self._turn]
        for _ in range(_RUSHED_SLICES if worker.drifting else 1):
            if (steps := worker.work()) and len(axes) > 1:
                self._coupling.overhear(axes.index(worker), [axis.learner.recent(steps) for axis in axes])
        if (
            waiting is not None
            and prober is not None
            and waiting.drifting
            and not prober.drifting
            and waiting not in self._urged
        ):
            self._urged.add(waiting)
            prober.give_way()
            prober = None
        if waiting is not None and prober is None:
            waiting.start_probing()
            for axis in axes if waiting.in_a_hurry and self._coupling.shares is None else ():
                if axis is not waiting:
                    axis.learner.listen_closely()

    def _hold(self, measured: list[float], reference: list[float]) -> list[float]:
        """While an axis is still being commissioned, those that are done keep still: nothing should set off yet."""
        if all(axis.phase != "commissioning" for axis in self.axes):
            self._held = []
            return reference
        self._held = [held if axis.closed and held is not None else output
                      for axis, held, output in zip(self.axes, self._held, measured, strict=True)]  # fmt: skip
        return [held if axis.self_started and held is not None else own
                for axis, held, own in zip(self.axes, self._held, reference, strict=True)]  # fmt: skip

    def _answer(self, axis: Supervisor, alarm: Alarm) -> None:
        """Coupling spreads an oscillation to every axis. Those whose commands swing most are driving it."""
        alarms = {each: alarm if each is axis else each.echo(alarm) for each in self.axes}
        widest = max(each.command_swing for each in alarms.values() if each)
        for each, own in alarms.items():
            if own is not None and own.command_swing >= _DRIVING * widest:
                each.answer(own)
            else:
                each.look_away()

    def resume(self, applied: list[float], from_safe: bool) -> None:
        for axis, value in zip(self.axes, applied, strict=True):
            axis.resume(value, from_safe)

    def look_away(self) -> None:
        """A probe from outside is about to stir the outputs."""
        for axis in self.axes:
            axis.look_away()

    def learn_afresh(self, paths: Model | None = None) -> None:
        """The commands are mixed anew."""
        self._coupling.forget(paths)
        self._urged.clear()
        for axis in self.axes:
            if axis.closed:
                axis.retune()

    def retune(self) -> None:
        for axis in self.axes:
            axis.retune()

    def rollback(self) -> bool:
        return sum(axis.rollback() for axis in self.axes) > 0

    def export_state(self) -> dict[str, Any] | None:
        snapshots = [axis.snapshot() for axis in self.axes]
        if not any(snapshots):
            return None
        learned: dict[str, Any] = {"axes": [each.export() if each else None for each in snapshots]}
        if self._coupling.shares is not None:
            learned["coupling"] = self._coupling.shares.tolist()
        if self._coupling.paths is not None:
            learned["paths"] = export_model(self._coupling.paths)
        return learned

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.read_state(state)()

    def read_state(self, state: Mapping[str, Any]) -> Callable[[], None]:
        """Returns what puts it in force. A damaged state raises before anything has changed."""
        stored = state.get("axes")
        if not isinstance(stored, list) or len(stored) != len(self.axes):
            raise StateError("its 'axes' entry is missing or damaged")
        snapshots = [None if entry is None else Snapshot.restore(entry) for entry in stored]
        shares = stored_array(state, "coupling", (len(stored), len(stored))) if "coupling" in state else None
        if shares is not None and (np.diag(shares) <= 0).any():
            raise StateError("its 'coupling' entry is damaged")
        paths = restore_model(section(state, "paths"), len(stored)) if "paths" in state else None
        return partial(self._restore, snapshots, shares, paths)

    def _restore(self, snapshots: list[Snapshot | None], shares: Array | None, paths: Model | None) -> None:
        if paths is not None:
            self._coupling.forget(paths)
        if shares is not None:
            self._coupling.restore(shares)
        for axis, snapshot in zip(self.axes, snapshots, strict=True):
            if snapshot is not None:
                axis.restore(snapshot)
