"""The paper's Algorithm 2 as printed: the incremental actor and the quadratic critic, both tuned by projection."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.paper.improvement import INDEFINITE
from mf_controller.core.paper.loops import Loops
from mf_controller.core.paper.projection import pack, project_actor, project_critic, unpack
from mf_controller.core.safety.guard import (
    BACK_OFF,
    EXHAUSTED,
    MOST_BACK_OFFS,
    Alarm,
    Guard,
)
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.state import stored_array
from mf_controller.core.status import AxisStatus
from mf_controller.core.weights import critic_for, greedy_actor

_PROBE_SHARE = 0.005  # of the range, per move: the moves add up
_DRIFTED = 0.2  # of the last good weights: a change that can be blamed for an alarm
_PROOF_STEPS = 500  # weights count as good once the loop has run this long after them without an alarm


class PrintedLaw:
    _given: tuple[Array, Array]  # Omega and Theta
    _good: tuple[Array, Array]

    def __init__(self, settings: Settings, report: Callable[[int | None, str, str], None]) -> None:
        self._loops, self._report = Loops(settings, report), report
        self._random = np.random.default_rng(settings["learning.seed"])
        self._window = np.zeros(settings.window)
        self._last_z: Array | None = None
        self._tainted = 0  # steps until no repeated sample is left in the transition
        self._learning_steps = self._quiet_steps = self._proof_steps = 0
        self._converged = False
        self._failed = self._indefinite = False
        self._back_offs = 0
        self._before_cuts: tuple[Array, Array] | None = None
        self._settings = settings
        self.configure(settings, new_gains=True)

    @property
    def critic_weights(self) -> Array:
        return unpack(self._theta_bar, self._settings.window + self._settings.inputs)

    @property
    def stopped(self) -> list[bool]:
        return [self._failed] * self._settings.outputs

    @property
    def phase(self) -> str:
        if self._failed or self._loops.overridden:
            return "failed" if self._failed else "overridden"
        if not self._settings.learning:
            return "frozen"
        if self._converged:
            return "converged"
        return "probing" if self._learning_steps < self._probe_steps and self._probe.any() else "learning"

    def status(self) -> list[AxisStatus]:
        return [
            AxisStatus(self.phase, *self._loops.pid(self.actor_weights, axis), None, bool(command.saturated),
                       notes.text or INDEFINITE * self._indefinite,
                       long_saturated=notes.long_saturated(0.0))
            for axis, (command, notes) in enumerate(zip(self._loops.commands, self._loops.notes, strict=True))
        ]  # fmt: skip

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before, self._settings = self._settings, settings
        self._cost = np.zeros((settings.window + settings.inputs,) * 2)
        self._cost[: settings.window, : settings.window] = settings.q / 2
        self._cost[settings.window :, settings.window :] = settings.r / 2
        self._probe_steps = settings["learning.probe_duration"] * settings.rate_hz
        self._probe = np.array([
            _PROBE_SHARE * limits.span if amplitude is None else amplitude
            for amplitude, limits in zip(settings.each("learning.probe_amplitude"), settings.limits, strict=True)
        ])  # fmt: skip
        self._loops.configure(settings)
        if new_gains and settings.weights is not None:
            self._adopt(*settings.weights)
        if new_gains or settings.differs(before, "cost.", "learning."):
            self._converged, self._quiet_steps = False, 0

    def step(self, sample: Sample) -> list[float]:
        self._loops.follow_safe(sample.safe)
        settings, measured, reference, fresh = self._settings, sample.measured, sample.reference, all(sample.fresh)
        overridden = self._loops.watch_driver(sample.applied, self._look_afresh)
        errors = [shaper.step(y, r) for shaper, y, r in zip(self._loops.shapers, measured, reference, strict=True)]
        window = self._window = np.concatenate((errors, self._window[: -settings.outputs]))
        self._tainted = max(self._tainted - 1, 0) if fresh and not overridden else settings.order + 2
        learning = settings.learning and not self._converged and not self._failed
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
        applied, commands = moves.tolist(), []
        for axis, command in enumerate(self._loops.commands):
            before = command.value
            commands.append(
                command.advance(applied[axis], integral_parts[axis], transients[axis], sample.feedforward[axis], 0.0)
            )
            self._loops.notes[axis].tick(command.pinned)
            if command.saturated or abs(applied[axis]) > command.limits.largest_move:
                applied[axis] = command.value - before  # the critic learns from what the plant got
        self._last_z = np.concatenate((window, applied))
        if settings.guarded and settings.learning and fresh and not overridden and not self._failed:
            self._watch(measured, reference)
        return self._loops.safe if self._failed else commands

    def work(self) -> None:
        """Nothing is left for after the command: this law learns before it acts."""

    def resume(self, applied: list[float], from_safe: bool) -> None:
        self._loops.resume(applied, [guard.response_time for guard in self._guards])
        self._look_afresh()
        self._window = np.zeros_like(self._window)
        self._last_z = None

    def end_trial(self) -> None:
        self._on_trial = self._good
        self._set_weights(*self._good)

    def retune(self) -> None:
        self._converged = False
        self._learning_steps = self._quiet_steps = 0
        if self._failed:
            self._adopt(*self._given)

    def rollback(self) -> bool:
        """Return to the last good weights or, already there, to those that were given."""
        for omega, theta in (self._good, self._given):
            if not np.array_equal(omega, self.actor_weights):
                self._good = self._on_trial = (omega, theta)
                self._set_weights(omega, theta)
                return True
        return False

    def export_state(self) -> dict[str, Any] | None:
        omega, theta = self._before_cuts or (self.actor_weights, self.critic_weights)
        return {
            "actor_weights": omega.tolist(),
            "critic_weights": theta.tolist(),
            "converged": self._converged,
            "learning_steps": self._learning_steps,
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        omega = stored_array(state, "actor_weights", self.actor_weights.shape)
        theta = stored_array(state, "critic_weights", self.critic_weights.shape)
        converged, steps = bool(stored_array(state, "converged", ())), int(stored_array(state, "learning_steps", ()))
        self._adopt(omega, theta)
        self._converged, self._learning_steps = converged, steps

    def _is_clear_of_the_fence(self, sample: Sample) -> bool:
        """The probe's moves add up, so it stops as soon as the error is as large as the way that is left."""
        signals = zip(self._settings.bounds, sample.measured, sample.reference, strict=True)
        return all(abs(wanted - output) < bounds.clearance(output, wanted) for bounds, output, wanted in signals)

    def _adopt(self, omega: Array, theta: Array) -> None:
        self._given = self._before_alarm = self._good = self._on_trial = (omega, theta)
        self._set_weights(omega, theta)
        self._guards = [Guard(response_time) for response_time in self._loops.start_from(omega)]
        self._back_offs, self._before_cuts = 0, None
        if self._failed:
            self._failed = False
            self.resume(self._loops.safe, from_safe=True)
            for notes in self._loops.notes:
                notes.clear()

    def _set_weights(self, omega: Array, theta: Array) -> None:
        self.actor_weights: Array = omega
        self._theta_bar = pack(theta)
        self._proof_steps = 0

    def _learn(self, z: Array, next_window: Array) -> None:
        settings, omega = self._settings, self.actor_weights
        z_next = np.concatenate((next_window, omega.dot(next_window)))
        theta_bar = project_critic(self._theta_bar, z, z_next, z.dot(self._cost).dot(z),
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
        self._theta_bar, self.actor_weights = theta_bar, omega

    def _look_afresh(self) -> None:
        for guard in self._guards:
            guard.restart()

    def _watch(self, measured: list[float], reference: list[float]) -> None:
        self._proof_steps += 1
        if self._proof_steps >= _PROOF_STEPS:
            self._good, self._on_trial = self._on_trial, (self.actor_weights, self.critic_weights)
            self._proof_steps = 0
        for axis, guard in enumerate(self._guards):
            command = self._loops.commands[min(axis, len(self._loops.commands) - 1)]
            alarm = guard.watch(measured[axis], reference[axis], command.value / command.limits.span, command.saturated)
            if alarm:
                self._answer(axis, guard, alarm)

    def _answer(self, axis: int, guard: Guard, alarm: Alarm) -> None:
        before = (self.actor_weights, self.critic_weights)
        omega, theta = self._good
        if alarm.kind == "disturbance":
            (omega, theta), action = self._before_alarm, "restored the weights"
            self._back_offs = max(self._back_offs - 1, 0)
            self._before_cuts = self._before_cuts if self._back_offs else None
        elif np.linalg.norm(self.actor_weights - omega) > _DRIFTED * np.linalg.norm(omega) or alarm.kind == "overload":
            action = "returned to the last good weights"
        else:
            omega = self.actor_weights.copy()
            omega[:, axis :: self._settings.outputs] *= BACK_OFF
            theta, action = critic_for(omega), "backed the gains off"
            self._back_offs, self._before_cuts = self._back_offs + 1, self._before_cuts or before
            self._failed = self._back_offs > MOST_BACK_OFFS
        self._good = self._on_trial = (omega, theta)
        self._set_weights(omega, theta)
        self._before_alarm, self._converged, self._quiet_steps = before, False, 0
        guard.restart(alarm)
        said, notes = alarm.describe(self._settings.rate_hz), self._loops.notes[min(axis, len(self._loops.notes) - 1)]
        if self._failed:
            notes.say("fault", f"stopped on the safe command, because of {said}: {EXHAUSTED}")
        else:
            notes.say("guard", f"{said}: {action}", _PROOF_STEPS)
