"""Watches for a spare actuator that has died. It needs no probe: ordinary work shows it."""

from collections.abc import Sequence

from mf_controller.core.arrays import Array
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.silence import silent_command
from mf_controller.core.loop.loop import Loop
from mf_controller.core.procedure.context import LessonFailed, Steps, wait

_ROWS = 300  # that one look takes in. It must come before the axes' own lessons have explained the change away.
_LOOKS = 3  # in that many rows, so that a death is seen soon; each counts for its share
_LOOK = 0.05  # seconds after which its answer is due
_LEAST_INTERVAL = 0.5  # seconds between two looks
_PLAIN = 40.0  # log-likelihood that names a dead command: high, as a sound one would be given up
_CHANCE = 5.0  # log-likelihood that one look may show against a sound one, and so does not add up
_LEAST_FREEDOM = 0.05  # of a command, that the others can cancel; below it, that one is no spare


def dead_command(loops: Sequence[Loop], mixer: Mixer, suspicion: Array) -> Steps[int | None]:
    """One look. `suspicion` sums each command's lead over the looks so far, as a CUSUM test does."""

    def request() -> list[Evidence]:
        return [loop.recent_work(steps) for loop in loops]

    steps = _ROWS * max(loop.stride for loop in loops)
    context = loops[0].context
    yield from wait(max(steps / _LOOKS, _LEAST_INTERVAL * context.aims.rate_hz))
    if not all(loop.has_a_twin for loop in loops):
        return None
    try:
        found = yield from context.consult(silent_command, request, _LOOK, hurried=True)
    except LessonFailed:
        return None
    if found is None:
        return None
    command, lead = found
    total = max(suspicion[command] + (lead - _CHANCE) / _LOOKS, 0.0)
    suspicion[:] = 0.0
    suspicion[command] = total
    return command if max(lead, total) > _PLAIN and mixer.spare[command, command] > _LEAST_FREEDOM else None
