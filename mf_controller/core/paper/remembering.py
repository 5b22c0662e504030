"""The paper's law with a critic.memory above 1."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.paper.actor import Actor
from mf_controller.core.paper.actor_loop import ActorLoop
from mf_controller.core.paper.channels import Channels
from mf_controller.core.paper.course import Course, Progress
from mf_controller.core.paper.stalls import StallEasing
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.saved.entries import damaged, packed, section, stored_array, stored_number, unpacked
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample

_RATTLING = 4  # steps in half a period: a plant that swings so fast settles within one, if the command stands still


class RememberingLoop(ActorLoop):
    def __init__(self, settings: Settings, report: Reporter, lessons: LessonQueue) -> None:
        channels = Channels(settings, report)
        remembered_steps = settings["critic.memory"] + settings.order + 1
        self._actor = Actor(channels.commands, channels.shapers, settings.order, remembered_steps)
        super().__init__(settings, report, channels)
        self._lessons = lessons
        self._easing = StallEasing(settings.outputs)
        self._drives = True  # nothing downstream changes the commands
        self._course = Course(self._actor, self._supervisor, lessons, partial(report, None))
        self.configure(settings, new_gains=True)

    def step(self, sample: Sample) -> list[float]:
        supervisor = self._supervisor
        self._channels.follow_safe(sample.safe)
        self._drives = not self._channels.watch_driver(sample.applied, self._look_afresh)
        supervisor.watch_sample(sample, self._drives)
        self._course.limit_the_excursions(sample.reference)
        if supervisor.failed:
            return self._channels.safe
        references = self._easing.references(sample, supervisor.laws)
        return self._actor.step(
            sample.measured, references, sample.feedforward, sample.fresh, supervisor.jumped, self._drives
        )

    def work(self, periods: int = 1) -> None:
        self._easing.stalled += periods - 1
        for notes, command in zip(self._channels.notes, self._channels.commands, strict=True):
            notes.tick(command.pinned)
        if self._drives and self._learns and not self._supervisor.failed:
            next(self._course.steps)

    def resume(self, applied: list[float], from_safe: bool) -> None:
        super().resume(applied, from_safe)
        self._actor.restart()
        self._easing = StallEasing(self._settings.outputs)

    def rollback(self) -> bool:
        if not super().rollback():
            return False
        self._course.interrupt()
        return True

    @property
    def critic_weights(self) -> Array:
        return self._course.theta

    @property
    def _learning_phase(self) -> str:
        return "converged" if self._course.progress.converged else self._course.activity or "tracking"

    @property
    def _hindrance(self) -> str:
        return self._course.hindrance

    def _configure_learning(self, before: Settings, new_gains: bool) -> None:
        settings = self._settings
        if settings.learning:
            self._lessons.worker.prepare()
        if new_gains and settings.weights is not None:
            self._course.theta = settings.weights[1]
        if new_gains or settings.differs(before, "cost."):
            self._course.begin()
        elif settings.differs(before, "learning.", "command."):
            self._look_afresh()

    def _learn_afresh(self) -> None:
        self._course.begin()

    def _export_learning(self) -> dict[str, Any]:
        laws = self._supervisor.laws
        progress = self._course.progress
        return {
            "actor_weights": (laws.uncut or laws.live).omega.tolist(),
            "critic_weights": self.critic_weights.tolist(),
            "converged": progress.converged,
            "learning_steps": progress.rounds * self._course.round,
            "memory": {
                "proven": (laws.uncut or laws.proven or laws.live).omega.tolist(),
                "spread": progress.spread.tolist(),
                "probe": progress.probe,
                "steps": packed(self._actor.recall()),
            },
        }

    def _restore_learning(self, learned: Mapping[str, Any]) -> None:
        """The printed law's state has no memory, and its weights are only a start."""
        omega = proven = stored_array(learned, "actor_weights", self.actor_weights.shape)
        theta = stored_array(learned, "critic_weights", self.critic_weights.shape)
        progress = Progress(np.zeros(self._settings.outputs))
        rows = self._actor.recall()[:0]
        if "memory" in learned:
            memory = section(learned, "memory")
            proven = stored_array(memory, "proven", omega.shape)
            rows = unpacked(memory, "steps", (-1, rows.shape[1]))
            progress = Progress(
                spread=stored_array(memory, "spread", progress.spread.shape, least=0),
                rounds=int(stored_number(learned, "learning_steps", least=0)) // self._course.round,
                probe=stored_number(memory, "probe", least=0),
                converged=bool(stored_number(learned, "converged")),
            )
            if progress.probe > 1:
                raise damaged("probe")
        self._leave_the_stop()
        law = replace(self._supervisor.laws.live, omega=omega, theta=theta, closes=True)
        self._supervisor.restore(law, law if np.array_equal(omega, proven) else replace(law, omega=proven))
        self._actor.remember(rows)
        self._course.theta = theta
        self._course.progress = progress
        self._course.interrupt()

    def _set_weights(self, omega: Array) -> None:
        self._actor.set_weights(omega)

    def _on_intervention(self, alarm: Alarm | None) -> None:
        self._course.recover(alarm)

    def _recentre(self, alarm: Alarm | None) -> None:
        if alarm is None:
            self._actor.recentre(0)
        elif alarm.command_swing > VIOLENT:
            self._actor.recentre(round(2 * alarm.half_period) if alarm.half_period < _RATTLING else 0)

    def _look_afresh(self) -> None:
        super()._look_afresh()
        self._course.interrupt()
