"""The paper's Algorithm 2 as printed: the incremental actor and the quadratic critic, both tuned by projection."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.paper.actor_loop import ActorLoop
from mf_controller.core.paper.channels import Channels
from mf_controller.core.paper.improvement import INDEFINITE
from mf_controller.core.paper.projection import pack, project_actor, project_critic, unpack
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.saved.entries import stored_array, stored_number
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.weights import greedy_actor

_PROBE_SHARE = 0.005  # of the range, per move: the moves add up
_DRIFTED = 0.2  # of the weights: a change that has added up to that much is put on trial


class PrintedLoop(ActorLoop):
    def __init__(self, settings: Settings, report: Reporter) -> None:
        super().__init__(settings, report, Channels(settings, report))
        self._random = np.random.default_rng(settings["learning.seed"])
        self._window = np.zeros(settings.window)
        self._last_z: Array | None = None
        self._tainted = 0  # steps until no repeated sample is left in the transition
        self._learning_steps = self._quiet_steps = 0
        self._converged = False
        self._indefinite = False
        self._untried_since = self.actor_weights  # the weights at the start of the last trial
        self.configure(settings, new_gains=True)

    @property
    def critic_weights(self) -> Array:
        return self._supervisor.laws.live.theta

    @property
    def _learning_phase(self) -> str:
        if self._converged:
            return "converged"
        return "probing" if self._learning_steps < self._probe_steps and self._probe.any() else "learning"

    @property
    def _hindrance(self) -> str:
        return INDEFINITE if self._indefinite else ""

    def tuning_parameters(self) -> dict[str, Any]:
        found = super().tuning_parameters()
        return found and {**found, "critic.initial_weights": self.critic_weights.ravel().tolist()}

    def _configure_learning(self, before: Settings, new_gains: bool) -> None:
        settings = self._settings
        self._cost = np.zeros((settings.window + settings.inputs,) * 2)
        self._cost[: settings.window, : settings.window] = settings.q / 2
        self._cost[settings.window :, settings.window :] = settings.r / 2
        self._probe_steps = settings["learning.probe_duration"] * settings.rate_hz
        self._probe = np.array([
            _PROBE_SHARE * limits.span if amplitude is None else amplitude
            for amplitude, limits in zip(settings.each("learning.probe_amplitude"), settings.limits, strict=True)
        ])  # fmt: skip
        if new_gains:
            self._untried_since = self.actor_weights
        if new_gains or settings.differs(before, "cost.", "learning."):
            self._converged = False
            self._quiet_steps = 0

    def step(self, sample: Sample) -> list[float]:
        self._channels.follow_safe(sample.safe)
        settings = self._settings
        measured = sample.measured
        reference = sample.reference
        fresh = all(sample.fresh)
        overridden = self._channels.watch_driver(sample.applied, self._look_afresh)
        self._supervisor.watch_sample(sample, ours=not overridden)
        errors = [shaper.step(y, r) for shaper, y, r in zip(self._channels.shapers, measured, reference, strict=True)]
        window = self._window = np.concatenate((errors, self._window[: -settings.outputs]))
        self._tainted = max(self._tainted - 1, 0) if fresh and not overridden else settings.order + 2
        learning = self._learns and not self._converged and self._supervisor.may_probe
        if learning and self._last_z is not None and not self._tainted:
            with np.errstate(all="ignore"):  # an overflow is caught by the check on the result
                self._learn(self._last_z, window)

        # Departure from the paper's text: the move acts in this step. A step later, its own Case 2 gains diverge.
        moves = self.actor_weights.dot(window)
        if learning:
            if self._learning_steps < self._probe_steps and not overridden and self._is_clear_of_the_fence(sample):
                moves += self._probe * self._random.uniform(-1, 1, settings.inputs)
            self._learning_steps += 1
        integral_parts = self.actor_weights.dot(errors * (settings.order + 1)).tolist()
        # The move is the integral part plus the change of this.
        later = np.cumsum(self.actor_weights.reshape(settings.inputs, -1, settings.outputs)[:, :0:-1], 1)[:, ::-1]
        transients = (-later.reshape(settings.inputs, -1).dot(window[: -settings.outputs])).tolist()
        applied = moves.tolist()
        commands = []
        for axis, command in enumerate(self._channels.commands):
            before = command.value
            commands.append(
                command.advance(applied[axis], integral_parts[axis], transients[axis], sample.feedforward[axis], 0.0)
            )
            self._channels.notes[axis].tick(command.pinned)
            if command.saturated or abs(applied[axis]) > command.limits.largest_move:
                applied[axis] = command.value - before  # the critic learns from what the plant got
        self._last_z = np.concatenate((window, applied))
        return self._channels.safe if self._supervisor.failed else commands

    def work(self, periods: int = 1) -> None:
        """Nothing is left for after the command: this law learns before it acts."""

    def resume(self, applied: list[float], from_safe: bool) -> None:
        super().resume(applied, from_safe)
        self._window = np.zeros_like(self._window)
        self._last_z = None

    def _learn_afresh(self) -> None:
        self._converged = False
        self._learning_steps = self._quiet_steps = 0

    def _export_learning(self) -> dict[str, Any]:
        law = self._supervisor.laws.uncut or self._supervisor.laws.live
        return {
            "actor_weights": law.omega.tolist(),
            "critic_weights": law.theta.tolist(),
            "converged": self._converged,
            "learning_steps": self._learning_steps,
        }

    def _restore_learning(self, learned: Mapping[str, Any]) -> None:
        omega = stored_array(learned, "actor_weights", self.actor_weights.shape)
        theta = stored_array(learned, "critic_weights", self.critic_weights.shape)
        converged = bool(stored_number(learned, "converged"))
        steps = int(stored_number(learned, "learning_steps"))
        self._leave_the_stop()
        law = self._channels.law_of(omega, theta)
        self._supervisor.restore(law, law)
        self._untried_since = omega
        self._converged = converged
        self._learning_steps = steps

    def _is_clear_of_the_fence(self, sample: Sample) -> bool:
        """The probe's moves add up, so it stops as soon as the error is as large as the way that is left."""
        signals = zip(self._settings.bounds, sample.measured, sample.reference, strict=True)
        return all(abs(wanted - output) < bounds.clearance(output, wanted) for bounds, output, wanted in signals)

    def _learn(self, z: Array, next_window: Array) -> None:
        settings = self._settings
        omega = self.actor_weights
        z_next = np.concatenate((next_window, omega.dot(next_window)))
        theta_bar = project_critic(pack(self.critic_weights), z, z_next, z.dot(self._cost).dot(z),
                                   settings["critic.step_size"], settings["critic.regularizer"])  # fmt: skip
        theta = unpack(theta_bar, len(z))
        greedy = greedy_actor(theta, settings.inputs)
        if greedy is not None:
            window = z[: settings.window]
            omega = project_actor(omega, window, greedy.dot(window),
                                  settings["actor.step_size"], settings["actor.regularizer"])  # fmt: skip
        if not np.isfinite(theta_bar.sum() + omega.sum()):
            return
        if greedy is None and not self._indefinite:
            self._report(None, "critic", INDEFINITE)
        self._indefinite = greedy is None
        threshold = settings["learning.convergence_threshold"]
        if threshold and self._learning_steps >= self._probe_steps:
            change = max(np.linalg.norm(theta - self.critic_weights), np.linalg.norm(omega - self.actor_weights))
            quiet = greedy is not None and change < threshold
            self._quiet_steps = self._quiet_steps + 1 if quiet else 0
            if self._quiet_steps >= settings["learning.convergence_window"]:
                self._converged = True
                self._report(None, "gains", "the weights converged and are frozen")
        law = replace(self._supervisor.laws.live, omega=omega, theta=theta)
        if np.linalg.norm(omega - self._untried_since) <= _DRIFTED * np.linalg.norm(self._untried_since):
            self._supervisor.adapt(law)
        elif self._supervisor.admits(law):
            self._supervisor.try_out(law)
            self._untried_since = omega

    def _set_weights(self, omega: Array) -> None:
        """Each step reads them from the live law."""

    def _on_intervention(self, alarm: Alarm | None) -> None:
        self._converged = False
        self._quiet_steps = 0
        self._untried_since = self.actor_weights

    def _recentre(self, alarm: Alarm | None) -> None:
        if alarm is not None and alarm.command_swing > VIOLENT:
            command = self._channels.command_of(alarm.output)
            command.retrim(alarm.centre * command.span - command.feedforward)
