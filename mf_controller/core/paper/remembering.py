"""The paper's law with a critic.memory above 1."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import StateError
from mf_controller.core.lesson.worker import Turns
from mf_controller.core.paper.actor import Actor
from mf_controller.core.paper.course import Course, Progress
from mf_controller.core.paper.loops import Loops
from mf_controller.core.paper.supervised import ActorFeedback, ActorSupervisor
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.state import MEMORY, packed, section, stored_array, unpacked
from mf_controller.core.status import AxisStatus

_RATTLING = 4  # steps in half a period: a plant that swings so fast settles within one, if the command stands still


class RememberingLaw:
    def __init__(self, settings: Settings, report: Callable[[int | None, str, str], None], turns: Turns) -> None:
        loops = self._loops = Loops(settings, report)
        self._settings, self._turns, self._learns = settings, turns, False
        steps = settings["critic.memory"] + settings.order + 1
        self._actor = Actor(loops.commands, loops.shapers, settings.order, steps)
        feedback = ActorFeedback(loops, self._actor.set_weights, self._recentre)
        self._supervisor = ActorSupervisor(feedback, loops, settings, self._on_upset)
        self._course = Course(self._actor, self._supervisor, turns, partial(report, None))
        self.configure(settings, new_gains=True)

    def step(self, sample: Sample) -> list[float]:
        self._loops.follow_safe(sample.safe)
        loops, supervisor = self._loops, self._supervisor
        ours = not loops.watch_driver(sample.applied, self._look_afresh)
        self._learns = ours and self._settings.learning
        supervisor.watch_sample(sample, ours)
        self._course.keep_on_the_leash(sample.reference)
        if supervisor.failed:
            return self._loops.safe
        return self._actor.step(
            sample.measured, sample.reference, sample.feedforward, sample.fresh, supervisor.jumped, ours
        )

    def work(self) -> None:
        for notes, command in zip(self._loops.notes, self._loops.commands, strict=True):
            notes.tick(command.pinned)
        if self._learns and not self._supervisor.failed:
            next(self._course.steps)

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before, self._settings, course = self._settings, settings, self._course
        self._loops.configure(settings)
        self._supervisor.configure(settings)
        if settings.learning:
            self._turns.worker.prepare()
        if new_gains and settings.weights is not None:
            self._revive()
            self._supervisor.give(self._loops.law_of(*settings.weights))
            course.theta = settings.weights[1]
        if new_gains or settings.differs(before, "cost."):
            course.begin()
        elif settings.differs(before, "learning.", "command."):
            self._look_afresh()

    def resume(self, applied: list[float], from_safe: bool) -> None:
        self._loops.resume(applied, self._supervisor.laws.live.response_times)
        self._actor.restart()
        self._look_afresh()

    def end_trial(self) -> None:
        self._supervisor.end_trial()

    def retune(self) -> None:
        self._supervisor.forget_failures()
        if self._supervisor.failed:
            self._revive()
            self._supervisor.try_again()
        self._course.begin()

    def rollback(self) -> bool:
        if self._supervisor.failed or not self._supervisor.roll_back():
            return False
        self._course.interrupt()
        return True

    def export_state(self) -> dict[str, Any]:
        laws, progress = self._supervisor.laws, self._course.progress
        live, proven = (laws.uncut or laws.live).omega, (laws.uncut or laws.proven or laws.live).omega
        return {
            "actor_weights": live.tolist(),
            "critic_weights": self.critic_weights.tolist(),
            "converged": progress.converged,
            "learning_steps": progress.rounds * self._course.round,
            MEMORY: {
                "proven": proven.tolist(),
                "spread": progress.spread.tolist(),
                "probe": progress.probe,
                "steps": packed(self._actor.recall()),
            },
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """The printed law's weights are only a start."""
        omega = proven = stored_array(state, "actor_weights", self.actor_weights.shape)
        theta = stored_array(state, "critic_weights", self.critic_weights.shape)
        progress, rows = Progress(np.zeros(self._settings.outputs)), self._actor.recall()[:0]
        if MEMORY in state:
            memory = section(state, MEMORY)
            proven, rows = stored_array(memory, "proven", omega.shape), unpacked(memory, "steps", (-1, rows.shape[1]))
            progress = Progress(
                stored_array(memory, "spread", progress.spread.shape, 0),
                int(stored_array(state, "learning_steps", (), 0)) // self._course.round,
                float(stored_array(memory, "probe", (), 0)),
                bool(stored_array(state, "converged", ())),
            )
            if progress.probe > 1:
                raise StateError("its 'probe' entry is missing or damaged")
        self._revive()
        law = replace(self._supervisor.laws.live, omega=omega, theta=theta, closes=True)
        self._supervisor.restore(law, law if np.array_equal(omega, proven) else replace(law, omega=proven))
        self._actor.remember(rows)
        self._course.theta, self._course.progress = theta, progress
        self._course.interrupt()

    @property
    def actor_weights(self) -> Array:
        return self._supervisor.laws.live.omega

    @property
    def critic_weights(self) -> Array:
        return self._course.theta

    @property
    def stopped(self) -> list[bool]:
        return [self._supervisor.failed] * self._settings.outputs

    @property
    def phase(self) -> str:
        if self._supervisor.failed or self._loops.overridden:
            return "failed" if self._supervisor.failed else "overridden"
        if not self._settings.learning:
            return "frozen"
        return "converged" if self._course.progress.converged else self._course.activity or "tracking"

    def status(self) -> list[AxisStatus]:
        loops = self._loops
        return [
            AxisStatus(self.phase, *loops.pid(self.actor_weights, axis), None, bool(command.saturated),
                       notes.text or self._course.hindrance, self._supervisor.laws.on_trial, notes.long_saturated(0.0))
            for axis, (command, notes) in enumerate(zip(loops.commands, loops.notes, strict=True))
        ]  # fmt: skip

    def _on_upset(self, alarm: Alarm | None) -> None:
        self._course.recover(alarm)

    def _recentre(self, alarm: Alarm | None) -> None:
        """Or the weights that take over would start from where the others have thrown the command."""
        if alarm is None:
            self._actor.recentre(0)
        elif alarm.command_swing > VIOLENT:
            self._actor.recentre(round(2 * alarm.half_period) if alarm.half_period < _RATTLING else 0)

    def _look_afresh(self) -> None:
        self._supervisor.look_afresh()
        self._course.interrupt()

    def _revive(self) -> None:
        if self._supervisor.failed:
            self.resume(self._loops.safe, from_safe=True)
            for notes in self._loops.notes:
                notes.clear()
