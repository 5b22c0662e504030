"""A CSV or TSV log."""

import math
import re
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from tqdm import tqdm

from mf_controller.analysis.readers import table_time
from mf_controller.analysis.readers.cells import is_comment, is_value, number, split_unit, tidy
from mf_controller.analysis.readers.clocks import Clock
from mf_controller.analysis.readers.log import LogError, Signal, Stream, Window, check_size, listing, rate_of
from mf_controller.analysis.readers.table_layout import Row, detect_layout, rows_of
from mf_controller.analysis.readers.table_time import TIME_UNITS
from mf_controller.analysis.readers.text_file import lines_of
from mf_controller.core.arrays import Array

LARGEST_TABLE = 1 << 30  # bytes
_MOST_FAULTS = 0.1  # of the rows: with more, the table is being misread
_LOOK_AHEAD = 200  # rows
_OTHERWISE_DISTINCT = 0.05  # rows that only share a stamp, over those that are doubled


@dataclass(frozen=True)
class TableOptions:
    time: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None  # stands in for the time column
    encoding: str | None = None
    decimal: str | None = None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass
class _Omissions:
    """What was left out, by kind: how much, and the first case."""

    kinds: dict[str, tuple[int, str]] = field(default_factory=dict)
    faults: dict[str, None] = field(default_factory=dict)

    def add(self, kind: str, case: str, fault: bool = True, count: int = 1) -> None:
        known, first = self.kinds.get(kind, (0, case))
        self.kinds[kind] = (known + count, first)
        if fault:
            self.faults[kind] = None

    def check(self, rows: int) -> None:
        for count, first in map(self.kinds.__getitem__, self.faults):
            if count > _MOST_FAULTS * rows:
                raise LogError(first + f", and so on: {count} cases" * (count > 1))

    def notes(self) -> list[str]:
        return [f"left out {count} {kind}; {first}" for kind, (count, first) in self.kinds.items()]


@dataclass
class _Columns:
    time: Array
    values: list[Array]
    breaks: tuple[float, ...]
    problems: dict[int, str]


