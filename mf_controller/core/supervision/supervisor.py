"""One axis's state machine: what it does in each state, and what ends that state."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mf_controller.core.control.feedback import Feedback
from mf_controller.core.control.feedforward import FeedForward
from mf_controller.core.control.rest import Rest
from mf_controller.core.control.shape import Shape
from mf_controller.core.control.terms import Terms
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.data.history import COMMAND, REFERENCE
from mf_controller.core.design.design import Design
from mf_controller.core.design.goal import Goal
from mf_controller.core.design.loop import Loop
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.learning.actuator import Actuator
from mf_controller.core.learning.allowance import Allowance
from mf_controller.core.learning.coupling import Coupling
from mf_controller.core.learning.experiment import Experiment
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.learning.learner import Learner
from mf_controller.core.learning.path_learner import PathLearner
from mf_controller.core.learning.planner import Planner
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.applied import HANDED_BACK, TAKEN_OVER, AppliedWatch
from mf_controller.core.signals.noise import NoiseMeter
from mf_controller.core.status import AxisStatus, Report
from mf_controller.core.supervision.echo import echo_of
from mf_controller.core.supervision.fallback import Fallback
from mf_controller.core.supervision.guard import Alarm, Guard
from mf_controller.core.supervision.notes import Notes
from mf_controller.core.supervision.pace import GENTLE_STEPS, Pace
from mf_controller.core.supervision.patterns import VIOLENT
from mf_controller.core.supervision.response import ResponseWatch, Sign
from mf_controller.core.supervision.scheduler import Scheduler
from mf_controller.core.supervision.snapshot import Snapshot
from mf_controller.core.supervision.states import IN_CONTROL, LEARNING, SHOWN_AS, STARTING, State, Trigger, after
from mf_controller.core.supervision.tuner import Tuner

_FIRST_PULSE, _FIRST_LOOK, _NEWS = 0.3, 10, 40  # radians of the bandwidth; a note of what is over lasts the longest
_PUSHING = 0.1  # of the range from the safe command: a limit nearer than that does no harm
_COARSE = 1.5  # steps between a reference's messages
_SPOILING = 2
_FAR = 30  # noise deviations
_SETTLING = 3  # half periods of an oscillation, before probing
_GOAL_NAMES = ("cost.", "robustness.", "measurement.filter_time", "reference.step_weight", "reference.model_time")


class Supervisor:
    def __init__(self, settings: Settings, index: int, report: Report, coupling: Coupling) -> None:
        self._index, self._settings, self._coupling = index, settings, coupling
        self.state = State.WAITING
        self._steps = 0  # in this state
        self._probe_in = 0.0  # steps
        self._patience = _SPOILING  # steps of the reference that a probe bears
        self._experiment: Experiment | None = None  # in the three states that probe
        self._open_loop_command: float | None = None  # where it found its own first gains, and so can bear no loop
        self._pace = Pace(GENTLE_STEPS, 1 / GENTLE_STEPS)
        self._error = self._hold = 0.0  # the latter stands for the reference under a cautious loop

        self.feedback = Feedback(settings.limits[index])
        self.feedforward = FeedForward(self.feedback.command, settings.rate_hz)
        self._rest = Rest()
        self._paths = PathLearner(self.feedforward)
        self._anticipates = self._held_back = False  # the latter: the gains stopped short of the model's best
        self._fallback = Fallback()
        self._planner = Planner(
            Goal.of(settings, index),
            self.feedback,
            self._fallback,
            coupling,
            index,
            np.random.default_rng([settings["learning.seed"], index]),
        )
        self.learner = Learner(self._planner, settings.inputs - 1)
        self._tuner = Tuner(self.feedback, self._planner, self.learner, self._fallback)
        self._scheduler = Scheduler(
            self.feedback, self.feedforward, self._planner, self._tuner, self._fallback, settings.rate_hz
        )
        self._guard = Guard(math.inf)
        self._response = ResponseWatch()
        self._applied = AppliedWatch(self.feedback.command, settings.rate_hz)
        self._notes = Notes(report, settings.rate_hz)
        coupling.join(self._planner, self.feedback)
        self.configure(settings, new_gains=True)

    @property
    def closed(self) -> bool:
        return self.state not in (*STARTING, State.SIDELINED, State.FAILED)

    @property
    def in_control(self) -> bool:
        return self.state is State.TRACKING and self._applied.applied is None

    @property
    def held(self) -> bool:
        return self.state is State.HOLDING

    @property
    def first_experiment(self) -> Experiment | None:
        return None if self.closed else self._experiment

    @property
    def plant(self) -> TransferFunction | None:
        return self._planner.loop.plant if self._planner.loop else None

    @property
    def noise(self) -> NoiseMeter:
        return self._guard.noise

    @property
    def self_started(self) -> bool:
        return self._open_loop_command is not None

    @property
    def phase(self) -> str:
        if self.state not in LEARNING and self.state in SHOWN_AS:
            return SHOWN_AS[self.state]
        if not self._settings.learning or not (self.closed or self.allowance.largest):
            return "frozen"
        if not self.closed:
            return "commissioning"
        return SHOWN_AS.get(self.state) or ("learning" if self.has_work else "tracking")

    @property
    def wants_to_probe(self) -> bool:
        return self._probe_in <= 0 and self.state in LEARNING and self._applied.applied is None

    @property
    def awaits_a_model(self) -> bool:
        return self._planner.loop is None and (self._probe_in < math.inf or self.in_a_hurry or self.has_work)

    @property
    def in_a_hurry(self) -> bool:
        """It is probing, or about to close its loop."""
        return self._experiment is not None or self.state is State.CLOSING

    @property
    def drifting(self) -> bool:
        """Nothing holds its output yet, and it is on its way."""
        return not self.closed and self.learner.drifting

    @property
    def has_work(self) -> bool:
        return self._tuner.transition is not None or self.learner.busy

    def status(self) -> AxisStatus:
        (ki, kp, kd), rate_hz, notes = self.feedback.gains, self._settings.rate_hz, self._notes
        saturated, long = bool(self.feedback.command.saturated), notes.long_saturated(self._pace.response_time)
        return AxisStatus(self.phase, kp, ki * rate_hz, kd / rate_hz, self._tuner.peak, saturated, notes.text,
                          self._fallback.on_probation, long and self.closed,
                          self._terms.in_seconds(rate_hz) if self._anticipates else {},
                          *self._scheduler.table(rate_hz), self._scheduler.blind)  # fmt: skip

    @property
    def _terms(self) -> Terms:
        return self.feedforward.terms.scaled(self.feedforward.scale)

    # One tick: watch, act, observe, work.

    def watch(self, measured: float, reference: float, fresh: bool, applied: float | None) -> Alarm | None:
        command, settings = self.feedback.command, self._settings
        self._steps += 1
        pinned = command.pinned
        pushing = pinned if pinned * (command.limits.safe - command.value) < -_PUSHING * command.limits.span else 0
        self._notes.tick(pushing)
        if applied is not None or self._applied.listening:
            self._watch_driver(applied)
        if settings.guarded and self.closed and self._applied.applied is None:
            sign = self._response.watch(measured, reference - measured, command.value, pushing, fresh)
            if sign is not None:
                self._heed(sign)
        if not fresh:
            return None
        share, path = command.value / command.limits.span, self.feedforward.path
        if path.moving and path.interval > _COARSE:  # the stairs' own saw-tooth would hide a swing
            reference = path.position + path.speed
        holding = self.state in STARTING and self.feedback.policy is not None
        ours = self._applied.applied is None and (holding or self.state in IN_CONTROL)
        if ours and settings.guarded and settings.learning:
            alarm = self._guard.watch(measured, self._hold if holding else reference, share, command.saturated)
            if alarm is None or not self._tuner.is_chatter(alarm):
                return alarm
            self._guard.tolerate(alarm)
            return None
        self._guard.listen(measured)
        return None

    def follow_point(self, measured: float, point: float | None) -> None:
        """Before `watch`."""
        scheduler, was_blind = self._scheduler, self._scheduler.blind
        if point is not None:
            self.learner.add_point(point)
        busy = self.learner.working or self._experiment is not None or self._tuner.transition is not None
        if not scheduler.step(measured, point, busy, self.closed):
            return
        if self._experiment is not None:
            self._interrupt()
        self.learner.drop_work()
        self._follow()
        self._probe_in = math.inf if scheduler.blind else _SETTLING * self._pace.gentle_steps
        if scheduler.blind:
            self._notes.say("guard", "the operating point has stopped: using gains that suit all that were seen")
        elif was_blind:
            self._tell("schedule", "the operating point is back")

    def explains(self, alarm: Alarm, own: bool) -> bool:
        """True where this axis's probe can have raised that alarm."""
        if self._experiment is None or not alarm.frequency:
            return False
        return self._experiment.explains(alarm.half_period, alarm.size if own else None, alarm.command_swing)

    def room_used(self, measured: float) -> float:
        return self.distance(measured) / self.allowance.room

    def distance(self, measured: float) -> float:
        """From where the output should be."""
        return abs(self._error if self.closed else self.learner.wander(measured))

    def crowd(self, share: float) -> None:
        if self._experiment is not None:
            self._experiment.crowd(share)

    def act(self, measured: float, reference: float, feedforward: float, upcoming: Sequence[float]) -> float:
        command, experiment, probe = self.feedback.command, self._experiment, 0.0
        self._error = reference - measured
        if experiment is not None:
            cause = experiment.cause_to_stop(measured)
            if cause is None:
                probe = experiment.step(measured, reference)
            else:
                self._give_up(cause)
            if experiment.jumps >= self._patience and self._experiment is not None and not self._coupling.due:
                self._leave_it_to_the_steps()
        match self.state:
            case State.FAILED:
                command.restart(command.limits.safe)
                return command.value
            case State.CHECKING:
                steps_left = max(self._response.window - self._steps, 1)
                command.tether(command.value + (command.limits.safe - command.value) / steps_left)
            case State.UNRESPONSIVE:
                command.tether(command.limits.safe + self._response.call(self._steps, self.allowance))
        if (self._rest.tolerance or self._rest.resting) and self._rests(measured, reference):
            return command.advance(0.0, 0.0, 0.0, feedforward, 0.0)
        if self._anticipates and self.closed:
            feedback, known = self.feedback, min(len(upcoming), self.feedforward.lead)
            ahead = upcoming[known - 1] if known else 0.0
            feedforward += self.feedforward.step(reference, known, ahead, feedback.gains[1], feedback.usual_command)
            reference = self.feedforward.reference
        return self.feedback.step(measured, self._hold if self.state in STARTING else reference, feedforward, probe)

    def _rests(self, measured: float, reference: float) -> bool:
        rest, command, was_resting, level = self._rest, self.feedback.command, self._rest.resting, None
        if self.in_control and not self.learner.busy:
            level = rest.step(
                measured, reference, command.trim, command.limits.safe, self._pace.response_time, self.noise.deviation
            )
        else:
            rest.wake()
        if level is not None:
            command.retrim(level)
        elif was_resting:
            self.feedforward.restart()
            self.feedback.fade_in(self._pace.response_time / 2)
        return level is not None

    @property
    def effective_command(self) -> float:
        """What the plant gets, as far as is known."""
        return self.feedback.command.value if self._applied.applied is None else self._applied.applied

    def observe(self, row: list[float], fresh: bool) -> None:
        if self.state not in LEARNING or self._scheduler.blind:
            return
        if self._anticipates and self.closed:  # a staircase that was smoothed has shaken nothing
            row[REFERENCE] = self.feedforward.reference
            row[COMMAND] -= self.feedforward.absorbed  # or the plant would seem weaker than it is
        if self._experiment is None:
            self.learner.observe_running(row, fresh, self._guard.tolerated)
        else:
            self.learner.observe_probing(row, fresh, self._experiment)
        if self._anticipates and self.closed:
            linear = (
                self.state is State.TRACKING and not self.feedback.command.saturated and self._applied.applied is None
            )
            self._paths.observe(row[0], linear)
        if not self.closed:
            self.learner.watch_drift(row[0], self._guard.noise.deviation, self.allowance.room, self._experiment)
        self._probe_in -= 1
        self._tuner.tick()

    def work(self) -> int:
        """One slice of learning. Returns the steps of an experiment that this has ended, or 0."""
        tuner, experiment = self._tuner, self._experiment
        if self._planner.actuator.slew.limit != self.feedback.largest_move:
            self._pace_the_steps()
        if tuner.transition is not None:
            live = self.feedback.tuning
            origin = tuner.advance(self._settings["actor.step_size"], self._settings["actor.regularizer"], self.closed)
            if origin is not None:
                self._arrive(origin)
            elif self.feedback.tuning is not live and self._scheduler.cautious:
                self._remember()  # these gains hold no caution, so none may be taken off them on the way back
        elif tuner.verdict_due and self.state is State.TRACKING:
            ratio = tuner.judge()
            if not self._fallback.on_probation and self._scheduler.schedule is not None:
                self._scheduler.remember()
            if ratio:
                self._follow()
                self._tell("guard", f"the new gains left {ratio:.2g} times the error: back to {self._describe_gains()}")
            elif not self._fallback.on_probation and self._held_back:
                self.learner.learn_from_paths()  # the proof allows another step
                # Otherwise a step waits for a fresh model, as the plant may have grown stronger unseen.
                if self._planner.actuator.sticks or (self._scheduler.is_told and not self.learner.busy):
                    self.reconsider()
        elif self._paths.busy:
            if said := self._paths.work():
                self._tell("gains", said)
            if self._planner.set_quiet(self._paths.quiet):
                self.reconsider()
            if self._paths.take_surprise():
                self.learner.learn_from_paths()
        elif (episode := self.learner.take_start()) and not self._scheduler.begin_learning(episode):
            self.learner.drop_work()
        elif (design := self.learner.work()) is not None:
            if experiment is not None and design.holding:
                self._start_holding(design, experiment)
                return 0
            self._fire(Trigger.DESIGNED)
            if self._coupling.shares is None and self._coupling.due and self._fallback.given is not None:
                # The user's gains work together. None changes until the axes can be checked as a whole.
                self._planner.believe(design.loop, self._planner.knowledge)
                self._follow()
            else:
                tuner.set_out(design)
                self._held_back = design.held_back and self._planner.neighbours() is None
            return experiment.fitted_steps if experiment else 0
        elif self._planner.take_doubt():
            self._probe_in = 0
        return 0

    def start_probing(self) -> None:
        learner, command = self.learner, self.feedback.command
        self._probe_in = math.inf
        if self.closed and self._planner.knowledge.confirmed:
            return
        if not self.allowance.largest:
            self._fire(Trigger.CLEARED)
            if not self.closed:
                self._notes.say("commissioning", "holding the initial command: there are no gains, and probing is off")
        elif self.closed and (self._guard.on_trial or (self.has_work and not learner.uninformative)):
            self._probe_in = GENTLE_STEPS  # first see what the loop shows by itself
        elif self.closed and self._planner.actuator.sticks:
            self._fire(Trigger.CLEARED)
            self.reconsider()
        else:
            self._fire(Trigger.PROBE)
            self._scheduler.begin_learning(None)
            loop = self._planner.loop
            pulse = max(round(_FIRST_PULSE / max(learner.bandwidth, loop.plant.bandwidth)), 2) if loop else 2
            # Pulses from a limit are all of one sign, and that moves the output as a drift would.
            may_drift = self.feedback.policy is None and command.limits.low < command.value < command.limits.high
            may_drift = may_drift and (learner.drifting or not learner.still)
            known = loop.plant if loop else None
            self._experiment = Experiment(self.allowance, self._guard.noise, self.closed, may_drift, known, pulse)
            learner.begin_probing(self._experiment)
            self._notes.add("commissioning", f"probing in {'closed' if self.closed else 'open'} loop, "
                            f"from {self._experiment.amplitude:.3g} around the command")  # fmt: skip

    def give_way(self) -> None:
        """Another axis needs its turn more urgently."""
        self._interrupt()

    def start_over(self) -> None:
        """Give up the first gains that it found, and wait for another turn."""
        self._interrupt()
        self._open_loop_command = None
        self._open_loop()
        self.learner.set_drifting(False)
        self._fallback.become(Fallback())
        self._fire(Trigger.WRONG_GAINS)
        self._probe_in = 0

    def fail(self, cause: str) -> None:
        self._interrupt()
        self._tuner.adopt(Tuning())
        self._fire(Trigger.EXHAUSTED)
        self._notes.say("fault", f"stopped on the safe command, because {cause}")

    def reconsider(self) -> None:
        """Design anew on the model in hand."""
        if self.state in (State.TRACKING, State.RECOVERING) and self._planner.loop is not None:
            self._tuner.interrupt()
            self.learner.reconsider(self._planner.loop.plant)

    def learn_of_coupling(self, plant: TransferFunction | None) -> None:
        """`plant` is a rough view of this axis without the others' part. Only now can a probe give a good one."""
        if plant is None or self.state not in IN_CONTROL or self._planner.actuator.sticks:
            self.reconsider()
        else:
            self._planner.believe(Loop(plant), Knowledge())
            self._interrupt()
            self._follow()
            self._probe_in = 0

    def _start_holding(self, design: Design, experiment: Experiment) -> None:
        self._tuner.hold(design)
        self._pace = Pace.of(design.tuning, design.loop, self._settings.rate_hz)
        self._guard.set_pace(self._pace.response_time)
        self._hold = experiment.origin
        self.feedback.fade_in(GENTLE_STEPS / 4)
        self._fire(Trigger.HELD)
        self._experiment = experiment
        experiment.go_on_held(design.loop.plant, design.loop.crossover(design.policy))
        self._notes.say("commissioning", "the output drifts, so a cautious loop holds it while the probing goes on")

    # Someone else drives, or the plant does not answer.

    def _watch_driver(self, report: float | None) -> None:
        was_overridden = self._applied.applied is not None
        self._applied.watch(report, self._pace.gentle_steps)
        applied = self._applied.applied
        if applied is None and was_overridden:
            self._guard.restart()
            self._response.restart()
            if self.state in (State.OVERRIDDEN, State.SIDELINED):
                self._release()
                self._tell("override", HANDED_BACK)
        elif applied is not None:
            self.learner.amend_command(applied)
            urgent = self.state in (State.CHECKING, State.UNRESPONSIVE)
            if (self._applied.lasting or urgent) and self.state not in (
                State.OVERRIDDEN,
                State.SIDELINED,
                State.FAILED,
            ):
                self._interrupt()
                self._fire(Trigger.TAKEN_OVER)
                self._notes.say("override", TAKEN_OVER)

    def _heed(self, sign: Sign) -> None:
        command, response = self.feedback.command, self._response
        match self.state, sign:
            case State.CHECKING, Sign.MOVING:
                response.trust()
                command.release(response.window / 4)
                self._release()
            case State.CHECKING, _ if self._steps >= 2 * response.window:
                self._tuner.withdraw_alarm()
                self._fire(Trigger.CONFIRMED)
                self._notes.say(
                    "fault", "the output does not answer the command: sending the safe command until it does"
                )
            case State.UNRESPONSIVE, Sign.MOVING:
                command.restart(command.value)
                response.restart()
                self._fade_in()
                self._release()
                self._tell("response", "the output answers again; resuming")
            case State.STALLED, Sign.MOVING | Sign.NONE:
                self._release()
                self._tell("response", "the output answers again")
            case state, Sign.SILENT if state in IN_CONTROL:
                self._interrupt()
                if self._settings["guard.on_no_response"] == "stop":
                    self._fire(Trigger.SUSPECTED)
                else:
                    self._tuner.withdraw_alarm()
                    self._fire(Trigger.WARNED)
                    self._notes.say("guard", "the output does not answer the command, which stays as it is")
            case State.TRACKING, Sign.LOSING:
                self.learner.interrupt()

    def _release(self) -> None:
        self._fire(Trigger.RELEASED)
        self._guard.restart()
        self._probe_in = self._pace.gentle_steps

    # The guard.

    def echo(self, alarm: Alarm) -> Alarm | None:
        return echo_of(alarm, self._guard, self.feedback) if self.state in IN_CONTROL else None

    def look_away(self) -> None:
        """Another axis is in trouble: what this one has just seen says nothing about its own loop."""
        if self.closed:
            self._interrupt()
            self._guard.restart()

    def answer(self, alarm: Alarm) -> None:
        said = alarm.describe(self._settings.rate_hz)
        if not self.closed and 0 < alarm.command_swing < VIOLENT:  # the cautious loop is there for the likes of waves
            self._guard.restart()
            return
        self._interrupt()
        self._guard.restart(alarm)
        self._paths.adopt(Terms())
        self._planner.set_quiet(False)
        self._probe_in = 0
        if not self.closed:
            self._open_loop()
            self._notes.say("guard", f"{said}: commissioning again")
        elif alarm.kind == "disturbance":
            self._tuner.withdraw_alarm()
            self._fire(Trigger.CLEARED)
            self._follow()
            self._tell("guard", f"{said}: restored the gains")
        elif self._open_loop_command is not None and self._has_wrong_gains(alarm) and self._fallback.start_over():
            self._open_loop()
            self._fire(Trigger.WRONG_GAINS)
            self._notes.say("guard", f"{said}: commissioning again")
        elif (plan := self._tuner.fall_back(alarm)).tuning is None:
            self._fire(Trigger.EXHAUSTED)
            self._notes.say("fault", f"stopped on the safe command, because of {said}: {plan.action}")
        else:
            self._fire(Trigger.ALARM)
            self._probe_in = max(_SETTLING * alarm.half_period, GENTLE_STEPS)
            self._notes.say("guard", f"{said}: {plan.action}")
        self._alert_guard()

    def _open_loop(self) -> None:
        self._planner.believe(None, Knowledge())
        self._scheduler.forget()
        self._tuner.adopt(Tuning())
        self.feedback.command.restart(self._starting_command)

    @property
    def _starting_command(self) -> float:
        return self.feedback.command.limits.initial if self._open_loop_command is None else self._open_loop_command

    def _has_wrong_gains(self, alarm: Alarm) -> bool:
        """A runaway that lower gains will not cure."""
        if alarm.frequency or not self.feedback.command.saturated or self._planner.knowledge.confirmed:
            return False
        if self._fallback.has_worked:  # then the robot has changed, and an open loop would only drop it
            return False
        return alarm.kind == "divergence" or self.state is State.TRACKING

    def _alert_guard(self) -> None:
        """Where the user's gains are there to return to, a false alarm costs little."""
        given = self._fallback.given
        self._guard.set_alert(given is not None and self._tuner.differs_from(given))

    # The operator.

    def configure(self, settings: Settings, new_gains: bool) -> None:
        before, self._settings, tuning = self._settings, settings, self.feedback.tuning
        self.allowance = Allowance.of(settings, self._index)
        if self._experiment is not None:
            self._experiment.allow(self.allowance)
        self.feedback.command.set_limits(settings.limits[self._index])
        self._set_anticipation()
        self._planner.aim_at(Goal.of(settings, self._index))
        self._rest.tolerance = settings.each("reference.tolerance")[self._index]
        shaped = before is settings or settings.differs(before, "actor.shaping") or not self._planner.loop
        shape = (Shape.given(settings, self._index) if shaped else None) or (
            tuning.shape if self._planner.loop else Shape()
        )
        given = Tuning.given(settings, self._index, shape) if new_gains else None
        if given is not None and not np.allclose(given.gains, self.feedback.gains, rtol=1e-9, atol=0):
            if not self.closed and before is not settings:
                self._fade_in()
            self._scheduler.forget()
            self._fallback.give(given, tuning if self.closed else None)
            self._take_over(given)
        else:
            self._tuner.go_live(replace(tuning, shape=shape))
        if settings.differs(before, "learning.enabled", "learning.probe_amplitude"):
            self._interrupt()
            self._guard.restart()
            self._probe_in = 0
        if settings.differs(before, "guard.") and self.state in (State.CHECKING, State.UNRESPONSIVE, State.STALLED):
            self.resume(self.feedback.command.value, from_safe=False)
        if settings.differs(before, *_GOAL_NAMES):
            self._fallback.move_goal()
            self.reconsider()

    def resume(self, applied: float, from_safe: bool) -> None:
        command = self.feedback.command
        command.restart(applied)
        self._applied.restart()
        self._response.restart()
        self.learner.trust_stillness(False)
        self._interrupt()
        self._fade_in()
        if after(self.state, Trigger.RELEASED) is not self.state:
            self._release()
        start = self._starting_command
        if not self.closed and from_safe and applied != start:
            command.ease(start - applied, GENTLE_STEPS)
            self._probe_in = GENTLE_STEPS

    def retune(self) -> None:
        self._interrupt()
        self._planner.believe(self._planner.loop, Knowledge())
        self._planner.assume(Actuator())
        self._guard.forget_disturbances()
        if self.state in (State.FAILED, State.UNRESPONSIVE):
            self._fire(Trigger.RETUNE)
            self.resume(self.feedback.command.limits.safe, from_safe=True)
            self._fallback.calm()
            if not self.closed:
                self._planner.believe(None, Knowledge())
                self._scheduler.forget()
                if (given := self._fallback.given) is not None:  # its plant may not bear an open loop
                    self._take_over(given)
        else:
            self._probe_in = 0

    def rollback(self) -> bool:
        tuning = self._fallback.roll_back() if self.closed else None
        if tuning is None:
            return False
        self._interrupt()
        self._tuner.adopt(tuning)
        self._follow()
        self._tell("gains", f"rolled back to {self._describe_gains()}")
        return True

    def snapshot(self) -> Snapshot | None:
        snapshot = self._tuner.snapshot(self.closed)
        scheduler = self._scheduler
        return snapshot and replace(
            snapshot,
            feedforward=self._terms,
            schedule=scheduler.schedule,
            anchor=scheduler.anchor,
            actuator=self._planner.actuator,
        )

    def restore(self, snapshot: Snapshot) -> None:
        self._planner.believe(snapshot.loop, snapshot.knowledge)
        self._planner.assume(snapshot.actuator)
        self._fallback.restore(snapshot.tuning)
        self._take_over(snapshot.tuning)
        self._scheduler.restore(snapshot.schedule, snapshot.anchor)
        self._paths.adopt(snapshot.feedforward)
        self._pace_the_steps()
        self._fade_in()
        self._tell("gains", f"restored {self._describe_gains()}")

    def _fire(self, trigger: Trigger) -> None:
        """The only place where the state changes. No experiment or note outlives its cause."""
        state = after(self.state, trigger)
        if state is not self.state:
            recovering = (State.RECOVERING, State.REPROBING)
            if not (state in recovering and self.state in recovering):
                self._notes.clear()
            self.state, self._steps, self._experiment = state, 0, None

    def _leave_it_to_the_steps(self) -> None:
        """Should they teach nothing, the next probe bears more of them."""
        self._fire(Trigger.INTERRUPTED)
        self._follow()
        self.learner.turn_to_the_step()
        self._probe_in, self._patience = GENTLE_STEPS, self._patience + 1

    def _give_up(self, cause: str) -> None:
        self.learner.interrupt()
        self._fire(Trigger.GAVE_UP)
        if self.closed:
            self._tell("commissioning", f"probing stopped and the gains stay, because {cause}")
        else:
            self._tuner.adopt(Tuning())
            self._notes.say("fault", f"stopped on the safe command, because {cause}")

    def _arrive(self, origin: Tuning) -> None:
        """The actor has reached the design's gains."""
        loop = self._planner.loop
        if loop is None or self.feedback.policy is None:  # no gains on the way passed the check
            self._fire(Trigger.INTERRUPTED)
            self._probe_in = 0
            return
        self._remember()
        self._follow()
        if self.state is State.CLOSING:
            self._fire(Trigger.ARRIVED)
            self._open_loop_command = self.feedback.command.value
            self._fade_in()
            self._probe_in = _FIRST_LOOK / self.learner.bandwidth
            if abs(self._error) > _FAR * loop.plant.noise:
                self.learner.expect_approach()
        if self.state is State.RECOVERING and self._planner.knowledge.confirmed:
            self._fire(Trigger.ARRIVED)
            self._guard.restart()
        if self._planner.knowledge.confirmed:
            self._tuner.settle_alarm()
            self._patience = _SPOILING
        if self._tuner.differs_from(origin):
            self._tell("gains", f"new gains: {self._describe_gains()}")

    def _pace_the_steps(self) -> None:
        before, move = self.feedback.largest_move, self._planner.actuator.slew.limit
        self.feedback.set_largest_move(move)
        if move < before == math.inf:
            self._tell("gains", f"the actuator seems to move no faster than about {move * self._settings.rate_hz:.2g} "
                       "per second, so steps are slowed to suit it")  # fmt: skip

    def _remember(self) -> None:
        if said := self._scheduler.remember():
            self._tell("schedule", said)

    def _take_over(self, tuning: Tuning) -> None:
        """Adopt gains from outside."""
        self._interrupt()
        self._fire(Trigger.GIVEN)
        self._open_loop_command, self._probe_in = None, 0
        self._tuner.adopt(tuning)
        self._follow()

    def _follow(self) -> None:
        """Set every watch's pace by the live loop's."""
        tuning, loop = self.feedback.tuning, self._planner.loop
        pace = self._pace = Pace.of(tuning, loop, self._settings.rate_hz)
        self._guard.set_pace(pace.response_time)
        self._alert_guard()
        self.feedback.set_pace(pace.response_time)
        self._scheduler.set_pace(pace.bandwidth)
        self._response.follow(loop.plant if loop else None, pace.response_time, self.feedback.command.limits)
        self.learner.follow(tuning.policy, pace.bandwidth)
        self._set_anticipation()
        if loop is not None:
            self.feedforward.follow(loop.plant.dead_time, pace.response_time, loop.plant.noise)
            neighbours = self._planner.neighbours()
            self._paths.follow(neighbours.around(loop) if neighbours else loop, tuning.policy, pace.bandwidth)

    def _set_anticipation(self) -> None:
        anticipates = self._settings["learning.feedforward"] and self._planner.loop is not None
        if anticipates != self._anticipates:
            self._anticipates = anticipates
            self.feedforward.restart()

    def _interrupt(self) -> None:
        if self.in_a_hurry:
            self._probe_in = 0
        self.learner.interrupt()
        self._paths.interrupt()
        self._tuner.interrupt()
        self._fire(Trigger.INTERRUPTED)

    def _fade_in(self) -> None:
        self.feedforward.restart()
        self.feedback.fade_in(self._pace.gentle_steps if self.closed else GENTLE_STEPS)
        self._guard.restart()

    def _describe_gains(self) -> str:
        status = self.status()
        margin = "" if status.peak_sensitivity is None else f", peak sensitivity {status.peak_sensitivity:.2f}"
        return f"kp {status.kp:.4g}, ki {status.ki:.4g}, kd {status.kd:.4g}{margin}"

    def _tell(self, kind: str, message: str) -> None:
        """Of something that is over."""
        self._notes.say(kind, message, _NEWS / self._pace.bandwidth)
