"""One thing that a log shows, and how much it matters."""

from dataclasses import dataclass
from enum import IntEnum

VISIBLE = 0.02  # of a signal's range: what is smaller is no finding
ABOVE_NOISE = 8  # deviations, likewise


class Rank(IntEnum):
    """The worst comes first. Where two may be cause and effect, the cause does."""

    RUNAWAY = 0
    UNSTABLE = 1
    STOPPED = 2
    SENSOR = 3
    STRAYED = 4
    OSCILLATION = 5
    GUARD = 6
    SATURATION = 7
    CHATTER = 8
    OVERSHOOT = 9
    STEADY_ERROR = 10
    SLOW = 11
    TIMING = 12
    REMARK = 13


@dataclass(frozen=True)
class Finding:
    rank: Rank
    text: str
    advice: str = ""
    size: float = 0.0  # which orders those of one rank
