"""Type names shared by the numerical code."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def clamp(value: float, between: tuple[float, float]) -> float:
    """The two bounds may come in either order."""
    return min(max(value, min(between)), max(between))
