"""Watches for a spare actuator that has died. It needs no probe: ordinary work shows it."""

from collections.abc import Sequence

from mf_controller.core.arrays import Array
from mf_controller.core.axis import Axis
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.silence import silent_command
from mf_controller.core.procedure.desk import LessonFailed, Steps, wait

_ROWS = 300  # that one look takes in. It must come before the axes' own lessons have explained the change away.
_LOOKS = 3  # in that many rows, so that a death is seen soon; each counts for its share
_LOOK = 0.05  # seconds after which its answer is due
_LEAST_INTERVAL = 0.5  # seconds between two looks
_PLAIN = 40.0  # log-likelihood that names a dead command: high, as a sound one would be given up
_CHANCE = 5.0  # log-likelihood that one look may show against a sound one, and so does not add up
_LEAST_FREEDOM = 0.05  # of a command, that the others can cancel; below it, that one is no spare


def dead_command(axes: Sequence[Axis], mixer: Mixer, suspicion: Array) -> Steps[int | None]:
    """One look. `suspicion` sums each command's lead over the looks so far, as a CUSUM test does."""

    def brief() -> list[Evidence]:
        return [axis.recent_work(steps) for axis in axes]

    steps, desk = _ROWS * max(axis.stride for axis in axes), axes[0].desk
    yield from wait(max(steps / _LOOKS, _LEAST_INTERVAL * desk.aims.rate_hz))
    if not all(axis.has_a_twin for axis in axes):
        return None
    try:
        found = yield from desk.consult(silent_command, brief, _LOOK, hurried=True)
    except LessonFailed:
        return None
    if found is None:
        return None
    command, lead = found
    total = max(suspicion[command] + (lead - _CHANCE) / _LOOKS, 0.0)
    suspicion[:] = 0.0
    suspicion[command] = total
    return command if max(lead, total) > _PLAIN and mixer.spare[command, command] > _LEAST_FREEDOM else None
