"""A machine with a pose: its gains are in the body, its integral is in the world, and its axes can be let go."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body import rotations
from mf_controller.core.body.frame import View
from mf_controller.core.body.hull import PITCH, ROLL, YAW, Hull, X, Y, Z
from mf_controller.core.body.machine import Machine
from mf_controller.core.body.space import Poses, attitude
from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.loop import operation
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.notes import NEWS
from mf_controller.core.settings.machine import COORDINATES, NO_COORDINATE
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample

_FASTEST = 1.0  # m/s and rad/s
_LONGEST_COAST = 10.0  # seconds, for a loop's inertia over its damping
_AT_REST = 1e-5  # m/s
_TURNING = 0.03  # rad/s
_ALIKE = 5.0  # the factor within which integral gains must lie, for their integrals to be turned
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
        self._take_the_timeouts()

    def step(self, sample: Sample) -> list[float]:
        self._release(sample)
        return super().step(sample)

    def _look(self, sample: Sample) -> View:
        view = super()._look(sample)
        if self._frame.moved[3:].any():
            self._keep_the_integral_in_the_world()
        if not self._has_a_model_to_learn or self._frame.carried is not None:
            self._hide_the_turn()
        return view

    def _keep_the_integral_in_the_world(self) -> None:
        """A current or a wind does not turn with the vehicle. An effort's sign is that of its gains.

        Where one loop's integral is far quicker, it would pump into the others what they cannot take out again.
        """
        held = [
            (slot, loop)
            for slot, loop in self._translations
            if loop.context.follows_reference and loop.is_in_charge and (slot != Z or self._tilts)
        ]
        gains = [abs(loop.pid.law.ki) for _, loop in held]
        if len(held) < 2 or max(gains) > _ALIKE * min(gains):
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
            rates = np.where(np.isin(self._axes, self._unseen), 0.0, self._stage.rates)
            speed[self._slots] = np.where(self._free[self._slots], rates, speed[self._slots])
            acceleration[self._free] = 0.0
        acceleration[:3] -= rotations.cross(speed[3:].tolist(), speed[:3].tolist())
        return place, speed[self._slots] * rate_hz, acceleration[self._slots] * rate_hz**2

    def _hide_the_turn(self) -> None:
        """A loop that learns by itself knows of no turns, which would spoil its twin. So it learns between them.

        A turn needs a force although the speed stays the same. For the feed-forward, the output and the reference both
        get the speed that this force would add on a straight course.
        """
        frame = self._frame
        travel = self._space.seen_from(frame.smoothed, self._guidance.travel).tolist()
        is_turning = math.hypot(*travel[3:]) * self._settings.rate_hz > _TURNING
        for slot, loop in self._translations:
            is_turned = slot != Z or self._tilts
            loop.distract(is_turning and is_turned and not loop.context.is_led and loop.context.follows_reference)
        swerve = rotations.cross(travel[3:], travel[:3])
        longest = _LONGEST_COAST * self._settings.rate_hz
        frame.carried = np.zeros(len(travel)) if frame.carried is None else frame.carried
        for slot, loop in self._translations:
            law = loop.pid.law
            coast = min(max(abs(law.acceleration / law.speed), 1.0), longest) if law.speed else longest
            frame.carried[slot] += swerve[slot] * (not loop.context.is_led) - frame.carried[slot] / coast
        if np.abs(frame.carried).max() * self._settings.rate_hz < _AT_REST:
            frame.carried = None

    def _upcoming(self, sample: Sample, view: View) -> Sequence[Sequence[float]]:
        upcoming = self._of_the_body(sample.upcoming)
        is_known = len(upcoming[0]) and not (self._tilts or self._guidance.approach.is_under_way)
        if not is_known or self._own[0].context.is_led:
            return super()._upcoming(sample, view)
        ways = np.array(upcoming) - np.array(self._of_the_body(sample.reference))[:, None]
        if X in self._slots:
            across = [self._slots.index(X), self._slots.index(Y)]
            ways[across] = rotations.into_the_body(attitude(self._frame.smoothed), (*ways[across], 0.0))[:2]
        if self._frame.carried is not None:
            ways += np.outer(self._frame.of_the_axes(self._frame.carried), np.arange(1, 1 + ways.shape[1]))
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
        self._unseen = [axis for axis, cause in enumerate(causes) if "sensor" in cause]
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
    def keeps_up(self) -> bool:
        """A pilot may have the heading or the height, and the path goes on."""
        is_let_go = any(loop.released for slot, loop in self._translations if slot != Z)
        return super().keeps_up and not (is_let_go or self._unseen)

    @property
    def has_arrived(self) -> bool:
        """Not while a sensor is lost, as nobody then knows."""
        if not len(self._frame.measured) or self._guidance.is_moving or self._unseen:
            return False
        bounds = self._settings.each("reference.arrival")
        offsets = self._frame.of_the_axes(self._space.between(self._frame.measured, self._guidance.followed))
        return all(
            loop.released or (loop.is_in_charge and abs(offset) <= (bounds[loop.index] or _ARRIVED / unit))
            for loop, offset, unit in zip(self._own, offsets, self._space.units, strict=True)
        )
