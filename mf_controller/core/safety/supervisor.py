"""The only code that changes the live law or lets a probe in. It trusts no model: it watches the robot.

a new law       is on trial until the robot has worked under it
a probe         is on a leash
straying        further than the proven law has let the output go ends either
swings          that grow, or a runaway, lead back: to the proven law, to the user's, and at last to lower gains
"""

import math
from collections.abc import Callable
from dataclasses import replace

from mf_controller.core.control.law import GENTLE_STEPS, Law
from mf_controller.core.control.pid import Pid
from mf_controller.core.safety.excursions import Excursions
from mf_controller.core.safety.guard import EXHAUSTED, Alarm, Guard
from mf_controller.core.safety.laws import Laws
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.settings.allowance import Allowance

TRIAL = 10  # response times of work, after which a law is proven
_WORK = 2  # noise deviations of error that count as work, if they last
_A_MOVE = 16  # and of a move of the reference
_ARRIVED = 1 / 3  # of such a move, that is left
_PROBE_SWING = 6  # amplitudes over which a probe and the loop's answer to it can swing the command
QUICK = 1.5  # response times in half a period
_SLOW = 8  # response times in half a period: so slow a swing is the integral's
_COARSE = 1.5  # steps between a reference's messages
_LOST = 1.5  # rooms beyond where a cautious loop took over: it pushes the wrong way
_TURNED = 0.5  # of the room: a turned sign is caught there, and the rest is for stopping
_PUSHED = 0.25  # of the range: a load that takes the output so far needs less command
_RUNAWAYS = 2  # a load speeds the error up once; a wrong sign does so again and again
_A_STALL = 8  # steps without a command: fewer are everyday lateness, which must not blind the watch
_MOST_FIRST_LAWS = 3  # that may run away before it stops


