"""An autopilot's log: topics of stamped records. A signal is TOPIC:FIELD, and a topic's later instances are TOPIC.1."""

import re
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from mf_controller.analysis.readers.log import LogError, Signal, Stream, Window, listing, rate_of
from mf_controller.core.arrays import Array
from mf_controller.core.settings.names import ANGLES
from mf_controller.messages.fields import euler_angle


class Topic(NamedTuple):
    time: Array  # seconds since the autopilot started; 0 in a record that was never stamped
    fields: Mapping[str, Array]
    units: Mapping[str, str] = {}


class FlightLog:
    def __init__(self, kind: str, topics: Mapping[str, Topic], notes: list[str]) -> None:
        self._kind, self._topics, self.notes = kind, topics, notes

    def streams(self, window: Window | None = None) -> list[Stream]:
        stamps = {name: np.sort(topic.time[topic.time > 0]) for name, topic in sorted(self._topics.items())}
        start, streams = min((each[0] for each in stamps.values() if _advances(each)), default=0.0), []
        for name, time in stamps.items():
            topic, inside = self._topics[name], time[(window or Window()).covers(time - start)]
            rate = rate_of(len(inside), inside[0], inside[-1]) if len(inside) else None
            unstamped = len(topic.time) - len(time)
            problem = f"{unstamped} more are stamped zero" * bool(unstamped)
            if len(topic.time) > 1 and not _advances(time):
                problem = "its time never advances"
            streams.append(Stream(name, self._kind, len(inside), rate, _fields(topic), problem))
        return streams

    def signals(self, names: Sequence[str]) -> list[Signal]:
        return [self._signal(name) for name in names]

    def _signal(self, name: str) -> Signal:
        topic_name, _, named = name.lstrip("/").partition(":")
        if topic_name not in self._topics:
            raise LogError(f"there is no topic for {name!r}; the topics are {listing(sorted(self._topics))}")
        topic, fields = self._topics[topic_name], named.split(",")
        if unknown := [field for field in fields if field not in _fields(topic)]:
            raise LogError(f"{topic_name} has no field {unknown[0]!r}; its fields are {listing(_fields(topic))}")
        time, values = topic.time, np.column_stack([_values(topic, field) for field in fields])
        stamped, finite = time > 0, np.isfinite(values).all(1)
        if not stamped.any() or (len(time) > 1 and not _advances(time[stamped])):
            raise LogError(f"the time of {topic_name} never advances, so its {len(time)} sample(s) cannot be placed")
        if not (stamped & finite).any():
            raise LogError(f"{name}: none of its values is finite")
        for kept, fault in ((stamped, "are stamped zero"), (finite, "are not finite")):
            self.notes += [f"{name}: {np.sum(~kept)} samples {fault}, and were skipped"] * (not kept.all())
        rows = np.flatnonzero(stamped & finite)
        rows = rows[np.argsort(time[rows], kind="stable")]
        angular = all(field not in topic.fields for field in fields)
        units = tuple("rad" if angular else topic.units.get(field, "") for field in fields)
        return Signal(time[rows], values[rows], angular, tuple(f"{topic_name}:{field}" for field in fields), units)


def _advances(time: Array) -> bool:
    return bool(len(time) and np.ptp(time) > 0)


def _fields(topic: Topic) -> list[str]:
    quaternions = [field[:-3] for field in topic.fields if re.fullmatch(r"q(_\w+)?\[3\]", field)]
    return [*topic.fields, *(f"{each}.{angle}" for each in quaternions for angle in ANGLES)]


def _values(topic: Topic, field: str) -> Array:
    if field in topic.fields:
        return np.asarray(topic.fields[field], dtype=float)
    name, _, angle = field.rpartition(".")
    rows = np.column_stack([topic.fields[f"{name}[{index}]"] for index in range(4)]).astype(float).tolist()
    return np.array([
        euler_angle(SimpleNamespace(w=w, x=x, y=y, z=z), angle) if 0.1 < w * w + x * x + y * y + z * z < 10 else np.nan
        for w, x, y, z in rows
    ])  # fmt: skip
