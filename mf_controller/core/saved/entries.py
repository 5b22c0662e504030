"""Reads single entries of a state. Whatever is missing or damaged raises StateError, by its name."""

import base64
import binascii
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import StateError

LARGEST = 1e100  # of any number. It stands for infinity, which JSON cannot hold.
_LONGEST_LIST = 16  # of numbers, where no shape is asked for

_Value = TypeVar("_Value")


def damaged(name: str) -> StateError:
    return StateError(f"its {name!r} entry is missing or damaged")


def section(state: Any, name: str) -> Mapping[str, Any]:
    found = state.get(name) if isinstance(state, Mapping) else None
    if not isinstance(found, Mapping):
        raise damaged(name)
    return found


def stored_list(state: Mapping[str, Any], name: str, fewest: int, most: int) -> list[Any]:
    found = state.get(name)
    if not isinstance(found, list) or not fewest <= len(found) <= most:
        raise damaged(name)
    return found


def stored_array(state: Any, name: str, shape: tuple[int, ...] | None, least: float = -LARGEST) -> Array:
    """A finite entry of that shape; with no shape, a short list."""
    try:
        array = np.array(state[name], dtype=float)
        fits = array.ndim == 1 and 0 < len(array) <= _LONGEST_LIST if shape is None else array.shape == shape
        if fits and ((array >= least) & (array <= LARGEST)).all():
            return array
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise damaged(name)


def stored_number(state: Any, name: str, least: float = -LARGEST) -> float:
    return float(stored_array(state, name, (), least))


def stored_flag(state: Mapping[str, Any], name: str) -> bool:
    found = state.get(name)
    if not isinstance(found, bool):
        raise damaged(name)
    return found


def optional(state: Mapping[str, Any], name: str, read: Callable[[Any, str], _Value]) -> _Value | None:
    """The entry may be null, but must be there."""
    return None if state.get(name, {}) is None else read(state, name)


def packed(signals: Array) -> str:
    """For too many numbers to write out."""
    return base64.b64encode(signals.astype("<f8").tobytes()).decode()


def unpacked(state: Any, name: str, shape: tuple[int, int]) -> Array:
    try:
        signals = np.frombuffer(base64.b64decode(state[name], validate=True), "<f8").reshape(shape)
        if np.isfinite(signals).all():
            return signals.astype(float)
    except (KeyError, TypeError, ValueError, binascii.Error):
        pass
    raise damaged(name)