class Supervisor:
    def __init__(self, pid: Pid, allowance: Allowance, notes: Notes, upset: Callable[[Alarm | None], None]) -> None:
        """`upset` is called once the live law has been taken back, with the alarm if there was one."""
        self.laws, self.allowance = Laws(), allowance
        self.guard, self.excursions = Guard(GENTLE_STEPS), Excursions()
        self.failed = self._found_here = False  # the latter: it has seen that the plant bears an open loop
        self._sign_shown = False  # a first law has taken the output to its reference
        self.starting_command = pid.command.limits.initial  # of the open loop
        self.probe_size = 0.0  # of the probe that has been let in
        self.nearby_probe = 0.0  # the largest that another axis plays, as a share of its range
        self.alarmed: Callable[[Alarm], None] = self.answer  # a whole robot first finds the axis to blame
        self.withdraw: Callable[[str], None] = self.return_to_the_given  # and takes the axes tied to it along
        self._leash = math.inf
        self._doubted_from: float | None = None  # the command when the sign fell in doubt
        self._pid, self._notes, self._upset = pid, notes, upset
        self.false_starts = 0  # first laws that ran away
        self._worked, self._lasting_error, self._runaways = 0, 0.0, 0

    @property
    def closed(self) -> bool:
        return self.laws.live.closes

    def give(self, law: Law) -> None:
        """The user's gains need no trial."""
        self.adopt(law)
        self.laws.give(law)
        self.failed, self._runaways = False, 0
        self.guard.set_alert(False)

    def restore(self, law: Law, proven: Law | None) -> None:
        """Nothing is proven by a restart: what was on trial is so again."""
        laws, self.failed = self.laws, False
        laws.proven, laws.uncut, laws.cuts = law if proven == law else proven or laws.given, None, 0
        self.adopt(law, as_change=False)

    def try_again(self) -> None:
        """After a failure. The user's gains come first, as their plant may not bear an open loop."""
        if self.laws.given is not None:
            self.give(self.laws.given)
        else:
            self.failed, self.laws.uncut, self.laws.cuts = False, None, 0
            self.open_loop()

    def try_out(self, law: Law, as_change: bool = True) -> None:
        if not self.closed:
            self.starting_command, self._found_here = self._pid.command.trim, True
            self._sign_shown, self._doubted_from = False, None
            self.excursions.restart()
        self.adopt(law, as_change)

    def adopt(self, law: Law, as_change: bool = True) -> None:
        """It is on trial unless it is the proven law."""
        laws, was_closed = self.laws, self.closed
        if as_change and was_closed:
            laws.previous, laws.proven_then = laws.live, laws.proven
        laws.live, laws.proposed, self._worked = law, None, 0
        self._pid.set_law(law)
        self._keep_pace()

    def move(self, law: Law, factor: float) -> None:
        """To the law for an operating point where the plant is that many times weaker. A trial goes on."""
        laws, on_trial = self.laws, self.laws.on_trial
        laws.amend(lambda each: each if each is laws.given else each.times(factor))
        laws.live, laws.proven = law, laws.proven if on_trial else law
        self._pid.move_to(law, factor)
        self._keep_pace()

    def _keep_pace(self) -> None:
        laws, law = self.laws, self.laws.live
        self.guard.set_pace(law.response_time)
        self.guard.set_alert(laws.given is not None and law is not laws.given and laws.uncut is None)
        self.excursions.set_pace(law.response_time)

    def amend(self, change: Callable[[Law], Law]) -> None:
        """Make a change that the user has set in every law. None of them goes on trial for it."""
        self.laws.amend(change)
        self._pid.set_law(self.laws.live)

    def end_trial(self) -> None:
        """Without a verdict."""
        if self.laws.on_trial and self.laws.proven is not None:
            self._take(self.laws.proven, None)

    def return_to_the_given(self, cause: str) -> None:
        if (given := self.laws.given) is not None and self.closed:
            self.laws.give(given)
            self._take(given, None)
            self._notes.say("guard", f"{cause}: returned to your gains", NEWS * given.response_time)
            self._upset(None)

    def roll_back(self) -> bool:
        """A law that had not finished its trial is on trial again."""
        earlier = self.laws.previous
        if earlier is None or not self.closed:
            return False
        self.laws.proven, self.laws.previous = self.laws.proven_then, None
        self.adopt(earlier, as_change=False)
        return True

    def open_loop(self) -> None:
        self.laws.proven = self.laws.previous = None
        self.adopt(Law(decoupling=self.laws.live.decoupling), as_change=False)
        self._pid.command.restart(self.starting_command)
        self.guard.forget_disturbances()

    def fail(self, cause: str) -> None:
        self.laws.uncut = self.laws.uncut or (self.laws.live if self.laws.live is self.laws.proven else None)
        self.adopt(Law(), as_change=False)
        self.failed, self.false_starts, self._runaways = True, 0, 0
        self._notes.say("fault", f"stopped on the safe command, because {cause}")

    @property
    def self_started(self) -> bool:
        return self._found_here and self.laws.given is None

    def doubt_sign(self, doubted: bool) -> None:
        """A sign that was found at rest may not hold once the robot is under way."""
        self._doubted_from = self._pid.command.trim if doubted and self.self_started and self.closed else None

    def let_in(self, size: float, leash: float) -> None:
        """A probe of that amplitude, which may take the output that much further than it goes by itself."""
        self.probe_size, self._leash = size, leash + self.excursions.usual * self.closed

    def end_probe(self) -> None:
        if self._leash < math.inf:  # its swings would be held against the next law
            self.guard.restart()
        self.probe_size, self._leash = 0.0, math.inf

    def look_afresh(self) -> None:
        """After a gap, from where the robot now is."""
        self.guard.restart()
        self.excursions.restart()
        self._worked = 0

    def miss(self, steps: int) -> None:
        """Where a stall takes the output says nothing of a first law's sign, and an open loop would not stop it."""
        if steps > _A_STALL and self.laws.proven is None:
            self.excursions.restart()

    @property
    def deciding(self) -> bool:
        """The robot is at work under a law on trial."""
        return self._worked > 0 and self.laws.on_trial

    @property
    def trial_share(self) -> float:
        """Of a trial's work, that is done."""
        return min(self._worked / (TRIAL * self.laws.live.response_time), 1.0)

    def watch(self, measured: float, reference: float, steps: int) -> None:
        """Take a fresh sample, `steps` after the last and before acting on it: a fast swing can double in one step."""
        laws, excursions, command = self.laws, self.excursions, self._pid.command
        on_trial, noise = laws.live is not laws.proven, self.guard.noise.deviation
        excursions.add(measured, reference, not on_trial and self._leash == math.inf)
        path = self._pid.feedforward.path
        if path.moving and path.interval > _COARSE:  # the stairs' own saw-tooth would hide a swing
            reference = path.position + path.speed
        alarm = self.guard.watch(measured, reference, command.value / command.span, command.saturated)
        if alarm is not None:
            self.alarmed(alarm)
        elif self._doubted_from is not None and self._pushes_the_wrong_way(self._doubted_from):
            laws.proven = self._doubted_from = None
            self._commission_again(f"the output strayed by {excursions.size:.3g} against the command, once under way")
        elif self._leash < math.inf:
            if excursions.size > self._leash + excursions.move / 2:
                self.probe_size = 0.0
            if laws.proven is None and self.closed and excursions.size > _LOST * self.allowance.room:
                self._commission_again(f"the output strayed by {excursions.size:.3g} while it was held")
            elif on_trial and laws.proven is not None and excursions.size > self._leash + self._allowed():
                self._go_back(f"the output strayed by {excursions.size:.3g} under the new gains", None)
        elif on_trial:
            self._judge(reference - measured, noise, steps)
        else:
            self.guard.accept_vibration()

    def _pushes_the_wrong_way(self, usual: float) -> bool:
        command, room = self._pid.command, self.allowance.room
        far = _TURNED * room if room < math.inf else self.excursions.allowed_at_first(self.guard.noise.bound, room)
        return self.excursions.size > far and abs(command.demand - usual) > _PUSHED * command.span

    def _allowed(self) -> float:
        """How far the output may stray under a law on trial."""
        allowed = self.excursions.allowed_at_first if self.laws.proven is None else self.excursions.allowed
        return allowed(max(self.guard.noise.bound, self.laws.live.noise), self.allowance.room)

    def _judge(self, error: float, noise: float, steps: int) -> None:
        laws, excursions, first = self.laws, self.excursions, self.laws.proven is None
        if excursions.size > self._allowed():
            said = f"the output strayed by {excursions.size:.3g} under the new gains"
            if self._go_back(said, None) or (not self._sign_shown and self._commission_again(said)):
                return
        moved = excursions.move > _A_MOVE * noise
        self._sign_shown = self._sign_shown or (moved and excursions.way_left < _ARRIVED * excursions.move)
        self._lasting_error += (error - self._lasting_error) / 4
        if self._worked or (first and self._found_here) or abs(self._lasting_error) > _WORK * noise or moved:
            self._worked += steps
        if self._worked > TRIAL * laws.live.response_time and not self._pid.command.saturated:
            laws.prove()
            self._runaways = 0

    def answer(self, alarm: Alarm) -> None:
        laws, span, said = self.laws, self._pid.command.span, alarm.describe(self.allowance.rate_hz)
        if 0 < alarm.command_swing < _PROBE_SWING * max(self.probe_size / span, self.nearby_probe):
            self.guard.restart()  # the probe's own swings
            return
        self.guard.restart()
        if 0 < alarm.command_swing < VIOLENT:  # it may come from outside: waves, or a vibrating sensor
            self.guard.tolerate(alarm)
        # Waves are slower than the loop. Under a learned law, a quicker swing is taken for the loop's own.
        if alarm.mild and laws.live is not laws.given and alarm.half_period < QUICK * laws.live.response_time:
            alarm = replace(alarm, growing=True)
        self._runaways += alarm.kind == "divergence"
        if alarm.kind == "overload" and self._runaways >= _RUNAWAYS:
            self.fail(f"of {said}: it grew faster the harder the command pushed")
        elif alarm.mild and (not laws.on_trial or laws.proven is None):
            self._notes.say("guard", f"{said}: it does not grow, so the gains stay", NEWS * laws.live.response_time)
        elif alarm.kind == "overload" and laws.proven is not None and not laws.on_trial:
            self._notes.say("guard", f"{said}: keeping the gains", NEWS * laws.live.response_time)
        elif self._go_back(said, alarm) or (not alarm.half_period and self._commission_again(said)):
            return
        elif laws.exhausted:
            self.fail(f"of {said}: {EXHAUSTED}")
        else:
            slow = alarm.half_period > _SLOW * laws.live.response_time and laws.live.ki != 0 and not laws.cuts % 2
            self._take(laws.cut(slow, alarm, span), alarm)
            self._notes.say("guard", f"{said}: lowered the gains")
        self._upset(alarm)

    def _go_back(self, said: str, alarm: Alarm | None) -> bool:
        found = self.laws.way_back(alarm if alarm is not None and not alarm.mild else None)
        if found is None:
            return False
        self._take(found[0], alarm)
        self._notes.say("guard", f"{said}: {found[1]}", NEWS * found[0].response_time)
        self._upset(alarm)
        return True

    def _commission_again(self, said: str) -> bool:
        """A first law that runs away has the wrong sign, and lower gains would not cure that."""
        if self.laws.proven is not None or not self._found_here or self.false_starts >= _MOST_FIRST_LAWS:
            return False
        self.false_starts += 1
        self.open_loop()
        self._notes.say("guard", f"{said}: commissioning again")
        self._upset(None)
        return True

    def _take(self, law: Law, alarm: Alarm | None) -> None:
        pid, kp_before, self.laws.previous = self._pid, self._pid.gains[1], None
        self.adopt(law, as_change=False)
        self.excursions.disown()
        if alarm is not None and alarm.half_period:
            pid.recentre(alarm.centre * pid.command.span, alarm.command_swing * pid.command.span)
        else:
            pid.soften_trim(kp_before)
