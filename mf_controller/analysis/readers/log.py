"""What every kind of log offers: named streams, and numeric signals over time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mf_controller.core.arrays import Array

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


class Log(Protocol):
    notes: list[str]  # whatever was skipped, lost or assumed

    def streams(self) -> list[Stream]: ...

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
