"""A machine's procedure: one probe of all axes, and then a lesson for each stretch of its work."""

from collections import deque
from collections.abc import Callable, Sequence
from statistics import geometric_mean

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.design import Limits
from mf_controller.core.body.recording import BodyRecording, Piece
from mf_controller.core.body.rigid_body import Body
from mf_controller.core.body.smoothing import Sensor
from mf_controller.core.body.study import BodyFindings, BodyRequest, study_the_body
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.comparison import Comparison
from mf_controller.core.loop.loop import Loop
from mf_controller.core.probing.output import GaveUp
from mf_controller.core.probing.planned import Plan, probe_by_a_plan
from mf_controller.core.procedure.context import LessonFailed, Steps, wait
from mf_controller.core.procedure.trust_region import ceiling
from mf_controller.core.safety.notes import NEWS
from mf_controller.core.status import NEW_GAINS

_FIRST_PULSES = (4, 4, 4)  # rows, while the amplitude grows
_PULSES = (3, 5, 6, 7, 8, 10, 12, 15, 18, 22)  # which each axis plays in another order
_FIRST_OPEN_PULSES = (2, 2, 2)  # likewise without gains, where it is brief, as the vehicle drifts meanwhile
_OPEN_PULSES = (4, 7)
_BOLDER = 2  # times the usual amplitude, for that reason
_OPEN_GROWTH = 3.0
_LONGER = 2  # times as long, after each probe that gave no model
_HARMLESS = 0.003  # metres or radians, for a probe that is given no room
_STUDY = 0.6  # seconds after which a lesson's answer is due
_FIRST_STUDY = 0.25
_AFTER_A_CUT = 50  # steps before a probe that was cut short begins again; twice as many each time
_FIRST_WORK = 400  # of the probe's rows, before each of the first lessons
_WORK = 1000  # and before each later one
_EARLY_LESSONS = 4
_KEPT = 5  # pieces of work
_MOVED = 30  # noise deviations, by which an axis must have moved in a piece that is kept
_MOST_PROBES = 3  # that give no model, after which the loops learn by themselves
_FAR_WORSE = 2.0  # times the error under the user's gains
_FINEST = 1e-6  # metres or radians: a perfect sensor is taken to have that much noise


