"""One effort and its sensor: the law, the supervisor and the learner, tick by tick."""

import math
from functools import partial

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.effects import Effects
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import GENTLE_STEPS, PidLaw
from mf_controller.core.control.rest import Rest
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.recording import LoopRecording
from mf_controller.core.lesson.rehearsal import EVERYDAY_LOAD
from mf_controller.core.lesson.worker import LessonQueue
from mf_controller.core.loop.sensors import Sensors
from mf_controller.core.procedure.chatter import report_chatter
from mf_controller.core.procedure.context import LearningContext
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.procedure.learner import Learner
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.actuation import Actuation, ActuationMonitor
from mf_controller.core.safety.feedback import PidFeedback
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.response import Plant, Sign
from mf_controller.core.safety.supervisor import State, Supervisor
from mf_controller.core.scheduling.schedule import TOLD
from mf_controller.core.scheduling.scheduler import Scheduler
from mf_controller.core.settings.auxiliary import foreign_signals
from mf_controller.core.settings.declarations import NO_FIELD
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.dependence import Dependence
from mf_controller.core.signals.sample import Sample
from mf_controller.core.states.twin import RATE
from mf_controller.core.status import NEW_GAINS
from mf_controller.core.weights import PID_TO_WINDOW

_PUSHING = 0.1  # of the range from the safe command: a limit nearer than that does no harm
_AVERAGING = 0.02  # per sample, of their interval
_COARSE = 1.5  # steps between a reference's messages


