"""Gains that came without their derivative filter chatter, and swings of the noise's size then pass for trouble."""

import numpy as np

from mf_controller.core.control.law import Law
from mf_controller.core.procedure.desk import Desk, Steps, wait
from mf_controller.core.safety.notes import NEWS

_HEARD = 30  # steps, after which the sensor's noise is known to a third
_CHATTERS = 2.0  # times the jitter allowed; less is within that doubt
_LONGEST_FILTER = 1 / 16  # of the derivative time, in each of two stages. With no twin yet, more could cost the damping.
_MEAN_SIZE = 0.8  # of a normal variable, in deviations
_FREQUENCIES = np.linspace(0.01, np.pi, 200)  # radians per step


def jitter(law: Law, noise: float) -> float:
    """The command's mean change per step:  0.8 noise sqrt(mean |C D|^2),  with the loop open at such frequencies."""
    moves = np.abs(law.response(_FREQUENCIES)) * 2 * np.sin(_FREQUENCIES / 2)
    return _MEAN_SIZE * noise * float(np.sqrt(np.mean(moves**2)))


def calm_the_given_gains(desk: Desk) -> Steps[None]:
    """The filter goes on trial as any new law does."""
    given, aims = desk.supervisor.laws.given, desk.aims
    if given is None or given is not desk.supervisor.laws.live or not given.kd:
        return
    yield from wait(_HEARD - desk.recording.steps)
    if (found := jitter(given, desk.noise)) < _CHATTERS * aims.jitter:
        return
    span = aims.limits.span
    said = (
        f"your gains exceed the jitter limit: noise moves the command by {found / span:.1%} of its range a step, "
        f"and {aims.jitter / span:.1%} is allowed"
    )
    longest = _LONGEST_FILTER * abs(given.kd / given.kp) if given.kp else 0.0
    if aims.fixed.filter_time is None and longest > given.filter_time:
        tried = [given._replace(filter_time=float(each)) for each in np.linspace(given.filter_time, longest, 20)]
        law = next((each for each in tried if jitter(each, desk.noise) < aims.jitter), tried[-1])
        desk.supervisor.try_out(law)
        said += f"; trying a filter of {law.filter_time / aims.rate_hz:.2g} s first"
    desk.notes.say("gains", said, NEWS * given.response_time)
