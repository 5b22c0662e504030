"""A machine with a pose: its gains are in the body, its integral is in the world, and its axes can be let go."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body import rotations
from mf_controller.core.body.frame import View
from mf_controller.core.body.hull import PITCH, ROLL, YAW, Hull, X, Y, Z
from mf_controller.core.body.machine import Machine
from mf_controller.core.body.space import Poses, attitude
from mf_controller.core.body.stage import plain_assist
from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.loop import operation
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.notes import NEWS
from mf_controller.core.settings.machine import COORDINATES, NO_COORDINATE
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Assist, Sample

_FASTEST = 1.0  # m/s and rad/s
_ARRIVED = 0.1  # m and rad
# The coordinates without which an error in each cannot be turned into the body.
_NEEDS = {X: {X, Y, ROLL, PITCH, YAW}, Y: {X, Y, ROLL, PITCH, YAW}, Z: {Z, ROLL, PITCH}}


class Vehicle(Machine):
    def __init__(self, settings: Settings, report: Reporter, lessons: LessonQueue) -> None:
        axes = [axis for axis, each in enumerate(settings.pose) if each != NO_COORDINATE]
        space = Poses([settings.pose[each] for each in axes], [settings.periods[each] for each in axes])
        super().__init__(settings, report, lessons, Hull(tuple(space.slots)), space, axes)
        self._slots = space.slots
        self._tilts = ROLL in space.slots or PITCH in space.slots
        self._translations = [(slot, loop) for slot, loop in zip(space.slots, self._own, strict=True) if slot <= Z]
        self._silences = [0] * settings.outputs  # steps
        self._causes = [""] * settings.outputs  # for which each axis is released
        self._swerve = np.zeros(3)
        self._take_the_timeouts()

    def step(self, sample: Sample) -> list[float]:
        self._release(sample)
        return super().step(sample)

    def _look(self, sample: Sample) -> View:
        view = super()._look(sample)
        if self._frame.moved[3:].any():
            self._keep_the_integral_in_the_world()
        return view

    def _keep_the_integral_in_the_world(self) -> None:
        """A current or a wind does not turn with the vehicle. An effort's sign is that of its gains."""
        held = [
            (slot, loop) for slot, loop in self._translations if loop.context.follows_reference and loop.is_in_charge
        ]
        if len(held) < 2:
            return
        force = [0.0, 0.0, 0.0]
        for slot, loop in held:
            force[slot] = loop.pid.law.sign * (loop.command.trim - loop.command.limits.neutral)
        turn = rotations.turned((1.0, 0.0, 0.0, 0.0), self._frame.moved[3:].tolist())
        turned = rotations.into_the_body(turn, force)
        for slot, loop in held:
            loop.command.nudge(loop.pid.law.sign * (turned[slot] - force[slot]))

    def _motion_ahead(self) -> tuple[Array, Array, Array]:
        guidance = self._guidance
        space = self._space
        rate_hz = self._settings.rate_hz
        place = space.moved(self._frame.smoothed, guidance.approach.lead * guidance.speed)
        speed = space.seen_from(place, guidance.speed)
        acceleration = space.seen_from(place, guidance.acceleration)
        if self._free is not None:  # a pilot's motion drags on the other axes as ours does
            speed[self._slots] = np.where(self._free[self._slots], self._stage.rates, speed[self._slots])
            acceleration[self._free] = 0.0
        acceleration[:3] -= rotations.cross(speed[3:].tolist(), speed[:3].tolist())
        return place, speed[self._slots] * rate_hz, acceleration[self._slots] * rate_hz**2

    def _assists(self, view: View) -> Sequence[Assist | None]:
        """A loop that learns by itself sees no motion in a steady turn, so it is told of the centripetal force."""
        if self._stage.model is not None or not any(loop.pid.anticipates for _, loop in self._translations):
            return super()._assists(view)
        guidance = self._guidance
        place = self._space.moved(self._frame.smoothed, guidance.approach.lead * guidance.speed)
        speed = self._space.seen_from(place, guidance.speed).tolist()
        swerve = np.array(rotations.cross(speed[3:], speed[:3]))
        change = swerve - self._swerve
        self._swerve = swerve
        return [
            plain_assist(law.anticipates * (law.acceleration * swerve[slot] + law.jerk * change[slot]))
            if slot <= Z
            else None
            for slot, law in zip(self._slots, self._laws, strict=True)
        ]

    def _upcoming(self, sample: Sample, view: View) -> Sequence[Sequence[float]]:
        upcoming = self._of_the_body(sample.upcoming)
        is_known = len(upcoming[0]) and not (self._tilts or self._guidance.approach.is_under_way)
        if not is_known or self._own[0].context.is_led:
            return super()._upcoming(sample, view)
        ways = np.array(upcoming) - np.array(self._of_the_body(sample.reference))[:, None]
        if X in self._slots:
            across = [self._slots.index(X), self._slots.index(Y)]
            ways[across] = rotations.into_the_body(attitude(self._frame.smoothed), (*ways[across], 0.0))[:2]
        rows: list[Sequence[float]] = (view.reference[:, None] + ways).tolist()
        return rows

    @property
    def _fastest(self) -> Array:
        return np.full(len(self._axes), _FASTEST)

    def _in_any_direction(self, bounds: Any) -> Any:
        mixed = np.isin(self._space.slots, (X, Y, Z) if self._tilts else (X, Y))
        return np.where(mixed, np.min(bounds, where=mixed, initial=np.inf), bounds)

    # Axes that are let go.

    def configure(self, settings: Settings, new_gains: bool) -> None:
        super().configure(settings, new_gains)
        self._take_the_timeouts()

    def resume(self, applied: list[float], from_safe: bool) -> None:
        super().resume(applied, from_safe)
        self._silences = [0] * len(self.loops)

    def _take_the_timeouts(self) -> None:
        self._timeouts = [seconds * self._settings.rate_hz or np.inf for seconds in self._settings.timeouts]
        self._piloted = self._settings.each("robot.released")

    def _release(self, sample: Sample) -> None:
        if sample.missed:  # a stall of the computer says nothing of a sensor
            return
        self._silences = [0 if fresh else steps + 1 for fresh, steps in zip(sample.fresh, self._silences, strict=True)]
        lost = [steps >= timeout for steps, timeout in zip(self._silences, self._timeouts, strict=True)]
        if not (any(lost) or any(self._piloted) or any(self._causes)):
            return
        causes = self._causes_of(lost)
        for loop, cause, before in zip(self.loops, causes, self._causes, strict=True):
            if cause != before:
                self._tell(loop.index, cause)
            if bool(cause) != loop.released:
                operation.release(loop, bool(cause))
                self._start_over()
                if loop in self._own:
                    self._stage.fusions[self._own.index(loop)].restart()
        self._causes = causes
        free = self._spread([loop.released for loop in self._own], False)
        self._free = free if free.any() else None

    def _causes_of(self, lost: list[bool]) -> list[str]:
        """For each output, why it is not ours to drive. Empty where it is."""
        slots = dict(zip(self._axes, self._slots, strict=True))
        missing = {slot for axis, slot in slots.items() if lost[axis]}
        piloted = {slot for axis, slot in slots.items() if self._piloted[axis]}
        causes = []
        for axis in range(len(self.loops)):
            slot = slots.get(axis, -1)
            if lost[axis]:
                causes.append("its sensor has stopped")
            elif needed := missing & _NEEDS.get(slot, set()):
                causes.append(f"the sensor of {COORDINATES[min(needed)]} has stopped")
            else:
                causes.append("a pilot has it" * bool(self._piloted[axis] or (slot in (X, Y) and piloted & {X, Y})))
        return causes

    def _tell(self, axis: int, cause: str) -> None:
        notes = self.loops[axis].notes
        if not cause:
            notes.say("override", "taken back", NEWS * self.loops[axis].pid.law.response_time)
        else:
            notes.say("fault" if "sensor" in cause else "override", f"released to its safe effort, as {cause}")

    @property
    def has_arrived(self) -> bool:
        """Not while a sensor is lost, as nobody then knows."""
        if not len(self._frame.measured) or self._guidance.is_moving or any("sensor" in each for each in self._causes):
            return False
        bounds = self._settings.each("reference.arrival")
        offsets = self._frame.of_the_axes(self._space.between(self._frame.measured, self._guidance.followed))
        return all(
            loop.released or (loop.is_in_charge and abs(offset) <= (bounds[loop.index] or _ARRIVED / unit))
            for loop, offset, unit in zip(self._own, offsets, self._space.units, strict=True)
        )
