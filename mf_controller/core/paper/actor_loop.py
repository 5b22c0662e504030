"""The paper's actor under the supervisor. What its two ways of learning have in common is here."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.paper.channels import Channels
from mf_controller.core.paper.supervised import ActorFeedback, ActorSupervisor
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.saved.envelope import Snapshot
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.status import AxisStatus


class ActorLoop(ABC):
    """One loop for all outputs, as Omega couples them. So it has no mixer, and no parts of a command."""

    dead_commands: tuple[int, ...] = ()
    has_gains = True  # it cannot start without

    def __init__(self, settings: Settings, report: Reporter, channels: Channels) -> None:
        self._settings = settings
        self._report = report
        self._channels = channels
        self._reverted = False
        feedback = ActorFeedback(channels, self._set_weights, self._recentre)
        self._supervisor = ActorSupervisor(feedback, channels, settings, self._on_intervention)

    # What each way of learning adds.

    @abstractmethod
    def _set_weights(self, omega: Array) -> None:
        """The supervisor has changed the live law."""

    @abstractmethod
    def _recentre(self, alarm: Alarm | None) -> None:
        """Or the weights that take over would start from where the others have thrown the command."""

    @abstractmethod
    def _on_intervention(self, alarm: Alarm | None) -> None:
        """The supervisor has stepped in."""

    @abstractmethod
    def _configure_learning(self, before: Settings, new_gains: bool) -> None: ...

    @abstractmethod
    def _learn_afresh(self) -> None: ...

    @abstractmethod
    def _export_learning(self) -> dict[str, Any]: ...

    @abstractmethod
    def _restore_learning(self, learned: Mapping[str, Any]) -> None: ...

    @property
    @abstractmethod
    def _learning_phase(self) -> str: ...

    @property
    @abstractmethod
    def _hindrance(self) -> str:
        """Why the actor keeps its weights, if it does."""

    @property
    @abstractmethod
    def critic_weights(self) -> Array: ...

    # The operator.

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before = self._settings
        self._settings = settings
        self._channels.configure(settings)
        self._supervisor.configure(settings)
        if new_gains and settings.weights is not None:
            self._leave_the_stop()
            self._supervisor.give(self._channels.law_of(*settings.weights))
        self._configure_learning(before, new_gains)

    def resume(self, applied: list[float], from_safe: bool) -> None:
        self._channels.resume(applied, self._supervisor.laws.live.response_times)
        self._look_afresh()

    def end_trial(self) -> None:
        self._supervisor.end_trial()

    def retune(self) -> None:
        self._reverted = False
        self._supervisor.forget_failures()
        if self._supervisor.failed:
            self._leave_the_stop()
            self._supervisor.try_again()
        self._learn_afresh()

    def rollback(self) -> bool:
        return self._supervisor.roll_back()

    def revert(self) -> bool:
        self._reverted = True
        self.configure(self._settings, new_gains=True)
        self._report(None, "gains", "reverted to your weights; learning has ended until retune")
        return True

    def accept(self) -> bool:
        """It proposes nothing."""
        return False

    def snapshot(self) -> Snapshot:
        learned = self._export_learning() | ({"verdict": "reverted"} if self._reverted else {})
        return lambda: learned

    def restore_state(self, learned: Mapping[str, Any]) -> None:
        self._restore_learning(learned)
        self._reverted = learned.get("verdict") == "reverted"

    # What it reports.

    @property
    def actor_weights(self) -> Array:
        return self._supervisor.laws.live.omega

    @property
    def critic_norm(self) -> float:
        return float(np.linalg.norm(self.critic_weights))

    @property
    def mixer(self) -> Array:
        return np.eye(self._settings.inputs)

    @property
    def command_parts(self) -> list[dict[str, float]]:
        return []

    @property
    def has_settled(self) -> bool:
        """The printed law may learn for ever, but hardly moves."""
        return self.phase != "probing"

    @property
    def stopped(self) -> list[bool]:
        return [self._supervisor.failed] * self._settings.outputs

    @property
    def phase(self) -> str:
        if self._supervisor.failed:
            return "failed"
        if self._channels.overridden:
            return "overridden"
        return self._learning_phase if self._learns else "frozen"

    def status(self) -> list[AxisStatus]:
        channels = self._channels
        return [
            AxisStatus(
                self.phase,
                *channels.pid(self.actor_weights, axis),
                peak_sensitivity=None,
                saturated=bool(command.saturated),
                message=notes.text or self._hindrance,
                on_probation=self._supervisor.laws.on_trial,
                long_saturated=notes.long_saturated(0.0),
            )
            for axis, (command, notes) in enumerate(zip(channels.commands, channels.notes, strict=True))
        ]

    def tuning_parameters(self) -> dict[str, Any]:
        given = self._settings.weights
        if given and np.array_equal(self.actor_weights, given[0]):
            return {}
        return {"actor.initial_weights": self.actor_weights.ravel().tolist()}

    @property
    def _learns(self) -> bool:
        return self._settings.learning and not self._reverted

    def _look_afresh(self) -> None:
        self._supervisor.look_afresh()

    def _leave_the_stop(self) -> None:
        if self._supervisor.failed:
            self.resume(self._channels.safe, from_safe=True)
            for notes in self._channels.notes:
                notes.clear()
