"""Type names shared by the numerical code."""

from collections.abc import Generator
from typing import Any, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]

_Result = TypeVar("_Result")
# Work that yields after each small slice, as the fits and designs for logs do.
Job = Generator[None, None, _Result]


def finish(job: Job[_Result]) -> _Result:
    """Run a job to its end at once."""
    while True:
        try:
            next(job)
        except StopIteration as done:
            result: _Result = done.value
            return result
