"""A WPILib data log, as SysId has written since 2024. A signal is an entry's name, or `name[2]` in an array."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mf_controller.analysis.readers.log import LogError, Signal, Stream, Window, check_size, listing, rate_of
from mf_controller.core.arrays import Array

_GETTERS = {"double": "getDouble", "float": "getFloat", "int64": "getInteger", "boolean": "getBoolean"}
_UNITS = {"Volt": "V", "Meter": "m", "Meter per Second": "m/s", "Radian": "rad", "Radian per Second": "rad/s"}
_TEST_STATE = "sysid-test-state"  # how the entry begins that says which test runs
_PAUSE = 5  # periods without a sample, after which a test begins
_SAME_FRAME = 0.3  # of a period
_CHECKED_EVERY = 100_000  # records


class WpiLog:
    def __init__(self, path: Path) -> None:
        self.notes = ["the time is each record's timestamp"]
        self._rows: dict[str, array[float]] = defaultdict(lambda: array("d"))  # times and values, by turns
        self._units: dict[str, str] = {}
        self._has_tests = False
        self._read(path)
        if not self._rows:
            raise LogError(f"{path.name} is a WPILib data log without any number")

    def _read(self, path: Path) -> None:
        try:
            from wpiutil.log import DataLogReader
        except ModuleNotFoundError:
            raise LogError(f"{path.name} is a WPILib data log; to read it: pip install robotpy-wpiutil") from None
        entries: dict[int, tuple[str, str]] = {}
        damaged = 0
        for count, record in enumerate(DataLogReader(str(path)), 1):
            try:
                if record.isStart():
                    start = record.getStartData()
                    entries[start.entry] = (start.name, start.type)
                    self._units[start.name] = _UNITS.get(start.metadata, "")
                    self._has_tests = self._has_tests or _TEST_STATE in start.name
                elif not record.isControl():
                    self._take(record, *entries[record.getEntry()])
            except (TypeError, ValueError, KeyError):
                damaged += 1
            if not count % _CHECKED_EVERY:
                check_size(sum(map(len, self._rows.values())), path.name)
        if damaged:
            self.notes.append(f"{path.name} is damaged: {damaged} record(s) were left out")

    def _take(self, record: Any, name: str, kind: str) -> None:
        time = 1e-6 * record.getTimestamp()
        if kind in _GETTERS:
            self._rows[name].extend((time, getattr(record, _GETTERS[kind])()))
        elif getter := _GETTERS.get(kind.removesuffix("[]")):
            for index, value in enumerate(getattr(record, f"{getter}Array")()):
                self._rows[f"{name}[{index}]"].extend((time, value))

    def _table(self, name: str) -> Array:
        rows = np.frombuffer(self._rows[name]).reshape(-1, 2)
        rows = rows[np.isfinite(rows[:, 1])]
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def streams(self, window: Window | None = None) -> list[Stream]:
        times = {name: self._table(name)[:, 0] for name in sorted(self._rows)}
        start = min((each[0] for each in times.values() if len(each)), default=0.0)
        streams = []
        for name, time in times.items():
            inside = time[(window or Window()).covers(time - start)]
            period = float(np.median(np.diff(inside))) if len(inside) > 1 else 0.0
            streams.append(Stream(name, "number", len(inside), rate_of(2, 0.0, period)))
        return streams

    def signals(self, names: Sequence[str]) -> list[Signal]:
        found = []
        frames: Array | None = None
        for name in names:
            if name not in self._rows:
                raise LogError(f"there is no entry {name!r}; the entries are {listing(sorted(self._rows))}")
            if not len(rows := self._table(name)):
                raise LogError(f"{name}: none of its values is finite")
            breaks: list[float] = []
            if self._has_tests and len(rows) > 1:
                frames = rows[:, 0] if frames is None else frames
                rows[:, 0] = _of_the_same_frame(rows[:, 0], frames)
                rows, breaks = _each_test_from_rest(rows, name.startswith("voltage"))
            found.append(Signal(rows[:, 0], rows[:, 1:], False, (name,), (self._units.get(name, ""),), tuple(breaks)))
        return found


def _of_the_same_frame(times: Array, frames: Array) -> Array:
    """A robot's loop logs its entries one after another, so the stamps of one instant differ a little."""
    reach = _SAME_FRAME * float(np.median(np.diff(frames)))
    nearest = frames[np.searchsorted(frames, times - reach).clip(max=len(frames) - 1)]
    return np.where(np.abs(nearest - times) <= reach, nearest, times)


def _each_test_from_rest(rows: Array, is_a_voltage: bool) -> tuple[Array, list[float]]:
    """SysId logs only while a test runs, so a step opens with its voltage on. Also returns the later tests' starts."""
    periods = np.diff(rows[:, 0])
    period = float(np.median(periods))
    firsts = np.append(0, np.flatnonzero(periods > _PAUSE * period) + 1)
    before = rows[firsts] - [period, 0.0]
    if is_a_voltage:
        before[:, 1] = 0.0
    return np.insert(rows, firsts, before, axis=0), before[1:, 0].tolist()
