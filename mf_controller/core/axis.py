"""One output and its command: the law, the supervisor and the learner, tick by tick."""

from dataclasses import replace
from functools import partial

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.effects import Effects
from mf_controller.core.control.given import given_gains
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import GENTLE_STEPS, PidLaw
from mf_controller.core.control.rest import Rest
from mf_controller.core.control.shape import Shape
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.rehearsal import EVERYDAY_LOAD
from mf_controller.core.lesson.worker import Turns
from mf_controller.core.procedure.chatter import HEARD, report_chatter
from mf_controller.core.procedure.desk import Desk
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.procedure.learner import Learner
from mf_controller.core.procedure.progress import progress
from mf_controller.core.regulator import Reporter
from mf_controller.core.safety.attendance import Attendance, Link
from mf_controller.core.safety.feedback import PidFeedback
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.response import Sign
from mf_controller.core.safety.supervisor import State, Supervisor
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.scheduling.schedule import TOLD
from mf_controller.core.scheduling.scheduler import Scheduler
from mf_controller.core.settings.resolved import ADDITIONS, Settings
from mf_controller.core.signals.dependence import Dependence
from mf_controller.core.signals.sample import Sample
from mf_controller.core.status import NEW_GAINS, AxisStatus
from mf_controller.core.weights import PID_TO_WINDOW

_PUSHING = 0.1  # of the range from the safe command: a limit nearer than that does no harm
_COARSE = 1.5  # steps between a reference's messages
_AIMS = ("cost.", "robustness.", "measurement.filter_time", "reference.step_weight", "reference.model_time")


