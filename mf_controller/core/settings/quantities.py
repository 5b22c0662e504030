"""What a message field stands for, as far as its path tells. The safe defaults depend on it."""

import re
from enum import Enum

_SPEEDS = {"velocity", "velocities", "vel", "twist", "linear", "angular", "speed", "speeds", "rate", "rpm"}
_POSITIONS = {"position", "positions", "pose", "point", "translation", "orientation", "rotation"}
_CONTAINERS = {"", "data", "points", "values", "interface_values", "transform"}  # they say nothing of what is inside


class Quantity(Enum):
    POSITION = "position"
    SPEED = "speed"
    OTHER = "other"
    UNKNOWN = "unknown"


def _parts(field: str) -> list[str]:
    return [part for part in re.split(r"[.\[\]]", field) if part not in _CONTAINERS and not part.isdecimal()]


def is_a_point(type_name: str) -> bool:
    """The bare fields of these types, such as x, are positions."""
    return type_name.rpartition("/")[2] in ("Point", "Point32", "Pose2D")


def quantity_of(field: str) -> Quantity:
    """`position[elbow]` is a position, `twist.linear.x` a speed, `force.z` neither, and `data[0]` unknown."""
    parts = _parts(field)
    if not parts:
        return Quantity.UNKNOWN
    if _POSITIONS.intersection(parts):
        return Quantity.POSITION
    # A joint's name says nothing of the quantity, so only the fields before it are split into words.
    words = re.split(r"[._]", field.partition("[")[0])
    if _SPEEDS.intersection([*parts, *words]) and not {"accel", "acceleration"}.intersection(words):
        return Quantity.SPEED
    return Quantity.OTHER


def coordinate_of(position_field: str) -> str:
    """The joint, or the coordinate such as x or yaw. Empty where the field gives only an index."""
    return next((part for part in reversed(_parts(position_field)) if part not in _POSITIONS), "")


def topic_names_a_speed(topic: str) -> bool:
    """True for `cmd_vel` or `left/speed`. A namespace does not count."""
    return bool(_SPEEDS.intersection(topic.rpartition("/")[2].split("_")))


def topic_names_a_position(topic: str) -> bool:
    """True for `cmd_pos` or `forward_position_controller/commands`."""
    words = {word for name in topic.split("/")[-2:] for word in name.split("_")}
    return bool({"position", "positions", "pos"} & words) and not topic_names_a_speed(topic)
