"""The JSON of WPILib's SysId: up to four tests, each a run from rest. A signal is a column's name."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mf_controller.analysis.readers.log import LogError, Signal, Stream, Window, listing, rate_of
from mf_controller.core.arrays import Array

_TESTS = ("slow-forward", "slow-backward", "fast-forward", "fast-backward")
_MECHANISM = ("voltage", "position", "velocity")
_DRIVETRAIN = (*(f"{side}_{name}" for name in _MECHANISM for side in ("left", "right")), "angle", "angular_rate")
_UNITS = {"meters": "m", "feet": "ft", "inches": "in", "radians": "rad", "degrees": "deg"}
_LARGEST = 256 << 20  # bytes
_PAUSE = 1.0  # seconds, put between two tests whose clocks overlap


class SysIdFile:
    def __init__(self, path: Path, encoding: str) -> None:
        content = _content(path, encoding)
        runs = [_rows(content[test], f"{path.name}: {test}") for test in _TESTS if content.get(test)]
        if len({each.shape[1] for each in runs}) != 1:
            raise LogError(f"{path.name}: its tests are all empty, or differ in their number of columns")
        self._names = _MECHANISM if runs[0].shape[1] == 1 + len(_MECHANISM) else _DRIVETRAIN
        self._runs = _one_after_another([self._from_rest(each) for each in sorted(runs, key=lambda each: each[0, 0])])
        self._scale, unit = content.get("unitsPerRotation", 1.0), str(content.get("units", "rotations")).lower()
        if isinstance(self._scale, bool) or not isinstance(self._scale, int | float) or not 0 < self._scale < np.inf:
            raise LogError(f"{path.name}: unitsPerRotation must be a positive number; got {self._scale!r}")
        self._unit = _UNITS.get(unit, unit)
        self.notes = [f"a SysId file of {len(runs)} test(s), at {self._scale:g} {self._unit} per rotation"]
        self.notes += [f"it has no {test} test" for test in _TESTS if not content.get(test)]

    def streams(self, window: Window | None = None) -> list[Stream]:
        times = [each[(window or Window()).covers(each[:, 0] - self._runs[0][0, 0]), 0] for each in self._runs]
        longest = max(times, key=len)
        rate = rate_of(len(longest), longest[0], longest[-1]) if len(longest) else None
        return [Stream(name, "number", sum(map(len, times)), rate) for name in self._names]

    def signals(self, names: Sequence[str]) -> list[Signal]:
        if unknown := [name for name in names if name not in self._names]:
            raise LogError(f"there is no column {unknown[0]!r}; the columns are {listing(self._names)}")
        rows, breaks, found = np.vstack(self._runs), tuple(each[0, 0] for each in self._runs[1:]), []
        for name in names:
            kind = name.rpartition("_")[2]
            unit = {"voltage": "V", "position": self._unit, "velocity": f"{self._unit}/s", "angle": "rad"}
            values = rows[:, [1 + self._names.index(name)]] * (self._scale if kind in _MECHANISM[1:] else 1.0)
            found.append(Signal(rows[:, 0].copy(), values, False, (name,), (unit.get(kind, "rad/s"),), breaks))
        return found

    def _from_rest(self, rows: Array) -> Array:
        """A step test may open with its voltage already on."""
        volts = [at for at, name in enumerate(self._names, 1) if name.endswith("voltage")]
        if len(rows) < 2 or not rows[0, volts].any():
            return rows
        before = rows[0].copy()
        before[0], before[volts] = before[0] - np.median(np.diff(rows[:, 0])), 0.0
        return np.vstack([before, rows])


def _content(path: Path, encoding: str) -> dict[str, Any]:
    if path.stat().st_size > _LARGEST:
        raise LogError(f"{path.name} is over the limit of {_LARGEST >> 20} MiB for JSON; export it as CSV")
    try:
        content = json.loads(path.read_text(encoding).lstrip("\ufeff"))
    except (ValueError, RecursionError, LookupError) as error:
        raise LogError(f"{path.name} is not whole JSON ({error}); of JSON, only SysId's is read") from None
    if not isinstance(content, dict) or not content.keys() & set(_TESTS):
        raise LogError(f"{path.name} is JSON without SysId's tests, such as {_TESTS[0]!r}; export it as CSV")
    return content


def _rows(test: Any, where: str) -> Array:
    try:
        rows = np.array(test, dtype=float)
    except (TypeError, ValueError, OverflowError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] - 1 not in (len(_MECHANISM), len(_DRIVETRAIN)):
        raise LogError(f"{where} must be rows of 4 numbers, or of 9 for a drivetrain")
    if len(wrong := np.flatnonzero(~np.isfinite(rows).all(1))):
        raise LogError(f"{where}: row {wrong[0] + 1} holds something that is no finite number")
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _one_after_another(runs: list[Array]) -> list[Array]:
    """The robot's clock may have restarted between two tests."""
    for earlier, later in pairwise(runs):
        if later[0, 0] <= earlier[-1, 0]:
            later[:, 0] += earlier[-1, 0] + _PAUSE - later[0, 0]
    return runs