class Axis:
    def __init__(
        self, settings: Settings, report: Reporter, turns: Turns, aims: Aims, index: int, effects: Effects | None
    ) -> None:
        """Behind a mixer its command is an effort, and the `aims` are for that. A lone command has no `effects`."""
        self._settings, self._index = settings, index
        self._pid = Pid(aims.limits, settings.rate_hz)
        self._command, self._rest = self._pid.command, Rest()
        self._dependence = Dependence()
        self._notes = Notes(partial(report, index), settings.rate_hz)
        self._supervisor = Supervisor(PidFeedback(self._pid), PidLaw(), [self._notes], settings.rate_hz, self._on_upset)
        self._attendance = Attendance(self._command, settings.rate_hz, self._notes, self._on_link)
        self._scheduler, seed = Scheduler(self._supervisor, self._pid, settings.rate_hz), settings["learning.seed"]
        self.desk = Desk(
            self._supervisor, self._scheduler, self._command, aims, self._notes, turns, [seed, index], effects
        )
        self._learner = Learner(self.desk, self._on_proposal)
        self._theta: Array = np.eye(4)  # until a lesson has estimated it
        self._omega: tuple[tuple[float, ...], Array] = (), np.zeros((1, 3))  # with the gains that it stands for
        self._age = 1  # steps from the last fresh sample to the next step
        self._jumps = self._given_at = 0
        self._losing = False  # ground, with the command at a limit
        self._flying, self._sent = self._pid.law, self._command.value
        self.configure(settings, True, aims)

    # One tick: `act` up to the command, and then `work`.

    def act(self, sample: Sample) -> float:
        index = self._index
        measured, reference, fresh = sample.measured[index], sample.reference[index], sample.fresh[index]
        desk, supervisor, attendance, command = self.desk, self._supervisor, self._attendance, self._command
        last_reference, desk.measured, desk.reference = desk.reference, measured, reference
        if sample.safe:
            command.safe = sample.safe[index]
        if sample.operating_point is not None or self._scheduler.active:
            self._follow_point(measured, sample.operating_point)
        self._attend(measured, reference, fresh, sample.applied[index])
        if desk.independent_reference and not sample.missed and self._dependence.shows(measured, reference):
            self._on_dependent_reference()
        if sample.jumps != self._jumps:
            self._jumps = sample.jumps
            supervisor.take_a_jump()
            if self._tuned and self._learner.activity != "probing":  # no twin explains a jump
                desk.recording.leave_gap()
        if fresh and self._settings.guarded and attendance.link is Link.WHOLE and attendance.driver.applied is None:
            if supervisor.closed:
                wanted, path = reference if desk.hold is None else desk.hold, self._pid.feedforward.path
                in_stairs = path.moving and path.interval > _COARSE
                supervisor.watch(0, measured, wanted, path.position + path.speed if in_stairs else wanted, self._age)
            else:
                supervisor.guard.listen(measured)
        elif fresh:
            supervisor.guard.listen(measured)
        elif sample.missed:
            supervisor.miss(self._age)
        self._age = 1 if fresh else self._age + 1
        if supervisor.failed:
            command.restart(command.safe)
            return command.value
        feedforward, upcoming = sample.feedforward[index], sample.upcoming[index]
        self._learner.foresight = known = len(upcoming)
        if attendance.link is not Link.WHOLE:
            attendance.restrain(desk.aims.allowance)
        probe = self._learner.probe if supervisor.probe_size or not supervisor.closed else 0.0
        if (self._rest.tolerance or self._rest.resting) and self._rests(measured, reference):
            value = command.advance(0.0, 0.0, 0.0, feedforward, 0.0)
        else:
            if desk.hold is not None:
                reference, known = desk.hold, 0
            known = known and min(known, self._pid.feedforward.lead)
            current = sample.missed[index] if sample.missed else fresh
            value = self._pid.step(
                measured, current, reference, feedforward, probe, known, upcoming[known - 1] if known else 0
            )
        if not supervisor.closed and reference == last_reference:  # to the lessons, the first approach is a step
            reference = measured if desk.rest is None else desk.rest
        point = self._scheduler.now[TOLD]
        self._sent = self._sent if sample.missed else value
        self._row = (measured, fresh, self._sent, self._pid.held, feedforward, probe, reference, reference, point, 0.0)
        return value

    def work(self, sent: tuple[float, ...] = ()) -> None:
        """`sent` is a whole robot's commands, each from its neutral one."""
        self._learner.probe = 0.0
        stopped = self._supervisor.failed or self._scheduler.blind
        if self._settings.learning and self._attendance.link is Link.WHOLE and not stopped:
            desk = self.desk
            if desk.rest is None:
                desk.rest = desk.measured
            if self._pid.law is not self._flying:
                self._flying = self._pid.law
                desk.standing.flown_from = desk.recording.steps
            desk.recording.add(self._row + sent)
            if not (desk.ended and self._tuned):
                self._learner.step()
            if desk.recording.steps == self._given_at + HEARD:
                report_chatter(desk)

    def _follow_point(self, measured: float, point: float | None) -> None:
        scheduler, learner, was_blind = self._scheduler, self._learner, self._scheduler.blind
        busy, peak = learner.studying or learner.activity == "probing", self.desk.aims.peak_sensitivity
        known = scheduler.step(measured, point, learner.known if self._tuned else Knowledge(), busy, peak)
        if known is None:
            return
        learner.arrive(known, scheduler.on_new_ground)
        self._follow()
        if scheduler.blind:
            learner.interrupt(gap=True)
            self._notes.say("guard", "the operating point has stopped: using gains that suit all that were seen")
        elif was_blind:
            self._notes.say("schedule", "the operating point is back", NEWS * self._pid.law.response_time)

    def _attend(self, measured: float, reference: float, fresh: bool, applied: float | None) -> None:
        attendance, command, response_time = self._attendance, self._command, self._pid.law.response_time
        pushing = command.pinned
        if pushing and pushing * (command.safe - command.value) >= -_PUSHING * command.span:
            pushing = 0
        self._notes.tick(pushing)
        if (applied is not None or attendance.driver.listening) and not self._supervisor.failed:
            attendance.watch_driver(applied, max(response_time, GENTLE_STEPS))
            if attendance.driver.applied is not None:
                self.desk.recording.amend_command(attendance.driver.applied)
                return
        if self._settings.guarded and self._tuned and self._supervisor.state is not State.TESTING:
            sign = attendance.response.watch(measured, reference - measured, command.value, pushing, fresh)
            if sign is not None:
                attendance.heed(sign, response_time)
                if sign is Sign.RUNAWAY and attendance.link is Link.WHOLE and attendance.stops:
                    self._supervisor.suspect_a_runaway(attendance.response.last_holding or 0.0, response_time)
                self._losing, was_losing = sign in (Sign.LOSING, Sign.RUNAWAY), self._losing
                # A power cut would pass for another plant. But a runaway is the best evidence of a wrong sign.
                doubted = self._supervisor.laws.proven is None or self._learner.recovering
                if self._losing and not (was_losing or doubted or self._learner.activity == "probing"):
                    self._learner.interrupt(gap=True)

    def _rests(self, measured: float, reference: float) -> bool:
        rest, command, response_time = self._rest, self._command, self._pid.law.response_time
        was_resting, level, attendance = rest.resting, None, self._attendance
        in_control = self._tuned and attendance.link is Link.WHOLE and attendance.driver.applied is None
        if in_control and self._learner.activity != "probing":
            level = rest.step(
                measured,
                reference,
                self._pid.held if not was_resting else command.trim,
                command.safe,
                response_time,
                self.desk.noise,
            )
        else:
            rest.wake()
        if level is not None:
            command.retrim(level)
        elif was_resting:
            self._pid.hold(command.trim)
            self._pid.fade_in(response_time / 2)
        return level is not None

    @property
    def _tuned(self) -> bool:
        return self._supervisor.closed and self.desk.hold is None

    # What the parts tell each other.

    def _on_proposal(self, law: PidLaw, before: PidLaw) -> None:
        supervisor, first = self._supervisor, not self._tuned
        self.desk.hold = None
        if first and supervisor.closed:  # it starts from the command, in which the last derivative would stay as a load
            self._command.nudge(-self._pid.parts["derivative"])
        if law is not before:
            supervisor.try_out(law, as_change=supervisor.laws.live is before and not first)
            self._notes.say("gains", f"{NEW_GAINS}{self._describe_gains()}", NEWS * law.response_time)
        if first:
            self._fade_in()
        self._follow()

    def _on_upset(self, alarm: Alarm | None) -> None:
        if not self._supervisor.closed:
            self.desk.hold = None
            self._scheduler.restore(None, 0.0, self._learner.known)
        self._scheduler.distrust()
        laws = self._supervisor.laws
        lost_its_law = not laws.live.closes or (laws.live is laws.given and self._flying is not laws.given)
        if lost_its_law or (alarm is not None and not alarm.mild):
            self._forget_the_verdict()
        self._learner.known.peak = None if alarm is None or not alarm.mild else self._learner.known.peak
        self._learner.recover(alarm)
        self._follow()

    def _on_dependent_reference(self) -> None:
        """Whatever is made of that reference is feedback that no margin covers, and no trial can judge a law by it."""
        supervisor, said = self._supervisor, "the reference follows the output"
        self.desk.independent_reference = False
        self.desk.take_aims(self._asked)
        live = supervisor.laws.live
        supervisor.amend(self._as_set)
        self._scheduler.amended(live)
        self._forget_the_verdict()
        if supervisor.laws.given is None:
            self._notes.say("gains", f"{said}, so the feed-forward and the reference model are off")
            return
        self._learner.interrupt(gap=True)
        if supervisor.laws.live is not supervisor.laws.given and supervisor.laws.uncut is None:
            supervisor.return_to_the_given(said)
        self._notes.say("gains", f"{said}, so no other law can be judged; your gains stay until retune")

    def _forget_the_verdict(self) -> None:
        """Learning that has ended does not start again by itself."""
        standing, ended = self.desk.standing, self.desk.ended and self.desk.independent_reference
        standing.forget()
        standing.stopped = ended and not standing.reverted

    def _on_link(self, ended: Link) -> None:
        self._learner.interrupt(gap=True)
        if self._attendance.link is Link.WHOLE:
            self._supervisor.look_afresh()
            if ended is Link.UNRESPONSIVE:
                self._fade_in()

    def _follow(self) -> None:
        known = self._learner.known if self._tuned else Knowledge()
        play = 2 * (known.twins[0].friction + known.twins[0].dead_band) if known.twins else 0.0
        self._attendance.response.follow(known.linearisation, self._pid.law.response_time, self._command.limits, play)
        self._attendance.response.first_reading = self.desk.rest

    def _fade_in(self) -> None:
        self._pid.fade_in(max(self._pid.law.response_time, GENTLE_STEPS))
        self._supervisor.look_afresh()

    # The rest of a whole robot.

    @property
    def decoupling(self) -> float:
        return self._pid.law.decoupling

    @property
    def drives(self) -> bool:
        return self._attendance.driver.applied is None

    @property
    def may_let_go(self) -> bool:
        """It began in an open loop, and needs about the command that it had then."""
        load = abs(self._pid.usual_command - self._supervisor.first_law.starting_command)
        return self._supervisor.self_started and load < EVERYDAY_LOAD * self._command.span

    @property
    def has_a_twin(self) -> bool:
        return self._tuned and bool(self._learner.known.twins) and self._learner.activity != "probing"

    @property
    def stride(self) -> int:
        return self._learner.stride

    def recent_work(self, steps: int) -> Evidence:
        known, since = self._learner.known, self.desk.recording.steps - steps
        twins = (known.in_recent_weather,) if known.in_recent_weather else known.twins
        return self.desk.evidence(self.desk.recording.since(since, self.stride), twins, known.effects, False)

    def take_aims(self, aims: Aims) -> None:
        """The mixer has changed, and with it the effort's limits."""
        self._asked = aims
        self.desk.take_aims(aims)
        self._command.set_limits(aims.limits)
        self._supervisor.amend(lambda law: law)
        self._follow()

    def reconsider(self) -> None:
        """The recent past is of another robot."""
        self._learner.reconsider()
        self.desk.recording.leave_gap()

    def commission_afresh(self) -> None:
        """What was probed no longer holds: the robot is setting off, or the mixer was wrong."""
        self.desk.hold = self.desk.lead = None
        self.desk.standing.restart()
        self._supervisor.open_loop()
        self._learner.known = Knowledge()
        self._scheduler.restore(None, 0.0, self._learner.known)
        self._learner.start_over(probe=True)
        self._follow()

    def fail(self, cause: str) -> None:
        self.desk.hold = None
        self._supervisor.fail(cause)
        self._learner.interrupt()

    # The operator.

    def configure(self, settings: Settings, new_gains: bool, aims: Aims) -> None:
        before, self._settings, supervisor, index = self._settings, settings, self._supervisor, self._index
        self._asked = aims
        self.desk.take_aims(aims)
        supervisor.rooms = [aims.allowance.room]
        if not settings.guarded:
            supervisor.stand_down()
        if aims.limits.initial != self._command.limits.initial:
            supervisor.first_law.starting_command = aims.limits.initial
        self._command.set_limits(aims.limits)
        if settings.learning:
            self.desk.turns.worker.prepare()
        if settings.differs(before, "learning.adopt"):
            supervisor.laws.proposed, self.desk.standing.stopped = None, False
        self.desk.adopts = settings["learning.adopt"]
        self._rest.tolerance = settings.each("reference.tolerance")[index]
        self._attendance.stops = settings["guard.on_no_response"] == "stop"
        shaped = before is settings or settings.differs(before, "actor.shaping")
        live, learned = supervisor.laws.live, self._learner.known.linearisation is not None
        shape = (Shape.given(settings, index) if shaped or not learned else None) or (
            live.shape if learned else Shape()
        )
        added = (
            settings.get("actor.additions", [])[ADDITIONS * index : ADDITIONS * (index + 1)]
            if before is settings or settings.differs(before, "actor.additions")
            else None
        )
        given = given_gains(settings, index) if new_gains else None
        if given is not None and not (self._tuned and np.allclose(given[0].gains, live.gains, rtol=1e-9, atol=0)):
            law, self._theta = given
            self._take_gains(law.shaped(shape), added, fades_in=before is not settings and not self._tuned)
        else:
            reshaped = live.shaped(shape).with_additions(added, settings.rate_hz) if added else live.shaped(shape)
            supervisor.amend(lambda law: self._as_set(reshaped if law is live else law))
            self._scheduler.amended(live)
        self._follow()
        if settings.differs(before, "learning.enabled", "learning.probe_amplitude"):
            self._break_off()
        if settings.differs(before, "guard.") and self._attendance.link not in (Link.WHOLE, Link.OVERRIDDEN):
            self.resume(self._command.value, from_safe=False)
        if settings.differs(before, *_AIMS, "command.", "learning.feedforward", "learning.adopt"):
            self._learner.reconsider()

    def _take_gains(self, law: PidLaw, additions: list[float] | None, fades_in: bool) -> None:
        live, rate_hz, known = self._supervisor.laws.live, self._settings.rate_hz, self._learner.known
        self._given_at = self.desk.recording.steps
        self.desk.hold = known.peak = known.theta = None
        law = law.shaped(self.desk.aims.fixed.over(law.shape))
        if additions:
            law = law.with_additions(additions, rate_hz)
        else:  # gains that are set over learned ones may need their notch, as they do their filter
            law = law._replace(notch=live.notch, notch_frequency=live.notch_frequency)
        self._supervisor.give(law)
        self._forget_the_verdict()
        self._scheduler.restore(None, 0.0, known)
        self._learner.start_over(probe=not known.twins)
        if fades_in:
            self._fade_in()

    def _as_set(self, law: PidLaw) -> PidLaw:
        """With what the user has fixed."""
        aims = self.desk.aims
        return law.shaped(aims.fixed.over(law.shape))._replace(anticipates=float(aims.feedforward and law.noise > 0))

    def _break_off(self) -> None:
        self._learner.interrupt(gap=True)
        self._supervisor.look_afresh()
        if self.desk.hold is not None:
            self.desk.hold = None
            self._supervisor.open_loop()

    def resume(self, applied: float, from_safe: bool) -> None:
        self._attendance.restart()
        self._break_off()
        self._command.restart(applied)
        self._fade_in()
        if self._command.limits.holds:  # a joint stays where it is found
            self._supervisor.first_law.starting_command = applied
        start = self._supervisor.first_law.starting_command
        if not self._supervisor.closed and from_safe and applied != start:
            self._command.ease(start - applied, GENTLE_STEPS)

    def end_trial(self) -> None:
        supervisor = self._supervisor
        if supervisor.laws.on_trial and supervisor.laws.proven is not None:
            supervisor.end_trial()
            self._on_upset(None)
        elif supervisor.laws.on_trial and supervisor.self_started:
            self.commission_afresh()

    def retune(self) -> None:
        supervisor = self._supervisor
        supervisor.forget_failures()
        if supervisor.failed or self._attendance.link is Link.UNRESPONSIVE:
            if supervisor.failed:
                supervisor.try_again()
            self._notes.clear()
            self.resume(self._command.safe, from_safe=True)
        if not self.desk.independent_reference:
            self.desk.independent_reference, self._dependence = True, Dependence()
            self.desk.take_aims(self._asked)
        known = self._learner.known
        self.desk.standing.restart()
        self._learner.known = Knowledge(linearisation=known.linearisation, peak=known.peak, theta=known.theta)
        self._learner.start_over(probe=True)

    def rollback(self) -> bool:
        if not (self._tuned and self._supervisor.roll_back()):
            return False
        self._learner.known.peak = None
        self._learner.interrupt()
        self._scheduler.distrust()
        self._forget_the_verdict()
        self._follow()
        self._notes.say("gains", f"rolled back to {self._describe_gains()}", NEWS * self._pid.law.response_time)
        return True

    def revert(self) -> bool:
        supervisor, known = self._supervisor, self._learner.known
        if (given := supervisor.laws.given) is None:
            return False
        failed = supervisor.failed
        supervisor.give(given)
        known.peak = known.theta = None
        self._scheduler.restore(None, 0.0, known)
        self._learner.start_over(probe=False)
        self.desk.standing.forget()
        self.desk.standing.reverted = True
        if failed:
            self.resume(self._command.safe, from_safe=True)
        self._follow()
        self._notes.say("gains", f"reverted to your gains, {self._describe_gains()}; learning has ended until retune")
        return True

    def accept(self) -> bool:
        """The proposal goes on trial, as any new law does."""
        if (law := self._supervisor.laws.proposed) is None:
            return False
        self._supervisor.try_out(law)
        self._learner.known.peak = None
        self._learner.accepted()
        self._follow()
        self._notes.say("gains", f"accepted {self._describe_gains()}", NEWS * law.response_time)
        return True

    def stored(self) -> StoredLoop | None:
        """Nothing that the loop does later changes it."""
        laws, scheduler, desk, effects = self._supervisor.laws, self._scheduler, self.desk, self.desk.effects
        law = laws.uncut or (laws.live if self._tuned else None)
        if law is None:
            return None
        proven = law if laws.uncut else laws.proven
        theta, rows = self.critic_weights, dict(effects.rows) if effects else {}
        standing = "reverted" if desk.standing.reverted else "tuned" * (desk.standing.tuned or desk.standing.stopped)
        known, schedule = replace(self._learner.known), scheduler.schedule
        return StoredLoop(law, proven, theta, known, desk.rest, schedule, scheduler.anchor, rows, standing)

    def restore(self, stored: StoredLoop) -> None:
        law, effects = self._as_set(stored.law), self.desk.effects
        if effects is not None:
            effects.rows |= {number: row for number, row in stored.effects.items() if number}
        self._theta = stored.theta
        self.desk.standing.restart(stored.verdict)
        self.desk.hold = None
        self.desk.rest = stored.first_reading if stored.first_reading is not None else self.desk.rest
        self._supervisor.restore(law, stored.proven and self._as_set(stored.proven))
        self._pid.feedforward.take_terms_at_once()
        self._learner.continue_from(stored.known)
        self._scheduler.restore(stored.schedule, stored.anchor, stored.known)
        self._follow()
        self._fade_in()
        self._notes.say("gains", f"restored {self._describe_gains()}", NEWS * law.response_time)

    @property
    def law(self) -> PidLaw | None:
        """None until the loop follows the reference."""
        return self._pid.law if self._tuned else None

    @property
    def stopped(self) -> bool:
        """It sends the safe command, or is backing off toward it."""
        return self._supervisor.failed or self._attendance.link in (Link.CHECKING, Link.UNRESPONSIVE)

    @property
    def parts(self) -> dict[str, float]:
        return self._pid.parts

    @property
    def actor_weights(self) -> Array:
        """Kept, as the journal asks at every step."""
        if self._omega[0] != (gains := self._pid.gains):
            self._omega = gains, np.array([gains]) @ PID_TO_WINDOW
        return self._omega[1]

    @property
    def critic_weights(self) -> Array:
        estimate = self._learner.known.theta
        return self._theta if estimate is None else estimate

    @property
    def phase(self) -> str:
        link, learner = self._attendance.link, self._learner
        if self._supervisor.failed:
            return "failed"
        if link not in (Link.WHOLE, Link.CHECKING):
            return "overridden" if link is Link.OVERRIDDEN else "unresponsive"
        if not self._settings.learning or not (self._tuned or self.desk.aims.allowance.largest):
            return "frozen"
        if not self._tuned:
            return "commissioning"
        return "recovering" if learner.recovering else "frozen" if self.desk.ended else learner.activity or "tracking"

    def status(self) -> AxisStatus:
        law, rate_hz, known = self._pid.law, self._settings.rate_hz, self._learner.known
        (ki, kp, kd), scheduled_on, schedule = self._pid.gains, *self._scheduler.table()
        phase, standing, laws = self.phase, self.desk.standing, self._supervisor.laws
        share, awaited = progress(self.desk, phase)
        proposal = laws.proposed and {**laws.proposed.per_second(rate_hz), "improvement": standing.promised}
        return AxisStatus(
            phase,
            kp,
            ki * rate_hz,
            kd / rate_hz,
            known.peak if self._tuned else None,
            bool(self._command.saturated),
            self._notes.text,
            on_probation=self._tuned and self._supervisor.laws.on_trial,
            long_saturated=self._tuned and self._notes.long_saturated(law.response_time),
            feedforward=law.terms.scaled(self._pid.feedforward.scale).in_seconds(rate_hz) if law.anticipates else {},
            scheduled_on=scheduled_on,
            schedule=schedule,
            point_lost=self._scheduler.blind,
            plant=known.described(rate_hz),
            improvement=standing.improvement,
            verdict=standing.verdict(laws.live is laws.given),
            waiting_for=awaited,
            progress=share,
            proposal=proposal or {},
        )

    def _describe_gains(self) -> str:
        peak = self._learner.known.peak if self._tuned else None
        margin = "" if peak is None else f", peak sensitivity {peak:.2f}"
        return PidLaw().with_gains(np.array(self._pid.gains)).described(self._settings.rate_hz) + margin