class Table:
    def __init__(self, path: Path, encoding: str, options: TableOptions) -> None:
        if path.stat().st_size > LARGEST_TABLE:
            raise LogError(f"{path.name} is over the limit of {LARGEST_TABLE >> 30} GiB for a table; split it")
        self.notes: list[str] = []
        self._path, self._options = path, options
        self._layout = detect_layout(path, encoding, options.decimal)
        self.names = [name or f"column {index}" for index, name in enumerate(self._layout.names, 1)]
        self._units: dict[int, str] = {}  # as the cells have them
        if self._layout.encoding == "cp1252" and not options.encoding:
            self.notes.append("the text is not UTF-8 and was read as Windows-1252; give --encoding if names look wrong")

    def streams(self, window: Window | None = None) -> list[Stream]:
        time_column = self._time_column()
        read = self._read(time_column, range(len(self.names)), lenient=True)
        streams, inside = [], (window or Window()).covers(read.time - read.time[0])
        for index, (name, column) in enumerate(zip(self.names, read.values, strict=True)):
            present = np.flatnonzero(inside & np.isfinite(read.time if index == time_column else column))
            timed = len(present) and (time_column is not None or self._options.rate_hz)
            rate = rate_of(len(present), read.time[present[0]], read.time[present[-1]]) if timed else None
            kind = "time" if index == time_column else "number" if np.isfinite(column).any() else "text"
            streams.append(
                Stream(name, kind, len(present), rate, problem=read.problems.get(index, "") * (kind == "number"))
            )
        return streams

    def signals(self, names: Sequence[str]) -> list[Signal]:
        indices, time_column = [self._column(name) for name in names], self._time_column()
        if time_column is None and not self._options.rate_hz:
            raise LogError(
                f"say which column is the time with --time, or give --rate; the columns are {listing(self.names)}"
            )
        read, signals = self._read(time_column, indices, lenient=False), []
        for index, column in zip(indices, read.values, strict=True):
            present, name = np.isfinite(column), self.names[index]
            if not present.any():
                raise LogError(f"column {name!r} holds no numbers")
            time, values = (read.time, column) if present.all() else (read.time[present], column[present])
            if missing := len(present) - len(time):
                self._note(f"column {name!r} has no number in {missing} of {len(present)} rows")
            if (even := table_time.spread(time)) is not None:
                self._note(
                    f"rows share their stamps, and were spread evenly at {1 / table_time.usual_period(even):.4g} Hz"
                )
            labelled = re.fullmatch(r"(.+?)\s*[\[(]([^\[\]()]+)[\])]", name)
            name, unit = (labelled[1], labelled[2]) if labelled else (name, self._units.get(index, ""))
            signals.append(
                Signal(time if even is None else even, values[:, None], False, (name,), (unit,), read.breaks)
            )
        return signals

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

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
        named = table_time.find_time_column(self.names)
        return 0 if named is None and not any(self._layout.names) and self._has_nanoseconds(0) else named

    def _has_nanoseconds(self, column: int) -> bool:
        rows = [row for _, row in islice(self._rows(_Omissions(), []), _LOOK_AHEAD)]
        try:
            return table_time.are_nanoseconds(*([float(row[at]) for row in rows] for at in (column, column + 1)))
        except (ValueError, IndexError):
            return False

    def _rows(self, omitted: _Omissions, headers: list[int]) -> Iterator[Row]:
        """`headers` gains the lines on which the header comes again."""
        layout, width, short = self._layout, len(self.names), None
        lines = lines_of(self._path, layout.encoding)
        for line, row in tqdm(rows_of(lines, layout.dialect), unit=" rows", leave=False, disable=None):
            if short is not None:
                if layout.ragged:
                    yield short[0], short[1] + [""] * (width - len(short[1]))
                else:
                    omitted.add("torn line(s)", f"line {short[0]} has {len(short[1])} of {width} cells")
                short = None
            if line < layout.first_line:
                if any(is_value(tidy(cell)) for cell in row):
                    omitted.add("line(s) with numbers above the table", f"the first is line {line}", fault=False)
                continue
            first = row[0]
            if first[:1].isdigit() and len(row) == width:
                yield line, row
            elif tidy(first) == layout.names[0] != "":
                headers.append(line)
            elif is_comment(first) or not any(is_value(tidy(cell)) for cell in row):
                omitted.add("line(s) of text", f"line {line} is {' '.join(row).strip()[:40]!r}", fault=False)
            elif any(map(tidy, row[width:])):
                omitted.add("overlong line(s)", f"line {line} has {len(row)} cells, but the table has {width} columns")
            elif len(row) >= width or (not any(layout.names[len(row) :]) and any(layout.names)):
                yield line, row + [""] * (width - len(row))
            else:
                short = (line, row)
        if short is not None:
            omitted.add("last line", f"line {short[0]} is cut short", fault=False)

    def _number(self, cell: str, index: int) -> float:
        try:
            return number(cell, self._layout.decimal)
        except ValueError:
            digits, unit = split_unit(tidy(cell))
            if self._units.setdefault(index, unit) != unit:  # 900 mV is not 900 V
                raise
            return number(digits, self._layout.decimal)

    def _read(self, time_column: int | None, indices: Sequence[int], lenient: bool) -> _Columns:
        times, lines, columns = array("d"), array("I"), [array("d") for _ in indices]
        omitted, clock, clocked, problems, headers = _Omissions(), Clock(), False, dict[int, str](), list[int]()
        split = time_column is not None and self._has_nanoseconds(time_column)
        for line, row in self._rows(omitted, headers):
            time = float(len(times))
            if time_column is not None:
                cell = row[time_column]
                try:
                    read = clock.seconds(tidy(cell)) if ":" in cell else None
                    time, clocked = (self._number(cell, time_column), clocked) if read is None else (read, True)
                    time += 1e-9 * float(row[time_column + 1]) if split else 0.0
                except ValueError:
                    time = math.nan
                if not math.isfinite(time):
                    omitted.add("row(s) without a time", f"line {line}: {tidy(cell)[:40]!r} is not a time")
                    continue
            for index, column in zip(indices, columns, strict=True):
                try:
                    column.append(self._number(row[index], index))
                except ValueError:
                    problem = f"line {line}: {tidy(row[index])[:40]!r} in column {self.names[index]!r} is not a number"
                    problems.setdefault(index, problem)
                    if not lenient:
                        omitted.add("unreadable cell(s)", problem)
                    column.append(math.nan)
            times.append(time)
            lines.append(line)
            if not len(times) % 65536:
                check_size(len(times) * (len(columns) + 2), self._path.name)
        omitted.check(len(times))
        if not times:
            raise LogError(f"{self._path.name} has no whole row of numbers")
        if clock.doubt:
            self._note(f"the dates could have the day or the month first; {clock.doubt}")
        table: list[Array] = [np.frombuffer(times), np.frombuffer(lines, np.uint32), *map(np.frombuffer, columns)]
        if time_column is not None:
            table = _without_strays(table, omitted, bool(self._options.rate_hz))
        for note in omitted.notes():
            self._note(note)
        starts = np.searchsorted(table[1], headers)
        if time_column is not None:
            table[0] *= self._seconds_per_unit(time_column, table[0], clocked or split, lenient)
        table, starts = self._timed(table, time_column, starts)
        starts = starts[(starts > 0) & (starts < len(table[0]))]
        return _Columns(table[0], table[2:], tuple(table[0][starts].tolist()), problems)

    def _timed(self, table: list[Array], time_column: int | None, starts: Array) -> tuple[list[Array], Array]:
        """With times that never go back, and the rows at which a new run starts."""
        time, rate_hz = table[0], self._options.rate_hz
        if rate_hz:
            if time_column is not None and (period := table_time.usual_period(time)):
                starts = np.union1d(starts, np.flatnonzero(np.diff(time) < -period) + 1)
                if table_time.disagrees(time, rate_hz):
                    self._note(f"column {self.names[time_column]!r} says {1 / period:.4g} Hz, but --rate prevails")
            self._note(f"the time is counted in rows, at --rate {rate_hz:g}")
            if self._options.time_unit:
                self._note("--time-unit has no effect beside --rate")
            return [np.arange(len(time)) / rate_hz, *table[1:]], starts
        if len(restarts := table_time.join_runs(time)):
            self._note(f"the time starts anew {len(restarts)} time(s), first on line {table[1][restarts[0]]}; "
                       "the runs were put one after another")  # fmt: skip
        if late := int((np.diff(time) < 0).sum()):
            self._note(f"{late} row(s) came a little late, and were sorted by time")
            order = np.argsort(time, kind="stable")
            table = [column[order] for column in table]
        return table, np.union1d(starts, restarts)

    def _seconds_per_unit(self, column: int, stamps: Array, in_seconds: bool, lenient: bool) -> float:
        name, given = self.names[column], self._options.time_unit
        if in_seconds:
            if given not in (None, "s"):
                raise LogError(f"column {name!r} holds clock times or stamps, so --time-unit {given} does not apply")
            self._note(f"the time is column {name!r}, read as clock times or stamps")
            return 1.0
        if named := given or table_time.unit_in(self._units.get(column, "")) or table_time.unit_in(name):
            unit, reason = named, "as given" if given else "as it is labelled"
        else:
            unit, reason = table_time.guess_unit(stamps, self._options.rate_hz)
        if not reason:
            question = (
                f"column {name!r} rises by {table_time.usual_period(stamps):g} a row, which is unlikely to be "
                "seconds; say what it is with --time-unit ms, us, ns or s"
            )
            if not lenient:
                raise LogError(question)
            self._note(question)
        elif not self._options.rate_hz:
            self._note(f"the time is column {name!r} in {unit}, {reason}")
        return TIME_UNITS[unit]


