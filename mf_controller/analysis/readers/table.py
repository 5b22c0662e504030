"""A CSV or TSV log."""

import math
import re
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from mf_controller.analysis.readers.cells import clock_seconds, is_comment, number, tidy
from mf_controller.analysis.readers.log import LogError, Signal, Stream, check_size, listing, rate_of
from mf_controller.analysis.readers.table_layout import Row, detect_layout, rows_of
from mf_controller.core.arrays import Array

LARGEST_TABLE = 1 << 30  # bytes
TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_UNIT_WORDS = {
    "ns": "ns|nsec|nanos|nanoseconds?",
    "us": "us|[µμ]s|usec|micros|microseconds?",
    "ms": "ms|msec|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "min|minutes?",
    "h": "h|hr|hours?",
}
_TIME_WORDS = {"t", "time", "stamp", "timestamp", "datetime", "elapsed", "zeit", "seconds", "millis", "micros"}


@dataclass(frozen=True)
class TableOptions:
    time: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None  # stands in for a missing time column
    encoding: str | None = None
    decimal: str | None = None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Table:
    def __init__(self, path: Path, options: TableOptions) -> None:
        if path.stat().st_size > LARGEST_TABLE:
            raise LogError(f"{path.name} is over the limit of {LARGEST_TABLE >> 30} GiB for a table; split it")
        self.notes: list[str] = []
        self._path, self._options = path, options
        self._layout = detect_layout(path, options.encoding, options.decimal)
        self.names = [name or f"column {index}" for index, name in enumerate(self._layout.names, 1)]
        if self._layout.encoding == "cp1252" and not options.encoding:
            self.notes.append("the text is not UTF-8 and was read as Windows-1252; give --encoding if names look wrong")

    def streams(self) -> list[Stream]:
        time_column = self._time_column()
        time, columns, problems = self._read(time_column, range(len(self.names)), lenient=True)
        streams = []
        for index, (name, column) in enumerate(zip(self.names, columns, strict=True)):
            present = np.flatnonzero(np.isfinite(time if index == time_column else column))
            timed = len(present) and (time_column is not None or self._options.rate_hz)
            rate = rate_of(len(present), time[present[0]], time[present[-1]]) if timed else None
            kind = "time" if index == time_column else "number" if len(present) else "text"
            streams.append(Stream(name, kind, len(present), rate, problem=problems.get(index, "") * (kind == "number")))
        return streams

    def signals(self, names: Sequence[str]) -> list[Signal]:
        indices, time_column = [self._column(name) for name in names], self._time_column()
        if time_column is None and not self._options.rate_hz:
            raise LogError(
                f"say which column is the time with --time, or give --rate; the columns are {listing(self.names)}"
            )
        time, columns, _ = self._read(time_column, indices, lenient=False)
        signals = []
        for index, column in zip(indices, columns, strict=True):
            present = np.isfinite(column)
            if not present.any():
                raise LogError(f"column {self.names[index]!r} holds no numbers")
            signals.append(Signal(time[present], column[present, None]))
        return signals

    def _column(self, name: str) -> int:
        for key in (str, _folded, lambda text: _folded(re.sub(r"[\[(].*", "", text))):
            matches = [index for index, own in enumerate(self.names) if key(own) == key(name.strip())]
            if len(matches) > 1:
                numbers = " or ".join(str(index + 1) for index in matches)
                raise LogError(f"several columns are called {name!r}; give the number of one: {numbers}")
            if matches:
                return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise LogError(f"there is no column {name!r}; the columns are {listing(self.names)}")

    def _time_column(self) -> int | None:
        if self._options.time is not None:
            return self._column(self._options.time)
        return next((index for index, name in enumerate(self.names) if set(_words(name)[:1]) & _TIME_WORDS), None)

    def _rows(self) -> Iterator[Row]:
        layout, width, short = self._layout, len(self.names), None
        with self._path.open(encoding=layout.encoding, errors="replace") as file:
            for line, row in tqdm(rows_of(file, layout.separator), unit=" rows", leave=False, disable=None):
                if line < layout.first_line or is_comment(row[0]) or tidy(row[0]) == layout.names[0] != "":
                    continue
                if len(row) > width and any(map(tidy, row[width:])):
                    raise LogError(f"line {line} has {len(row)} cells, but the table has {width} columns")
                if short is not None:
                    yield short
                short = None
                if len(row) >= width or (not any(layout.names[len(row) :]) and any(layout.names)):
                    yield line, row + [""] * (width - len(row))
                else:
                    short = (line, row + [""] * (width - len(row)))
        if short is not None:
            self.notes.append(f"the last line ({short[0]}) is cut short and was left out")

    def _read(
        self, time_column: int | None, indices: Sequence[int], lenient: bool
    ) -> tuple[Array, list[Array], dict[int, str]]:
        times, lines, columns = array("d"), array("q"), [array("d") for _ in indices]
        decimal, problems, clocked = self._layout.decimal, dict[int, str](), False
        for line, row in self._rows():
            time = float(len(times))
            if time_column is not None:
                cell = row[time_column]
                try:
                    clock = clock_seconds(tidy(cell)) if ":" in cell else None
                    time, clocked = (number(cell, decimal), clocked) if clock is None else (clock, True)
                except ValueError:
                    time = math.nan
                if not math.isfinite(time):
                    raise LogError(
                        f"line {line}: {tidy(cell)!r} is not a time; give seconds, 12:03:04.5 or an ISO 8601 date"
                    )
            for index, column in zip(indices, columns, strict=True):
                try:
                    column.append(number(row[index], decimal))
                except ValueError:
                    problem = f"line {line}: {tidy(row[index])[:40]!r} in column {self.names[index]!r} is not a number"
                    if not lenient:
                        raise LogError(problem) from None
                    problems.setdefault(index, problem)
                    column.append(math.nan)
            times.append(time)
            lines.append(line)
            if not len(times) % 65536:
                check_size(len(times) * (len(columns) + 2), self._path.name)
        if not times:
            raise LogError(f"{self._path.name} has no whole row of numbers")
        seconds = np.frombuffer(times) * (1.0 if clocked else self._seconds_per_unit(time_column, times[0]))
        order = slice(None, None, -1 if seconds[-1] < seconds[0] and (np.diff(seconds) <= 0).all() else 1)
        if len(backwards := np.flatnonzero(np.diff(seconds[order]) < 0)):
            raise LogError(
                f"line {lines[backwards[0] + 1]}: the time goes backwards; sort the rows or split the log there"
            )
        return seconds[order], [np.frombuffer(column)[order] for column in columns], problems

    def _seconds_per_unit(self, time_column: int | None, first: float) -> float:
        if time_column is None:
            return 1 / (self._options.rate_hz or 1.0)
        if self._options.time_unit:
            return TIME_UNITS[self._options.time_unit]
        for unit, pattern in _UNIT_WORDS.items():
            if any(re.fullmatch(pattern, word) for word in _words(self.names[time_column])):
                return TIME_UNITS[unit]
        for unit in ("ns", "us", "ms"):
            if 1e9 < first * TIME_UNITS[unit] < 4e9:
                self.notes.append(f"the time looks like {unit} since 1970 and was read so; --time-unit overrides that")
                return TIME_UNITS[unit]
        return 1.0
