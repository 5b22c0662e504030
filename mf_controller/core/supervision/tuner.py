"""Puts gains live on one axis: by degrees toward a design, on probation, and back again after an alarm."""

from copy import copy
from dataclasses import replace

import numpy as np

from mf_controller.core.control.feedback import Feedback
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.design.design import Design
from mf_controller.core.design.goal import gain_at
from mf_controller.core.learning.allowance import USUAL_PROBE
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.learning.learner import Learner
from mf_controller.core.learning.planner import Planner
from mf_controller.core.supervision.fallback import Fallback, Plan
from mf_controller.core.supervision.guard import Alarm
from mf_controller.core.supervision.probation import TRIAL, WORSE, error_ratio
from mf_controller.core.supervision.snapshot import Snapshot
from mf_controller.core.supervision.transition import Transition

_TOLERABLE = 1.15  # times the peak sensitivity asked for: gains beyond it are not returned to for their lower error
_NO_GAIN = 0.15  # of the loop at one frequency: the model would have to be wrong sevenfold
_UNCHANGED = 1e-3  # relative


class Tuner:
    """The only writer of the feedback's tuning."""

    def __init__(self, feedback: Feedback, planner: Planner, learner: Learner, fallback: Fallback) -> None:
        self._feedback, self._planner, self._learner, self._fallback = feedback, planner, learner, fallback
        self.peak: float | None = None  # of the live gains on the model
        self.transition: Transition | None = None
        self._trial_steps = 0
        self._before_alarm: tuple[Tuning, Knowledge, Fallback] | None = None
        self._before_cuts: Snapshot | None = None  # while the live gains are ones that alarms have cut

    @property
    def verdict_due(self) -> bool:
        return self._fallback.on_probation and self._trial_steps * self._learner.bandwidth > TRIAL

    def go_live(self, tuning: Tuning, keep_load: bool = True) -> None:
        loop = self._planner.loop
        self._feedback.set_tuning(replace(tuning, shape=self._planner.goal.fixed.over(tuning.shape)), keep_load)
        self.peak = None if loop is None else float(loop.peak_sensitivity(self._feedback.tuning.policy[None])[0])
        self._trial_steps = 0

    def adopt(self, tuning: Tuning) -> None:
        """Gains from outside."""
        self._before_alarm = self._before_cuts = None
        self.go_live(tuning)

    def move(self, tuning: Tuning) -> None:
        """To the gains for another operating point. Those before an alarm belonged to the last one."""
        self.transition = self._before_alarm = None
        self.go_live(tuning, keep_load=False)

    def hold(self, design: Design) -> None:
        """Gains that only stand in until there are real ones."""
        with np.errstate(all="ignore"):
            self.go_live(design.tuning)

    def tick(self) -> None:
        self._trial_steps += 1

    def interrupt(self) -> None:
        self.transition, self._trial_steps = None, 0

    def set_out(self, design: Design) -> None:
        with np.errstate(all="ignore"):
            self.transition = Transition(self._feedback.tuning, design)

    def advance(self, delta: float, eta: float, closed: bool) -> Tuning | None:
        """One round toward the design. On arrival, returns the tuning from which it set out."""
        transition = self.transition
        assert transition is not None
        with np.errstate(all="ignore"):
            safe = transition.advance(delta, eta, self._planner.neighbours())
        if safe and (closed or transition.arrived):
            self._planner.believe(transition.loop, self._planner.knowledge)
            trial_steps = self._trial_steps
            # Stiffer gains are there to shrink the error, which a load kept in the trim would preserve.
            self.go_live(transition.candidate, abs(transition.candidate.gains[1]) < abs(self._feedback.gains[1]))
            self._before_cuts = None
            if self.differs_from(transition.origin):
                self._fallback.change(transition.origin if closed else None)
            else:
                self._trial_steps = trial_steps
                if self._fallback.proven is not None and not self._fallback.on_probation:
                    self._fallback.prove(self._feedback.tuning)
        if not transition.arrived:
            return None
        self.transition = None
        return transition.origin

    def differs_from(self, tuning: Tuning) -> bool:
        return not np.allclose(tuning.policy, self._feedback.tuning.policy, rtol=_UNCHANGED, atol=0)

    def judge(self) -> float | None:
        """End a trial. Where the gains on probation did worse, go back, and return by how much."""
        fallback, loop, live = self._fallback, self._planner.loop, self._feedback.tuning
        assert loop is not None
        episode, self._trial_steps, old = self._learner.recent(self._trial_steps), 0, fallback.baseline
        fallback.calm()
        with np.errstate(all="ignore"):
            ratio = error_ratio(episode, loop, live.policy, (old or live).policy)
            # Gains that lack the margin are no rival, whatever their error.
            highest = _TOLERABLE * self._planner.goal.peak_sensitivity
            rival = fallback.rivalry and old is not None and loop.peak_sensitivity(old.policy[None])[0] <= highest
        if ratio is None:
            return None
        at = self._learner.bandwidth
        softer = old is None or gain_at(old.policy, at) > gain_at(live.policy, at)
        # Softer gains come from a model that asks for more care, which only the user's own gains can overrule.
        if ratio < 1 or (softer and not (rival and old is fallback.given)):
            fallback.prove(live)
        elif ratio > WORSE and rival and old is not None:
            fallback.revert()
            self.go_live(old)
            return ratio
        return None

    def is_chatter(self, alarm: Alarm) -> bool:
        """A sticking plant shakes once it slides, which looks like a growing swing. But the loop has no gain there."""
        loop, policy = self._planner.loop, self._feedback.policy
        if (
            not self._planner.actuator.sticks
            or loop is None
            or policy is None
            or not 0 < alarm.command_swing < USUAL_PROBE
        ):
            return False
        gains = np.abs(loop.controller(policy[None])[0] * loop.response)
        return bool(np.interp(alarm.frequency, loop.frequencies, gains) < _NO_GAIN)

    def fall_back(self, alarm: Alarm) -> Plan:
        planner, feedback, live = self._planner, self._feedback, self._feedback.tuning
        if self._before_alarm is None or alarm.frequency:
            self._before_alarm = (live, planner.knowledge, copy(self._fallback))
        span, bandwidth = feedback.command.limits.span, self._learner.bandwidth if planner.loop else None
        plan = self._fallback.after(alarm, live, planner.knowledge, bandwidth, span)
        if plan.cut:
            self._before_cuts = self._before_cuts or Snapshot(live, planner.loop, Knowledge())
        planner.believe(planner.loop, plan.knowledge)
        if alarm.kind == "divergence":  # only a probe can find the sign again
            planner.assume(replace(planner.actuator, sticks=False))
        if plan.tuning is not live:
            self.go_live(plan.tuning or Tuning())
            self.peak = None
            if alarm.frequency:
                feedback.recentre(alarm.centre * span, alarm.command_swing * span, 2 * alarm.half_period)
        return plan

    def withdraw_alarm(self) -> bool:
        """The gains were not to blame. False where there is nothing to undo."""
        if self._before_alarm is None:
            return False
        tuning, knowledge, fallback = self._before_alarm
        self._planner.believe(self._planner.loop, knowledge)
        self._fallback.become(fallback)
        self.adopt(tuning)
        return True

    def settle_alarm(self) -> None:
        self._before_alarm = None

    def snapshot(self, closed: bool) -> Snapshot | None:
        """Gains that alarms have cut were never learned, so those before them stand in."""
        if self._before_cuts is not None or not closed:
            return self._before_cuts
        return Snapshot(self._feedback.tuning, self._planner.loop, self._planner.knowledge)
