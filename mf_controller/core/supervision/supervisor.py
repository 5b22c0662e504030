"""One axis's state machine: what goes live, and when."""

import math
from dataclasses import replace

import numpy as np

from mf_controller.core.control.feedback import Feedback
from mf_controller.core.control.shaping import Shape
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.design.goal import Goal
from mf_controller.core.design.loop import bandwidth_for
from mf_controller.core.learning.experiment import Amplitudes, Experiment
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.learning.learner import Learner
from mf_controller.core.learning.planner import Planner
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.status import AxisStatus, Report
from mf_controller.core.supervision.fallback import fall_back
from mf_controller.core.supervision.guard import BACK_OFF, Alarm, Guard, untuned_response_time
from mf_controller.core.supervision.snapshot import Snapshot
from mf_controller.core.supervision.states import CLOSED, State, Trigger, after
from mf_controller.core.supervision.transition import Transition

_GENTLE_STEPS = 20  # the least time over which an error or a command is let in
_FIRST_PULSE, _FIRST_LOOK, _TRIAL = 0.3, 10, 40  # radians of the bandwidth
_PROBE_SWING = 6  # amplitudes over which a probe and the loop's answer to it can swing the command
_CLEAR_OF_NOISE = 30  # deviations
_SETTLING = 3  # half periods of an oscillation, before probing
_LOWEST_CROSSOVER = 30  # times below the model's bandwidth, where it no longer says anything
_GOAL_NAMES = ("cost.", "robustness.", "measurement.filter_time", "reference.step_weight", "reference.model_time")


