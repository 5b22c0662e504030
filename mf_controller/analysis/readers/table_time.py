"""Which column of a table is the time, in what unit, and what to do where it is coarse or goes back."""

import re
from collections.abc import Sequence

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.table_layout import RECEIVED
from mf_controller.core.arrays import Array

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_UNIT_WORDS = {
    "ns": "ns|nsecs?|nanos|nanosec(ond)?s?",
    "us": "us|[µμ]s|[uµμ]secs?|micros|microsec(ond)?s?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}
_TIME_WORDS = {"time", "stamp", "timestamp", "datetime", "elapsed", "zeit", "uptime"}
_EPOCH = (1e9, 4e9)  # seconds since 1970, for the years 2001 to 2096
_SLOWEST_COUNT, _SLOWEST = 4, 100  # "seconds" between rows, in whole numbers or not, that are more likely a finer unit
_SERIAL_DATES = (36526, 73051)  # a spreadsheet's days, for the years 2000 to 2099
_SLOWEST_SERIAL = 1.5e-4  # days between rows. As seconds, that would be over 6 kHz.
_SAME_RATE = 0.05
_MOSTLY_DISTINCT = 0.8  # of the stamps; a few that repeat are only a step logged at the instant of a sample
_JITTER = 5  # periods by which a row may come late without being another run
_SHORTEST_RUN = 10  # rows


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def unit_in(name: str) -> str | None:
    words = _words(name)[::-1]
    return next((unit for word in words for unit, forms in _UNIT_WORDS.items() if re.fullmatch(forms, word)), None)


def find_time_column(names: Sequence[str]) -> int | None:
    """The best named: `T_motor` is none, and `t` or `loop_time` gives way to `time`."""

    def rank(name: str) -> int | None:
        words = _words(name)
        rest = [word for word in words if not unit_in(word)]
        tests = (
            bool(rest) and set(rest) <= _TIME_WORDS,
            rest == ["t"] or (not rest and len(words) == 1 and len(words[0]) > 2),
            bool(set(words[:1]) & _TIME_WORDS),
            bool(set(words) & {"stamp", "timestamp"}),
            name == RECEIVED,
        )
        return tests.index(True) if any(tests) else None

    ranked = [(found, index) for index, name in enumerate(names) if (found := rank(name)) is not None]
    return min(ranked)[1] if ranked else None


def is_epoch(value: float, unit: str = "s") -> bool:
    return _EPOCH[0] < value * TIME_UNITS[unit] < _EPOCH[1]


def are_nanoseconds(seconds: Sequence[float], beside: Sequence[float]) -> bool:
    """As `ros2 topic echo --csv` writes a stamp: whole seconds, then their nanoseconds."""
    whole, part = np.array(seconds), np.array(beside)
    if len(whole) < 2 or (whole % 1).any() or (part % 1).any() or part.min() < 0 or not 1e7 < part.max() < 1e9:
        return False
    return bool((np.diff(whole) == 0).any() and np.mean(np.diff(whole + 1e-9 * part) > 0) > 0.9)


def usual_period(time: Array) -> float:
    """Per row, also where several rows share a stamp."""
    gaps = np.diff(time[:100_000])
    rising = gaps[gaps > 0]
    if not len(rising):
        return 0.0
    return float(np.median(rising)) * (len(rising) / len(gaps) if len(rising) < len(gaps) / 1.5 else 1)


def guess_unit(stamps: Array, rate_hz: float | None) -> tuple[str, str]:
    """The unit where nothing names it, and the reason; the reason is empty where the result is implausible."""
    period = usual_period(stamps)
    if rate_hz and period:
        return min(TIME_UNITS, key=lambda unit: abs(np.log(period * TIME_UNITS[unit] * rate_hz))), "to suit --rate"
    for unit in ("ns", "us", "ms", "s"):
        if is_epoch(stamps[0], unit) and 1e-5 < period * TIME_UNITS[unit] < (_SLOWEST if unit == "s" else np.inf):
            return unit, "as it looks like a time since 1970"
    if _SERIAL_DATES[0] < stamps[0] < _SERIAL_DATES[1] and 0 < period < _SLOWEST_SERIAL:
        return "d", "as it looks like a spreadsheet's date"
    counted = not (stamps[:1000] % 1).any()
    return "s", "" if period >= (_SLOWEST_COUNT if counted else _SLOWEST) else "which is assumed"


def disagrees(time: Array, rate_hz: float) -> bool:
    return abs(usual_period(time) * rate_hz - 1) > _SAME_RATE


def misplaced(time: Array) -> Array:
    """Marks rows whose stamp is far from those of both neighbours, or which go back too briefly to be a run."""
    wrong, gaps, slack = np.zeros(len(time), bool), np.diff(time), _JITTER * usual_period(time)
    if len(time) <= _SHORTEST_RUN:
        wrong[1:] = gaps < 0
        return wrong
    drops = np.flatnonzero(gaps < -slack) + 1
    for row in drops:
        if row >= 2 and 0 <= time[row] - time[row - 2] <= slack:
            wrong[row - 1] = True
        elif row + 1 < len(time) and 0 <= time[row + 1] - time[row - 1] <= slack:
            wrong[row] = True
        elif row == 1:
            wrong[0] = True
        elif len(time) - row < _SHORTEST_RUN:
            wrong[row:] = True
    return wrong


def join_runs(time: Array) -> Array:
    """In place, so that each run follows the one before. Returns the rows at which the clock had restarted."""
    period = usual_period(time)
    restarts = np.flatnonzero(np.diff(time) < -_JITTER * period) + 1
    if len(restarts) > len(time) / _SHORTEST_RUN:
        raise LogError("the time goes backwards again and again; name the right column with --time, or give --rate")
    for row, end in zip(restarts, [*restarts[1:], len(time)], strict=False):
        time[row:end] += time[row - 1] + period - time[row]
    return restarts


def spread(time: Array) -> Array | None:
    """Even times for rows that mostly share coarse stamps; None where they do not."""
    firsts = np.flatnonzero(np.diff(time)) + 1
    if len(firsts) < 2 or len(firsts) + 1 > _MOSTLY_DISTINCT * len(time):
        return None
    rows, period = np.arange(len(time)), (time[firsts[-1]] - time[firsts[0]]) / (firsts[-1] - firsts[0])
    if np.abs(time[firsts] - time[firsts[0]] - period * (firsts - firsts[0])).max() < 2 * period:
        return np.asarray(time[firsts[0]] + period * (rows - firsts[0]))
    ends = [time[firsts[0]] - period * firsts[0], *time[firsts], time[firsts[-1]] + period * (len(time) - firsts[-1])]
    return np.interp(rows, [0, *firsts, len(time)], ends)
