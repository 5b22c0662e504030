"""Clock times and dates in a table. Only their differences matter."""

import re
from datetime import datetime, timezone
from functools import lru_cache

from dateutil import parser

_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)\s?([AaPp]\.?[Mm]\.?)?")
# Up to the minute; the seconds; and any half of the day or time zone.
_DATED = re.compile(
    r"(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}(?:T|,? +)\d\d?:\d\d)(?::(\d\d(?:[.,]\d+)?))?(\s?[\w.:+ -]{0,12})"
)
_DAY, _HOUR = 86400, 3600


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _DATED.fullmatch(cell))


@lru_cache(maxsize=16)
def _readings(minute: str) -> tuple[float, ...]:
    """Its seconds with the day first, and with the month first. They are the same where it can be read only one way."""
    orders = (False, False) if minute[:4].isdigit() else (True, "." in minute[:3])
    dates: list[datetime] = [parser.parse(minute, dayfirst=each, tzinfos=_offset) for each in orders]
    return tuple(each.replace(tzinfo=each.tzinfo or timezone.utc).timestamp() for each in dates)


def _offset(name: str | None, seconds: int | None) -> int:
    """A zone's bare name counts for nothing, as only differences matter."""
    return seconds or 0


class Clock:
    """Reads one column, in order."""

    def __init__(self) -> None:
        self.doubt = ""  # a change of date that could be read in two ways
        self._turns = self._last = 0.0
        self._minute = ""  # of the last date
        self._elapsed = 0.0  # until that

    def seconds(self, cell: str) -> float | None:
        """None for any other form. Raises ValueError for a date that does not exist."""
        if match := _CLOCK.fullmatch(cell):
            hours = int(match[1] or 0)
            if match[4]:
                hours = hours % 12 + 12 * (match[4][0] in "Pp")
            seconds = _HOUR * hours + 60 * int(match[2]) + float(match[3].replace(",", "."))
            turn = _DAY if match[1] else _HOUR
            self._turns += turn * (self._last - seconds > 0.75 * turn)  # past midnight, or the full hour
            self._last = seconds
            return self._turns + seconds
        if not (match := _DATED.fullmatch(cell)):
            return None
        if (minute := match[1] + match[3]) != self._minute:
            self._move_to(minute)
        return self._elapsed + float((match[2] or "0").replace(",", "."))

    def _move_to(self, minute: str) -> None:
        now, before = _readings(minute), _readings(self._minute or minute)
        moves = {each - last for each, last in zip(now, before, strict=True)}
        move = min(moves, key=abs)
        if len(moves) == len(set(now)) == len(set(before)) == 2:
            self.doubt = self.doubt or f"{self._minute} to {minute} was read as {move / _HOUR:.3g} h"
        self._minute = minute
        self._elapsed += move