class Supervisor:
    def __init__(self, settings: Settings, index: int, report: Report) -> None:
        self._index, self._report, self._settings = index, report, settings
        self.state = State.WAITING
        self.feedback = Feedback(settings.limits[index])
        self._guard = Guard(math.inf)
        random = np.random.default_rng([settings["learning.seed"], index])
        self._planner = Planner(Goal.of(settings, index), self.feedback, random)
        self._learner = Learner(self._planner, settings.inputs - 1)
        self._experiment: Experiment | None = None  # in the three states that probe
        self._transition: Transition | None = None
        self._probe_in = 0.0  # steps
        self.self_started = False  # it found its own first gains, so its plant can bear an open loop
        self._open_loop_command = self.feedback.command.value
        self._previous: Tuning | None = None  # before the last change
        self._trial_steps = 0.0  # until the live tuning has proved itself
        self._before_alarm: tuple[Tuning, Knowledge] | None = None
        self._peak: float | None = None
        self._error = 0.0
        self._message = ""
        self.configure(settings, new_gains=True)

    @property
    def closed(self) -> bool:
        return self.state in CLOSED

    @property
    def phase(self) -> str:
        if self.state is State.FAILED:
            return "failed"
        if not self._settings.learning or not (self.closed or self._amplitudes().largest):
            return "frozen"
        match self.state:
            case State.TRACKING:
                return "learning" if self.has_work else "tracking"
            case State.PROBING:
                return "probing"
            case State.RECOVERING | State.REPROBING:
                return "recovering"
        return "commissioning"

    @property
    def wants_to_probe(self) -> bool:
        return self._probe_in <= 0

    @property
    def in_a_hurry(self) -> bool:
        """It is probing, or about to close its loop."""
        return self._experiment is not None or self.state is State.CLOSING

    @property
    def has_work(self) -> bool:
        return self._transition is not None or self._learner.busy

    def status(self) -> AxisStatus:
        (ki, kp, kd), rate_hz = self.feedback.gains, self._settings.rate_hz
        saturated = bool(self.feedback.command.saturated)
        return AxisStatus(self.phase, kp, ki * rate_hz, kd / rate_hz, self._peak, saturated, self._message)

    # One tick: watch, act, observe, work.

    def watch(self, measured: float, reference: float) -> Alarm | None:
        if not (self.closed and self._settings.guarded):
            return None
        command, experiment = self.feedback.command, self._experiment
        alarm = self._guard.watch(measured, reference, command.value / command.limits.span, command.saturated)
        if alarm and experiment and 0 < alarm.command_swing * command.limits.span < _PROBE_SWING * experiment.amplitude:
            return None
        return alarm

    def act(self, measured: float, reference: float, feedforward: float) -> float:
        command, experiment, probe = self.feedback.command, self._experiment, 0.0
        self._error = reference - measured
        if experiment is not None:
            cause = experiment.cause_to_stop(measured, self._settings, self._index)
            if cause is None:
                probe = experiment.step()
            else:
                self._give_up(cause)
        if self.state is State.FAILED:
            command.restart(command.limits.safe)
            return command.value
        return self.feedback.step(measured, reference, feedforward, probe)

    def observe(self, measured: float, reference: float, others: list[float], fresh: bool) -> None:
        if self.state is State.FAILED:
            return
        row = [measured, reference, self.feedback.command.value, *others]
        if self._experiment is None:
            self._learner.observe_running(row, fresh, self._guard.tolerated)
        else:
            self._learner.observe_probing(row, fresh, self._experiment, self.closed)
        self._probe_in -= 1
        self._trial_steps -= 1

    def work(self) -> None:
        """One slice of learning."""
        transition = self._transition
        if transition is None:
            if (design := self._learner.work()) is not None:
                with np.errstate(all="ignore"):
                    self._transition = Transition(self.feedback.tuning, design)
                self._fire(Trigger.DESIGNED)
            return
        with np.errstate(all="ignore"):
            safe = transition.advance(self._settings["actor.step_size"], self._settings["actor.regularizer"])
        if safe and (self.closed or transition.arrived):
            self._planner.believe(transition.loop, self._planner.knowledge)
            self._go_live(transition.candidate)
        if transition.arrived:
            self._transition = None
            self._arrive(transition.origin)

    def start_probing(self) -> None:
        learner, amplitudes = self._learner, self._amplitudes()
        self._probe_in = math.inf
        if self.state is State.FAILED or (self.closed and self._planner.knowledge.confirmed):
            return
        if not amplitudes.largest:
            self._fire(Trigger.CLEARED)
            if not self.closed:
                self._say("commissioning", "holding the initial command: there are no gains, and probing is off")
        elif self.closed and (self._guard.on_trial or (self.has_work and not learner.uninformative)):
            self._probe_in = _GENTLE_STEPS  # first see what the loop shows by itself
        else:
            pulse = _FIRST_PULSE / learner.bandwidth if self._planner.loop else 2
            self._fire(Trigger.PROBE)
            self._experiment = Experiment(amplitudes, max(round(pulse), 2))
            learner.begin_probing(self._experiment)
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
        planner, command, tuning = self._planner, self.feedback.command, self.feedback.tuning
        self._interrupt()
        self._guard.restart(alarm)
        if alarm.kind == "disturbance" and self._before_alarm is not None:
            tuning, knowledge = self._before_alarm
            planner.believe(planner.loop, knowledge)
            self._go_live(tuning)
            self._fire(Trigger.CLEARED)
            self._probe_in, action = 0, "restored the gains"
        elif self._has_wrong_gains(alarm):
            planner.believe(None, Knowledge())
            self._fire(Trigger.WRONG_GAINS)
            self._probe_in, action = 0, "commissioning again"
            self._go_live(Tuning())
            command.restart(self._open_loop_command)
        else:
            self._before_alarm = (tuning, planner.knowledge)
            last_good = self._previous if self._trial_steps > 0 else None
            tuned = planner.loop is not None
            plan = fall_back(alarm, tuning, last_good, planner.knowledge, self._learner.bandwidth, tuned)
            self._go_live(plan.tuning)
            if plan.too_much_gain:  # lower gains would otherwise keep the swing's present extreme as an offset
                command.rescale_excess(0.0)
                offset = command.value - alarm.centre * command.limits.span
                command.ease((BACK_OFF - 1) * offset, alarm.half_period / 2)
            planner.believe(planner.loop, plan.knowledge)
            self._fire(Trigger.ALARM)
            self._previous, self._peak, action = None, None, plan.action
            self._probe_in = max(_SETTLING * alarm.half_period, _GENTLE_STEPS)
        self._say("guard", f"{alarm.describe(self._settings.rate_hz)}: {action}")

    def _has_wrong_gains(self, alarm: Alarm) -> bool:
        """A runaway that lower gains will not cure, on a plant that is known to bear an open loop."""
        if alarm.frequency or not self.self_started or not self.feedback.command.saturated:
            return False
        return not self._planner.knowledge.confirmed and (alarm.kind == "divergence" or self.state is State.TRACKING)

    # The operator.

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before, self._settings, tuning = self._settings, settings, self.feedback.tuning
        self.feedback.command.set_limits(settings.limits[self._index])
        self._planner.aim_at(Goal.of(settings, self._index))
        shape = tuning.shape if self._planner.loop else Shape()
        given = Tuning.given(settings, self._index, shape) if new_gains else None
        if given is not None and not np.allclose(given.gains, tuning.gains, rtol=1e-9, atol=0):
            if not self.closed and before is not settings:
                self._fade_in()
            self._take_over(given)
        else:
            self._go_live(replace(tuning, shape=shape))
        if settings.differs(before, "learning.enabled", "learning.probe_amplitude"):
            self._interrupt()
            self._guard.restart()
            self._probe_in = 0
        if settings.differs(before, *_GOAL_NAMES) and self.closed and self._experiment is None:
            self._transition = None
            self._learner.reconsider()

    def resume(self, applied: float, from_safe: bool) -> None:
        self.feedback.command.restart(applied)
        self._interrupt()
        self._fade_in()
        if not self.closed and from_safe and applied != self._open_loop_command:
            self.feedback.command.ease(self._open_loop_command - applied, _GENTLE_STEPS)
            self._probe_in = _GENTLE_STEPS

    def retune(self) -> None:
        self._interrupt()
        self._planner.believe(self._planner.loop, Knowledge())
        self._guard.forget_disturbances()
        self._probe_in = 0
        if self.state is State.FAILED:
            self._fire(Trigger.RETUNE)
            self.resume(self.feedback.command.limits.safe, from_safe=True)

    def rollback(self) -> bool:
        if self._previous is None:
            return False
        self._interrupt()
        self._go_live(self._previous)
        self._previous = None
        self._say("gains", f"rolled back to {self._describe_gains()}")
        return True

    def snapshot(self) -> Snapshot | None:
        return Snapshot(self.feedback.tuning, self._planner.loop, self._planner.knowledge) if self.closed else None

    def restore(self, snapshot: Snapshot) -> None:
        self._planner.believe(snapshot.loop, snapshot.knowledge)
        self._take_over(snapshot.tuning)
        self._fade_in()
        self._previous = None
        self._say("gains", f"restored {self._describe_gains()}")

    def _fire(self, trigger: Trigger) -> None:
        """The only place where the state changes. No experiment outlives the state that it ran in."""
        self.state, self._experiment = after(self.state, trigger), None

    def _amplitudes(self) -> Amplitudes:
        given, span = self._settings.each("learning.probe_amplitude")[self._index], self.feedback.command.limits.span
        if not self.closed:
            return Amplitudes.open_loop(given, span)
        loop, audible = self._planner.loop, math.inf
        if loop is not None:
            response = loop.plant.response(np.array([min(self._learner.bandwidth, loop.plant.top_frequency)]))[0][0]
            audible = _CLEAR_OF_NOISE * self._guard.noise.deviation / (float(abs(response)) + 1e-300)
        return Amplitudes.closed_loop(given, span, audible)

    def _give_up(self, cause: str) -> None:
        self._learner.interrupt()
        self._fire(Trigger.GAVE_UP)
        if self.closed:
            self._say("commissioning", f"probing stopped and the gains stay, because {cause}")
        else:
            self._say("fault", f"stopped on the safe command, because {cause}")

    def _arrive(self, origin: Tuning) -> None:
        """The actor has reached the design's gains."""
        loop, tuning = self._planner.loop, self.feedback.tuning
        if loop is None:  # no gains on the way passed the check
            self._fire(Trigger.INTERRUPTED)
            self._probe_in = 0
            return
        self._follow()
        changed = not np.allclose(origin.policy, tuning.policy, rtol=1e-3, atol=0)
        if self.state is State.CLOSING:
            self._fire(Trigger.ARRIVED)
            self.self_started, self._open_loop_command = True, self.feedback.command.value
            self._fade_in()
            self._probe_in = _FIRST_LOOK / self._learner.bandwidth
            if abs(self._error) > _CLEAR_OF_NOISE * loop.plant.noise:
                self._learner.expect_approach()
        elif changed:
            self._previous, self._trial_steps = origin, _TRIAL / self._learner.bandwidth
        if self.state is State.RECOVERING and self._planner.knowledge.confirmed:
            self._fire(Trigger.ARRIVED)
            self._guard.restart()
        if changed:
            self._say("gains", f"new gains: {self._describe_gains()}")

    def _take_over(self, tuning: Tuning) -> None:
        """Adopt gains from outside."""
        self._interrupt()
        self._previous = self.feedback.tuning if self.closed else None
        self._fire(Trigger.GIVEN)
        self.self_started, self._trial_steps, self._probe_in = False, 0, 0
        self._go_live(tuning)
        self._follow()

    def _follow(self) -> None:
        """Set the guard's and the learner's pace by the live loop's."""
        policy, loop = self.feedback.tuning.policy, self._planner.loop
        if loop is None:
            ki, kp, _ = self.feedback.gains
            response_time = untuned_response_time(kp, ki, self._settings.rate_hz)
            bandwidth = 2 / response_time
        else:
            crossover = max(loop.crossover(policy), loop.plant.bandwidth / _LOWEST_CROSSOVER)
            response_time = max(0.7 / crossover + loop.plant.dead_time / 2, 2.0)
            bandwidth = bandwidth_for(max(loop.focus(policy), crossover))
        self._guard.set_pace(response_time)
        self._learner.follow(policy, bandwidth)

    def _go_live(self, tuning: Tuning) -> None:
        loop = self._planner.loop
        self.feedback.set_tuning(replace(tuning, shape=self._planner.goal.fixed.over(tuning.shape)))
        self._peak = None if loop is None else float(loop.peak_sensitivity(self.feedback.tuning.policy[None])[0])

    def _interrupt(self) -> None:
        if self.in_a_hurry:
            self._probe_in = 0
        self._learner.interrupt()
        self._transition = None
        self._fire(Trigger.INTERRUPTED)

    def _fade_in(self) -> None:
        self.feedback.fade_in(max(self._guard.response_time if self.closed else 0, _GENTLE_STEPS))
        self._guard.restart()

    def _describe_gains(self) -> str:
        status = self.status()
        margin = "" if self._peak is None else f", peak sensitivity {self._peak:.2f}"
        return f"kp {status.kp:.4g}, ki {status.ki:.4g}, kd {status.kd:.4g}{margin}"

    def _say(self, kind: str, message: str) -> None:
        self._message = message
        self._report(kind, message)
