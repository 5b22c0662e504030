"""Type names shared by the numerical code."""

from collections.abc import Generator
from typing import Any, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]

_Result = TypeVar("_Result")
# Heavy work is a generator that yields after each small slice, so that no tick waits for all of it.
Job = Generator[None, None, _Result]


def finish(job: Job[_Result]) -> _Result:
    """Run a job to its end at once, for callers that are not on a control tick."""
    while True:
        try:
            next(job)
        except StopIteration as done:
            result: _Result = done.value
            return result
