"""A loop's further sensors: its measured rate and the auxiliary signals. It hands them to the law while they last."""

import math
from collections.abc import Callable
from dataclasses import replace

from mf_controller.core.control.pid import Pid
from mf_controller.core.control.state_feedback import StateFeedback
from mf_controller.core.procedure.context import LearningContext
from mf_controller.core.safety.guard import LIMIT_TO_LIMIT, Guard
from mf_controller.core.safety.notes import NEWS
from mf_controller.core.safety.patterns import VIOLENT
from mf_controller.core.signals.held import HeldSignal
from mf_controller.core.signals.rate import NOISIER
from mf_controller.core.signals.sample import Sample
from mf_controller.core.states.twin import AUXILIARY, RATE

_AT_THE_START = 16  # steps, before which no probe has been played
_BEYOND_NOISE = 0.15  # of the range: a swing of the command that no jitter which is allowed can reach
_CHATTER = 4  # steps in half a period: noise swings so quickly too, but an unstable loop soon reaches the limits


class Sensors:
    def __init__(
        self, pid: Pid, context: LearningContext, auxiliary: int, changed: Callable[[int, bool], None]
    ) -> None:
        """`changed` is told a signal's number and whether it is there now, once the supervisor has answered that."""
        self.rate = context.rate
        self.recorded: list[float] = []  # as a stretch has them; empty while there are none
        self._pid = pid
        self._context = context
        self._changed = changed
        self._period = 1 / context.aims.rate_hz
        self._signals = [HeldSignal(context.aims.rate_hz) for _ in range(auxiliary)]
        self._none = [math.nan] * auxiliary
        self._fault = ""
        self._guard = Guard(math.inf)
        pid.signals.take([0.0] * auxiliary)

    def take(self, sample: Sample, index: int, screened: bool) -> None:
        """Where they are `screened`, lone wrong samples are left out."""
        rate = self.rate
        self._pid.rate.trusted = False
        if sample.velocity or rate.signal.heard or rate.expected:
            was_heard = rate.signal.heard
            value = sample.velocity[index] * self._period if sample.velocity else math.nan
            rate.step(value, sample.measured[index], sample.fresh[index], screened)
            self._pid.rate.value = rate.signal.value
            self._pid.rate.trusted = rate.usable
            if rate.fault != self._fault:
                self._follow_the_rate()
            elif rate.signal.heard and not was_heard and self._context.recording.steps > _AT_THE_START:
                self._changed(RATE, True)
        if self._signals:
            values = self._take_the_signals(sample, screened)
            self.recorded = [rate.signal.value, *values]
        elif rate.signal.heard:
            self.recorded = [rate.signal.value]

    def watch(self) -> None:
        """The second motion can swing too quickly to show in the output. Take each step of a law that feeds it back."""
        supervisor = self._context.supervisor
        command = self._pid.command
        law = supervisor.laws.live
        if isinstance(law, StateFeedback) and abs(self._pid.error) > law.step_model.most_error:
            supervisor.return_to_the_given("the error asks for more lean than has been seen")
        alarm = self._guard.watch(self._pid.signals.effort, 0.0, command.value / command.span, 0, 1)
        if alarm is None:
            return
        self._guard.restart()
        is_ours = supervisor.laws.live is not supervisor.laws.given and not supervisor.probe_size
        harmless = LIMIT_TO_LIMIT if alarm.half_period < _CHATTER else _BEYOND_NOISE if is_ours else VIOLENT
        if alarm.command_swing > harmless and 0 < alarm.half_period < supervisor.guard.response_time:
            supervisor.alarmed(replace(alarm, size=2 * supervisor.excursions.size, growing=True, of_the_signals=True))

    def _take_the_signals(self, sample: Sample, screened: bool) -> list[float]:
        values = []
        any_lost = False
        for signal, value in zip(self._signals, sample.auxiliary or self._none, strict=True):
            signal.take(value, screened)
            values.append(signal.value)
            any_lost = any_lost or signal.is_lost()
        self._pid.signals.take(values)
        if any_lost or self._context.lost_signals:
            self._follow_the_signals()
        return values

    def _follow_the_rate(self) -> None:
        """A law of ours was made for the rate's noise, and would chatter on the output's."""
        context = self._context
        supervisor = context.supervisor
        had_a_fault = bool(self._fault)
        self._fault = self.rate.fault
        if self._fault and had_a_fault:
            return
        said = f"the measured rate {self._fault}: going on without it" if self._fault else "the measured rate is back"
        context.notes.say("sensor", said, math.inf if self._fault else NEWS * supervisor.guard.response_time)
        if self._fault and supervisor.laws.live is not supervisor.laws.given and supervisor.laws.uncut is None:
            supervisor.return_to_the_given(f"the measured rate {self._fault}")
        if not (context.is_led and self._fault == NOISIER):  # what a machine has recorded of it still holds
            self._changed(RATE, not self._fault)

    def _follow_the_signals(self) -> None:
        context = self._context
        supervisor = context.supervisor
        before = context.lost_signals
        context.lost_signals = lost = frozenset(index for index, each in enumerate(self._signals) if each.is_lost())
        for index in sorted(lost - before):
            context.notes.say("sensor", f"auxiliary signal {index} has stopped")
        for index in sorted(before - lost):
            context.notes.say("sensor", f"auxiliary signal {index} is back", NEWS * supervisor.guard.response_time)
        needed = [index for index in lost if supervisor.laws.live.needs(index)]
        if needed:
            said = f"auxiliary signal {min(needed)} has stopped"
            supervisor.go_without(lambda law: any(map(law.needs, lost)), said)
        for index in sorted(lost ^ before):
            self._changed(AUXILIARY + index, index in before)
