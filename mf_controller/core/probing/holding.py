"""The cautious law that holds an output while it is probed from no gains.

It takes over as soon as its sign is earned and the output drifts. Before that it only stands by, in case the output is
about to leave its room. A drifting mass is held at once, as it would never come back.
"""

import math

from mf_controller.core.arrays import clamp
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.probe_fit import ProbeFit
from mf_controller.core.probing.ending import SURE_ENOUGH
from mf_controller.core.probing.output import ProbedOutput

_UNPLANNED = 1.5  # times the excursion that is expected: a mass is getting away
_BRAKING = 3  # response times for which a drift goes on under a cautious law
_LAST_MOMENT = 0.8  # of the room: an output that is heading beyond that is held, even on a doubtful sign
_WAY_HOME = 6  # response times for the last room, and the time constant of the way before it
_TOO_ROUGH = 0.5  # the standard error of a twin that holds an output only at the last moment
_HELD_WITHIN = 2  # times the furthest that it has been, where no room is given
_AFTER_THE_OTHER_SIGN = 4  # rooms, where that is ruled out: the robot is still fast, or first moves the wrong way


class Holding:
    """Each `plan` is the latest fit that found an answer."""

    def __init__(self, output: ProbedOutput) -> None:
        self._output = output
        self._context = output.context
        self._supervisor = output.context.supervisor

    @property
    def is_wanted(self) -> bool:
        """On a whole robot the others' probes would set the output adrift."""
        return self._output.adrift or (self._output.from_no_gains and self._context.effects is not None)

    def take_over_if_due(self, plan: ProbeFit) -> None:
        """Before a doublet."""
        keeps_going = self._output.adrift and plan.is_a_mass
        is_known = plan.sign_earned and plan.standard_error < _TOO_ROUGH
        if self.is_wanted and (is_known or keeps_going or self._supervisor.closed):
            self._hold(plan)

    def catch_an_escape(self, plan: ProbeFit) -> None:
        output = self._output
        if self._supervisor.closed or not plan.hold.closes:
            return
        distance = abs(self._context.measured - output.origin)
        heading_for = distance + abs(output.drift) * _BRAKING * plan.hold.response_time
        # A doublet that overruns has left a mass some speed, which no later one takes back.
        is_a_free_mass = plan.is_a_mass and plan.standard_error < SURE_ENOUGH and not self.is_wanted
        overruns = is_a_free_mass and distance > _UNPLANNED * plan.excursion
        if heading_for > _LAST_MOMENT * output.room or (overruns and plan.sign_earned):
            output.adrift = True
            self._supervisor.probe_size = 0.0
            self._hold(plan)

    def lead_it_home(self, plan: ProbeFit) -> None:
        """Slowly, as a law from a rough twin could not brake a quick return."""
        context = self._context
        if context.hold is None or not plan.sign_earned:
            return
        way = self._way_home(context.hold)
        speed = max(self._output.room, abs(way)) / (_WAY_HOME * self._supervisor.laws.live.response_time)
        context.hold += clamp(way, between=(-speed, speed))

    def _way_home(self, place: float) -> float:
        """To where the output began, or to its reference if that comes first."""
        context = self._context
        began_again = self._supervisor.first_law.false_starts > 0
        home = context.rest if began_again and context.rest is not None else self._output.origin
        return clamp(context.reference, between=(home, place)) - place

    def _hold(self, plan: ProbeFit) -> None:
        context = self._context
        supervisor = self._supervisor
        turns = supervisor.closed and plan.hold.sign != supervisor.laws.live.sign
        if not plan.hold.closes or (turns and plan.standard_error > SURE_ENOUGH):
            return
        if not supervisor.closed:
            drifts = self._output.adrift
            held = "the output drifts, so a cautious loop holds it" if drifts else "a cautious loop holds it"
            context.notes.say("commissioning", f"{held} while the probing goes on")
        supervisor.holding_room = self._room_for(plan.hold)
        if context.hold is None:
            context.hold = context.measured
        supervisor.try_out(context.decoupled(plan.hold, plan.effects))

    def _room_for(self, law: PidLaw) -> float:
        """How far that law may let the output run on."""
        output = self._output
        room = self._supervisor.rooms[0]
        if output.chosen_room < math.inf:
            room = max(output.chosen_room, _HELD_WITHIN * output.farthest)
        is_sure = self._supervisor.first_law.has_ruled_out_the_other(law.sign)
        return _AFTER_THE_OTHER_SIGN * room if is_sure else room
