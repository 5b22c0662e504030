"""The whole procedure of one axis, in the order in which things happen."""

import math
from collections.abc import Callable
from dataclasses import replace
from inspect import GEN_RUNNING, getgeneratorstate
from typing import TypeVar

import numpy as np

from mf_controller.core.control.pid_law import GENTLE_STEPS, PidLaw
from mf_controller.core.lesson.local_gain import LocalGain
from mf_controller.core.lesson.study import Findings, StudyRequest, study
from mf_controller.core.lesson.work import PIECE, WorkSummary
from mf_controller.core.probing.output import VISIBLE, GaveUp
from mf_controller.core.probing.planned import Plan, probe_by_a_plan
from mf_controller.core.probing.probe import Probe
from mf_controller.core.procedure.approach import approach
from mf_controller.core.procedure.context import LearningContext, LessonFailed, Steps, wait
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.procedure.trust_region import ceiling
from mf_controller.core.safety import trial
from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.notes import NEWS
from mf_controller.core.states.study import study_the_states

_STUDY = 0.6  # seconds after which a lesson's answer is due
_ROWS_IN_A_RESPONSE = 24  # at least, where rows are longer than a step
_EARLY_LESSONS = 3  # after a probe or an alarm, which come sooner: the law has most to gain then
_EARLY_ROWS = 350  # before each of those: half the usual wait
_LEAST_INTERVAL = 1.0  # seconds between two lessons that are not early
_THOROUGH_EVERY = 4  # lessons, as trying other forms of the twin is the costly part
_MOST_LOOKS = 64  # between two full lessons. A look only checks for news.
_BEFORE_AN_ALARM = 8  # half periods that are studied: the swing's, and few from before the plant changed
_AFTER_AN_ALARM = 5  # half periods that the lesson waits for, to see the swing die away
_MOVED = 30  # noise deviations: more than a robot gives that is pressed on its stop
_STAY = 200  # rows at one operating point, which are then all that a lesson there takes in
_STALE = 0.8  # the factor on its promise, beyond which a proposal is replaced
_BACK = 0.3  # of the probe's excursion: a held output that is within that has come back
_CALM = 1.5  # response times for which it must stay there, as a swing also passes through
_SMALL_KICK = 0.15  # of the range, that the present error may ask of new state feedback
_MOST_PROBES = 4  # for a first law; a sure twin that the study then rejects is rare
_SOFTER = 0.7  # of the user's gain
_LAST_LOOK = 8 * PIECE  # the interval between probes, which doubles, up to which they look for a way back
_MOST_STATE_PROBES = 3  # that give no twin. Then only the work is studied, or a PID learned where one can do.

_Probed = TypeVar("_Probed")


