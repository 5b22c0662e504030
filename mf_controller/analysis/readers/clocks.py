"""Clock times and dates in a table. Only their differences matter."""

import re
from datetime import date

_TIME = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s?([AaPp]\.?[Mm]\.?)?\s?(Z|[-+]\d\d:?\d\d)?"
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)\s?([AaPp]\.?[Mm]\.?)?")
_DATED = re.compile(rf"(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}})(?:T|,? +){_TIME}")
_DAY, _HOUR = 86400, 3600


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _DATED.fullmatch(cell))


def _hours(digits: str | None, half: str | None) -> int:
    return int(digits or 0) % 12 + 12 * (half[0] in "Pp") if half else int(digits or 0)


class Clock:
    """Reads one column, in order."""

    def __init__(self) -> None:
        self.doubt = ""  # a change of date that could be read in two ways
        self._turns, self._last = 0.0, 0.0
        self._date, self._day = "", 0
        self._readings: dict[str, int] = {}  # the last date's day number, for each order of its parts that still fits

    def seconds(self, cell: str) -> float | None:
        """None for any other form. Raises ValueError for a date that does not exist."""
        if match := _CLOCK.fullmatch(cell):
            seconds = _HOUR * _hours(match[1], match[4]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
            turn = _DAY if match[1] else _HOUR
            self._turns += turn * (self._last - seconds > 0.75 * turn)  # past midnight, or the full hour
            self._last = seconds
            return self._turns + seconds
        if not (match := _DATED.fullmatch(cell)):
            return None
        if match[1] != self._date:
            self._turn_page(match[1])
        zone = (match[6] or "Z").replace(":", "")
        offset = 0 if zone == "Z" else int(zone[0] + "1") * (_HOUR * int(zone[1:3]) + 60 * int(zone[3:]))
        minutes = 60 * _hours(match[2], match[5]) + int(match[3])
        return _DAY * self._day + 60 * minutes + float((match[4] or "0").replace(",", ".")) - offset

    def _turn_page(self, text: str) -> None:
        first, second, third = map(int, re.split("[-/.]", text))
        year = third + 2000 * (third < 100)
        orders = {"ymd": (first, second, third)} if first > 31 else {"dmy": (year, second, first)}
        if first <= 12 and "." not in text:
            orders["mdy"] = (year, first, second)
        readings = {}
        for order, parts in orders.items():
            try:
                readings[order] = date(*parts).toordinal()
            except ValueError:
                continue
        moves = {readings[order] - day for order, day in self._readings.items() if order in readings}
        if not readings or (self._readings and not moves):
            raise ValueError(text)
        move = min(moves, key=abs, default=0)
        if len(moves) > 1:
            self.doubt = self.doubt or f"{self._date} to {text} was read as {move} day(s)"
        self._readings = {order: day for order, day in readings.items() if order in self._readings or not moves}
        self._date, self._day = text, self._day + move
