"""What every kind of log offers: named streams, and numeric signals over time."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from mf_controller.core.arrays import Array

MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"
ROS1_MAGIC = b"#ROSBAG"
STORAGE_NAME = re.compile(r".*\.(mcap|db3)(\.zstd)?")
MOST_NUMBERS = 40_000_000  # read from one log: 320 MB


class LogError(ValueError):
    """A log cannot be read or used. The message is one line that names the cause."""


@dataclass(frozen=True)
class Stream:
    """A topic or a column."""

    name: str
    type: str
    count: int
    rate_hz: float | None
    fields: list[str] = field(default_factory=list)
    problem: str = ""


@dataclass(frozen=True)
class Signal:
    time: Array  # seconds, not decreasing
    values: Array  # one row per time
    angular: bool = False
    names: tuple[str, ...] = ()  # per column, where known
    units: tuple[str, ...] = ()
    breaks: tuple[float, ...] = ()  # times at which another run begins

    def columns(self) -> list["Signal"]:
        return [
            replace(
                self, values=self.values[:, at : at + 1], names=self.names[at : at + 1], units=self.units[at : at + 1]
            )
            for at in range(self.values.shape[1])
        ]


@dataclass(frozen=True)
class Window:
    """Seconds from a log's start."""

    start: float = -math.inf
    end: float = math.inf

    def covers(self, time: Array) -> Array:
        return (time >= self.start - 1e-9) & (time <= self.end + 1e-9)

    def cut(self, signal: Signal, origin: float = 0.0) -> Signal:
        """A signal that was last sent before the window holds into it."""
        start, end = origin + self.start, origin + self.end
        first, last = np.searchsorted(signal.time, [start - 1e-9, end + 1e-9])
        time, values = signal.time[first:last], signal.values[first:last]
        if first and (not len(time) or time[0] - start > 2 * np.median(np.diff(signal.time[:1000]))):
            time, values = np.append(start, time), signal.values[first - 1 : last]
        if not len(time):
            raise LogError(f"{' '.join(signal.names) or 'a signal'} has no sample between --from and --to")
        return replace(signal, time=time, values=values)

    def check(self, duration: float) -> None:
        if self.start >= duration:
            raise LogError(f"--from {self.start:g} lies beyond the log's end, at {duration:.6g} s")


class Log(Protocol):
    notes: list[str]  # whatever was skipped, lost or assumed

    def streams(self, window: Window | None = None) -> list[Stream]: ...

    def signals(self, names: Sequence[str]) -> list[Signal]: ...


def held(signal: Signal, time: Array) -> Array:
    """The signal's latest value at each time; before it starts, its first."""
    values: Array = signal.values[np.maximum(np.searchsorted(signal.time, time, side="right") - 1, 0)]
    return values


def rate_of(count: int, first: float, last: float) -> float | None:
    return (count - 1) / (last - first) if count > 1 and last > first else None


def check_size(numbers: int, what: str) -> None:
    if numbers > MOST_NUMBERS:
        raise LogError(f"{what} holds more than the limit of {MOST_NUMBERS:,} numbers; split the log and use one part")


def listing(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:60])) + (f" and {len(names) - 60} more" if len(names) > 60 else "") or "none"
