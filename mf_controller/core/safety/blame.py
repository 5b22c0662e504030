"""Coupling spreads an oscillation to every axis. Those whose commands swing most are driving it."""

from collections.abc import Callable, Sequence
from typing import Any

from mf_controller.core.safety.guard import Alarm
from mf_controller.core.safety.supervisor import Supervisor

_DRIVING = 0.5  # of the widest swing of any command


def blame(
    supervisors: Sequence[Supervisor[Any]],
    tied_to: Callable[[int], list[int]],
    raised_by: Supervisor[Any],
    alarm: Alarm,
) -> None:
    """The user's gains are known to work only together, so axes that are tied to each other return to them together.

    That comes before any cut of them.
    """
    learned = [index for index, each in enumerate(supervisors) if each.laws.live is not each.laws.given]
    alarms = {each: alarm if each is raised_by else each.guard.echo(alarm) for each in supervisors if each.closed}
    widest = max(each.command_swing for each in alarms.values() if each)
    returned = []
    for supervisor, own in alarms.items():
        index = supervisors.index(supervisor)
        laws = supervisor.laws
        drives = own is not None and own.command_swing >= _DRIVING * widest
        shielded = index not in learned and any(each in learned for each in tied_to(index))
        if own is not None and drives and (own.mild or not shielded):
            supervisor.answer(own)
        elif own is not None:  # the others keep watching: they may be swinging at a frequency of their own
            supervisor.look_afresh()
        if drives and laws.live is laws.given and (index in learned or not alarm.mild):
            returned.append(index)
    for index in returned:
        for other in (each for each in tied_to(index) if each in learned and each not in returned):
            supervisors[other].return_to_the_given(f"axis {index}, which this one is coupled to, is in trouble")
            returned.append(other)