class BodyLearner:
    def __init__(
        self, body: Body, loops: Sequence[Loop], recording: BodyRecording, units: Array, gave_up: Callable[[str], None]
    ) -> None:
        self.probe: Piece | None = None
        self._body = body
        self._loops = loops
        self._contexts = [loop.context for loop in loops]
        self._recording = recording
        self._units = units
        self._gave_up = gave_up
        self._work: deque[Piece] = deque(maxlen=_KEPT)
        self._is_probing = False
        self._objection = ""  # for which it gives up
        self._probes_cut = 0  # since the last whole one
        self._since = self._lessons = self._probes_in_vain = self._interruptions = self._failures = 0
        self._steps = self._run()

    def step(self) -> None:
        """After the loops' own work."""
        interruptions = sum(loop.learner.interruptions for loop in self._loops)
        if interruptions != self._interruptions:
            self._probes_cut += self._is_probing
            self.interrupt()
        next(self._steps)
        if objection := self._objection:  # outside the procedure, which the answer may start over
            self._objection = ""
            self._gave_up(objection)

    def interrupt(self) -> None:
        """What one loop drops, all do."""
        self._steps.close()
        self._steps = self._run()
        self._interruptions = sum(loop.learner.interruptions for loop in self._loops)
        self._set_activity("")

    def start_over(self, probe: Piece | None = None) -> None:
        self.probe = probe
        self._work.clear()
        self._since = self._recording.steps
        self._lessons = self._probes_in_vain = self._probes_cut = 0
        self.interrupt()

    def _run(self) -> Steps[None]:
        while True:
            yield from self._await_the_loops()
            try:
                if self.probe is None or not self._are_closed:
                    yield from self._probe()
                else:
                    yield from self._let_it_work(self.probe.stride)
                yield from self._study()
                self._failures = 0
            except (GaveUp, LessonFailed) as cause:
                self._set_activity("")
                if isinstance(cause, GaveUp) and not self._are_closed:
                    self._objection = str(cause)
                elif isinstance(cause, GaveUp):
                    self._contexts[0].notes.say(
                        "commissioning", f"probing stopped and the gains stay, because {cause}", _WORK
                    )
                self._failures += 1
                yield from wait(2 ** min(self._failures, 8) * _FIRST_WORK)

    @property
    def _are_closed(self) -> bool:
        return all(loop.supervisor.closed for loop in self._loops)

    def _await_the_loops(self) -> Steps[None]:
        yield 0.0
        while not all(map(self._is_ready, self._loops)):
            yield 0.0

    def _is_ready(self, loop: Loop) -> bool:
        """It is ours to drive, and has a law to return to unless it is yet to get its first."""
        context = loop.context
        if not (context.is_led and loop.is_in_charge) or (self.probe is None and not context.aims.probe_limits.largest):
            return False
        if not self._are_closed:
            return not loop.command.easing
        return loop.supervisor.laws.proven is not None and loop.supervisor.is_calm and not context.ended

    def _probe(self) -> Steps[None]:
        if self._probes_cut and self._are_closed:  # a machine in trouble must not be shaken again and again
            yield from wait(2 ** min(self._probes_cut - 1, 6) * _AFTER_A_CUT)
        began = self._recording.steps
        recipes = {}
        for loop, unit in zip(self._loops, self._units.tolist(), strict=True):
            random = np.random.default_rng([*loop.context.seed, began])
            if self._are_closed:
                pulses = np.append(_FIRST_PULSES, random.permutation(_PULSES))
                plan = Plan(usual=self._body.probe_share, is_a_mass=True)
            else:
                pulses = np.append(_FIRST_OPEN_PULSES, np.roll(_OPEN_PULSES, loop.index))
                plan = Plan(usual=_BOLDER * self._body.probe_share, growth=_OPEN_GROWTH, is_a_mass=True)
            longer = _LONGER**self._probes_in_vain
            plan = plan._replace(pulses=tuple((longer * pulses).tolist()), harmless=longer**2 * _HARMLESS / unit)
            recipes[loop] = probe_by_a_plan(loop.context, self._probes_in_vain, plan)
        strides = []
        self._set_activity("probing")
        while recipes:
            for loop, recipe in list(recipes.items()):
                try:
                    loop.learner.probe = next(recipe)
                except StopIteration as end:
                    strides.append(end.value.stride)
                    loop.supervisor.end_probe()
                    del recipes[loop]
            yield 0.0
        self._set_activity("")
        stride = min(strides)
        while (piece := self._recording.since(began, stride)).rows < (self._recording.steps - began) // stride - 1:
            if stride == self._recording.longest_stride:
                break
            stride *= 2
        self.probe = piece
        self._probes_cut = 0
        self._work.clear()
        self._since = self._recording.steps
        self._lessons = 0

    def _let_it_work(self, stride: int) -> Steps[None]:
        """Until it has moved, or an alarm or a change of the aims calls for another law."""
        rows = _FIRST_WORK if self._lessons < _EARLY_LESSONS else _WORK
        while True:
            is_urgent = any(loop.learner.is_dissatisfied for loop in self._loops)
            while self._recording.steps < self._since + rows * stride and not is_urgent:
                yield 0.0
            for _ in range(rows * stride):  # a new law would begin its trial anew
                if is_urgent or not any(loop.supervisor.deciding for loop in self._loops):
                    break
                yield 0.0
            piece = self._recording.since(self._since, min(2 * stride, self._recording.longest_stride))
            self._since = self._recording.steps
            noises = np.array([each.noise for each in self._sensors()])
            travel = np.cumsum(piece.rate, axis=0) * piece.stride
            has_moved = piece.rows > _FIRST_WORK // 4 and bool((np.ptp(travel, axis=0) > _MOVED * noises).any())
            if has_moved:
                self._work.append(piece)
            if has_moved or is_urgent:
                return

    def _study(self) -> Steps[None]:
        self._set_activity("learning")
        findings = yield from self._contexts[0].consult(
            study_the_body, self._request, _STUDY if self._are_closed else _FIRST_STUDY
        )
        self._set_activity("")
        self._lessons += 1
        for loop in self._loops:
            loop.learner.satisfy()
        if findings.objection:
            self._take_the_objection(findings.objection)
            return
        self._probes_in_vain = 0
        if self._are_closed:
            self._take(findings)
            return
        self.probe = None  # a longer one follows, under these gains
        for loop, law in zip(self._loops, findings.laws, strict=True):
            if not loop.supervisor.closed:
                loop.on_proposal(loop.as_set(law), loop.pid.law)

    def _request(self) -> BodyRequest:
        assert self.probe is not None
        supervisors = [loop.supervisor for loop in self._loops]
        flown = min(context.recording.steps - context.verdict.flown_from for context in self._contexts)
        stride = self.probe.stride
        return BodyRequest(
            self._body,
            self.probe,
            tuple(self._work),
            self._recording.since(self._recording.steps - min(flown, _WORK * stride), stride),
            self._sensors(),
            tuple(
                Limits(each.aims, ceiling(each.supervisor.laws), tuple(each.supervisor.bounds))
                for each in self._contexts
            ),
            tuple(each.laws.live for each in supervisors),
            tuple(each.laws.given for each in supervisors),
            self._units,
            [*self._contexts[0].seed, self._recording.steps],
        )

    def _sensors(self) -> tuple[Sensor, ...]:
        found = []
        for loop, unit in zip(self._loops, self._units.tolist(), strict=True):
            noise = max(unit * loop.context.noise, _FINEST)
            interval = loop.sample_interval
            if (rate := loop.context.rate.sensor()) is None:
                found.append(Sensor(noise, interval, False, 2**0.5 * noise / interval, interval, interval - 1))
            else:
                found.append(Sensor(noise, interval, True, unit * rate.noise, rate.interval, rate.lag))
        return tuple(found)

    def _take_the_objection(self, objection: str) -> None:
        self._probes_in_vain += 1
        self.probe = None
        if self._probes_in_vain >= _MOST_PROBES:
            self._objection = objection
        else:
            self._contexts[0].notes.say("commissioning", f"probing again, as {objection}", _WORK)

    def _take(self, findings: BodyFindings) -> None:
        loops = self._loops
        laws = [loop.as_set(law) for loop, law in zip(loops, findings.laws, strict=False)]
        if not all(loop.supervisor.admits(law) for loop, law in zip(loops, laws, strict=False)):
            laws = []
        is_asked = self._contexts[0].adopts == "on_request"
        for loop, comparison, peak in zip(loops, findings.comparisons, findings.live_peaks, strict=True):
            own = loop.supervisor.laws
            loop.learner.known.peak = peak
            if loop.supervisor.is_calm and not loop.supervisor.deciding:
                loop.context.verdict.take(
                    comparison, own.given is not None, own.live is own.given, is_asked or not laws
                )
        if self._is_worse_than_the_users(findings.comparisons):
            loops[0].supervisor.return_to_the_given("the error was clearly larger than under your gains")
        elif laws and not any(context.ended for context in self._contexts):
            for loop, law, peak, comparison in zip(loops, laws, findings.peaks, findings.comparisons, strict=True):
                if is_asked:
                    _propose(loop, law, comparison.promised)
                else:
                    loop.learner.known.peak = peak
                    loop.supervisor.try_out(law)
                    loop.notes.say("gains", f"{NEW_GAINS}{loop.describe_gains()}", NEWS * law.response_time)
                    loop.refresh_the_response_watch()

    def _is_worse_than_the_users(self, comparisons: Sequence[Comparison]) -> bool:
        """Over all axes: by the verdicts, or by far in this lesson alone."""
        verdicts = [context.verdict for context in self._contexts]
        if any(each.is_worse for each in verdicts) and geometric_mean(each.improvement or 1.0 for each in verdicts) > 1:
            return True
        return geometric_mean(each.live / each.given if each.given else 1.0 for each in comparisons) > _FAR_WORSE

    def _set_activity(self, activity: str) -> None:
        self._is_probing = activity == "probing"
        for loop in self._loops:
            if loop.context.is_led:
                if loop.learner.activity == "probing":
                    loop.supervisor.end_probe()
                loop.learner.activity = activity


def _propose(loop: Loop, law: PidLaw, promised: float) -> None:
    is_news = loop.supervisor.laws.proposed is None
    loop.supervisor.laws.proposed = law
    loop.context.verdict.promised = promised
    if is_news:
        said = f"proposed {law.described(loop.settings.rate_hz)}, for about {promised:.2g} times the error"
        loop.notes.say("proposal", f"{said}; accept takes it", NEWS * law.response_time)
