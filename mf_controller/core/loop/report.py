"""What one loop tells its operator."""

from mf_controller.core.loop.loop import Loop
from mf_controller.core.procedure.progress import progress
from mf_controller.core.safety.actuation import Actuation
from mf_controller.core.status import AxisStatus


def phase_of(loop: Loop) -> str:
    state = loop.actuation.state
    learner = loop.learner
    if loop.supervisor.failed:
        return "failed"
    if loop.released:
        return "released"
    if state not in (Actuation.NORMAL, Actuation.CHECKING):
        return "overridden" if state is Actuation.OVERRIDDEN else "unresponsive"
    if not loop.settings.learning or not (loop.context.follows_reference or loop.context.aims.probe_limits.largest):
        return "frozen"
    if not loop.context.follows_reference:
        return "commissioning"
    if learner.recovering:
        return "recovering"
    return "frozen" if loop.context.ended else learner.activity or "tracking"


def status_of(loop: Loop) -> AxisStatus:
    law = loop.pid.law
    rate_hz = loop.settings.rate_hz
    known = loop.learner.known
    ki, kp, kd = loop.pid.gains
    scheduled_on, schedule = loop.scheduler.table()
    phase = phase_of(loop)
    verdict = loop.context.verdict
    laws = loop.supervisor.laws
    share, awaited = progress(loop.context, phase)
    proposal = laws.proposed and {**laws.proposed.per_second(rate_hz), "improvement": verdict.promised}
    no_gains = (0.0,) * loop.settings.auxiliary
    return AxisStatus(
        phase,
        kp,
        ki * rate_hz,
        kd / rate_hz,
        known.peak if loop.context.follows_reference else None,
        bool(loop.command.saturated),
        loop.notes.text,
        on_probation=loop.context.follows_reference and loop.supervisor.laws.on_trial,
        long_saturated=loop.context.follows_reference and loop.notes.long_saturated(law.response_time),
        feedforward=law.terms.scaled(loop.pid.feedforward.scale).in_seconds(rate_hz) if law.anticipates else {},
        scheduled_on=scheduled_on,
        schedule=schedule,
        point_lost=loop.scheduler.blind,
        plant=known.described(rate_hz),
        improvement=verdict.improvement,
        verdict=verdict.text(laws.live is laws.given),
        waiting_for=awaited,
        progress=share,
        proposal=proposal or {},
        auxiliary_gains=law.auxiliary or no_gains,
        auxiliary_kd=tuple(each / rate_hz for each in law.auxiliary_kd) or no_gains,
        uses_velocity=loop.sensors.rate.sensor() is not None,
    )
