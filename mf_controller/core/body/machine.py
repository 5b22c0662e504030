"""A robot that is one rigid body, or a chain of them.

    sample -> guidance -> frame -> stage -> loops -> allocator

The loops and their supervisors are those of any robot. Once they have gains, one learner learns for all of them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.cruise import cruise
from mf_controller.core.body.design import AxisPlant
from mf_controller.core.body.frame import Frame, View
from mf_controller.core.body.guidance import Guidance
from mf_controller.core.body.learner import BodyLearner
from mf_controller.core.body.recording import BodyRecording
from mf_controller.core.body.rigid_body import Body, BodyModel, Dynamics
from mf_controller.core.body.space import Space
from mf_controller.core.body.stage import Stage
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.loop import operation
from mf_controller.core.loop.loop import Loop
from mf_controller.core.regulator import Reporter
from mf_controller.core.robot import Robot
from mf_controller.core.saved.body import StoredBody
from mf_controller.core.saved.envelope import Snapshot
from mf_controller.core.saved.robot import StoredRobot
from mf_controller.core.settings.bounds import Bounds
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.dependence import Dependence
from mf_controller.core.signals.sample import Assist, Sample
from mf_controller.core.status import AxisStatus

_NEAR = 0.5  # seconds of travel to a goal
_UNBOUNDED = Bounds(-math.inf, math.inf, math.inf, 0.0)


class Machine(Robot):
    def __init__(
        self, settings: Settings, report: Reporter, lessons: LessonQueue, body: Body, space: Space, axes: list[int]
    ) -> None:
        """`axes` are the outputs that the body has. Any others are loops of their own."""
        self._axes = axes
        super().__init__(settings, report, lessons)
        self._body = body
        self._space = space
        self._own = [self.loops[each] for each in axes]
        self._guidance = Guidance(space, settings.rate_hz)
        self._frame = Frame(space, self._guidance, turns=bool(settings.pose))
        self._stage = Stage(body, self._own, space.units)
        self._log = BodyRecording(settings.rate_hz, len(axes), len(space.place([0.0] * len(axes))))
        self._learner = BodyLearner(body, self._own, self._log, space.units, self._leave_it_to_the_loops)
        self._dependences = [Dependence() for _ in axes]
        self._laws: list[PidLaw] = []
        self._free: Array | None = None  # the degrees of freedom that are not ours
        self._unseen: list[int] = []  # the axes that lack a sensor
        self._view = View(*np.zeros((3, len(axes))))
        self._efforts = np.zeros(len(axes))
        self._jumps = 0
        self._has_commanded = self._has_jumped = self._was_held_back = self._starts_again = False
        self._has_a_model_to_learn = self._finds_the_first_gains = False
        self._lead()

    # One tick.

    def step(self, sample: Sample) -> list[float]:
        view = self._view = self._look(sample)
        fresh = self._of_the_body(sample.fresh)
        sensed = sample._replace(measured=self._merged(sample.measured, view.travel.tolist()))
        if self._frame.carried is not None and sample.velocity:
            carried = self._frame.of_the_axes(self._frame.carried) * self._settings.rate_hz
            rates = (self._of_the_body(sample.velocity) + carried).tolist()
            sensed = sensed._replace(velocity=self._merged(sample.velocity, rates))
        for loop in self.loops:
            if loop.index not in self._unseen:
                loop.sensors.take(sensed, loop.index, self._settings.guarded)
        self._stage.sense(view, fresh)
        if any(loop.pid.law is not law for loop, law in zip(self._own, self._laws, strict=False)) or not self._laws:
            self._follow_the_model()
        commands = super().step(
            sample._replace(
                measured=self._merged(sample.measured, (view.reference - view.error).tolist()),
                reference=self._merged(sample.reference, view.reference.tolist()),
                upcoming=self._merged(sample.upcoming, self._upcoming(sample, view)),
                assists=self._merged([None] * len(self.loops), self._assists(view)),
            )
        )
        self._has_commanded = True
        if not sample.missed:
            self._efforts = np.array([loop.command.value - loop.command.limits.neutral for loop in self._own])
        return commands

    def _look(self, sample: Sample) -> View:
        """At the reference and at the machine."""
        guidance = self._guidance
        measured = self._of_the_body(sample.measured)
        reference = self._of_the_body(sample.reference)
        self._watch_the_reference(measured, reference)
        self._follow_the_fence(measured, reference)
        if guidance.approach.is_under_way:
            guidance.approach.heed(any(loop.command.saturated for loop in self._own))
        guidance.step(reference, self._of_the_body(sample.upcoming), True if self._free is None else ~self._free)
        self._has_jumped = sample.jumps != self._jumps
        self._jumps = sample.jumps
        is_adrift = any(
            not (loop.context.follows_reference or loop.released or loop.supervisor.failed) for loop in self._own
        )
        is_held_back = is_adrift or not all(loop.is_in_charge or loop.released for loop in self._own)
        self._starts_again = self._starts_again or (self._frame.is_adrift and not is_adrift)
        self._frame.is_adrift = is_adrift
        if self._starts_again or (self._was_held_back and not is_held_back):
            self._frame.start_again(measured)
            self._stage.restart()
        self._was_held_back = is_held_back
        self._starts_again = False
        return self._frame.take(measured, self._has_jumped, self._free)

    def _watch_the_reference(self, measured: list[float], reference: list[float]) -> None:
        """The loops see only what the guidance makes of it."""
        for loop, dependence, *signals in zip(self._own, self._dependences, measured, reference, strict=True):
            if loop.context.independent_reference and dependence.shows(*signals) and not loop.released:
                loop.on_dependent_reference()

    def _follow_the_fence(self, measured: list[float], reference: list[float]) -> None:
        """A probe's room, as the fence is in the world."""
        if any(loop.learner.activity == "probing" or not loop.context.follows_reference for loop in self._own):
            clearances = []
            for axis, *signals in zip(self._axes, measured, reference, strict=True):
                lowest, highest = self._settings.output_bounds[axis]
                band = max(min(signals[0] - lowest, highest - signals[0]), 0.0)
                clearances.append(min(self._settings.bounds[axis].clearance(*signals), band))
            for loop, clearance in zip(self._own, self._in_any_direction(clearances), strict=True):
                loop.context.clearance = clearance

    def _follow_the_model(self) -> None:
        """The loops' laws are known to work only with the same model. So where one has gone down, the others follow."""
        while len(models := {loop.pid.law.model for loop in self._own if loop.pid.law.closes}) > 1:
            # That of the rung which no loop has been sent down from is the last to go.
            kept = (None, *(each.model for loop in self._own if (each := loop.supervisor.laws.given)))
            candidates = [loop.pid.law.model for loop in self._own if loop.pid.law.model not in kept]
            dropped = self._stage.model if self._stage.model in candidates else next(iter(candidates), None)
            for loop in self._own:
                if loop.pid.law.model is dropped:
                    _go_without(loop, dropped, "another axis has left the model")
        self._laws = [loop.pid.law for loop in self._own]
        model = models.pop() if models else None
        if model is not self._stage.model:
            self._take_the_model(model)
        self._suit_the_guidance()

    def _take_the_model(self, model: BodyModel | None) -> None:
        self._hand_over(model, self._body.dynamics(model) if model else None, bumpless=True)

    def _hand_over(self, model: BodyModel | None, dynamics: Dynamics | None, bumpless: bool) -> None:
        place, speed, _ = self._motion_ahead()
        self._stage.take(model, dynamics, place, speed, bumpless)
        for index, loop in enumerate(self._own):
            if model is not None and loop.pid.law.noise:
                unit = self._space.units[index]
                loop.modelled_plant = AxisPlant.of(model, index, unit, loop.pid.law.noise, loop.settings.rate_hz)
                loop.refresh_the_response_watch()

    def _suit_the_guidance(self) -> None:
        space = self._space
        model = self._stage.model
        rate_hz = self._settings.rate_hz
        spans = np.array([loop.command.span for loop in self._own])
        gains = np.abs([law.kp for law in self._laws]) / space.units / spans
        inertias = 0 * gains if model is None else np.abs(model.inertia) * rate_hz**2 / spans
        dead_time = max(law.lead for law in self._laws) if model is None else (model.delay + model.lag) * rate_hz
        response_time = max(law.response_time for law in self._laws)
        self._guidance.suit(dead_time, response_time, self._spread(inertias, 0.0), self._spread(gains, 0.0))
        speeds, accelerations = cruise(self._settings, self._own, model, space.units, self._fastest)
        approach = self._guidance.approach
        approach.most_speed = self._spread(self._in_any_direction(speeds), speeds.min()) / rate_hz
        approach.most_acceleration = (
            self._spread(self._in_any_direction(accelerations), accelerations.min()) / rate_hz**2
        )
        if not approach.is_under_way:
            approach.easing = max(dead_time, 0.1 * rate_hz, 2.0)

    def _assists(self, view: View) -> Sequence[Assist | None]:
        if self._stage.model is None:
            return self._stage.without_a_model(view)
        place, speed, acceleration = self._motion_ahead()
        if not all(loop.context.aims.feedforward for loop in self._own):
            speed = acceleration = 0 * speed
        return self._stage.assists(view, place, speed, acceleration)

    def _loads(self) -> list[float]:
        trims = super()._loads()
        if self._stage.model is not None and any(loop.command.saturated or loop.command.pinned for loop in self._own):
            loads = self._stage.load(self._frame.smoothed, np.zeros(len(self._own)))
            for loop, load in zip(self._own, loads.tolist(), strict=True):
                trims[loop.index] += 0.0 if loop.released else load
        return trims

    def work(self, periods: int = 1) -> None:
        super().work(periods)
        if not (self._settings.learning and self._has_a_model_to_learn):
            return
        if not self._finds_the_first_gains:
            for loop in self._own:
                loop.context.is_led = loop.context.follows_reference
        is_sound = not self._has_jumped and all(loop.is_in_charge for loop in self._own)
        error = self._view.error * self._space.units
        for _ in range(periods):
            self._log.add(is_sound, self._stage.rates, self._efforts, error, self._frame.measured)
            self._learner.step()

    def _held_back(self, sample: Sample) -> Sample:
        """The frame holds the body still until all its axes have gains."""
        self._departure.over = True
        return sample

    # What a vehicle and an arm each add.

    @property
    def _fastest(self) -> Array:
        """The speed of each axis, in metres or radians a second, beyond which no goal is approached by default."""
        raise NotImplementedError

    def _motion_ahead(self) -> tuple[Array, Array, Array]:
        """The place, and each axis's speed and acceleration in seconds, for which the effort is sent now."""
        raise NotImplementedError

    def _in_any_direction(self, bounds: Any) -> Any:
        """Bounds by axis that hold however the machine is turned."""
        return bounds

    def _upcoming(self, sample: Sample, view: View) -> Sequence[Sequence[float]]:
        """For loops that learn by themselves."""
        return [()] * len(self._own)

    # The operator.

    def _aims(self) -> list[Aims]:
        """The user's bounds are not in the coordinates that the body's loops see."""
        found = super()._aims()
        for axis in self._axes:
            limits = replace(found[axis].probe_limits, lowest=-math.inf, highest=math.inf, bounds=_UNBOUNDED)
            is_free = bool(self._settings.pose) and self._settings.pose[axis] in ("x", "y", "yaw")
            found[axis] = replace(found[axis], probe_limits=limits, is_free=is_free)
        return found

    def configure(self, settings: Settings, new_gains: bool) -> None:
        remixed = settings.differs(self._settings, "command.mixer")
        if remixed:
            self._drop_the_model("the mixer has changed")
        super().configure(settings, new_gains)
        self._laws = []
        if remixed:
            self._learner.start_over()

    def resume(self, applied: list[float], from_safe: bool) -> None:
        super().resume(applied, from_safe)
        self._starts_again = True
        for fusion in self._stage.fusions:
            fusion.restart()

    def retune(self) -> None:
        super().retune()
        self._dependences = [Dependence() for _ in self._axes]
        self._lead()
        self._learner.start_over()

    def _share_out(self, dead: int) -> None:
        super()._share_out(dead)
        self._learner.start_over()

    def _lead(self) -> None:
        """A rigid body has no second motion, so loops with auxiliary signals learn by themselves.

        So do those whose mixer has yet to be found, until they have gains.
        """
        self._has_a_model_to_learn = not self._settings.auxiliary
        self._finds_the_first_gains = self._has_a_model_to_learn and (self._body.couples or not self._surveyed)
        for loop in self._own:
            loop.context.is_led = self._finds_the_first_gains
            loop.distract(False)

    def _leave_it_to_the_loops(self, objection: str) -> None:
        self._drop_the_model(objection)
        if any(loop.pid.law.model is not None for loop in self._own):
            self._report(None, "guard", f"learning has ended until retune, as {objection}")
            for loop in self._own:
                loop.context.verdict.stopped = True
            return
        self._report(None, "gains", f"each axis learns by itself, as {objection}")
        self._has_a_model_to_learn = not all(loop.supervisor.closed for loop in self._own)  # once they have gains
        self._finds_the_first_gains = False
        self._learner.start_over()
        for loop in self._own:
            loop.context.is_led = False
            loop.modelled_plant = None
            loop.learner.start_over(probe=True)

    def _drop_the_model(self, cause: str) -> None:
        """But for one that the lowest rung has."""
        for loop in self._own:
            laws = loop.supervisor.laws
            while laws.live.model is not None and laws.live is not laws.given:
                _go_without(loop, laws.live.model, cause)

    def snapshot(self) -> Snapshot | None:
        laws = [loop.supervisor.laws.uncut or loop.pid.law for loop in self._own]
        probe = self._learner.probe
        if probe is None or len({law.model for law in laws}) > 1 or not laws[0].noise or laws[0].model is None:
            return super().snapshot()
        loops = StoredRobot([operation.stored(loop) for loop in self.loops], self._linkage.mixer)
        body = StoredBody(self._body.signature, laws, probe, self._own[0].context.verdict.saved, self._space.units)
        return lambda: {**loops.export(), "body": body.export()}

    def restore_state(self, learned: Mapping[str, Any]) -> None:
        """The model's laws go on trial again."""
        stored = StoredBody.restore(
            learned, self._body, len(self._axes), len(self._space.place([0.0] * len(self._axes)))
        )
        super().restore_state(learned)
        self._learner.start_over(stored.probe if stored else None)
        if stored is None or not (
            self._has_a_model_to_learn and (self._body.couples or all(each.law for each in self._own))
        ):
            if "body" in learned:
                self._report(None, "setup", "the saved model is of another body than this one, so it is learned anew")
            return
        for loop, law in zip(self._own, stored.laws, strict=True):
            loop.supervisor.try_out(loop.as_set(law), as_change=False)
            loop.context.verdict.restart(stored.verdict)
        self._report(None, "gains", "restored the rigid body's model")

    # What it reports.

    @property
    def cruise(self) -> tuple[Array, Array]:
        """Each output's speed and acceleration toward a goal, in its own units and in seconds."""
        laws = self._laws
        model = laws[0].model if laws else None
        found = cruise(self._settings, self._own, model, self._space.units, self._fastest)
        speeds, accelerations = (
            np.array(self._merged([math.inf] * len(self.loops), self._in_any_direction(each) / self._space.units))
            for each in found
        )
        return speeds, accelerations

    def followed(self, measured: list[float], reference: list[float]) -> list[float]:
        """What the fence takes for the reference. A distant goal is no error, and nor is where a pilot goes."""
        errors = [
            0.0 if self._starts_again or loop.released else each
            for loop, each in zip(self._own, self._view.error.tolist(), strict=True)
        ]
        return self._merged(reference, np.add(self._of_the_body(measured), errors).tolist())

    @property
    def keeps_up(self) -> bool:
        approach = self._guidance.approach
        is_near = np.abs(approach.withheld / approach.most_speed).max() < _NEAR * self._settings.rate_hz
        return bool(is_near) and not self._was_held_back

    def status(self) -> list[AxisStatus]:
        found = super().status()
        if (model := self._stage.model) is not None:
            for axis, described in zip(self._axes, self._body.described(model), strict=True):
                found[axis] = replace(found[axis], plant={**described, "delay": model.delay, "lag": model.lag})
        return found

    # Between the robot's outputs and the body's axes.

    def _of_the_body(self, values: Sequence[Any]) -> list[Any]:
        return [values[each] for each in self._axes]

    def _merged(self, values: Sequence[Any], own: Sequence[Any]) -> list[Any]:
        if len(own) == len(values):
            return list(own)
        merged = list(values)
        for axis, value in zip(self._axes, own, strict=True):
            merged[axis] = value
        return merged

    def _spread(self, values: Any, absent: float) -> Array:
        """From the axes to the degrees of freedom."""
        spread = np.full(self._space.freedoms, absent)
        spread[self._space.slots] = values
        return spread


def _go_without(loop: Loop, model: BodyModel | None, cause: str) -> None:
    loop.supervisor.go_without(lambda law: law.model is model, cause)
