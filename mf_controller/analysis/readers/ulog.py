"""A PX4 ULog file. A signal is TOPIC:FIELD; a topic's later instances are TOPIC.1 and so on."""

import contextlib
import io
import re
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyulog import ULog

from mf_controller.analysis.readers.log import LogError, Signal, Stream, Window, listing, rate_of
from mf_controller.core.arrays import Array
from mf_controller.messages.fields import ANGLES, euler_angle


class ULogFile:
    def __init__(self, path: Path) -> None:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                log = ULog(str(path))
        except Exception as error:  # the library raises many kinds on a damaged file
            raise LogError(f"{path.name} is a ULog file that cannot be read: {error}") from None
        self._topics = {each.name + f".{each.multi_id}" * bool(each.multi_id): each.data for each in log.data_list}
        if not self._topics:
            raise LogError(f"{path.name} is a ULog file without any data")
        self._start = 1e-6 * log.start_timestamp
        self.notes = ["the time is each topic's timestamp, in us"]
        self.notes += [f"{path.name} is damaged; what could be read was recovered"] * bool(log.file_corruption)
        if log.dropouts:
            lost = sum(each.duration for each in log.dropouts) / 1000
            self.notes.append(f"the logger dropped {lost:.3g} s of data in {len(log.dropouts)} place(s)")

    def streams(self, window: Window | None = None) -> list[Stream]:
        streams = []
        for topic, data in sorted(self._topics.items()):
            time = 1e-6 * data["timestamp"]
            time = time[(window or Window()).covers(time - self._start)]
            rate = rate_of(len(time), time[0], time[-1]) if len(time) else None
            streams.append(Stream(topic, "ULog topic", len(time), rate, _fields(data)))
        return streams

    def signals(self, names: Sequence[str]) -> list[Signal]:
        return [self._signal(name) for name in names]

    def _signal(self, name: str) -> Signal:
        topic, _, named = name.lstrip("/").partition(":")
        if topic not in self._topics:
            raise LogError(f"there is no topic for {name!r}; the topics are {listing(sorted(self._topics))}")
        data, fields = self._topics[topic], named.split(",")
        if unknown := [field for field in fields if field not in _fields(data)]:
            raise LogError(f"{topic} has no field {unknown[0]!r}; its fields are {listing(_fields(data))}")
        time, values = 1e-6 * data["timestamp"], np.column_stack([_values(data, field) for field in fields])
        kept = np.flatnonzero(np.isfinite(values).all(1))
        if not len(kept):
            raise LogError(f"{name}: none of its values is finite")
        if len(kept) < len(time):
            self.notes.append(f"{name}: {len(time) - len(kept)} samples are not finite, and were skipped")
        kept = kept[np.argsort(time[kept], kind="stable")]
        angular = all(field not in data for field in fields)
        labels = tuple(f"{topic}:{field}" for field in fields)
        return Signal(time[kept], values[kept], angular, labels, ("rad" * angular,) * len(fields))


def _fields(data: dict[str, Any]) -> list[str]:
    quaternions = [field[:-3] for field in data if re.fullmatch(r"q(_\w+)?\[3\]", field)]
    stored = [field for field in data if field != "timestamp" and not field.startswith("_padding")]
    return stored + [f"{each}.{angle}" for each in quaternions for angle in ANGLES]


def _values(data: dict[str, Any], field: str) -> Array:
    if field in data:
        return np.asarray(data[field], dtype=float)
    name, _, angle = field.rpartition(".")
    rows = np.column_stack([data[f"{name}[{index}]"] for index in range(4)]).astype(float).tolist()
    return np.array([
        euler_angle(SimpleNamespace(w=w, x=x, y=y, z=z), angle) if 0.1 < w * w + x * x + y * y + z * z < 10 else np.nan
        for w, x, y, z in rows
    ])  # fmt: skip