class Learner:
    def __init__(self, context: LearningContext, proposed: Callable[[PidLaw, PidLaw], None]) -> None:
        """`proposed` is called after each lesson, with the law to fly and the one that flew."""
        self.context = context
        self.known = Knowledge()
        self.activity = ""  # probing, learning or none
        self.recovering = self.studying = False
        self.interruptions = 0  # so far
        self.foresight = 0  # steps of the reference that are known
        self._proposed = proposed
        self._supervisor = context.supervisor
        self._wants_probe = True
        self._probe_after = 0
        self._probe_interval = PIECE
        self._stuck_at: float | None = None  # where a probe went unanswered
        self._has_moved = self._after_an_alarm = self._new_ground = False
        self._since = self._lessons = self._looks = self._patience = self._failures = 0
        self._summary: WorkSummary | None = None
        self._probes_in_vain = 0  # for state feedback, since the last twin
        self._known_of_a_pid: Knowledge | None = None  # before those, to go on from if the signals do not help
        self._pause = 0.0  # steps before the next lesson, where it is not the usual wait
        self.probe = 0.0  # to add to the next command
        self._steps = self._run()

    def step(self) -> None:
        self.probe = next(self._steps)

    def interrupt(self, gap: bool = False) -> None:
        """Drop what is under way. With `gap`, the recent past says nothing of how the robot answers."""
        self._supervisor.end_probe()
        self.interruptions += 1
        self.probe = 0.0
        if getgeneratorstate(self._steps) != GEN_RUNNING:
            self._steps.close()  # which gives up its turn at the worker
        self._steps = self._run()
        self.activity = ""
        self.studying = False
        if gap:
            self.context.recording.leave_gap()

    def reconsider(self) -> None:
        """The aims have changed."""
        self._pause = 1
        self._looks = 0
        self._patience = 0
        self._lessons = min(self._lessons, _EARLY_LESSONS)
        self.interrupt()

    @property
    def is_dissatisfied(self) -> bool:
        """An alarm or a change of the aims calls for a lesson."""
        return self.recovering or self._pause > 0

    def satisfy(self) -> None:
        """A lesson for the whole machine has stood in for its own."""
        if self.recovering:
            self.context.notes.clear()
        self.recovering = self._after_an_alarm = False
        self._pause = 0

    def accepted(self) -> None:
        """A proposal has become the live law."""
        self._looks = self._patience = 0
        self.interrupt()
        self._remember(None)

    def start_over(self, probe: bool) -> None:
        self._wants_probe = probe
        self._probe_after = 0
        self._probe_interval = PIECE
        self._stuck_at = self._known_of_a_pid = None
        self._lessons = self._looks = self._patience = self._probes_in_vain = 0
        self.recovering = self._after_an_alarm = False
        self.interrupt(gap=True)

    def continue_from(self, known: Knowledge) -> None:
        """A law that suits the margin needs no lesson until there is news."""
        self.known = replace(known)
        self._summary = None
        self.start_over(probe=known.linearisation is None and known.state_twin is None)
        if known.has_a_twin and known.peak is not None and known.peak <= self.context.aims.peak_sensitivity:
            self._lessons = _EARLY_LESSONS + 1
            self._patience = 1

    def arrive(self, known: Knowledge, new_ground: bool) -> None:
        """At another operating point. A lesson for the last one is of no use."""
        self.known = known
        first_step = new_ground and not self._new_ground
        self._new_ground = new_ground
        if first_step:
            self._lessons = min(self._lessons, _EARLY_LESSONS)
            self._probe_interval = PIECE
            self._probe_after = 0
            self._pause = 1
            self._looks = 0
            self._patience = 0
        if self.studying or (first_step and not self.activity):
            self.interrupt()

    def recover(self, alarm: Alarm | None) -> None:
        """The supervisor has stepped in."""
        self._lessons = self._looks = self._patience = 0
        if alarm is not None and alarm.kind == "overload" and self._supervisor.laws.given is not None:
            # It says nothing of the plant, and a probe from the limit could only let go of the load.
            return self.interrupt(gap=True)
        if alarm is not None and not alarm.mild:
            half_period = alarm.half_period or self._supervisor.laws.live.response_time
            self._since = self.context.recording.steps - round(max(_BEFORE_AN_ALARM * half_period, 100 * self.stride))
            self._pause = max(_AFTER_AN_ALARM * half_period, 60 * self.stride)
            self.recovering = self._after_an_alarm = True
            self._wants_probe = not alarm.half_period or not self.known.twins  # state feedback has none of those
            self._probe_after = 0
            self._probe_interval = PIECE
        self.interrupt()

    def _run(self) -> Steps[None]:
        while True:
            try:
                if not self._supervisor.closed or self.context.hold is not None:
                    yield from self._commission()
                else:
                    yield from self._improve()
                self._failures = 0
            except LessonFailed:
                self._supervisor.end_probe()
                self.activity = ""
                self.studying = False
                self._failures = self._failures + 1
                yield from wait(2 ** min(self._failures, 12) * GENTLE_STEPS)

    def _commission(self) -> Steps[None]:
        """From no gains to the first law."""
        context = self.context
        supervisor = self._supervisor
        if not context.aims.probe_limits.largest:
            context.notes.say("commissioning", "holding the initial command: there are no gains, and probing is off")
            yield from wait(1e18)
        if context.hold is not None:  # an earlier attempt was cut short
            context.hold = None
            supervisor.open_loop()
        while context.command.easing or not context.cleared:
            yield 0.0
        self.known = Knowledge()
        try:
            for _ in range(_MOST_PROBES):
                yield from self._probe()
                yield from self._study()
                if (
                    context.hold is not None
                ):  # the twin is too rough for a better law than the one that holds the output
                    self._proposed(supervisor.laws.live, PidLaw())
                if supervisor.closed:
                    return
            raise GaveUp(f"{_MOST_PROBES} probes gave no twin to tune on")
        except GaveUp as cause:
            context.hold = None
            supervisor.fail(str(cause))
            yield from wait(1e18)

    def _improve(self) -> Steps[None]:
        """Gather evidence, by a probe or from the robot's work, and study it."""
        context = self.context
        if self._may_probe() and (yield from self._settles()):
            try:
                yield from self._probe_the_states() if context.learns_state_feedback else self._probe()
            except GaveUp as cause:
                context.notes.say("commissioning", f"probing stopped and the gains stay, because {cause}", PIECE)
                self._stuck_at = context.measured if cause.until_moved else None
                self._since = context.recording.steps
                context.recording.leave_gap()
                self._probe_after = context.recording.steps + self._probe_interval * self.stride
                return
            self._probe_after = context.recording.steps + self._probe_interval * self.stride
            self._probe_interval *= 2
        else:
            yield from self._let_it_work()
        yield from self._study()

    def _may_probe(self) -> bool:
        context = self.context
        lacks_its_probe = context.learns_state_feedback and self.known.state_twin is None and not self._probes_in_vain
        wanted = self._wants_probe or lacks_its_probe or self._may_return_to_the_users_law
        due = wanted and self._stuck_at is None and context.recording.steps >= self._probe_after
        return due and self._probes_in_vain < _MOST_STATE_PROBES and context.aims.probe_limits.largest > 0

    @property
    def _may_return_to_the_users_law(self) -> bool:
        """What made the loop swing may have passed, and work under soft gains would not show that."""
        laws = self._supervisor.laws
        before = self._supervisor.before_the_swings
        if before is None or laws.given is None or self.recovering or self._probe_interval > _LAST_LOOK:
            return False
        crossover = 1 / laws.given.response_time
        lost_gain = min(laws.given.gain_at(crossover, 0), before.gain_at(crossover, 0))
        return laws.live.gain_at(crossover, 0) < _SOFTER * lost_gain

    def _settles(self) -> Steps[bool]:
        """False where the command stays at a limit, as a heater's that is off; but not after a runaway."""
        while not self._supervisor.may_probe:
            yield 0.0
        for _ in range(PIECE // 4):
            yield 0.0
            if self._after_an_alarm or not self.context.command.saturated:
                return True
        return False

    def _probe(self) -> Steps[None]:
        probed = yield from self._probing(Probe(self.context, self._has_moved, self._after_an_alarm, self.known).run())
        self.known.probe, self.known.twins, self.known.effects = probed

    def _probe_the_states(self) -> Steps[None]:
        probe = yield from self._probing(probe_by_a_plan(self.context, self._probes_in_vain, Plan()))
        self._probes_in_vain += 1
        self._wants_probe = False
        self._known_of_a_pid = self.known if self.known.twins else self._known_of_a_pid
        self.known = Knowledge(probe=probe, effects=self.known.effects, theta=self.known.theta)
        self.context.scheduler.restore(None, 0.0, self.known)

    def _probing(self, recipe: Steps[_Probed]) -> Steps[_Probed]:
        self.activity = "probing"
        try:
            probed = yield from recipe
        except GaveUp:
            self._supervisor.end_probe()
            self.activity = ""
            raise
        self._supervisor.end_probe()
        self.known.recent_twin = None
        self.known.excited = None
        self._summary = None
        self._since = self.context.recording.steps
        self._after_an_alarm = False
        self._lessons = self._looks = self._patience = 0
        return probed

    def _let_it_work(self) -> Steps[None]:
        context = self.context
        early = self._lessons <= _EARLY_LESSONS
        context.most_noise = math.inf
        while self._stuck_at is not None and abs(context.measured - self._stuck_at) <= _MOVED * context.noise:
            self._since = context.recording.steps + 1
            yield 0.0
        if self._stuck_at is not None:
            self._stuck_at = None
            self._has_moved = True
        usual = _EARLY_ROWS * self.stride if early else max(PIECE * self.stride, _LEAST_INTERVAL * context.aims.rate_hz)
        steps = self._pause or usual - _STUDY * context.aims.rate_hz
        self._pause = 0
        yield from wait(max(steps, 1))
        for _ in range(
            math.ceil(max(steps, trial.LENGTH * self._supervisor.laws.live.response_time))
        ):  # a new law would begin its trial anew
            if not self._supervisor.deciding:
                break
            yield 0.0
        for _ in range(PIECE * self.stride):  # a law is better made where the operating point comes to rest
            if (stay := context.scheduler.steps_at_anchor) > _STAY * self.stride:
                self._since = round(max(self._since, context.recording.steps - stay))
                break
            yield 0.0

    def _study(self) -> Steps[None]:
        self.activity = "" if self._looks < self._patience or not self.known.has_a_twin else "learning"
        of_the_states = self.context.learns_state_feedback
        findings = yield from self.context.consult(study_the_states if of_the_states else study, self._request, _STUDY)
        self.activity = ""
        self._looks = self._looks + 1
        if findings is not None:
            self._lessons = self._lessons + 1
            self._looks = 0
            self._wants_probe = findings.wants_probe
            has_a_twin = bool(findings.twins) or findings.state_twin is not None
            changed = has_a_twin and (yield from self._take(findings))
            self._patience = 0 if changed else min(2 * self._patience + 1, _MOST_LOOKS)
            if of_the_states:
                self._weigh_the_signals(findings)
        self.studying = False

    def _weigh_the_signals(self, findings: Findings) -> None:
        """A loop whose laws all do without them goes on as one that has none, unless they help."""
        context = self.context
        if findings.state_twin is not None:
            self._probes_in_vain = 0
        is_idle = not findings.signals_help or self._probes_in_vain >= _MOST_STATE_PROBES
        if is_idle and not any(law.auxiliary for law in self._supervisor.laws):
            context.signals_may_help = False
            self.known = self._known_of_a_pid or Knowledge(effects=self.known.effects, theta=self.known.theta)
            self._wants_probe = not self.known.twins
            self._probe_after = self._probes_in_vain = 0
            context.notes.add("gains", "the auxiliary signals do not help this loop, so it goes on without them")

    def _request(self) -> StudyRequest:
        context = self.context
        laws = self._supervisor.laws
        self.studying = True
        known = self.known = context.scheduler.begin_lesson(self.known)
        return StudyRequest(
            context.evidence(
                context.recording.since(self._since, self.stride), known.twins, known.effects, self.recovering
            ),
            tuple(context.scheduler.placed(each) for each in (known.probe, known.excited) if each is not None),
            tuple(each for each in (laws.proven, laws.given) if each is not None and each is not laws.live),
            laws.given,
            ceiling(laws) * (context.scheduler.caution if context.hold is None else math.inf),
            self.foresight,
            thorough=self._lessons < _EARLY_LESSONS or self._lessons % _THOROUGH_EVERY == 0,
            after_an_alarm=self._after_an_alarm,
            settled=(self._patience > 0 or self._lessons > _EARLY_LESSONS) and known.has_a_twin,
            only_looks=self._looks < self._patience,
            summary=self._summary,
            new_ground=self._new_ground,
            swung=self._supervisor.take_the_law_that_swung(),
            tuned=context.verdict.is_near,
            flown=context.recording.steps - context.verdict.flown_from,
            bounds=tuple(self._supervisor.bounds),
            state_twin=known.state_twin,
            lost_signals=context.lost_signals | context.foreign_signals,
        )

    def _take(self, findings: Findings) -> Steps[bool]:
        """True where the law has changed."""
        known = self.known
        laws = self._supervisor.laws
        theta_before = known.theta
        known.twins = findings.twins
        known.state_twin = findings.state_twin
        known.origins = findings.origins
        known.linearisation = findings.linearisation
        known.peak = findings.peak
        known.recent_twin = findings.recent_twin
        known.effects = findings.effects
        known.theta = known.theta if findings.theta is None else findings.theta
        if self.context.effects is not None and findings.effects is not None and findings.twins:
            self.context.effects.likeliest = findings.effects
            self.context.effects.errors = findings.errors
        if findings.changed:
            known.probe = known.excited = None
        known.excited = findings.excited or known.excited
        self._summary = findings.summary
        if self.recovering:
            self.context.notes.clear()
        self.recovering = self._after_an_alarm = self._new_ground = False
        before = laws.live
        found = self.context.decoupled(findings.law, findings.effects)
        if self.context.aims.is_free:
            found = found._replace(value=0.0, curvature=0.0)
        law: PidLaw = next((each for each in (laws.live, laws.proven, laws.given) if each == found), found)
        in_control = self.context.hold is None and laws.live.closes
        if in_control and not self._supervisor.admits(law):
            law = before
            known.peak = findings.live_peak
            known.theta = theta_before
        if in_control:
            self._judge(findings, law)
        if (
            in_control
            and self.context.verdict.is_worse
            and not findings.given_lacks_margin
            and before is not laws.given
        ):
            self._supervisor.return_to_the_given("the error was clearly larger than under your gains")
            return True
        if in_control and (self.context.ended or self.context.adopts == "on_request"):
            known.peak, known.theta = (known.peak, known.theta) if law is before else (findings.live_peak, theta_before)
            self._offer(None if self.context.ended or law is before else law, findings)
            self._proposed(before, before)
            return False
        if law is not laws.live and in_control and law.sign == laws.live.sign and findings.twins:
            *way, law = approach(laws.live, law, *self.context.aims.actor_step)
            for between in way:
                self._supervisor.try_out(between, as_change=laws.live is before)
                if self.context.scheduler.schedule is not None:  # they hold no caution, so none may be taken off them
                    self._remember(None)
                yield 0.0
        if self.context.hold is not None:
            yield from self._calm_down(self.context.hold)
        if law.auxiliary and not law.has_the_gains_of(before):
            yield from self._await_a_small_error(law)
        self._proposed(law, before)
        self._remember(findings.local_gain)
        return law is not before

    def _calm_down(self, hold: float) -> Steps[None]:
        """The first law may be softer than the one that holds the output, and in mid-swing would let a mass coast."""
        response_time = self._supervisor.laws.live.response_time
        calm = 0
        near = max(_BACK * self._supervisor.excursions.probed, VISIBLE * self.context.noise)
        for _ in range(math.ceil(trial.LENGTH * response_time)):
            calm = calm + 1 if abs(self.context.measured - hold) < near else 0
            if calm > _CALM * response_time:
                return
            yield 0.0

    def _await_a_small_error(self, law: PidLaw) -> Steps[None]:
        """To stiffer gains the present error is a step without a model, which would throw the second motion far."""
        context = self.context
        small = _SMALL_KICK * context.command.span / law.gain_at(1 / law.response_time, 0)
        calm = 0
        for _ in range(PIECE * self.stride):
            calm = calm + 1 if abs(context.reference - context.measured) < small else 0
            if calm > law.response_time:
                return
            yield 0.0

    def _judge(self, findings: Findings, next_law: PidLaw) -> None:
        context = self.context
        laws = self._supervisor.laws
        verdict = self.context.verdict
        if findings.changed:
            verdict.forget()
        verdict.given_lacks_margin = findings.given_lacks_margin
        at_a_limit = context.notes.long_saturated(laws.live.response_time)
        if self._supervisor.is_calm and not (self._supervisor.deciding or at_a_limit):
            gains_stay = context.adopts == "on_request" or np.array_equal(next_law.gains, laws.live.gains)
            verdict.take(findings.comparison, laws.given is not None, laws.live is laws.given, gains_stay)

    def _offer(self, law: PidLaw | None, findings: Findings) -> None:
        """What the user has been shown stays, unless the plant or the promise has changed."""
        laws = self._supervisor.laws
        verdict = self.context.verdict
        promised = findings.comparison.promised
        shown = verdict.promised  # 0 where the live law diverged in rehearsal
        if law is None:
            laws.proposed = None
        elif laws.proposed is None or findings.changed or not _STALE * shown < promised < shown / _STALE:
            laws.proposed = law
            verdict.promised = promised
            said = f"proposed {law.described(self.context.aims.rate_hz)}, for about {promised:.2g} times the error"
            self.context.notes.say("proposal", f"{said}; accept takes it", NEWS * laws.live.response_time)

    def _remember(self, local_gain: LocalGain | None) -> None:
        if self.known.linearisation is None:  # state feedback has no schedule
            return
        if said := self.context.scheduler.remember(self.known, local_gain):
            self.context.notes.say("schedule", said, NEWS * self._supervisor.laws.live.response_time)

    @property
    def stride(self) -> int:
        """Steps in a row: as many as the loop's bandwidth allows, and no fewer than the probe's."""
        known = self.known
        if self.context.learns_state_feedback and known.probe is not None:
            return known.probe.stride
        if known.linearisation is not None:
            response_time = 1 / known.linearisation.bandwidth
        else:
            response_time = 0 if known.probe else self._supervisor.laws.live.response_time / 4
        stride = 1 << max(int(response_time / _ROWS_IN_A_RESPONSE).bit_length() - 1, 0)
        return min(max(stride, known.probe.stride if known.probe else 1), self.context.recording.longest_stride)
