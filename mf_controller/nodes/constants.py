"""The fields of a command's message that no axis drives: `command.constants`, and where zero would not do."""

import math
import re
from collections.abc import Sequence

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.quantities import is_a_point

_FLAGS = {"true": 1.0, "false": 0.0}
_COORDINATE = re.compile(r"(.*\b(?:position|translation|point)\.)[xyz]")
_TURN_BESIDE = {"position.": "orientation.yaw", "translation.": "rotation.yaw"}
_MOVE, _TURN = "a move to the origin", "a turn to the heading 0"
_MANUAL_CONTROL = "mavros_msgs/msg/ManualControl"


def parse_constants(entries: Sequence[str]) -> dict[str, float]:
    """From texts such as `z=500`. A flag is 1 or 0."""
    constants: dict[str, float] = {}
    for entry in entries:
        field, _, text = (part.strip() for part in entry.partition("="))
        try:
            value = _FLAGS[text.lower()] if text.lower() in _FLAGS else float(text)
        except ValueError:
            value = math.nan
        if not field or not math.isfinite(value):
            raise ParameterError(f"command.constants takes FIELD=NUMBER, such as z=500; got {entry!r}")
        if field in constants:
            raise ParameterError(f"command.constants gives {field} twice")
        constants[field] = value
    return constants


def fields_where_zero_moves(type_name: str, driven: Sequence[str]) -> dict[str, str]:
    """The fields that must be driven or be given a constant, each with what zero would do there.

    The message need not have all of them.
    """
    found = {"z": "a full dive on a submarine, and no throttle on an aircraft"} if type_name == _MANUAL_CONTROL else {}
    if is_a_point(type_name):
        found |= dict.fromkeys("xyz", _MOVE) | {"theta": _TURN}
    for field in driven:
        if match := _COORDINATE.fullmatch(field):
            holder = match[1]
            found |= {holder + coordinate: _MOVE for coordinate in "xyz"}
            for place, turn in _TURN_BESIDE.items():
                if holder.endswith(place):
                    found[holder.removesuffix(place) + turn] = _TURN
    return found
