"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from mf_controller.analysis.readers.clocks import is_clock

_GAPS = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_NUMERIC = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?")
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u200b": None, "\ufeff": None}
)
_WITH_UNIT = re.compile(
    rf"(?P<digits>{_NUMERIC.pattern}) ?(?P<unit>(?![eE]$)(?:[^\W\d_]|[%°])(?:[^\W\d_]|[/°·]|\^\d){{0,7}})"
)


_PLAIN.update({0xFEE0 + ord(each): each for each in "0123456789.+-"})  # their full-width forms
_NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")


def tidy(cell: str) -> str:
    """Also turns the accountants' (1.5) and 1.5- into -1.5."""
    cell = cell.translate(_PLAIN).strip()
    negative = _NEGATIVE.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_comment(first_cell: str) -> bool:
    """A spreadsheet's error values start with # too."""
    return first_cell.startswith(("#", "%")) and not re.fullmatch(r"#([A-Z/0]+[!?]|N/A|#+)", first_cell.strip())


def is_value(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell) or is_clock(cell) or _WITH_UNIT.fullmatch(cell))


def _could_be_grouped(cell: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", cell))


def decimal_evidence(cells: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """For each of point and comma, a cell that proves it to be the decimal mark; and one that could go either way."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    bare = (match["digits"].strip() if (match := _WITH_UNIT.fullmatch(cell)) else cell for cell in cells)
    for cell in filter(_NUMERIC.fullmatch, bare):
        marks = re.findall("[.,]", cell)
        if not marks:
            continue
        if not _could_be_grouped(cell, marks[-1]):
            proofs.setdefault(marks[-1], cell)
        elif len(marks) == 1:
            doubts.setdefault(marks[0], cell)
        else:
            proofs.setdefault("," if marks[0] == "." else ".", cell)
    return proofs, doubts


def number(cell: str, decimal: str) -> float:
    """NaN for a gap. Raises ValueError for anything else that is not a number."""
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    cell = tidy(cell)
    if is_gap(cell):
        return math.nan
    if cell.lower() in _TRUTHS:
        return _TRUTHS[cell.lower()]
    whole, mark, rest = cell.partition(decimal)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,' ]\d{3})+", whole):
        whole = re.sub("[.,' ]", "", whole)
    if not re.fullmatch(r"[-+]?\d*([eE][-+]?\d+)?", whole) or "_" in rest:
        raise ValueError(cell)
    return float(whole + "." * bool(mark) + rest)


def split_unit(cell: str) -> tuple[str, str]:
    """1.38 rpm as its number and its unit. Raises ValueError for any other form."""
    if not (match := _WITH_UNIT.fullmatch(cell)):
        raise ValueError(cell)
    return match["digits"].strip(), match["unit"]
