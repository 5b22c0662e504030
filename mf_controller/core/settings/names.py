"""Names for the axes: the user's, or else from the fields or the topics that they are read from."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.core.text import printable

ANGLES = ("roll", "pitch", "yaw")
_WRAPPERS = ("data", "twist", "pose", "wrench", "orientation", "position")  # they tell no axis from another


def _from_field(field: str) -> str:
    """The joint, or the last parts that say something: twist.twist.linear.x is linear_x."""
    if joint := re.search(r"\[(\D[^\]]*)\]", field):
        return joint[1]
    parts = [part for part in re.split(r"[.\[\]]", field) if part and part not in _WRAPPERS]
    return "" if all(part.isdecimal() for part in parts) else "_".join(parts[-2:])


def _listed(value: Any) -> list[str]:
    return [] if value in (None, AUTO) else as_list(value)


def axis_names(values: Mapping[str, Any], signal: str, count: int) -> list[str]:
    """`signal` is measurement or command. The names differ from each other; all are empty where nothing tells."""
    topics = [topic.strip("~/") for topic in _listed(values.get(f"{signal}.topic"))]
    fields = [_from_field(field) for field in _listed(values.get(f"{signal}.fields"))]
    candidates: Sequence[list[str]] = (
        _listed(values.get(f"{signal}.names")),
        fields,
        topics if len(topics) > 1 else [],
    )
    for candidate in candidates:
        names = [printable(name) for name in candidate]
        if all(names) and len(set(names)) == len(names) == count:
            return names
    return [""] * count
