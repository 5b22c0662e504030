"""Plays one doublet, and cuts it short where an output gets away.

In an open loop the pulses must add up to nothing, or a mass would coast on. So what a stall of the computer has added
is taken back. After a cut, it brakes until the output turns.
"""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import GENTLE_STEPS
from mf_controller.core.lesson.probe_fit import DOUBLET
from mf_controller.core.probing.output import SPEED_LAG, VISIBLE, ProbedOutput
from mf_controller.core.procedure.context import Steps, wait

_REST = 4  # steps after it, for a lagging response
_NEARLY_CUT = 0.7  # of its limit
_POINTS = 64  # of each output that are kept, each a mean
_MOST_REVERSALS = 3  # of the debt: where every step comes late, each repayment overshoots
_SPEEDING_UP = 4  # times its last speed, that a drift may reach by itself
_STOPPED = 0.25  # of its speed at the cut: the braking that is on its way takes the rest
_NO_BRAKE = 1.3  # times that speed: the pulse drives it on
_RESTS_WITHIN = 0.75  # of the room that is left


class Doublet:
    def __init__(self, outputs: Sequence[ProbedOutput], values: Array, steps_each: int, own_effort: bool) -> None:
        """With `own_effort`, the values go into the effort of one loop, which may be closed."""
        self._supervised = own_effort
        self.cut = False
        self._outputs = outputs
        self._escape = (outputs[0], outputs[0].context.measured)  # the output that got away, and its start
        self._values: list[float] = values.tolist()
        self._steps_each = steps_each
        self._amplitude = float(np.abs(values).max())
        self._supervisor = outputs[0].context.supervisor
        self._lessons = outputs[0].context.lessons
        self._sent = 0.0  # the last pulse that reached the robot
        self._due = 0.0  # the sum of the pulses so far
        self._owed = 0.0  # that, less what the robot got

    def play(self) -> Steps[None]:
        outputs = self._outputs
        supervisor = self._supervisor
        while not supervisor.may_probe:
            yield 0.0
        if self._supervised and not outputs[0].from_no_gains:
            yield from self._let_it_settle()
        for each in outputs:
            each.take_the_noise()
        self._starts = [each.context.measured for each in outputs]
        self._limits = [each.excursion_limit for each in outputs]
        self._rooms = [each.room_left for each in outputs]
        if self._supervised:
            supervisor.let_in(self._amplitude, min(self._limits[0], 1e300))
        steps = len(self._values) * self._steps_each
        block = max(steps // _POINTS, 2)
        sums = [0.0] * len(outputs)
        means = []
        for step in range(steps + (0 if any(each.adrift for each in outputs) else _REST)):
            yield from self._send(self._values[step // self._steps_each] if step < steps else 0.0)
            self.cut = not supervisor.probe_size if supervisor.closed else self._gets_away(step)
            if self.cut:
                break
            for index, each in enumerate(outputs):
                sums[index] += each.context.measured - (0.0 if each.from_no_gains else each.context.reference)
            if step % block == block - 1:
                means.append(sums)
                sums = [0.0] * len(outputs)
        if not supervisor.closed:  # a closed loop takes back what is left by itself
            yield from self._brake() if self.cut else self._settle()
        for each, readings in zip(outputs, np.transpose(means or [sums]) / (block if means else 1), strict=True):
            each.take_in(readings, step + 1, self.cut)

    def _let_it_settle(self) -> Steps[None]:
        """Under soft gains, gusts alone may hold the output beyond a doublet's limit, and would cut each one at once.

        How far it goes with no probe is the law's own doing, and the supervisor then allows for that.
        """
        supervisor = self._supervisor
        excursions = supervisor.excursions
        if excursions.size > excursions.usual + _NEARLY_CUT * self._outputs[0].excursion_limit + excursions.move / 2:
            supervisor.pause_probe()
            yield from wait(max(len(self._values) * self._steps_each, GENTLE_STEPS))

    def _gets_away(self, step: int) -> bool:
        """An output is beyond its limit, or a mass braked at half thrust would come to rest beyond the room."""
        if self._lessons.catching_up:
            return False
        braking_steps = abs(self._due - self._owed) / self._amplitude
        for each, start, limit, room in zip(self._outputs, self._starts, self._limits, self._rooms, strict=True):
            is_beyond = abs(each.context.measured - start) > limit + _SPEEDING_UP * abs(each.drift) * step
            if is_beyond or (not each.adrift and abs(each.place_after(braking_steps) - start) > _RESTS_WITHIN * room):
                self._escape = (each, start)
                return True
        return False

    def _send(self, pulse: float) -> Steps[None]:
        """For one step. In an open loop, with as much of the debt as the amplitude allows."""
        self._due += pulse
        wanted = pulse if self._supervisor.closed else pulse + self._owed
        value = min(max(wanted, -self._amplitude), self._amplitude)
        yield value
        self._sent = self._sent if self._lessons.catching_up else value
        self._owed = wanted - self._sent

    def _brake(self) -> Steps[None]:
        """Until the output that got away turns back. If its motors have only just got power, few pulses have acted."""
        output, start = self._escape
        farthest = 0.0
        for value in self._pulses_against(output):
            yield value
            distance = abs(output.context.measured - start)
            farthest = max(farthest, distance)
            if distance < farthest - VISIBLE * output.noise and not self._lessons.catching_up:
                return

    def _pulses_against(self, output: ProbedOutput) -> Steps[None]:
        """The doublet's are taken back. Friction or less thrust astern may leave a mass some speed, so it gets more."""
        self._owed -= self._due
        against = math.copysign(self._amplitude, self._owed)
        before = output.speed
        yield from self._settle()
        pulse = len(self._values) * self._steps_each // len(DOUBLET)
        if pulse < 2 * SPEED_LAG or not before:  # after short pulses, the speed is known too late
            return
        for _ in range(pulse):
            if not _STOPPED < output.speed / before < _NO_BRAKE:
                break
            yield from self._send(against)
        yield from self._settle()

    def _settle(self) -> Steps[None]:
        reversals = 0
        while (self._owed or (self._sent and self._lessons.catching_up)) and reversals < _MOST_REVERSALS:
            if self._supervisor.closed:
                return
            before = self._owed
            yield from self._send(0.0)
            reversals += before * self._owed < 0
