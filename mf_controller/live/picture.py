"""What is known of one running controller, from the text and the numbers that it publishes."""

import json
import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mf_controller.messages import journal

_POINTS = 400  # of each signal; more than a terminal has dots
_EVENTS = 1000


class Sample(NamedTuple):
    measured: list[float]
    reference: list[float]
    command: list[float]


class Said(NamedTuple):
    time: float  # since the node's start
    kind: str
    text: str


@dataclass
class Picture:
    node: str
    message: str = ""
    level: int = 0
    values: Mapping[str, str] = field(default_factory=dict)  # of the diagnostics
    parameters: dict[str, Any] = field(default_factory=dict)
    samples: deque[Sample] = field(default_factory=lambda: deque(maxlen=_POINTS))
    events: deque[Said] = field(default_factory=lambda: deque(maxlen=_EVENTS))
    heard: float = field(default_factory=time.monotonic)  # the last diagnostics
    started: float | None = None

    @property
    def axes(self) -> int:
        return sum(f"Axis {index} phase" in self.values for index in range(len(self.values)))

    def of(self, axis: int, key: str) -> str:
        return self.values.get(f"Axis {axis} {key}", "")

    def number(self, axis: int, key: str) -> float:
        """NaN where it is not known."""
        try:
            return float(self.of(axis, key))
        except ValueError:
            return math.nan

    def group(self, axis: int, prefix: str) -> dict[str, float]:
        start = f"Axis {axis} {prefix} "
        names = [key.removeprefix(start) for key in self.values if key.startswith(start)]
        return {name: self.number(axis, f"{prefix} {name}") for name in names}

    def limits(self, command: int) -> tuple[float, float]:
        low, high = (np.ravel(self.parameters.get(name, math.nan)) for name in ("command.min", "command.max"))
        return float(low[command % len(low)]), float(high[command % len(high)])

    def take_setup(self, text: str) -> None:
        entry = json.loads(text)
        self.parameters, self.started = {**entry["parameters"], **self.parameters}, float(entry["time"])

    def take_event(self, text: str) -> None:
        entry = json.loads(text)
        if entry.get("method") == "set_parameters":
            self.parameters.update(entry["arguments"][0])
        elif "message" in entry:
            axis = "" if entry.get("axis") is None else f"axis {entry['axis']}: " * (self.axes != 1)
            since = float(entry["time"]) - (self.started or 0.0)
            self.events.append(Said(since, str(entry["kind"]), f"{axis}{entry['message']}"))

    def take_step(self, record: Sequence[float]) -> None:
        layout = journal.StepLayout(int(record[journal.OUTPUTS]), int(record[journal.INPUTS]))
        sample = Sample(*(list(record[at]) for at in (layout.measured, layout.reference, layout.command)))
        if self.samples and list(map(len, sample)) != list(map(len, self.samples[-1])):
            self.samples.clear()
        self.samples.append(sample)
