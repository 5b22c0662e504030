"""Where one axis can fall back to: the last proven gains, then the user's, then lower ones, then the safe command."""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.control.tuning import Tuning
from mf_controller.core.design.goal import Ceiling, gain_at
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.supervision.guard import BACK_OFF, EXHAUSTED, MOST_BACK_OFFS, Alarm

_GENTLER = 0.7  # times the gain at an oscillation's frequency: less of a cut would not calm it
_SLOW = 0.7  # of the bandwidth: slower swings come from too much integral action
_INTEGRAL_BACK_OFF = 0.3
_VERY_FAST, _MILD_BACK_OFF = 3, 0.7  # to swings that many times above the bandwidth, the integral gain adds little
_CLIPPED, _DEEPEST = 0.95, 0.05  # a swing from limit to limit, and the most that it deepens a cut
_BOLDEST_STEP = 4  # times the gain of what is known to work
_RUNAWAYS = 2  # a load speeds the error up once; a wrong sign does so again and again
_SAME = 0.05  # relative: gains this close act alike


@dataclass(frozen=True)
class Plan:
    tuning: Tuning | None  # None: the safe command
    knowledge: Knowledge  # what is still to be believed
    action: str
    cut: bool = False  # they are no gains that anyone chose


class Fallback:
    def __init__(self) -> None:
        self.given: Tuning | None = None
        self.proven: Tuning | None = None  # the live gains, or those before them while they are on probation
        self.previous: Tuning | None = None  # before the last change, for the operator's rollback
        self.on_probation = False
        self.rivalry = True  # the baseline was chosen for the present goal
        self.has_worked = False  # some learned gains have passed their probation
        self._runaways = 0
        self._failures = 0  # of probations since the last that was passed
        self._strikes = 0  # alarms that found nothing to return to, since the loop was last calm

    @property
    def baseline(self) -> Tuning | None:
        """What new gains must beat."""
        return self.proven or self.given

    @property
    def boldest_step(self) -> float:
        """Each probation that ends badly halves the next step."""
        return float(1 + (_BOLDEST_STEP - 1) / 2 ** min(self._failures, 4))

    def is_users_choice(self, tuning: Tuning) -> bool:
        return (
            self.rivalry and self.given is not None and np.allclose(tuning.gains, self.given.gains, rtol=_SAME, atol=0)
        )

    def give(self, tuning: Tuning, before: Tuning | None) -> None:
        self.given, self.proven, self.previous, self.on_probation, self._strikes = tuning, None, before, False, 0
        self._runaways = 0

    def restore(self, tuning: Tuning) -> None:
        self.proven, self.previous, self.on_probation = tuning, None, False

    def rescale(self, factor: float) -> None:
        """At another operating point, learned gains stand for these."""
        factors = np.full(3, factor)
        self.proven = self.proven and self.proven.scaled(factors)
        self.previous = self.previous if self.previous in (None, self.given) else self.previous.scaled(factors)

    def become(self, earlier: "Fallback") -> None:
        vars(self).update(vars(earlier))

    def move_goal(self) -> None:
        """The user wants something else now, so the next gains need not beat the old ones' error."""
        self.rivalry = False

    def start_over(self) -> bool:
        """Give up every learned gain. False once that has been tried too often."""
        self.proven = self.previous = None
        self.on_probation = False
        self._strikes += 1
        return self._strikes < MOST_BACK_OFFS

    def change(self, before: Tuning | None) -> None:
        self.previous, self.on_probation = before, True

    def prove(self, tuning: Tuning) -> None:
        self.proven, self.on_probation, self.rivalry = tuning, False, True
        self._failures, self.has_worked = 0, True

    def calm(self) -> None:
        self._strikes = self._runaways = 0

    def revert(self) -> None:
        self._failures += 1
        self.on_probation, self.previous = False, None

    def roll_back(self) -> Tuning | None:
        tuning, self.previous, self.on_probation = self.previous, None, False
        if tuning is not None:
            self.proven = None if tuning is self.given else tuning
        return tuning

    def after(self, alarm: Alarm, live: Tuning, knowledge: Knowledge, bandwidth: float | None, span: float) -> Plan:
        """`bandwidth` lies a little above the crossover, where the gains were designed on a model."""
        before = self.previous
        if self.on_probation and not alarm.frequency and before is not None and before.gains @ live.gains < 0:
            self.revert()
            return Plan(before, Knowledge(), "returned to the gains of the other sign")
        if alarm.kind == "overload" and self._runaways >= _RUNAWAYS:
            return Plan(None, Knowledge(), "it grew faster the harder the command pushed", cut=True)
        self._runaways += alarm.kind == "divergence"
        if alarm.kind == "overload":  # a load, or a reversed sign: no other gains would do better
            return Plan(live, Knowledge(), "the gains stay")
        ki, kp, _ = np.abs(live.gains)
        slow = bool(alarm.frequency < _SLOW * bandwidth if bandwidth else ki >= kp * alarm.frequency)
        if not alarm.frequency:
            knowledge = Knowledge()
        elif slow:
            knowledge = replace(knowledge, confirmed=False)
        else:
            knowledge = Knowledge(ceiling=Ceiling(live.policy, alarm.frequency))
        self._failures += self.on_probation
        self.previous, self.on_probation = None, False
        for tuning, action in (
            (self.proven, "returned to the last good gains"),
            (self.given, "returned to the gains that were given"),
        ):
            if tuning is not None and _may_help(tuning, live, 0.0 if slow else alarm.frequency, self._strikes):
                return Plan(tuning, knowledge, action)
            self.proven = None
        self._strikes += 1
        if self._strikes > MOST_BACK_OFFS:
            return Plan(None, Knowledge(), EXHAUSTED, cut=True)
        # Less proportional and derivative action would make a slow swing worse.
        integral = _MILD_BACK_OFF if bandwidth and alarm.frequency > _VERY_FAST * bandwidth else BACK_OFF
        factors = [_INTEGRAL_BACK_OFF, 1.0, 1.0] if slow and alarm.frequency else [integral, BACK_OFF, BACK_OFF]
        if not slow and alarm.command_swing > _CLIPPED:
            # The limits hide how far the loop is beyond the edge; what the gains asked of the command shows it.
            asked = float(gain_at(live.policy, alarm.frequency)) * alarm.size / span
            factors = [each * min(max(alarm.command_swing / asked, _DEEPEST), 1) for each in factors]
        return Plan(live.scaled(np.array(factors)), knowledge, "backed the gains off", cut=True)


def _may_help(tuning: Tuning, live: Tuning, frequency: float, strikes: int) -> bool:
    """Against a fast oscillation only gentler gains help. Otherwise any others may, unless they have just been left."""
    if frequency:
        return bool(gain_at(tuning.policy, frequency) < _GENTLER * gain_at(live.policy, frequency))
    return (
        not strikes
        and bool(tuning.gains @ live.gains > 0)
        and not np.allclose(tuning.gains, live.gains, rtol=_SAME, atol=0)
    )
