"""One axis of the self-tuning law: its phases, and what goes live when."""

import math
from dataclasses import replace

import numpy as np

from mf_controller.core.control.command import Command
from mf_controller.core.control.shaping import ErrorShaper, Shape
from mf_controller.core.control.tuning import Transition, Tuning
from mf_controller.core.data.collector import Learner
from mf_controller.core.design.search import Goal
from mf_controller.core.learning.experiment import Amplitudes, Experiment
from mf_controller.core.learning.learner import Knowledge, Planner
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.status import AxisStatus, Report
from mf_controller.core.supervision.fallback import fall_back
from mf_controller.core.supervision.guard import BACK_OFF, Alarm, Guard, untuned_response_time
from mf_controller.core.supervision.snapshot import Snapshot

_GENTLE_STEPS = 20  # the least time over which an error or a command is let in
_GOAL_NAMES = ("cost.", "robustness.", "measurement.filter_time", "reference.step_weight", "reference.model_time")


class Axis:
    def __init__(self, settings: Settings, index: int, report: Report) -> None:
        self._index, self._report, self._settings = index, report, settings
        self.command = Command(settings.limits[index])
        self.tuning = Tuning()
        self.closed = False
        self.self_started = False  # it found its own first gains, so its plant can bear an open loop
        self._failed = self._recovering = False
        self._message = ""
        self._shaper = ErrorShaper(Shape())
        self._gains = (0.0, 0.0, 0.0)  # the tuning's, as plain numbers for the tick
        self._shaped = (0.0, 0.0)  # the last shaped error and its last difference
        self._error = 0.0
        self._guard = Guard(math.inf)
        self._planner = Planner(Goal.of(settings, index), np.random.default_rng([settings["learning.seed"], index]))
        self._learner = Learner(self._planner, settings.inputs - 1)
        self._transition: Transition | None = None
        self._previous: Tuning | None = None  # before the last change
        self._trial_steps = 0.0  # until the live tuning has proved itself
        self._before_alarm: tuple[Tuning, Knowledge] | None = None
        self._peak: float | None = None
        self._experiment_due: float | None = 0.0  # steps until probing starts
        self._open_loop_command = self.command.value
        self.configure(settings, new_gains=True)

    @property
    def phase(self) -> str:
        if self._failed:
            return "failed"
        if not self._settings.learning or not (self.closed or self._amplitudes().largest):
            return "frozen"
        if not self.closed:
            return "commissioning"
        if self._recovering:
            return "recovering"
        if self._learner.experiment is not None:
            return "probing"
        return "learning" if self.has_work else "tracking"

    @property
    def wants_to_probe(self) -> bool:
        return self._experiment_due is not None and self._experiment_due <= 0

    @property
    def in_a_hurry(self) -> bool:
        """It is probing, or about to close its loop."""
        return self._learner.experiment is not None or (self._transition is not None and not self.closed)

    @property
    def has_work(self) -> bool:
        return self._transition is not None or self._learner.busy

    def status(self) -> AxisStatus:
        (ki, kp, kd), rate_hz, saturated = self._gains, self._settings.rate_hz, bool(self.command.saturated)
        return AxisStatus(self.phase, kp, ki * rate_hz, kd / rate_hz, self._peak, saturated, self._message)

    # One tick: watch, act, observe, work.

    def watch(self, measured: float, reference: float) -> Alarm | None:
        if not (self.closed and self._settings.guarded):
            return None
        command, experiment = self.command, self._learner.experiment
        alarm = self._guard.watch(measured, reference, command.value / command.limits.span, command.saturated)
        if alarm and experiment and 0 < alarm.command_swing * command.limits.span < 6 * experiment.amplitude:
            return None  # the probe itself, and the loop's answer to it
        return alarm

    def act(self, measured: float, reference: float, feedforward: float) -> float:
        command, experiment, probe = self.command, self._learner.experiment, 0.0
        self._error = reference - measured
        if experiment is not None:
            cause = experiment.cause_to_stop(measured, self._settings, self._index)
            if cause is None:
                probe = experiment.step()
            else:
                self._give_up(cause)
        if self._failed:
            command.restart(command.limits.safe)
            return command.value
        if not self.closed:
            return command.advance(0.0, 0.0, feedforward, probe)
        error = self._shaper.step(measured, reference)
        last_error, last_slope = self._shaped
        slope = error - last_error
        self._shaped = (error, slope)
        ki, kp, kd = self._gains
        return command.advance(ki * error + kp * slope + kd * (slope - last_slope), ki * error, feedforward, probe)

    def observe(self, measured: float, reference: float, others: list[float], fresh: bool) -> None:
        if self._failed:
            return
        self._learner.observe([measured, reference, self.command.value, *others], fresh, self._guard.tolerated)
        if self._experiment_due is not None:
            self._experiment_due -= 1
        self._trial_steps -= 1

    def work(self) -> None:
        """One slice of learning."""
        transition = self._transition
        if transition is None:
            proposal = self._learner.work()
            self._transition = None if proposal is None else Transition(self.tuning, proposal)
            return
        safe = transition.advance(self._settings["actor.step_size"], self._settings["actor.regularizer"])
        if safe and (self.closed or transition.arrived):
            self._planner.loop = transition.proposal.loop
            self._go_live(transition.candidate)
        if transition.arrived:
            self._transition = None
            self._arrive(transition.origin)

    def start_probing(self) -> None:
        learner, amplitudes = self._learner, self._amplitudes()
        self._experiment_due = None
        if self._failed or (self.closed and self._planner.knowledge.confirmed):
            return
        if not amplitudes.largest:
            self._recovering = False
            if not self.closed:
                self._say("commissioning", "holding the initial command: there are no gains, and probing is off")
        elif self.closed and (self._guard.on_trial or (self.has_work and not learner.disappointed)):
            self._experiment_due = _GENTLE_STEPS  # first see what the loop shows by itself
        else:
            pulse = 0.3 / learner.bandwidth if self._planner.loop else 2
            learner.begin_experiment(Experiment(amplitudes, max(round(pulse), 2)))
            loop = "closed" if self.closed else "open"
            self._say("commissioning", f"probing in {loop} loop, by {amplitudes.first:.3g} around the command")

    # The guard.

    def command_swing(self, alarm: Alarm) -> float:
        return self._guard.command_swing(alarm)

    def look_away(self) -> None:
        """Another axis is in trouble: what this one has just seen says nothing about its own loop."""
        if self.closed:
            self._interrupt()
            self._guard.restart()

    def answer(self, alarm: Alarm) -> None:
        planner, command = self._planner, self.command
        self._interrupt()
        self._guard.restart(alarm)
        if alarm.kind == "disturbance" and self._before_alarm is not None:
            tuning, planner.knowledge = self._before_alarm
            self._go_live(tuning)
            self._recovering, self._experiment_due, action = False, 0, "restored the gains"
        elif self._has_wrong_gains(alarm):
            planner.policy, planner.loop, planner.knowledge = None, None, Knowledge()
            self.closed, self._experiment_due, action = False, 0, "commissioning again"
            self._go_live(Tuning())
            command.restart(self._open_loop_command)
        else:
            self._before_alarm = (self.tuning, planner.knowledge)
            last_good = self._previous if self._trial_steps > 0 else None
            plan = fall_back(
                alarm, self.tuning, last_good, planner.knowledge, self._learner.bandwidth, planner.loop is not None
            )
            self._go_live(plan.tuning)
            if plan.too_much_gain:  # lower gains would otherwise keep the swing's present extreme as an offset
                command.rescale_excess(0.0)
                command.ease(
                    (BACK_OFF - 1) * (command.value - alarm.centre * command.limits.span), alarm.half_period / 2
                )
            planner.knowledge, action = plan.knowledge, plan.action
            self._previous, self._peak, self._recovering = None, None, True
            self._experiment_due = max(3 * alarm.half_period, _GENTLE_STEPS)
        self._say("guard", f"{alarm.describe(self._settings.rate_hz)}: {action}")

    def _has_wrong_gains(self, alarm: Alarm) -> bool:
        """A runaway that lower gains will not cure, on a plant that is known to bear an open loop."""
        if alarm.frequency or not self.self_started or not self.command.saturated or self._planner.knowledge.confirmed:
            return False
        return alarm.kind == "divergence" or not self._recovering

    # The operator.

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before, self._settings = self._settings, settings
        self.command.set_limits(settings.limits[self._index])
        self._planner.goal = Goal.of(settings, self._index)
        shape = self.tuning.shape if self._planner.loop else Shape()
        given = Tuning.given(settings, self._index, shape) if new_gains else None
        if given is not None and not np.allclose(given.gains, self.tuning.gains, rtol=1e-9, atol=0):
            if not self.closed and before is not settings:
                self._restart_error()
            self._take_over(given)
        else:
            self._go_live(replace(self.tuning, shape=shape))
        if settings.differs(before, "learning.enabled", "learning.probe_amplitude"):
            self._interrupt()
            self._guard.restart()
            self._experiment_due = 0
        if settings.differs(before, *_GOAL_NAMES) and self.closed:
            self._transition = None
            self._learner.reconsider()

    def resume(self, applied: float, from_safe: bool) -> None:
        self.command.restart(applied)
        self._interrupt()
        self._restart_error()
        if not self.closed and from_safe and applied != self._open_loop_command:
            self.command.ease(self._open_loop_command - applied, _GENTLE_STEPS)
            self._experiment_due = _GENTLE_STEPS

    def retune(self) -> None:
        self._interrupt()
        self._planner.knowledge, self._experiment_due, self._guard.tolerated = Knowledge(), 0, 0.0
        if self._failed:
            self._failed = False
            self.resume(self.command.limits.safe, from_safe=True)

    def rollback(self) -> bool:
        if self._previous is None:
            return False
        self._interrupt()
        self._go_live(self._previous)
        self._previous = None
        self._say("gains", f"rolled back to {self._describe_gains()}")
        return True

    def snapshot(self) -> Snapshot | None:
        return Snapshot(self.tuning, self._planner.loop, self._planner.knowledge) if self.closed else None

    def restore(self, snapshot: Snapshot) -> None:
        self._planner.loop, self._planner.knowledge = snapshot.loop, snapshot.knowledge
        self._take_over(snapshot.tuning)
        self._restart_error()
        self._previous = None
        self._say("gains", f"restored {self._describe_gains()}")

    def _amplitudes(self) -> Amplitudes:
        given, span = self._settings.each("learning.probe_amplitude")[self._index], self.command.limits.span
        if self.closed:
            return Amplitudes.closed_loop(given, span, self._learner.audible_command(self._guard.noise.deviation))
        return Amplitudes.open_loop(given, span)

    def _give_up(self, cause: str) -> None:
        self._learner.interrupt()
        self._recovering, self._failed = False, not self.closed
        if self.closed:
            self._say("commissioning", f"probing stopped and the gains stay, because {cause}")
        else:
            self._say("fault", f"stopped on the safe command, because {cause}")

    def _arrive(self, origin: Tuning) -> None:
        """The actor has reached the critic's policy."""
        loop = self._planner.loop
        if loop is None:  # no gains on the way passed the check
            self._experiment_due = 0
            return
        self._follow()
        changed = not np.allclose(origin.policy, self.tuning.policy, rtol=1e-3, atol=0)
        if not self.closed:
            self.closed = self.self_started = True
            self._open_loop_command = self.command.value
            self._restart_error()
            self._experiment_due = 10 / self._learner.bandwidth
            if abs(self._error) > 30 * loop.plant.noise:
                self._learner.expect_approach()
        elif changed:
            self._previous, self._trial_steps = origin, 40 / self._learner.bandwidth
        softer = abs(self.tuning.gains[1]) < 0.7 * abs(origin.gains[1])  # swings so far belong to the old gains
        if (self._recovering and self._planner.knowledge.confirmed) or softer:
            self._recovering = False
            self._guard.restart()
        if changed:
            self._say("gains", f"new gains: {self._describe_gains()}")

    def _take_over(self, tuning: Tuning) -> None:
        """Adopt gains from outside."""
        self._interrupt()
        self._previous = self.tuning if self.closed else None
        self.closed, self._failed, self.self_started, self._trial_steps, self._experiment_due = True, False, False, 0, 0
        self._go_live(tuning)
        self._follow()

    def _follow(self) -> None:
        """Set the guard's and the learner's pace by the live loop's."""
        policy, loop = self.tuning.policy, self._planner.loop
        if loop is None:
            self._guard.response_time = untuned_response_time(self._gains[1], self._gains[0], self._settings.rate_hz)
            self._learner.follow(2 / self._guard.response_time)
        else:
            crossover = max(loop.crossover(policy), loop.plant.bandwidth / 30)
            self._guard.response_time = max(0.7 / crossover + loop.plant.dead_time / 2, 2.0)
            self._learner.follow(min(1.5 * max(loop.focus(policy), crossover), 0.5))

    def _go_live(self, tuning: Tuning) -> None:
        planner = self._planner
        tuning = replace(tuning, shape=planner.goal.fixed.over(tuning.shape))
        ki, kp, kd = tuning.gains.tolist()
        if (ki, kp, kd) != self._gains:
            self.command.rescale_excess(min(max(kp / self._gains[1], 0.0), 1.0) if self._gains[1] else 0.0)
        self.tuning, self._gains = tuning, (ki, kp, kd)
        self._shaper.set_shape(tuning.shape)
        planner.policy = tuning.policy if tuning.gains.any() else None
        self._peak = None if planner.loop is None else float(planner.loop.peak_sensitivity(tuning.policy[None])[0])

    def _interrupt(self) -> None:
        if self.in_a_hurry:
            self._experiment_due = 0
        self._learner.interrupt()
        self._transition = None

    def _restart_error(self) -> None:
        self._shaper.restart(max(self._guard.response_time if self.closed else 0, _GENTLE_STEPS))
        self._shaped = (0.0, 0.0)
        self._guard.restart()

    def _describe_gains(self) -> str:
        status = self.status()
        margin = "" if self._peak is None else f", peak sensitivity {self._peak:.2f}"
        return f"kp {status.kp:.4g}, ki {status.ki:.4g}, kd {status.kd:.4g}{margin}"

    def _say(self, kind: str, message: str) -> None:
        self._message = message
        self._report(kind, message)
