"""What an operator can ask of one loop: new settings, a take-over, a retune, a way back, and its state."""

from dataclasses import replace

import numpy as np

from mf_controller.core.control.given import given_gains
from mf_controller.core.control.pid_law import GENTLE_STEPS, PidLaw
from mf_controller.core.control.shape import Shape
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.loop.loop import Loop
from mf_controller.core.procedure.chatter import HEARD
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.safety.actuation import Actuation
from mf_controller.core.safety.notes import NEWS
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.settings.auxiliary import foreign_signals
from mf_controller.core.settings.resolved import ADDITIONS, Settings
from mf_controller.core.signals.dependence import Dependence

_AIMS = ("cost.", "robustness.", "measurement.filter_time", "reference.step_weight", "reference.model_time")


def configure(loop: Loop, settings: Settings, new_gains: bool, aims: Aims) -> None:
    """A new loop is first configured with the settings that it was made with."""
    before = loop.settings
    supervisor = loop.supervisor
    loop.settings = settings
    loop.asked_aims = aims
    loop.context.take_aims(aims)
    supervisor.rooms = [aims.probe_limits.room]
    if not settings.guarded:
        supervisor.stand_down()
    if aims.limits.initial != loop.command.limits.initial:
        supervisor.first_law.starting_command = aims.limits.initial
    loop.command.set_limits(aims.limits)
    if settings.learning:
        loop.context.lessons.worker.prepare()
    if settings.differs(before, "learning.adopt"):
        supervisor.laws.proposed = None
        loop.context.verdict.stopped = False
    loop.context.adopts = settings["learning.adopt"]
    loop.rest.tolerance = settings.each("reference.tolerance")[loop.index]
    loop.actuation.stops = settings["guard.on_no_response"] == "stop"
    _configure_the_law(loop, before, new_gains)
    loop.refresh_the_response_watch()
    if settings.differs(before, "learning.enabled", "learning.probe_amplitude"):
        _break_off(loop)
    if settings.differs(before, "guard.") and loop.actuation.state not in (Actuation.NORMAL, Actuation.OVERRIDDEN):
        resume(loop, loop.command.value, from_safe=False)
    if settings.differs(before, *_AIMS, "command.", "learning.feedforward", "learning.adopt"):
        loop.learner.reconsider()


def _configure_the_law(loop: Loop, before: Settings, new_gains: bool) -> None:
    settings = loop.settings
    live = loop.supervisor.laws.live
    is_new = before is settings
    has_learned = loop.learner.known.linearisation is not None or bool(live.auxiliary and live.noise)

    shape = live.shape if has_learned else Shape()
    if is_new or not has_learned or settings.differs(before, "actor.shaping"):
        shape = Shape.given(settings, loop.index) or shape
    additions = []
    if is_new or settings.differs(before, "actor.additions"):
        additions = settings.get("actor.additions", [])[ADDITIONS * loop.index : ADDITIONS * (loop.index + 1)]

    given = given_gains(settings, loop.index) if new_gains else None
    in_control = loop.context.follows_reference
    if given is not None and not (in_control and _are_the_same_gains(given[0], live)):
        law, loop.starting_theta = given
        _take_gains(loop, law.shaped(shape), additions, fades_in=not (is_new or in_control))
    else:
        reshaped = live.shaped(shape).with_additions(additions, settings.rate_hz) if additions else live.shaped(shape)
        loop.supervisor.amend(lambda law: loop.as_set(reshaped if law is live else law))
        loop.scheduler.amended(live)


def _are_the_same_gains(one: PidLaw, other: PidLaw) -> bool:
    """But for rounding."""
    first, second = (np.append(law.gains, [law.auxiliary, law.auxiliary_kd]) for law in (one, other))
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-9, atol=0)


def _take_gains(loop: Loop, law: PidLaw, additions: list[float], fades_in: bool) -> None:
    live = loop.supervisor.laws.live
    rate_hz = loop.settings.rate_hz
    known = loop.learner.known
    loop.chatter_check_at = loop.context.recording.steps + HEARD
    loop.context.hold = known.peak = known.theta = None
    law = law.shaped(loop.context.aims.fixed.over(law.shape))
    if additions:
        law = law.with_additions(additions, rate_hz)
    else:  # gains that are set over learned ones may need their notch, as they do their filter
        law = law._replace(notch=live.notch, notch_frequency=live.notch_frequency)
    loop.supervisor.give(law)
    loop.context.foreign_signals = foreign_signals(loop.settings.auxiliary_gains, loop.index)
    loop.context.signals_may_help = loop.context.signals_may_help or bool(law.auxiliary)
    loop.forget_the_verdict()
    loop.scheduler.restore(None, 0.0, known)
    loop.learner.start_over(probe=not known.has_a_twin)
    if fades_in:
        loop.fade_in()


def _break_off(loop: Loop) -> None:
    loop.learner.interrupt(gap=True)
    loop.supervisor.look_afresh()
    if loop.context.hold is not None:
        loop.context.hold = None
        loop.supervisor.open_loop()


def resume(loop: Loop, applied: float, from_safe: bool) -> None:
    loop.actuation.restart()
    loop.context.rate.restart()
    _break_off(loop)
    loop.command.restart(applied)
    loop.fade_in()
    if loop.command.limits.holds:  # a joint stays where it is found
        loop.supervisor.first_law.starting_command = applied
    start = loop.supervisor.first_law.starting_command
    if not loop.supervisor.closed and from_safe and applied != start:
        loop.command.ease(start - applied, GENTLE_STEPS)


