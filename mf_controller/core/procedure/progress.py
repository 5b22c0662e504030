"""How far one axis is on its way to being tuned, and what it is waiting for."""

import math

from mf_controller.core.probing.ending import SURE
from mf_controller.core.procedure.context import LearningContext

_ANSWERED = 0.15  # of the way, once the output has answered a probe
_PROBED = 0.5  # of the way, once the twin is sure
_TRIED = 0.9  # of the way, once a law has been tried; the verdict is the rest


def progress(context: LearningContext, phase: str) -> tuple[float, str]:
    """A rough share of the way, and words. It can fall back, as each new law has a trial of its own."""
    supervisor = context.supervisor
    verdict = context.verdict
    laws = context.supervisor.laws
    if laws.proposed is not None:
        return _TRIED, "you to accept its proposal"
    if phase in ("commissioning", "probing"):
        if not context.cleared and not supervisor.closed:
            return 0.0, "the probe of all commands, or its turn"
        if not context.standard_error < math.inf:
            return 0.0, "the output to answer a probe"
        share = _ANSWERED + (_PROBED - _ANSWERED) * SURE / max(context.standard_error, SURE)
        return share, f"a surer twin: it is {min(context.standard_error, 1):.0%} in doubt"
    if context.ended and not verdict.tuned:
        return 0.0, "" if verdict.reverted else "retune, as learning has ended"
    if verdict.tuned or phase not in ("tracking", "learning", "recovering"):
        return float(verdict.tuned), ""
    if supervisor.deciding:
        return _PROBED + (_TRIED - _PROBED) * supervisor.trial_share, "new gains to finish their trial"
    share = _PROBED if laws.on_trial or laws.live is laws.given else _TRIED
    if phase != "tracking":
        return share, "a lesson"
    if context.command.saturated:
        return share, "the command to leave its limit"
    at_work = supervisor.excursions.move > supervisor.guard.noise.bound
    return share, "more of the robot's work to judge by" if at_work else "a reference that moves, or a load"
