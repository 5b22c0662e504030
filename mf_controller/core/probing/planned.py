"""The probe of a loop with auxiliary signals, or of a machine's. A closed loop stays closed, as the robot may fall.

It plays doublets of several lengths with random signs. Their amplitude grows until the output uses a share of its room.
"""

from typing import NamedTuple

import numpy as np

from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.probe_fit import DOUBLET
from mf_controller.core.probing.doublet import Doublet
from mf_controller.core.probing.output import ProbedOutput
from mf_controller.core.probing.search import watched
from mf_controller.core.procedure.context import LearningContext, Steps, wait
from mf_controller.core.twin.stretch import Stretch

_LISTENING = 16  # steps before the first, to hear the noise
_FIRST = 0.008  # of the range
_BOLDER = 1.5  # times the usual amplitude, after a probe that gave no twin
_OF_THE_ROOM = 0.4  # of the room that is left, which a doublet may use
_OF_A_MASS = 0.6  # of that, which a mass's doublet is sized for
_FARTHEST = 200  # noise deviations, likewise where no room is given
_RINGING = 4  # times the largest amplitude: a law whose answer swings that far is poorly damped
_ROWS_IN_A_SECOND = 128  # from twice as many steps on, rows are longer: few bodies move so quickly
_ROWS_IN_A_DERIVATIVE_TIME = 64  # likewise. The second motion may be many times quicker than the output's.
_SLOWER = 4  # times as long, for the doublets after a round that did not move the output


class Plan(NamedTuple):
    pulses: tuple[int, ...] = (3, 3, 3, 6, 3, 6, 12, 2, 6, 12, 4, 24, 3, 8, 16, 5)  # rows
    usual: float = 0.03  # the amplitude, over the range: about an everyday load
    growth: float = 2.0  # of the amplitude from one doublet to the next, at most
    is_a_mass: bool = False  # its movement goes with the square of a pulse's length, so the longer ones are weaker
    harmless: float = 0.0  # a movement that may always be made, however fine the sensor is


def probe_by_a_plan(context: LearningContext, in_vain: int, plan: Plan) -> Steps[Stretch]:
    """`in_vain` is the number of probes before it that gave no twin. Raises GaveUp."""
    output = ProbedOutput(context, "the output")
    return watched(_recipe(context, output, in_vain, plan), output.follow)


def _recipe(context: LearningContext, output: ProbedOutput, in_vain: int, plan: Plan) -> Steps[Stretch]:
    limits = context.aims.probe_limits
    recording = context.recording
    largest = min(plan.usual * (_BOLDER if in_vain else 1) * limits.span, limits.largest)
    stride = min(first_stride(context.supervisor.laws.live, limits.rate_hz), recording.longest_stride)
    random = np.random.default_rng([*context.seed, recording.steps])
    yield from wait(_LISTENING)
    amplitude = min(_FIRST * limits.span, largest)
    if plan.is_a_mass and (stiffness := abs(context.supervisor.laws.live.kp)):
        amplitude = min(amplitude, _OF_A_MASS * _allowed(output, plan) * stiffness)
    loop = "closed" if context.supervisor.closed else "open"
    context.notes.add("commissioning", f"probing in {loop} loop, from {amplitude:.3g} around the command")
    while True:
        began = recording.steps
        stirred = False
        for rows, following in zip(plan.pulses, (*plan.pulses[1:], plan.pulses[0]), strict=True):
            factor = yield from _play(output, random.choice([-1, 1]) * amplitude, rows * stride, largest, plan)
            if plan.is_a_mass:
                factor = min(
                    factor, _OF_A_MASS * _allowed(output, plan) / (output.movement + 1e-300) * (rows / following) ** 2
                )
            amplitude = min(factor * amplitude, largest)
            stirred = stirred or output.stirred
        if stirred or plan.is_a_mass or stride * _SLOWER > recording.longest_stride:
            return recording.since(began, stride)
        stride *= _SLOWER


def first_stride(law: PidLaw, rate_hz: float) -> int:
    """Steps in a row, by what can be known before any twin."""
    derivative_time = abs(law.kd / law.kp) if law.kp else 0.0
    steps = max(rate_hz / _ROWS_IN_A_SECOND, derivative_time / _ROWS_IN_A_DERIVATIVE_TIME, 1)
    return 1 << (int(steps).bit_length() - 1)


def _allowed(output: ProbedOutput, plan: Plan) -> float:
    """A machine's fence may be its joints' limits, which are no leave to swing that far."""
    of_the_room = _OF_THE_ROOM * output.room_left if output.room < np.inf else np.inf
    is_given = output.context.aims.has_room if plan.is_a_mass else output.room < np.inf
    return of_the_room if is_given else min(of_the_room, max(_FARTHEST * output.noise, plan.harmless))


def _play(output: ProbedOutput, amplitude: float, pulse: int, largest: float, plan: Plan) -> Steps[float]:
    """One doublet. Returns the factor on the next one's amplitude."""
    context = output.context
    supervisor = context.supervisor
    allowed = _allowed(output, plan)
    output.expected = allowed
    doublet = Doublet([output], amplitude * DOUBLET, pulse, own_effort=True)
    answers: list[float] = []
    yield from watched(doublet.play(), lambda: answers.append(context.command.demand - context.command.feedforward))
    supervisor.excursions.probed = max(supervisor.excursions.probed, min(output.movement, allowed))
    is_at_work = supervisor.excursions.move > allowed  # which hides what the doublet does
    rings = np.ptp(answers) > _RINGING * largest and not is_at_work
    if doublet.cut or rings:
        supervisor.end_probe()
        yield from wait(len(DOUBLET) * pulse)
        return 0.5
    return plan.growth if output.movement < allowed / 2 or is_at_work else 1.0
