"""A result that is costly to put together, and seldom changes."""

import operator
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Cached(Generic[_Value]):
    """For as long as its parts are the same objects. They must be replaced, and never changed in place."""

    _value: _Value

    def __init__(self) -> None:
        self._parts: Sequence[object] = ()

    def of(self, parts: Sequence[object], make: Callable[[], _Value]) -> _Value:
        if not (self._parts and all(map(operator.is_, parts, self._parts))):
            self._parts = parts
            self._value = make()
        return self._value