def _without_strays(table: list[Array], omitted: _Omissions, rate_given: bool) -> list[Array]:
    """Oldest first, without doubled rows and wrong stamps. The columns are the time, the line and the values."""
    gaps = np.diff(table[0])
    if (gaps <= 0).all() and gaps.any():
        table, gaps = [column[::-1].copy() for column in table], -gaps[::-1]
    doubled = gaps == 0
    shared = int(doubled.sum())
    for column in table[2:] if shared else ():
        doubled &= (column[1:] == column[:-1]) | (np.isnan(column[1:]) & np.isnan(column[:-1]))
    wrong = np.zeros(len(table[0]), bool) if rate_given else table_time.misplaced(table[0])
    if wrong.any():
        omitted.add(
            "row(s) out of order", f"line {table[1][wrong][0]}: the time goes backwards", count=int(wrong.sum())
        )
        omitted.check(len(wrong))
    # Under coarse stamps, rows that are alike are still separate samples.
    if doubled.any() and shared - doubled.sum() < _OTHERWISE_DISTINCT * doubled.sum():
        omitted.add("doubled row(s)", f"the first is line {table[1][1:][doubled][0]}", False, int(doubled.sum()))
        wrong[1:] |= doubled
    return [column[~wrong] for column in table] if wrong.any() else table
