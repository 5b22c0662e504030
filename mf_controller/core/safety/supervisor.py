"""The one supervisor, for every kind of law. It alone changes the live law or lets a probe in, and it trusts no model.

A law that may be wrong flies only while the watches let it, with a trusted law behind it:

    learned law  ->  the user's law (without one: the last proven law)  ->  the safe command

docs/method.md has the states as a diagram, and the rules that they carry out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum
from typing import Generic, NamedTuple

from mf_controller.core.control.law import SomeLaw
from mf_controller.core.control.pid_law import GENTLE_STEPS
from mf_controller.core.safety.cuts import MOST_CUTS, Cuts
from mf_controller.core.safety.excursions import Excursions
from mf_controller.core.safety.failures import Failures, GainBound
from mf_controller.core.safety.feedback import Feedback
from mf_controller.core.safety.first_law import FirstLaw, has_moved
from mf_controller.core.safety.guard import QUICK, Alarm, Guard
from mf_controller.core.safety.laws import Laws
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.safety.runaway import Finding, RunawayTest
from mf_controller.core.safety.trial import Trial

_PROBE_SWING = 6  # amplitudes over which a probe and the loop's answer to it can swing the command
_QUICKER_THAN_WAVES = 1.5  # response times in half a period
_A_STALL = 8  # steps without a command: fewer are everyday lateness, which must not blind the watch
_CALM = 3  # half periods in which the error stays small, after which the swings are over
_LONGEST_WATCH = 16  # half periods: swings that raise no second alarm by then are no danger
_MUCH_SOFTER = 0.5  # of the live law's gain: such a law cannot be relied on to stop a fast robot
_LONGEST_HAND_DOWN = 2  # response times
_LONE_JUMP = 10  # response times since the last one
_EASED = 0.15  # of the range: the back-off from a limit where no command is known to have held the output
_CLEARLY_SOFTER = 0.75  # of a gain
_LENIENCE = 1.1  # times a bound, that a law may reach: a search keeps to bounds only roughly


class State(Enum):
    OPEN = "there is no law, and the loop is open"
    TRUSTED = "the user's law flies, or one that has come through its trial"
    TRIAL = "a new law flies, until the robot has worked under it"
    HANDING_DOWN = "its trial has ended, and it flies on only until the robot is slow"
    WATCHING = "it has gone down a rung, and nothing is added until the swings are over"
    LOWERED = "the lowest rung kept swinging, so its gains are cut; the cut is on trial"
    TESTING = "the error has run away, so it finds out whether the command is what drives it"
    STOPPED = "the safe command"


class Watch(NamedTuple):
    """Of one output."""

    guard: Guard
    excursions: Excursions
    notes: Notes


class Supervisor(Generic[SomeLaw]):
    def __init__(
        self,
        feedback: Feedback[SomeLaw],
        open_loop: SomeLaw,
        notes: Sequence[Notes],
        rate_hz: float,
        stepped_in: Callable[[Alarm | None], None],
    ) -> None:
        """There are notes for each output. `stepped_in` is called once it has stepped in, with any alarm."""
        self.state = State.OPEN
        self.laws = Laws(open_loop)
        self.watches = [Watch(Guard(GENTLE_STEPS), Excursions(), each) for each in notes]
        self.guard, self.excursions, _ = self.watches[0]
        self.first_law = FirstLaw(feedback.command_of(0))
        self.rooms = [math.inf] * len(notes)
        self.holding_room = math.inf  # for a cautious loop; the prober chooses one where the user has not
        self.probe_size = 0.0  # of the probe that has been let in
        self.nearby_probe = 0.0  # the largest that another axis plays, as a share of its range
        self.before_the_swings: SomeLaw | None = None  # the live law at the first of them
        self.alarmed: Callable[[Alarm], None] = self.answer  # a whole robot first finds the axis to blame
        self._feedback = feedback
        self._rate_hz = rate_hz
        self._stepped_in = stepped_in
        self._failures = Failures()
        self._swung: SomeLaw | None = None
        self._excursion_limit = math.inf
        self._trial = Trial(len(notes))
        self._cuts = Cuts()
        self._in_state = self._calm = 0  # steps in this state, and since the error was last large
        self._alarm = Alarm("oscillation", 0.0)  # the one that led to WATCHING or LOWERED
        self._hand_down_cause = ""
        self._test: RunawayTest | None = None
        self._tested_output = 0
        self._since_a_jump = math.inf  # steps

    @property
    def closed(self) -> bool:
        return self.laws.live.closes

    @property
    def failed(self) -> bool:
        return self.state is State.STOPPED

    @property
    def self_started(self) -> bool:
        return self.first_law.found_here and self.laws.given is None

    @property
    def may_probe(self) -> bool:
        return self.state in (State.OPEN, State.TRUSTED, State.TRIAL)

    @property
    def is_calm(self) -> bool:
        """A law flies, and there is no trouble."""
        return self.state in (State.TRUSTED, State.TRIAL)

    @property
    def deciding(self) -> bool:
        """The robot is at work under a law on trial."""
        return self._trial.worked > 0 and self.laws.on_trial

    @property
    def trial_share(self) -> float:
        """Of a trial's work, that is done."""
        return min(self._trial.share_done(self.guard.response_time), 1.0)

    @property
    def bounds(self) -> list[GainBound]:
        """That earlier failures put on any new law."""
        return self._failures.bounds(self.laws.given)

    def admits(self, law: SomeLaw) -> bool:
        """False for a law that is beyond a bound, and further beyond it than the live law is.

        While swings last, it must also be clearly softer at their frequency than the law that could not end them. And
        nothing cuts a test for a runaway short.
        """
        laws = self.laws
        if law is laws.live:
            return True
        if self.state is State.TESTING:
            return False
        swinging = self.state in (State.WATCHING, State.LOWERED)
        if swinging and self._alarm.gain_of(law) > _CLEARLY_SOFTER * self._alarm.gain_of(laws.uncut or laws.live):
            return False
        return all(each.excess(law) <= max(each.excess(laws.live), _LENIENCE) for each in self.bounds)

    def take_the_law_that_swung(self) -> SomeLaw | None:
        """The last one, if any has swung since this was last asked."""
        law = self._swung
        self._swung = None
        return law

    # What the user and the learner ask for.

    def give(self, law: SomeLaw, only_as_a_rung: bool = False) -> None:
        """The user's gains need no trial."""
        if only_as_a_rung:
            self.laws.give(law)
            self._settle()
            return
        self._keep_for_a_rollback()
        self.laws.give(law)
        self.first_law.sign_shown = False
        self._forget_trouble()
        self._fly(law)

    def restore(self, law: SomeLaw, proven: SomeLaw | None) -> None:
        """Nothing is proven by a restart: what was on trial is so again."""
        self.laws.proven = law if proven == law else proven or self.laws.given
        self._forget_trouble()
        self._fly(law)

    def try_again(self) -> None:
        """After a stop. The user's gains come first, as their plant may not bear an open loop."""
        if self.laws.given is not None:
            self.give(self.laws.given)
        else:
            self._forget_trouble()
            self.open_loop()

    def forget_failures(self) -> None:
        """The user says that the robot has changed."""
        self._failures.clear()
        self._cuts.undone = 0
        for watch in self.watches:
            watch.guard.forget_disturbances()

    def try_out(self, law: SomeLaw, as_change: bool = True) -> None:
        """With `as_change`, a rollback returns to the law that is live now."""
        if not self.closed:
            self.first_law.begin()
            self.excursions.restart()
        if as_change:
            self._keep_for_a_rollback()
        self._fly(law)
        for watch in self.watches:
            watch.excursions.begin_a_trial()

    def adapt(self, law: SomeLaw) -> None:
        """A small step of a law that learns as it flies. Its standing is that of the law before."""
        laws = self.laws
        if laws.previous is None:
            self._keep_for_a_rollback()
        laws.proven = laws.proven if laws.on_trial else law
        laws.live = law
        self._feedback.fly(law)

    def prove(self) -> None:
        """The live law has done its work without trouble."""
        if self.state is State.TRIAL:
            self.laws.prove()
            self._cuts.count = 0
            self._enter(State.TRUSTED)

    def move(self, law: SomeLaw, factor: float) -> None:
        """To the law for an operating point where the plant is that many times weaker. A trial goes on."""
        laws = self.laws
        on_trial = self.laws.on_trial
        laws.amend(lambda each: each if each is laws.given else each.times(factor))
        laws.live = law
        laws.proven = laws.proven if on_trial else law
        self._failures.rescale(factor)
        self._feedback.fly_at_another_point(law, factor)
        if self.state is State.TRIAL and not laws.on_trial:
            self._enter(State.TRUSTED)
        self._follow_the_law()

    def amend(self, change: Callable[[SomeLaw], SomeLaw]) -> None:
        """Make one change in every law, such as a setting of the user's. None of them goes on trial for it."""
        self.laws.amend(change)
        self._feedback.fly(self.laws.live)

    def end_trial(self) -> None:
        """At once, and without a verdict."""
        if self.laws.on_trial and self.laws.proven is not None:
            self._fall_back(self.laws.proven, None)

    def withdraw(self, cause: str) -> None:
        """End the trial of a law that is not doing harm, as soon as that is safe."""
        laws = self.laws
        if self.state is not State.TRIAL or laws.proven is None:
            return
        self._hand_down_cause = cause
        crossover = 1 / self.guard.response_time
        much_softer = laws.proven.gain_at(crossover, 0) < _MUCH_SOFTER * laws.live.gain_at(crossover, 0)
        if much_softer and laws.proven.sign == laws.live.sign:  # or else the live law is what drives the robot away
            self._enter(State.HANDING_DOWN)
        else:
            self._go_down(cause, None, 0)

    def return_to_the_given(self, cause: str) -> None:
        if (given := self.laws.given) is not None and self.closed:
            self.laws.give(given)
            self._fall_back(given, None)
            self._say(0, f"{cause}: returned to your gains")
            self._stepped_in(None)

    def go_without(self, needs_it: Callable[[SomeLaw], bool], cause: str) -> None:
        """A sensor or a model is gone. Down to the highest rung that does without, which may be the safe command."""
        law = self.laws.highest_but(needs_it)
        if law is None:
            self.fail(f"{cause}, and no law is left that does without it")
        else:
            self._fall_back(law, None)
            self._say(
                0, f"{cause}: returned to {'your gains' if law is self.laws.given else 'gains that do without it'}"
            )
        self._stepped_in(None)

    def roll_back(self) -> bool:
        """A law that had not finished its trial is on trial again."""
        laws = self.laws
        earlier = self.laws.previous
        if earlier is None or not self.closed:
            return False
        laws.proven = laws.proven_then
        laws.previous = None
        self._fly(earlier)
        return True

    def open_loop(self) -> None:
        self.laws.proven = self.laws.previous = None
        self._fly(self._feedback.opened(self.laws.live))
        self._feedback.command_of(0).restart(self.first_law.starting_command)
        self.guard.forget_disturbances()

    def fail(self, cause: str, output: int = 0) -> None:
        laws = self.laws
        laws.uncut = laws.uncut or (laws.live if laws.live is laws.proven else None)
        self._fly(self._feedback.opened(laws.live))
        self._enter(State.STOPPED)
        self.first_law.forget_the_false_starts()
        self.watches[output].notes.say("fault", f"stopped on the safe command, because {cause}")

    def doubt_sign(self, doubted: bool) -> None:
        """A sign that was found at rest may not hold once the robot is under way."""
        in_doubt = doubted and self.self_started and self.closed
        self.first_law.doubted_from = self._feedback.command_of(0).trim if in_doubt else None

    def let_in(self, size: float, excursion_limit: float) -> None:
        """A probe of that amplitude, which may take the output that much further than it goes by itself."""
        self.probe_size = size if self.may_probe else 0.0
        self._excursion_limit = excursion_limit + self.excursions.usual * self.closed

    def end_probe(self) -> None:
        if self._excursion_limit < math.inf or self.probe_size:  # its swings would be held against the next law
            self._trial.excuse_a_probe(self.guard.response_time)
            for watch in self.watches:
                watch.guard.restart()
        self.pause_probe()

    def pause_probe(self) -> None:
        """The guards keep what they have seen: an output that strays meanwhile may be running away."""
        self.probe_size = 0.0
        self._excursion_limit = math.inf

    def look_afresh(self) -> None:
        """After a gap, from where the robot now is."""
        for watch in self.watches:
            watch.guard.restart()
            watch.excursions.restart()
        self._trial.restart()
        if self.state is State.TESTING:
            self._settle()

    def take_a_jump(self) -> None:
        """A sensor that is zeroed anew makes no swing. Jumps in quick succession may be one, so they blind nothing."""
        if self._since_a_jump > _LONE_JUMP * self.guard.response_time:
            for watch in self.watches:
                watch.guard.restart()
        self._since_a_jump = 0

    def miss(self, steps: int) -> None:
        """Where a stall takes the output says nothing of a first law's sign, and an open loop would not stop it."""
        if steps > _A_STALL:
            self.first_law.take_a_stall()
            if self.laws.proven is None:
                self.excursions.restart()

    def stand_down(self) -> None:
        """The user has turned the watches off, so nothing would end a state that waits for them."""
        if self.state in (State.WATCHING, State.LOWERED, State.TESTING):
            self._settle()
        elif self.state is State.HANDING_DOWN:
            self.end_trial()

    # What the robot shows.

    def suspect_a_runaway(self, held: float, response_time: float, output: int = 0) -> None:
        """`held` is the command under which that output last kept its ground."""
        if self.state is not State.TESTING and self.closed:
            self.probe_size = 0.0
            self._enter(State.TESTING)
            self._tested_output = output
            self._test = RunawayTest(self._feedback.command_of(output), held, response_time)

    def watch(self, output: int, measured: float, reference: float, smoothed: float, steps: int) -> None:
        """Take a fresh sample, `steps` after the last, before it is acted on: a fast swing can double in one step.

        `smoothed` is the reference without the stairs of a slow stream, whose saw-tooth would hide a swing.
        """
        guard, excursions, _ = self.watches[output]
        command = self._feedback.command_of(output)
        state = self.state
        probing = self._excursion_limit < math.inf
        excursions.add(measured, reference, state is State.TRUSTED and not probing, steps)
        alarm = guard.watch(measured, smoothed, command.value / command.span, command.saturated, steps)
        if output == 0:  # it keeps the time for all
            self._failures.now += steps
            self._cuts.steps_on_trial -= steps
            self._since_a_jump += steps
            self._in_state += steps
        if alarm is None and excursions.overcorrects and not probing and self._flies_a_learned_law:
            alarm = self._overcorrection(output)
        if self._test is not None and (alarm is None or not alarm.half_period):
            if output == self._tested_output:
                self._take_the_finding(self._test.watch(measured, reference - measured, guard.noise.deviation, steps))
        elif alarm is not None:
            self.alarmed(replace(alarm, output=output))
        elif self._is_at_rest_under_a_first_law and self.first_law.command_runs_off(self.laws.live.sign, steps):
            self._give_up_the_first_law("the command runs off, ever faster")
        elif self._pushes_the_wrong_way(steps):
            self.laws.proven = self.laws.uncut = self.first_law.doubted_from = None
            self._give_up_the_first_law(f"the output strayed by {excursions.size:.3g} against the command")
        elif self._cuts.steps_on_trial > 0 and self._may_be_unstable and self._cuts.topples(output, excursions):
            self._undo_the_cuts(f"the output strayed by {excursions.size:.3g}", None)
        elif probing:
            self._watch_the_probe(output, steps)
        elif state is State.TRUSTED:
            guard.accept_vibration(steps)
            if not (self.first_law.sign_shown or output):
                self.first_law.follow(excursions, guard.noise.deviation)
        elif state is State.TRIAL:
            self._watch_the_trial(output, smoothed - measured, steps)
        elif state is State.HANDING_DOWN:
            if not excursions.growing or self._in_state > _LONGEST_HAND_DOWN * guard.response_time:
                self._go_down(self._hand_down_cause, None, output)
        elif output == self._alarm.output:
            self._watch_the_swings_end(output, steps)

    def _pushes_the_wrong_way(self, steps: int) -> bool:
        """Of a law that was found here, once it is past the checks on a law with nothing proven behind it."""
        if not self.self_started or (self.laws.proven is None and self.first_law.doubted_from is None):
            return False
        sign = self.laws.live.sign
        return self.first_law.pushes_the_wrong_way(sign, self.excursions, self.guard.noise.bound, self.rooms[0], steps)

    def _watch_the_probe(self, output: int, steps: int) -> None:
        laws = self.laws
        excursions = self.watches[output].excursions
        if excursions.size > self._excursion_limit + excursions.move / 2:
            self.probe_size = 0.0
        if laws.proven is None:
            if self.closed and self.first_law.loses_the_output(excursions.size, self.holding_room, steps):
                self._give_up_the_first_law(f"the output strayed by {excursions.size:.3g} while it was held")
        elif laws.on_trial and excursions.size > self._excursion_limit + self._allowed_excursion(output):
            self._go_down(f"the output strayed by {excursions.size:.3g} under the new gains", None, output)

    def _watch_the_trial(self, output: int, error: float, steps: int) -> None:
        guard, excursions, _ = self.watches[output]
        first = self.laws.proven is None
        noise = guard.noise.bound or math.inf  # at the first samples, noise would pass for work
        if excursions.size > self._allowed_excursion(output):
            said = f"the output strayed by {excursions.size:.3g} under the new gains"
            if not first:
                return self.withdraw(said)
            if self._go_down(said, None, output) or (not self.first_law.sign_shown and self._commission_again(said)):
                return
        self.first_law.follow(excursions, noise)
        moved = has_moved(excursions, noise) or (first and self.first_law.found_here)
        self._trial.count(output, error, noise, steps, moved)
        if self._trial.share_done(guard.response_time) > 1 and not self._feedback.command_of(output).saturated:
            self.prove()

    def _watch_the_swings_end(self, output: int, steps: int) -> None:
        excursions = self.watches[output].excursions
        alarm = self._alarm
        self._calm = self._calm + steps if excursions.size < alarm.size / 4 else 0
        if self._calm > _CALM * alarm.half_period or self._in_state > _LONGEST_WATCH * alarm.half_period:
            self._settle()

    def _take_the_finding(self, finding: Finding) -> None:
        if finding is Finding.NOT_THE_COMMAND:
            self._settle()
        elif finding is Finding.WRONG_SIGN:
            said = "the error grows the more the command pushes"
            if self.self_started and self.first_law.may_start_again:
                self.laws.proven = self.laws.uncut = None
                self._commission_again(said)
            else:
                self.fail(f"{said}; check the signs of the actuator, the sensor and the gains", self._tested_output)
                self._stepped_in(None)

    def _overcorrection(self, output: int) -> Alarm | None:
        """Two excursions in a row are too few to call an oscillation, but enough to give up a law of ours."""
        guard, excursions, _ = self.watches[output]
        if excursions.last_peak < max(excursions.unusual(guard.noise.bound, self.rooms[output]), guard.tolerated):
            return None
        command = self._feedback.command_of(output)
        size = excursions.last_peak + excursions.size
        return Alarm("oscillation", size, excursions.last_duration, command.value / command.span, 1.0, growing=True)

    def answer(self, alarm: Alarm) -> None:
        laws = self.laws
        guard, _, _ = self.watches[alarm.output]
        said = alarm.describe(self._rate_hz)
        guard.restart()
        probe = max(self.probe_size / self._feedback.command_of(alarm.output).span, self.nearby_probe)
        if 0 < alarm.command_swing < _PROBE_SWING * probe:
            return  # the probe's own swings
        if guard.has_outgrown_its_tolerance(alarm):
            alarm = replace(alarm, growing=True)
        if 0 < alarm.command_swing < VIOLENT:  # they may come from outside: waves, or a vibrating sensor
            guard.tolerate(alarm)
        if not alarm.mild and 0 < alarm.half_period < QUICK * guard.response_time and not probe:
            self._failures.add(laws.live, alarm.frequency, alarm.output)
            self._swung = laws.live
        if alarm.mild and laws.live is not laws.given and alarm.half_period < _QUICKER_THAN_WAVES * guard.response_time:
            alarm = replace(alarm, growing=True)  # under a law of ours, so quick a swing is taken for the loop's own

        if alarm.half_period and not alarm.mild:
            self.before_the_swings = self.before_the_swings or laws.live

        if alarm.mild and (not laws.on_trial or laws.proven is None):
            self._say(alarm.output, f"{said}: it does not grow, so the gains stay")
        elif alarm.kind == "overload" and laws.proven is not None and not laws.on_trial:
            self._say(alarm.output, f"{said}: keeping the gains")
            self._doubt_an_unshown_sign(alarm.output)
        elif not alarm.half_period:
            return self._answer_a_runaway(said, alarm)
        elif self._go_down(said, alarm, alarm.output):
            return
        elif self.probe_size and laws.proven is not None:
            self._say(alarm.output, f"{said}: stopped the probe")
            self._watch_for_the_end_of(alarm, State.WATCHING)
        else:
            return self._change_the_lowest_rung(said, alarm)
        self._stepped_in(alarm)

    def _answer_a_runaway(self, said: str, alarm: Alarm) -> None:
        response_time = self.watches[alarm.output].guard.response_time  # that of a lower rung may be only a guess
        if not self._go_down(said, alarm, alarm.output):
            if self.self_started and self.laws.proven is None:
                return self._give_up_the_first_law(said)
            self._say(alarm.output, f"{said}: lower gains would not help, so they stay")
            self._stepped_in(alarm)
        if alarm.held is not None:
            held = alarm.held * self._feedback.command_of(alarm.output).span
            self.suspect_a_runaway(held, response_time, alarm.output)
        else:
            self._doubt_an_unshown_sign(alarm.output)

    def _doubt_an_unshown_sign(self, output: int) -> None:
        """A wrong sign leaves a stable plant at rest at a limit, just as a load does. A small back-off tells which."""
        command = self._feedback.command_of(output)
        if self.laws.given is not None and command.pinned and not self.first_law.sign_shown:
            eased = command.value - command.pinned * _EASED * command.span
            self.suspect_a_runaway(eased, self.watches[output].guard.response_time, output)

    # Going down.

    @property
    def _may_be_unstable(self) -> bool:
        """Of the plant. One that was commissioned here has borne an open loop."""
        return not self.first_law.found_here

    @property
    def _is_at_rest_under_a_first_law(self) -> bool:
        return self.laws.proven is None and not has_moved(self.excursions, self.guard.noise.deviation)

    @property
    def _flies_a_learned_law(self) -> bool:
        """With the user's law behind it."""
        laws = self.laws
        return laws.given is not None and laws.live is not laws.given and laws.uncut is None

    def _go_down(self, said: str, alarm: Alarm | None, output: int) -> bool:
        """One rung. False where the live law is the lowest."""
        found = self.laws.next_rung(alarm if alarm is not None and not alarm.mild else None)
        if found is None:
            return False
        law, action = found
        self._fall_back(law, alarm)
        if alarm is not None and alarm.half_period and not alarm.mild:
            self._watch_for_the_end_of(alarm, State.WATCHING)
        self._say(output, f"{said}: {action}")
        self._stepped_in(alarm)
        return True

    def _change_the_lowest_rung(self, said: str, alarm: Alarm) -> None:
        """It keeps swinging with nothing of ours on top."""
        laws = self.laws
        if self.state is State.LOWERED and self._cuts.made_it_worse(alarm):
            return self._undo_the_cuts(said, alarm)
        if self._cuts.do_harm:
            self._say(alarm.output, f"{said}: lower gains made it worse, so they stay")
            self._watch_for_the_end_of(alarm, State.WATCHING)
        elif self._cuts.count >= MOST_CUTS:
            self.fail(f"of {said}: {MOST_CUTS} cuts of the gains did not help", alarm.output)
        else:
            laws.uncut = laws.uncut or laws.live
            laws.proven = self._cuts.lowered(laws.live, alarm, self._feedback.command_of(alarm.output).span)
            self._fall_back(laws.proven, alarm)
            self._watch_for_the_end_of(alarm, State.LOWERED)
            self._cuts.begin_trial(alarm, self.watches[alarm.output].guard.response_time)
            self.watches[alarm.output].notes.say("guard", f"{said}: lowered the gains")
        self._stepped_in(alarm)

    def _undo_the_cuts(self, said: str, alarm: Alarm | None) -> None:
        """All of them, as only the law before them is known to hold the plant."""
        laws = self.laws
        assert laws.uncut is not None
        laws.proven = laws.uncut
        laws.uncut = None
        self._cuts.undo()
        self._fly(laws.proven)
        self._watch_for_the_end_of(self._alarm, State.WATCHING)
        self._say(self._alarm.output, f"{said}: lower gains made it worse, so they are back as they were")
        self._stepped_in(alarm)

    def _commission_again(self, said: str) -> bool:
        """A first law that runs away has the wrong sign, and lower gains would not cure that."""
        if self.laws.proven is not None or not self.first_law.may_start_again:
            return False
        self.first_law.refute(self.laws.live.sign)
        self.open_loop()
        self.watches[0].notes.say("guard", f"{said}: commissioning again")
        self._stepped_in(None)
        return True

    def _give_up_the_first_law(self, said: str) -> None:
        if not self._commission_again(said):
            self.fail(f"{said}, as under each first law before; give it gains that hold it")
            self._stepped_in(None)

    def _fall_back(self, law: SomeLaw, alarm: Alarm | None) -> None:
        self.laws.previous = None
        self._take(law)
        self._feedback.fall_back(law, alarm)
        for watch in self.watches:
            watch.excursions.disown()

    def _watch_for_the_end_of(self, alarm: Alarm, state: State) -> None:
        self._alarm = alarm
        self._calm = 0
        self.probe_size = 0.0
        self._enter(state)

    # The live law.

    def _fly(self, law: SomeLaw) -> None:
        self._take(law)
        self._feedback.fly(law)

    def _take(self, law: SomeLaw) -> None:
        """It is on trial unless it is the proven law."""
        self.laws.live = law
        self.laws.proposed = None
        if law.is_plain:
            self.laws.plain = law if law.closes else None
        self._trial.restart()
        self._cuts.steps_on_trial = 0.0
        self._settle()
        self._follow_the_law()

    def _settle(self) -> None:
        """Enter the state that the live law has when there is no trouble."""
        self._enter(State.TRIAL if self.laws.on_trial else State.TRUSTED if self.closed else State.OPEN)

    def _enter(self, state: State) -> None:
        if self._test is not None:
            self._test.end()
            self._test = None
        self.state = state
        self._in_state = 0

    def _follow_the_law(self) -> None:
        for output, (guard, excursions, _) in enumerate(self.watches):
            guard.response_time = self.laws.live.response_time_of(output)
            # State feedback with too much gain swings in its other signals. Its output wiggles after any load.
            guard.alert = self._flies_a_learned_law and not self.laws.live.auxiliary
            excursions.set_response_time(guard.response_time)

    def _keep_for_a_rollback(self) -> None:
        if self.closed:
            self.laws.previous = self.laws.live
            self.laws.proven_then = self.laws.proven

    def _forget_trouble(self) -> None:
        self.laws.uncut = None
        self._cuts.count = self._cuts.undone = 0
        self.before_the_swings = None

    def _allowed_excursion(self, output: int) -> float:
        """Under a law on trial."""
        guard, excursions, _ = self.watches[output]
        allowed = excursions.allowed_at_first if self.laws.proven is None else excursions.allowed
        return allowed(max(guard.noise.bound, self.laws.live.noise), self.rooms[output])

    def _say(self, output: int, message: str) -> None:
        guard, _, notes = self.watches[output]
        notes.say("guard", message, NEWS * guard.response_time)
