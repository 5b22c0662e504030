"""Refuses signals of the wrong shape, and numbers that are not finite."""

from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import InputError
from mf_controller.core.settings.declarations import MAX_AXES

LARGEST_SIGNAL = 1e50  # its square, and sums of those, must stay finite


def checked_rows(name: str, value: Any, size: int) -> Array:
    """Any number of rows of `size` numbers; for one axis, a flat sequence will do."""
    try:
        rows = np.asarray(value)
        if rows.dtype.kind not in "fiu":
            raise ValueError
    except ValueError:
        raise InputError(f"{name} must be rows of numbers") from None
    if rows.ndim == 1 and (size == 1 or not len(rows)):
        rows = rows.reshape(len(rows), size)
    if rows.ndim != 2 or rows.shape[1] != size:
        raise InputError(f"{name} has the shape {rows.shape}; expected one row of {size} per step")
    if not (np.abs(rows) < LARGEST_SIGNAL).all():
        raise InputError(f"{name} must be finite and below {LARGEST_SIGNAL:g} in size")
    return rows.astype(float)


def checked_flags(name: str, value: Any, size: int) -> list[bool]:
    """One for all, or one each."""
    if not hasattr(value, "__len__") or not np.ndim(value):
        return [bool(value)] * size
    if np.shape(value) != (size,):
        raise InputError(f"{name} must be one flag, or {size} of them")
    return [bool(each) for each in value]


def checked(name: str, value: Any, size: int | None, may_lack: bool = False) -> list[float]:
    """A checked list of `size` numbers; with no size, of as many as there may be axes. `may_lack` allows NaN."""
    if isinstance(value, float):
        values = [float(value)]
    elif type(value) is list and all(type(each) is float for each in value):
        values = value.copy()
    else:
        try:
            array = np.asarray(value)
            if array.dtype.kind not in "fiu" or array.ndim > 1:
                raise ValueError
        except ValueError:
            raise InputError(f"{name} must be a number or a flat sequence of numbers") from None
        values = array.astype(float).ravel().tolist()
    if len(values) != size and (size is not None or not 1 <= len(values) <= MAX_AXES):
        raise InputError(f"{name} has {len(values)} entries; expected {size or f'1 to {MAX_AXES}'}")
    for number in values:
        if not -LARGEST_SIGNAL < number < LARGEST_SIGNAL and not (may_lack and number != number):
            raise InputError(f"{name} must be finite and below {LARGEST_SIGNAL:g} in size; got {number}")
    return values


def checked_count(name: str, value: object) -> int:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} must be a whole number from 1 on; got {value!r}")
    return int(value)