class Loop:
    def __init__(
        self,
        settings: Settings,
        report: Reporter,
        lessons: LessonQueue,
        aims: Aims,
        index: int,
        effects: Effects | None,
        recording: LoopRecording,
    ) -> None:
        """Behind a mixer its command is an effort, and the `aims` are for that. A lone command has no `effects`."""
        self.settings = settings
        self.index = index
        self.asked_aims = aims  # the context's may have less, where the reference follows the output
        self.pid = Pid(aims.limits, settings.rate_hz)
        self.command = self.pid.command
        self.rest = Rest()
        self.dependence = Dependence()
        self.notes = Notes(partial(report, index), settings.rate_hz)
        feedback = PidFeedback(self.pid)
        self.supervisor = Supervisor(feedback, PidLaw(), [self.notes], settings.rate_hz, self.on_intervention)
        self.actuation = ActuationMonitor(self.command, settings.rate_hz, self.notes, self._on_actuation_change)
        self.scheduler = Scheduler(self.supervisor, self.pid, settings.rate_hz)
        seed = [settings["learning.seed"], index]
        self.context = LearningContext(
            self.supervisor, self.scheduler, self.command, aims, self.notes, lessons, seed, effects, recording
        )
        self.learner = Learner(self.context, self.on_proposal)
        self.sensors = Sensors(self.pid, self.context, settings.auxiliary, self._on_sensor_change)
        self.context.foreign_signals = foreign_signals(settings.auxiliary_gains, index)
        self.context.signals_may_help = self.context.has_signals_of_its_own(settings.auxiliary)
        self.context.rate.expected = settings.each("velocity.fields", NO_FIELD)[index] != NO_FIELD
        self.modelled_plant: Plant | None = None  # this axis of a machine's model
        self.starting_theta: Array = np.eye(4)  # until a lesson has estimated it
        self._omega: tuple[tuple[float, ...], Array] = (), np.zeros((1, 3))  # with the gains that it stands for
        self._age = 1  # steps from the last fresh sample to the next step
        self.sample_interval = 1.0  # steps between two fresh samples
        self.released = False  # its effort is someone else's, or its sensor has stopped
        self._distracted = False
        self._jumps = 0  # of the sensor, so far
        self._missed_signals: set[int] = set()  # that stopped while they might have helped
        self.chatter_check_at = math.inf  # the step at which the user's gains are checked for chatter
        self._losing = False  # ground, with the command at a limit
        self._flying = self.pid.law
        # What the last step did, for the recording.
        self._fresh = False
        self._sent = self.command.value
        self.user_effort = 0.0  # the user's feed-forward
        self._feedforward = self._probe = self._followed = 0.0

    # One tick: `act` up to the command, and then `work`.

    def act(self, sample: Sample) -> float:
        index = self.index
        context = self.context
        command = self.command
        measured = sample.measured[index]
        reference = sample.reference[index]
        fresh = sample.fresh[index]
        reference_moved = reference != context.reference
        context.measured = measured
        context.reference = reference
        if sample.safe:
            command.safe = sample.safe[index]
        if sample.operating_point is not None or self.scheduler.active:
            self._follow_point(measured, sample.operating_point)
        if self.released:
            return self._stand_by(sample)
        if not sample.assists:
            self.sensors.take(sample, index, self.settings.guarded)
        self._watch_the_actuation(measured, reference, fresh, sample.applied[index])
        self._supervise(sample, measured, reference, fresh)
        if self.supervisor.failed:
            command.restart(command.safe)
            return command.value

        value = self._control(sample, measured, reference if context.hold is None else context.hold, fresh)
        self._fresh = fresh
        if not sample.missed:  # or else this command is never sent
            self._sent = value
        if not (self.supervisor.closed or reference_moved):  # to the lessons, the first approach is a step
            self._followed = measured if context.rest is None else context.rest
        return value

    def work(self) -> None:
        context = self.context
        recording = context.recording
        learner = self.learner
        learner.probe = 0.0
        if context.lessons.catching_up:
            context.stalls.miss(recording.steps)
        if self.pid.law is not self._flying:
            self._flying = self.pid.law
            context.verdict.flown_from = recording.steps
        recording.add(
            reading=context.measured,
            fresh=self._fresh,
            command=self._sent,
            held=self.pid.held,
            feedforward=self._feedforward,
            probe=self._probe,
            reference=self._followed,
            point=self.scheduler.now[TOLD],
            others=self.sensors.recorded,
        )
        is_set_aside = self.released or self._distracted or self.scheduler.blind
        if self.actuation.state is not Actuation.NORMAL or self.supervisor.failed or is_set_aside:
            recording.leave_gap()
            return
        if context.rest is None:
            context.rest = context.measured
        if not (context.is_led or (context.ended and context.follows_reference)):
            learner.step()
        if recording.steps >= self.chatter_check_at:
            self.chatter_check_at = math.inf
            report_chatter(context)

    def _supervise(self, sample: Sample, measured: float, reference: float, fresh: bool) -> None:
        context = self.context
        supervisor = self.supervisor
        if context.independent_reference and self.dependence.shows(measured, reference):
            self.on_dependent_reference()
        if sample.jumps != self._jumps:
            self._jumps = sample.jumps
            supervisor.take_a_jump()
            context.rate.restart()
            if context.follows_reference and self.learner.activity != "probing":  # no twin explains a jump
                context.recording.leave_gap()
        if self.pid.signals.effort and self.settings.guarded and self.actuation.is_ours:
            self.sensors.watch()
        if not fresh:
            if sample.missed:
                supervisor.miss(self._age)
            self._age += 1
            return
        if self.settings.guarded and supervisor.closed and self.actuation.is_ours:
            wanted = reference if context.hold is None else context.hold
            path = self.pid.feedforward.path
            in_stairs = path.moving and path.interval > _COARSE
            supervisor.watch(0, measured, wanted, path.position + path.speed if in_stairs else wanted, self._age)
        else:
            supervisor.guard.listen(measured)
        self.sample_interval += _AVERAGING * (min(self._age, 4 * self.sample_interval) - self.sample_interval)
        self._age = 1

    def _stand_by(self, sample: Sample) -> float:
        self.command.restart(self.command.safe + sample.feedforward[self.index])
        self._sent = self.command.value
        self._age = 1
        return self.command.value

    def _control(self, sample: Sample, measured: float, reference: float, fresh: bool) -> float:
        context = self.context
        supervisor = self.supervisor
        upcoming = sample.upcoming[self.index]
        self.learner.foresight = len(upcoming)
        self._followed = reference
        assist = sample.assists[self.index] if sample.assists else None
        self.user_effort = sample.feedforward[self.index]
        self._feedforward = feedforward = self.user_effort + (assist.effort if assist else 0.0)
        self._probe = probe = self.learner.probe if supervisor.probe_size or not supervisor.closed else 0.0
        if self.actuation.state is not Actuation.NORMAL:
            self.actuation.restrain(context.aims.probe_limits)
        if (self.rest.tolerance or self.rest.resting) and self._rests(measured, reference):
            return self.command.advance(0.0, 0.0, 0.0, feedforward, 0.0)
        known = min(len(upcoming), self.pid.feedforward.lead) if upcoming and context.hold is None else 0
        current = sample.missed[self.index] if sample.missed else fresh
        if assist:
            measured = reference - assist.error
            self.pid.rate.value = assist.rate
            self.pid.rate.trusted = True
        return self.pid.step(
            measured, current, reference, feedforward, probe, known, upcoming[known - 1] if known else 0
        )

    def _follow_point(self, measured: float, point: float | None) -> None:
        scheduler = self.scheduler
        learner = self.learner
        was_blind = self.scheduler.blind
        busy = learner.studying or learner.activity == "probing"
        peak = self.context.aims.peak_sensitivity
        known = scheduler.step(
            measured, point, learner.known if self.context.follows_reference else Knowledge(), busy, peak
        )
        if known is None:
            return
        learner.arrive(known, scheduler.on_new_ground)
        self.refresh_the_response_watch()
        if scheduler.blind:
            learner.interrupt(gap=True)
            self.notes.say("guard", "the operating point has stopped: using gains that suit all that were seen")
        elif was_blind:
            self.notes.say("schedule", "the operating point is back", NEWS * self.pid.law.response_time)

    def _watch_the_actuation(self, measured: float, reference: float, fresh: bool, applied: float | None) -> None:
        actuation = self.actuation
        command = self.command
        response_time = self.pid.law.response_time
        pushing = command.pinned
        if pushing and pushing * (command.safe - command.value) >= -_PUSHING * command.span:
            pushing = 0
        self.notes.tick(pushing)
        if (applied is not None or actuation.driver.listening) and not self.supervisor.failed:
            actuation.watch_driver(applied, max(response_time, GENTLE_STEPS))
            if actuation.driver.applied is not None:
                self.context.recording.amend_command(actuation.driver.applied)
                return
        if actuation.state is Actuation.CHECKING and actuation.follow_the_check(measured, reference - measured):
            self.supervisor.suspect_a_runaway(actuation.response.last_holding or 0.0, response_time)
        testing = self.supervisor.state is State.TESTING
        if self.settings.guarded and self.context.follows_reference and (pushing or not testing):
            sign = actuation.response.watch(measured, reference - measured, command.value, pushing, fresh)
            if testing and sign is Sign.SILENT:  # an output that stands still is not running away
                self.supervisor.look_afresh()
            if sign is not None and self.supervisor.state is not State.TESTING:
                actuation.heed(sign, response_time)
                if sign is Sign.RUNAWAY and actuation.state is Actuation.NORMAL and actuation.stops:
                    self.supervisor.suspect_a_runaway(actuation.response.last_holding or 0.0, response_time)
                was_losing = self._losing
                self._losing = sign in (Sign.LOSING, Sign.RUNAWAY)
                # A power cut would pass for another plant. But a runaway is the best evidence of a wrong sign.
                doubted = self.supervisor.laws.proven is None or self.learner.recovering
                if self._losing and not (was_losing or doubted or self.learner.activity == "probing"):
                    self.learner.interrupt(gap=True)

    def _rests(self, measured: float, reference: float) -> bool:
        rest = self.rest
        command = self.command
        response_time = self.pid.law.response_time
        was_resting = rest.resting
        level = None
        actuation = self.actuation
        in_control = self.context.follows_reference and actuation.is_ours
        if in_control and self.learner.activity != "probing":
            level = rest.step(
                measured,
                reference,
                self.pid.held if not was_resting else command.trim,
                command.safe,
                response_time,
                self.context.noise,
            )
        else:
            rest.wake()
        if level is not None:
            command.retrim(level)
        elif was_resting:
            self.pid.hold(command.trim)
            self.pid.fade_in(response_time / 2)
        return level is not None

    # What the parts tell each other.

    def on_proposal(self, law: PidLaw, before: PidLaw) -> None:
        supervisor = self.supervisor
        first = not self.context.follows_reference
        self.context.hold = None
        if first and supervisor.closed:  # it starts from the command, in which the last derivative would stay as a load
            self.command.nudge(-self.pid.parts["derivative"])
        self.take_the_origins()
        if law is not before:
            scope = "only in the feed-forward, beside " if law.has_the_gains_of(before) else ""
            supervisor.try_out(law, as_change=supervisor.laws.live is before and not first)
            self.notes.say("gains", f"{NEW_GAINS}{scope}{self.describe_gains()}", NEWS * law.response_time)
        if first:
            self.fade_in()
        self.refresh_the_response_watch()

    def on_intervention(self, alarm: Alarm | None) -> None:
        if not self.supervisor.closed:
            self.context.hold = None
            self.scheduler.restore(None, 0.0, self.learner.known)
        self.scheduler.distrust()
        laws = self.supervisor.laws
        lost_its_law = not laws.live.closes or (laws.live is laws.given and self._flying is not laws.given)
        if lost_its_law or (alarm is not None and not alarm.mild):
            self.forget_the_verdict()
        self.learner.known.peak = None if alarm is None or not alarm.mild else self.learner.known.peak
        self.learner.recover(alarm)
        self.refresh_the_response_watch()

    def _on_sensor_change(self, signal: int, is_there: bool) -> None:
        """What was recorded of that sensor no longer holds, and nor does a twin that has it as a state."""
        known = self.learner.known
        was_left_out = known.state_twin is not None and signal not in known.state_twin.layout.signals
        was_idle = signal != RATE and (was_left_out or not self.context.signals_may_help)
        if was_idle and signal not in self._missed_signals:
            return
        self._missed_signals = self._missed_signals - {signal} if is_there else self._missed_signals | {signal}
        self.context.signals_may_help = self.context.signals_may_help or signal != RATE
        if self.context.learns_state_feedback:
            self.learner.known = Knowledge(effects=known.effects, theta=known.theta)
            self.learner.start_over(probe=True)
        self.reconsider()

    def take_the_origins(self) -> None:
        if (origins := self.learner.known.origins) is not None:
            self.pid.move_origins(origins.tolist())

    def on_dependent_reference(self) -> None:
        """Whatever is made of that reference is feedback that no margin covers, and no trial can judge a law by it."""
        supervisor = self.supervisor
        said = "the reference follows the output"
        self.context.independent_reference = False
        self.context.take_aims(self.asked_aims)
        live = supervisor.laws.live
        supervisor.amend(self.as_set)
        self.scheduler.amended(live)
        self.forget_the_verdict()
        if supervisor.laws.given is None:
            self.notes.say("gains", f"{said}, so the feed-forward and the reference model are off")
            return
        self.learner.interrupt(gap=True)
        if supervisor.laws.live is not supervisor.laws.given and supervisor.laws.uncut is None:
            supervisor.return_to_the_given(said)
        self.notes.say("gains", f"{said}, so no other law can be judged; your gains stay until retune")

    def forget_the_verdict(self) -> None:
        """Learning that has ended does not start again by itself."""
        verdict = self.context.verdict
        ended = self.context.ended and self.context.independent_reference
        verdict.forget()
        verdict.stopped = ended and not verdict.reverted

    def _on_actuation_change(self, ended: Actuation) -> None:
        self.learner.interrupt(gap=True)
        if self.actuation.state is Actuation.UNRESPONSIVE and self.learner.recovering and self.learner.known.twins:
            self.learner.start_over(probe=False)  # the alarm is explained, and the plant is no other than before
        if self.actuation.state is Actuation.NORMAL:
            self.supervisor.look_afresh()
            if ended is Actuation.UNRESPONSIVE:
                self.fade_in()

    def refresh_the_response_watch(self) -> None:
        known = self.learner.known if self.context.follows_reference else Knowledge()
        play = 2 * (known.twins[0].friction + known.twins[0].dead_band) if known.twins else 0.0
        plant = self.modelled_plant or known.linearisation or known.state_twin
        self.actuation.response.follow(plant, self.pid.law.response_time, self.command.limits, play)
        self.actuation.response.first_reading = self.context.rest

    def fade_in(self) -> None:
        self.pid.fade_in(max(self.pid.law.response_time, GENTLE_STEPS))
        self.supervisor.look_afresh()

    # The rest of a whole robot.

    @property
    def decoupling(self) -> float:
        return self.pid.law.decoupling

    @property
    def drives(self) -> bool:
        return self.actuation.driver.applied is None and not self.released

    @property
    def is_in_charge(self) -> bool:
        """Its law's effort reaches the robot as it is."""
        return self.actuation.is_ours and not self.released and not self.supervisor.failed

    @property
    def may_let_go(self) -> bool:
        """It began in an open loop, and needs about the command that it had then."""
        load = abs(self.pid.usual_command - self.supervisor.first_law.starting_command)
        return self.supervisor.self_started and load < EVERYDAY_LOAD * self.command.span

    @property
    def has_a_twin(self) -> bool:
        return self.context.follows_reference and bool(self.learner.known.twins) and self.learner.activity != "probing"

    @property
    def stride(self) -> int:
        return self.learner.stride

    def recent_work(self, steps: int) -> Evidence:
        known = self.learner.known
        since = self.context.recording.steps - steps
        twins = (known.recent_twin,) if known.recent_twin else known.twins
        return self.context.evidence(self.context.recording.since(since, self.stride), twins, known.effects, False)

    def take_aims(self, aims: Aims) -> None:
        """The mixer has changed, and with it the effort's limits."""
        self.asked_aims = aims
        self.context.take_aims(aims)
        self.command.set_limits(aims.limits)
        self.supervisor.amend(lambda law: law)
        self.refresh_the_response_watch()

    def distract(self, is_distracted: bool) -> None:
        """While it is, the robot does what no twin of this loop explains, and nothing is learned."""
        if is_distracted and not self._distracted:
            self.learner.interrupt(gap=True)
        self._distracted = is_distracted

    def reconsider(self) -> None:
        """The recent past is of another robot."""
        self.learner.reconsider()
        self.context.recording.leave_gap()

    def commission_afresh(self) -> None:
        """What was probed no longer holds: the robot is setting off, or the mixer was wrong."""
        self.context.hold = self.context.lead = None
        self.context.verdict.restart()
        self.supervisor.open_loop()
        self.learner.known = Knowledge()
        self.scheduler.restore(None, 0.0, self.learner.known)
        self.learner.start_over(probe=True)
        self.refresh_the_response_watch()

    def fail(self, cause: str) -> None:
        self.context.hold = None
        self.supervisor.fail(cause)
        self.learner.interrupt()

    def as_set(self, law: PidLaw) -> PidLaw:
        """With what the user has fixed."""
        aims = self.context.aims
        anticipates = aims.feedforward and law.noise > 0 and law.model is None
        return law.shaped(aims.fixed.over(law.shape))._replace(anticipates=float(anticipates))

    @property
    def law(self) -> PidLaw | None:
        """None until the loop follows the reference."""
        return self.pid.law if self.context.follows_reference else None

    @property
    def standalone_law(self) -> PidLaw | None:
        """The live one, or the rung below it where its gains work only beside a machine's model."""
        law = self.law
        return law if law is None or law.model is None else self.supervisor.laws.plain

    @property
    def stopped(self) -> bool:
        """It sends the safe command, or is backing off toward it."""
        return self.supervisor.failed or self.actuation.state in (Actuation.CHECKING, Actuation.UNRESPONSIVE)

    @property
    def parts(self) -> dict[str, float]:
        return self.pid.parts

    @property
    def actor_weights(self) -> Array:
        """Kept, as the journal asks at every step."""
        if self._omega[0] != (gains := self.pid.gains):
            self._omega = gains, np.array([gains]) @ PID_TO_WINDOW
        return self._omega[1]

    @property
    def critic_weights(self) -> Array:
        estimate = self.learner.known.theta
        return self.starting_theta if estimate is None else estimate

    def describe_gains(self) -> str:
        peak = self.learner.known.peak if self.context.follows_reference else None
        margin = "" if peak is None else f", peak sensitivity {peak:.2f}"
        return self.pid.law.with_gains(np.array(self.pid.gains)).described(self.settings.rate_hz) + margin
