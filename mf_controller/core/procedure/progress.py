"""How far one axis is on its way to being tuned, and what it is waiting for."""

import math

from mf_controller.core.procedure.desk import Desk
from mf_controller.core.procedure.probing import SURE

_ANSWERED = 0.15  # of the way, once the output has answered a probe
_PROBED = 0.5  # of the way, once the twin is sure
_TRIED = 0.9  # of the way, once a law has been tried; the verdict is the rest


def progress(desk: Desk, phase: str) -> tuple[float, str]:
    """A rough share of the way, and words. It can fall back, as each new law has a trial of its own."""
    supervisor, standing, laws = desk.supervisor, desk.standing, desk.supervisor.laws
    if laws.proposed is not None:
        return _TRIED, "you to accept its proposal"
    if phase in ("commissioning", "probing"):
        if not desk.cleared and not supervisor.closed:
            return 0.0, "the probe of all commands, or its turn"
        if not desk.doubt < math.inf:
            return 0.0, "the output to answer a probe"
        share = _ANSWERED + (_PROBED - _ANSWERED) * SURE / max(desk.doubt, SURE)
        return share, f"a surer twin: it is {min(desk.doubt, 1):.0%} in doubt"
    if desk.ended and not standing.tuned:
        return 0.0, "" if standing.reverted else "retune, as learning has ended"
    if standing.tuned or phase not in ("tracking", "learning", "recovering"):
        return float(standing.tuned), ""
    if supervisor.deciding:
        return _PROBED + (_TRIED - _PROBED) * supervisor.trial_share, "new gains to finish their trial"
    share = _PROBED if laws.on_trial or laws.live is laws.given else _TRIED
    if phase != "tracking":
        return share, "a lesson"
    if desk.command.saturated:
        return share, "the command to leave its limit"
    at_work = supervisor.excursions.move > supervisor.guard.noise.bound
    return share, "more of the robot's work to judge by" if at_work else "a reference that moves, or a load"
