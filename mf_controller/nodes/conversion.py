"""From a message's units to the controller's."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from mf_controller.core.settings.parameters import as_list


class Conversion(NamedTuple):
    """One number for all axes, or one each."""

    scales: Sequence[float]
    offsets: Sequence[float]

    def of(self, values: Sequence[float]) -> list[float]:
        return [scale * value + offset for value, scale, offset in zip(values, cycle(self.scales), cycle(self.offsets))]


def conversion_of(values: Mapping[str, Any], signal: str) -> Conversion | None:
    """None where it would change nothing."""
    scales, offsets = as_list(values[f"{signal}.scale"]), as_list(values[f"{signal}.offset"])
    return Conversion(scales, offsets) if set(scales) != {1} or any(offsets) else None
