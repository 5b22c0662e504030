"""How the live law stands: against the user's on the work that it has just done, and against the one just found."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.twin.channels import READING
from mf_controller.core.twin.stretch import Stretch

_FEWEST_ROWS = 120  # under the live law: fewer hold too little of a response to compare
_AT_WORK = 2  # noise deviations of mean error, under either law: below that all laws are alike
_REPEATS = 1.5  # the factor within which the live law's rehearsal must repeat the measured error


class Rehearsed(Protocol):
    """What a rehearsal offers, on any kind of twin."""

    noise: float

    @property
    def weight(self) -> float: ...

    def cost(self, law: PidLaw) -> float: ...

    def errors(self, law: PidLaw) -> Array: ...


class Comparison(NamedTuple):
    promised: float = 1.0  # the found law's error over the live one's, in rehearsal
    live: float = 0.0  # the sum of the errors that were measured; 0 where the work shows nothing
    given: float = 0.0  # and of those that the user's law would have had; 0 where that cannot be told


def compared(
    rehearsal: Rehearsed, work: Stretch, flown: int, live: PidLaw, found: PidLaw, given: PidLaw | None
) -> Comparison:
    """The live law has flown the work's last `flown` steps."""
    if not live.closes:
        return Comparison()
    promised = math.exp(min(rehearsal.cost(found) - rehearsal.cost(live), 0.0) / rehearsal.weight)
    promised = promised if promised > 0 else 0.0
    rehearsed = rehearsal.errors(live)
    rows = min(flown // work.stride, len(rehearsed))
    if rows < _FEWEST_ROWS:
        return Comparison(promised)
    measured = (work.path - work.signals[READING])[-rows:]
    noise = measured - rehearsed[-rows:]  # and whatever else the twin does not repeat
    own, users = (float(np.abs(each).sum()) for each in (measured, rehearsal.errors(given or live)[-rows:] + noise))
    floor = rows * rehearsal.noise
    repeats = 1 / _REPEATS < (np.abs(rehearsed[-rows:]).sum() + floor) / (own + floor) < _REPEATS
    shows = repeats and math.isfinite(users) and max(own, users) > _AT_WORK * floor
    return Comparison(promised, own, users) if shows else Comparison(promised)