def release(loop: Loop, released: bool) -> None:
    """Let go of its effort, or take it back from where it is."""
    loop.released = released
    if released:
        loop.actuation.restart()
        _break_off(loop)
    else:
        resume(loop, loop.command.value, from_safe=False)


def end_trial(loop: Loop) -> None:
    supervisor = loop.supervisor
    if supervisor.laws.on_trial and supervisor.laws.proven is not None:
        supervisor.end_trial()
        loop.on_intervention(None)
    elif supervisor.laws.on_trial and supervisor.self_started:
        loop.commission_afresh()


def retune(loop: Loop) -> None:
    supervisor = loop.supervisor
    supervisor.forget_failures()
    if supervisor.failed or loop.actuation.state is Actuation.UNRESPONSIVE:
        if supervisor.failed:
            supervisor.try_again()
        loop.notes.clear()
        resume(loop, loop.command.safe, from_safe=True)
    if not loop.context.independent_reference:
        loop.context.independent_reference = True
        loop.dependence = Dependence()
        loop.context.take_aims(loop.asked_aims)
    known = loop.learner.known
    loop.context.verdict.restart()
    loop.context.signals_may_help = loop.context.has_signals_of_its_own(loop.settings.auxiliary)
    loop.learner.known = Knowledge(linearisation=known.linearisation, peak=known.peak, theta=known.theta)
    loop.learner.start_over(probe=True)


def rollback(loop: Loop) -> bool:
    if not (loop.context.follows_reference and loop.supervisor.roll_back()):
        return False
    loop.learner.known.peak = None
    loop.learner.interrupt()
    loop.scheduler.distrust()
    loop.forget_the_verdict()
    loop.refresh_the_response_watch()
    loop.notes.say("gains", f"rolled back to {loop.describe_gains()}", NEWS * loop.pid.law.response_time)
    return True


def revert(loop: Loop) -> bool:
    supervisor = loop.supervisor
    known = loop.learner.known
    if (given := supervisor.laws.given) is None:
        return False
    failed = supervisor.failed
    supervisor.give(given)
    known.peak = known.theta = None
    loop.scheduler.restore(None, 0.0, known)
    loop.learner.start_over(probe=False)
    loop.context.verdict.forget()
    loop.context.verdict.reverted = True
    if failed:
        resume(loop, loop.command.safe, from_safe=True)
    loop.refresh_the_response_watch()
    loop.notes.say("gains", f"reverted to your gains, {loop.describe_gains()}; learning has ended until retune")
    return True


def accept(loop: Loop) -> bool:
    """The proposal goes on trial, as any new law does."""
    if (law := loop.supervisor.laws.proposed) is None:
        return False
    loop.supervisor.try_out(law)
    loop.learner.known.peak = None
    loop.learner.accepted()
    loop.refresh_the_response_watch()
    loop.notes.say("gains", f"accepted {loop.describe_gains()}", NEWS * law.response_time)
    return True


def stored(loop: Loop) -> StoredLoop | None:
    """Nothing that the loop does later changes it."""
    laws = loop.supervisor.laws
    scheduler = loop.scheduler
    context = loop.context
    effects = loop.context.effects
    law = laws.uncut or (laws.live if loop.context.follows_reference else None)
    proven = law if laws.uncut else laws.proven
    if law is not None and law.model is not None:  # a machine stores that, and this is the rung below it
        law = proven = laws.plain
    if law is None:
        return None
    theta = loop.critic_weights
    rows = dict(effects.rows) if effects else {}
    known = replace(loop.learner.known)
    schedule = scheduler.schedule
    verdict = context.verdict.saved
    had_a_rate = not context.rate.fault and (context.rate.signal.heard or context.rate.expected)
    are_idle = loop.settings.auxiliary > 0 and not context.signals_may_help
    return StoredLoop(
        law, proven, theta, known, context.rest, schedule, scheduler.anchor, rows, verdict, are_idle, had_a_rate
    )


def restore(loop: Loop, stored: StoredLoop) -> None:
    given = loop.supervisor.laws.given
    if given is not None and given.auxiliary and not stored.law.auxiliary and stored.known.state_twin is None:
        loop.notes.say("gains", "the saved gains know nothing of actor.auxiliary_gains, so it starts from your gains")
        return
    law = loop.as_set(stored.law)
    effects = loop.context.effects
    if effects is not None:
        effects.rows |= {number: row for number, row in stored.effects.items() if number}
    loop.starting_theta = stored.theta
    loop.context.verdict.restart(stored.verdict)
    loop.context.hold = None
    loop.context.rest = stored.first_reading if stored.first_reading is not None else loop.context.rest
    loop.supervisor.restore(law, stored.proven and loop.as_set(stored.proven))
    loop.pid.feedforward.take_terms_at_once()
    loop.context.signals_may_help = loop.settings.auxiliary > 0 and not stored.signals_are_idle
    loop.learner.continue_from(stored.known)
    loop.take_the_origins()
    loop.context.rate.expected = loop.context.rate.expected or stored.had_a_rate
    loop.scheduler.restore(stored.schedule, stored.anchor, stored.known)
    loop.refresh_the_response_watch()
    loop.fade_in()
    loop.notes.say("gains", f"restored {loop.describe_gains()}", NEWS * law.response_time)
