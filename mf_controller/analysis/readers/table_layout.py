"""Works out how a CSV or TSV file is laid out: its separator, header and decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from mf_controller.analysis.readers.cells import decimal_evidence, is_comment, is_gap, is_value, tidy
from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.text_file import lines_of

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 2000, 200_000
_FEWEST_LINES = 5  # in the sample, however long they are
_SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma may also be a decimal mark, so it loses a tie
_UNIT = re.compile(r"[\[(].*[\])]|.{0,5}")

_STAMP = re.compile(r"\[?(\d\d?:\d\d:\d\d[.,:]\d+)(?: -> |\] | > )")  # as serial monitors put before each line
_PAIR = re.compile(r"([^\W\d][\w./]*(?: \w+)?) ?[:=] ?([-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?|nan)")
_MOSTLY, _SELDOM = 0.7, 0.1  # of the lines
RECEIVED = "received"  # the column of those stamps

Row = tuple[int, list[str]]  # with its line number


@dataclass(frozen=True)
class Dialect:
    separator: str = ","
    stamped: bool = False
    keys: tuple[str, ...] = ()  # of name:value lines


@dataclass(frozen=True)
class Layout:
    encoding: str
    dialect: Dialect
    names: list[str]
    first_line: int  # of the data
    decimal: str
    ragged: bool = False  # rows often leave out their last cells, so a short one is not torn


def rows_of(lines: Iterable[str], dialect: Dialect) -> Iterator[Row]:
    """The rows that hold anything."""
    stamp, separator = [""], dialect.separator

    def unstamped(line: str) -> str:
        match = _STAMP.match(line)
        stamp[0] = re.sub(r":(\d{3})$", r".\1", match[1]) if match else ""
        return line[match.end() :] if match else line

    # What a power loss or DOS leaves at the end.
    cleaned: Iterable[str] = (line.replace("\0", "").replace("\x1a", "") for line in lines)
    cleaned = map(unstamped, cleaned) if dialect.stamped else cleaned
    if dialect.keys:
        for number, line in enumerate(cleaned, 1):
            pairs = {name.casefold(): value for name, value in _PAIR.findall(line)}
            if pairs.keys() & set(dialect.keys):
                yield number, [pairs.get(key, "") for key in dialect.keys] + stamp * dialect.stamped
            elif line.strip():
                yield number, [f"# {line.strip()}"]
        return
    reader = csv.reader(
        map(str.strip, cleaned) if separator == " " else cleaned, delimiter=separator, skipinitialspace=True
    )
    try:
        for row in reader:
            if row and (row[0].strip() or any(cell.strip() for cell in row)):
                if dialect.stamped:
                    row.append(stamp[0] if any(is_value(tidy(cell)) for cell in row) else RECEIVED)
                yield reader.line_num, row
    except csv.Error as error:
        raise LogError(f"line {reader.line_num} cannot be read as a table: {error}") from None


def _sample(path: Path, encoding: str) -> list[str]:
    lines: list[str] = []
    size = 0
    for line in lines_of(path, encoding):
        lines.append(line)
        size += len(line)
        if len(lines) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(lines) >= _FEWEST_LINES):
            break
    return lines


def detect_layout(path: Path, encoding: str, decimal: str | None) -> Layout:
    lines = _sample(path, encoding)
    filled = [line for line in lines if line.strip()]
    stamped = sum(bool(_STAMP.match(line)) for line in filled) > _MOSTLY * len(filled)
    if keys := _keys(filled):
        return Layout(encoding, Dialect(",", stamped, keys), [*keys, *[RECEIVED] * stamped], 1, ".")
    dialects = [Dialect(separator, stamped) for separator in _SEPARATORS]
    candidates = [(_data_rows(lines, dialect), dialect) for dialect in dialects]
    (data, above), dialect = max(candidates, key=lambda each: _merit(each[0][0], each[0][1], 1 + stamped))
    if not data or len(data[0][1]) < 2:
        raise LogError(f"{path.name} is neither a bag nor a table with rows of numbers in at least two columns")
    names = _names(above, max(len(row) for _, row in data[:1] + above[-1:]))
    cells = [cell for _, row in data for cell in row]
    names[-1] = RECEIVED if stamped else names[-1]
    ragged = sum(len(row) < len(names) for _, row in data[:-1]) > _SELDOM * len(data)
    return Layout(encoding, dialect, names, data[0][0], decimal or _decimal_mark(cells, dialect.separator), ragged)


def _keys(lines: list[str]) -> tuple[str, ...]:
    """The names of a log of name:value lines, or none."""
    found = [_PAIR.findall(_STAMP.sub("", line, 1)) for line in lines]
    if sum(map(bool, found)) <= _MOSTLY * len(lines) or sum(
        line.lstrip('" \t')[:1].isdigit() and not _STAMP.match(line) for line in lines
    ) > _SELDOM * len(lines):
        return ()
    counts = Counter(name.casefold() for pairs in found for name, _ in pairs)
    return tuple(name for name, count in counts.items() if count > min(2, len(lines) // 10))


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if not is_gap(cell)]
    return 2 * sum(map(is_value, filled)) >= len(filled) > 0 or sum(map(is_value, filled)) >= 3


def _data_rows(lines: list[str], dialect: Dialect) -> tuple[list[Row], list[Row]]:
    """The rows of the table, and those above it."""
    try:
        rows = [(line, [tidy(cell) for cell in row]) for line, row in rows_of(lines, dialect)]
    except LogError:
        return [], []
    numeric = [_is_data(row) and not is_comment(row[0]) for _, row in rows]
    widths = Counter(len(row) for (_, row), is_data in zip(rows, numeric, strict=True) if is_data)
    if not widths:
        return [], []
    width = widths.most_common(1)[0][0]
    start = next(index for index, (_, row) in enumerate(rows) if numeric[index] and len(row) == width)
    # A preamble such as "Rate,100" looks like data, but the header still comes after it.
    for index, (_, row) in enumerate(rows[: start + 30]):
        full = len(row) >= width and sum(map(bool, row)) >= max(width - 1, 2) and not any(map(is_value, row))
        if index > start and full and all(not is_value(above[0]) for _, above in rows[start:index]):
            start = index + 1
    while start and numeric[start - 1] and is_value(rows[start - 1][1][0]):
        start -= 1  # the first rows may have left out their empty cells
    return [row for row, is_data in zip(rows[start:], numeric[start:], strict=True) if is_data], _but_legends(
        rows[:start], width
    )


def _but_legends(above: list[Row], width: int) -> list[Row]:
    """A comment is a header only if it has a name for each column, and no more."""
    kept = []
    for line, row in above:
        if not is_comment(row[0]):
            kept.append((line, row))
            continue
        first = re.sub(r"^(#+|%+(?!time\b))\s*", "", row[0])  # ROS 1's tables have a column called %time
        names = row[1:] if not first and len(row) > width else [first, *row[1:]]
        if len(names) >= width and not any(names[width:]) and not any(map(is_value, names)):
            kept.append((line, names))
    return kept


def _merit(data: list[Row], above: list[Row], unsplit: int) -> tuple[bool, float, bool]:
    """A good separator gives several columns, cells that are values, and a header as wide as the rows."""
    cells = [cell for _, row in data for cell in row if not is_gap(cell)]
    if not cells:
        return False, 0.0, False
    share = sum(map(is_value, cells)) / len(cells) - sum(bool(re.search(r"\d[;\t|]", cell)) for cell in cells) / len(
        cells
    )
    return len(data[0][1]) > unsplit, round(share, 1), bool(above) and len(above[-1][1]) == len(data[0][1])


def _are_units(row: list[str], names: list[str]) -> bool:
    """A second header row, of cells that are bracketed or shorter than some name above them."""
    if len(row) != len(names) or not all(map(_UNIT.fullmatch, row)):
        return False
    return not all(map(_UNIT.fullmatch, names)) or any(cell.startswith(("[", "(")) for cell in row)


def _names(above: list[Row], width: int) -> list[str]:
    headers = [row for _, row in above[-2:] if sum(map(bool, row)) >= 2]
    if len(headers) == 2 and _are_units(headers[1], headers[0]):
        units = [unit.strip("[]()") for unit in headers[1]]
        headers = [[f"{name} ({unit})" if unit else name for name, unit in zip(headers[0], units, strict=True)]]
    header = headers[-1] if headers else []
    names = [" ".join(name.split()) for name in header]
    return names or [""] * width


def _decimal_mark(cells: list[str], separator: str) -> str:
    proofs, doubts = decimal_evidence(cells)
    if len(proofs) == 2:
        raise LogError(f"the table has both {proofs['.']!r} and {proofs[',']!r}; use one decimal mark throughout")
    if proofs:
        return next(iter(proofs))
    if "," in doubts or ("." in doubts and separator == ";"):
        cell = doubts.get(",") or doubts["."]
        raise LogError(
            f"{cell!r} could have a decimal mark or a thousands mark; say which with --decimal . or --decimal ,"
        )
    return "."
