"""Field paths into messages, such as `twist.twist.linear.x`, `velocity[left_wheel]` or `orientation.yaw`.

Messages are any objects with attributes, so the same paths serve live ROS messages and decoded bags.
"""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np

from mf_controller.core.errors import InputError
from mf_controller.core.settings.names import ANGLES

NAME_LISTS = ("name", "names", "joint_names", "dof_names", "interface_names", "interface_groups")
_VERTICAL = 1 - 1e-12  # the sine of the pitch
_LISTED_ENTRIES = 12  # of one array
_TOKEN = re.compile(r"\[([^\[\]]+)\]|\.?([^.\[\]]+)")


def split_path(path: str) -> list[str]:
    matches = list(_TOKEN.finditer(path))
    if not matches or "".join(match[0] for match in matches) != path:
        raise InputError(f"{path!r} is not a field path such as linear.x, data[0] or velocity[left_wheel]")
    return [match[1] or match[2] for match in matches]


def is_array(value: Any) -> bool:
    return isinstance(value, (list, tuple, array, np.ndarray))


def is_quaternion(value: Any) -> bool:
    return all(hasattr(value, axis) for axis in "wxyz")


def euler_angle(quaternion: Any, angle: str) -> float:
    """Roll, pitch or yaw about the fixed X, Y and Z axes, as in REP 103. The quaternion need not be normalised."""
    w, x, y, z = quaternion.w, quaternion.x, quaternion.y, quaternion.z
    norm = w * w + x * x + y * y + z * z
    if not 1e-12 < norm < math.inf:
        raise InputError("the quaternion is zero or not finite")
    if angle != "pitch" and abs(2 * (w * y - z * x) / norm) > _VERTICAL:  # roll and yaw are then the same turn
        return math.remainder(2 * math.atan2(z, w), math.tau) if angle == "yaw" else 0.0
    if angle == "roll":
        return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    if angle == "pitch":
        return math.asin(min(max(2 * (w * y - z * x) / norm, -1.0), 1.0))
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def names_beside(holders: Sequence[Any]) -> Any:
    """The list of names that labels the arrays of the nearest enclosing message, or None."""
    for holder in reversed(holders):
        for field in NAME_LISTS:
            if is_array(getattr(holder, field, None)):
                return getattr(holder, field)
    return None


def read_path(message: Any, tokens: Sequence[str]) -> Any:
    """The value at a path. Raises InputError where this message does not have it."""
    value = message
    holders: list[Any] = []
    for token in tokens:
        if is_array(value):
            value = _element(value, token, holders)
        elif hasattr(value, token):
            holders.append(value)
            value = getattr(value, token)
        elif token in ANGLES and is_quaternion(value):
            value = euler_angle(value, token)
        else:
            raise InputError(f"there is no field {token!r}")
    return value


def read_numbers(message: Any, paths: Sequence[Sequence[str]]) -> list[float]:
    """The numbers at all the paths; a path to an array gives all of its entries."""
    numbers: list[float] = []
    for tokens in paths:
        value = read_path(message, tokens)
        if isinstance(value, (float, Real)):
            numbers.append(float(value))
        else:
            try:
                if not is_array(value):
                    raise TypeError
                numbers.extend(map(float, value))
            except (TypeError, ValueError):
                raise InputError(f"{'.'.join(tokens)} is not a number or an array of numbers") from None
    return numbers


def _element(values: Any, key: str, holders: Sequence[Any]) -> Any:
    if key.isdecimal():
        index = int(key)
    else:
        named_inside = len(values) and isinstance(getattr(values[0], "name", None), str)
        names = [each.name for each in values] if named_inside else list(names_beside(holders) or [])
        if key not in names:
            raise InputError(f"there is no {key!r} among its names {names[:20]}")
        index = names.index(key)
    if index >= len(values):
        raise InputError(f"its array has {len(values)} entries, so none for {key!r}")
    return values[index]


def numeric_fields(value: Any, path: str = "", holders: tuple[Any, ...] = ()) -> Iterator[str]:
    """The paths of a message's numbers."""
    if isinstance(value, Real):
        yield path
    elif is_array(value):
        names = names_beside(holders)
        labelled = names is not None and len(names) == len(value)
        for index, entry in enumerate(value[:_LISTED_ENTRIES]):
            yield from numeric_fields(entry, f"{path}[{names[index] if labelled else index}]", holders)
        if len(value) > _LISTED_ENTRIES and isinstance(value[0], Real):
            yield f"{path}[..{len(value) - 1}]"
    elif hasattr(value, "get_fields_and_field_types") or is_dataclass(value):  # from rclpy, or from a bag
        for name in (
            [each.name for each in fields(value)] if is_dataclass(value) else value.get_fields_and_field_types()
        ):
            if name.islower() and name not in ("__msgtype__", "header", "layout"):
                yield from numeric_fields(getattr(value, name), f"{path}.{name}".lstrip("."), (*holders, value))
        if is_quaternion(value):
            yield from (f"{path}.{angle}".lstrip(".") for angle in ANGLES)
