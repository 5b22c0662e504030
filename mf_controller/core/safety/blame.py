"""Coupling spreads an oscillation to every axis. Those whose commands swing most are driving it."""

from collections.abc import Sequence

from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.supervisor import Supervisor

_DRIVING = 0.5  # of the widest swing of any command


def blame(supervisors: Sequence[Supervisor], raised_by: Supervisor, alarm: Alarm) -> None:
    alarms = {each: alarm if each is raised_by else each.guard.echo(alarm) for each in supervisors if each.closed}
    widest = max(each.command_swing for each in alarms.values() if each)
    for supervisor, own in alarms.items():
        if own is not None and own.command_swing >= _DRIVING * widest:
            supervisor.answer(own)
        elif alarm.half_period:
            supervisor.look_afresh()
