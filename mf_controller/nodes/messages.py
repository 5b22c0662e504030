"""Reads and writes the configured fields of any installed message type."""

import importlib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from mf_controller.core.errors import InputError, ParameterError
from mf_controller.core.settings.names import ANGLES
from mf_controller.core.settings.parameters import AUTO
from mf_controller.messages.fields import NAME_LISTS, is_quaternion, names_beside, read_numbers, split_path

_FIELD_TYPE = re.compile(r"(sequence<)?([\w/]+)(?:<\d+>)?(?:, ?\d+)?>?(?:\[(\d+)\])?")
_NUMBER = re.compile(r"double|float|u?int\d+")


def message_class(type_name: str) -> Any:
    """The class for `pkg/msg/Name` or `pkg/Name`. Raises LookupError where it is not installed."""
    package, _, name = type_name.replace("/msg/", "/").partition("/")
    try:
        found = getattr(importlib.import_module(f"{package}.msg"), name)
        found.get_fields_and_field_types()
    except (ImportError, AttributeError, ValueError, TypeError):
        raise LookupError(type_name) from None
    return found


def full_type_name(message_type: Any) -> str:
    return f"{message_type.__module__.split('.')[0]}/msg/{message_type.__name__}"


def field_type(text: str) -> tuple[str, bool, str]:
    """From rosidl's text for a field: its element type, whether it is an array, and a fixed array's length."""
    match = _FIELD_TYPE.fullmatch(text)
    return (match[2], bool(match[1] or match[3]), match[3] or "") if match else (text, False, "")


def definition(message_type: Any) -> str:
    """The type and those inside it as .msg text, in the form that bags store."""
    spelling = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}
    pending = [message_type]
    blocks: list[str] = []
    for each in pending:
        lines = []
        for name, text in each.get_fields_and_field_types().items():
            element, is_array, length = field_type(text)
            lines.append(f"{spelling.get(element, element)}{f'[{length}]' * is_array} {name}\n")
            if "/" in element and message_class(element) not in pending:
                pending.append(message_class(element))
        title = f"{'=' * 80}\nMSG: {full_type_name(each).replace('/msg/', '/')}\n" if blocks else ""
        blocks.append(title + "".join(lines))
    return "".join(blocks)


def checked_topic(values: Mapping[str, Any], signal: str) -> str:
    return checked_name(f"{signal}.topic", values[f"{signal}.topic"])


def checked_name(parameter: str, name: str) -> str:
    if not re.fullmatch(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise ParameterError(f"{parameter} must be a ROS topic name such as odom or /imu/data; got {name!r}")
    return name


class Codec:
    """One signal's place in its message type, checked against the type at once."""

    def __init__(self, values: Mapping[str, Any], signal: str) -> None:
        self.signal = signal
        self.topic = checked_topic(values, signal)
        try:
            self.type = message_class(values[f"{signal}.type"])
        except LookupError as missing:
            raise ParameterError(
                f"{signal}.type must be an installed message type such as nav_msgs/msg/Odometry; got {missing}"
            ) from None
        fields = values[f"{signal}.fields"]
        self.fields = ["data"] if fields == AUTO else [fields] if isinstance(fields, str) else list(fields)
        try:
            self._paths = [split_path(field) for field in self.fields]
        except InputError as error:
            raise ParameterError(f"{signal}.fields: {error}") from None
        self._constants: list[tuple[list[str], float | bool]] = []
        leaves = [self._check_number(field, path) for field, path in zip(self.fields, self._paths, strict=True)]
        self.ranges = [_integer_range(element) for element, _ in leaves]
        self._integers = [bounds is not None for bounds in self.ranges]
        whole_array = any(is_array for _, is_array in leaves)
        if whole_array and len(leaves) > 1:
            raise ParameterError(f"{signal}.fields must name one whole array, or one number per axis")
        self.size = None if whole_array else len(leaves)
        self._stamped = self.type.get_fields_and_field_types().get("header") == "std_msgs/Header"

    def require_size(self, size: int) -> None:
        if self.size not in (None, size):
            raise ParameterError(f"{self.signal}.fields names {self.size} number(s), but there are {size} axes")

    def read(self, message: Any) -> list[float]:
        return read_numbers(message, self._paths)

    def frame(self, message: Any) -> str:
        return str(message.header.frame_id).lstrip("/") if self._stamped else ""

    def stamp(self, message: Any) -> tuple[int, int] | None:
        stamp = (message.header.stamp.sec, message.header.stamp.nanosec) if self._stamped else (0, 0)
        return None if stamp == (0, 0) else stamp

    def write(self, values: Sequence[float], clock: Any = None, frame_id: str = "") -> Any:
        message = self.type()
        if self._stamped and clock is not None:
            message.header.stamp, message.header.frame_id = clock.now().to_msg(), frame_id
        rotations: dict[int, tuple[Any, dict[str, float]]] = {}
        if self.size is None:
            _put(message, self._paths[0], [round(value) for value in values] if self._integers[0] else values, {})
        else:
            for path, integer, value in zip(self._paths, self._integers, values, strict=True):
                _put(message, path, round(value) if integer else value, rotations)
        for path, value in self._constants:
            _put(message, path, value, rotations)
        for quaternion, angles in rotations.values():
            _set_rotation(quaternion, *(angles.get(angle, 0.0) for angle in ANGLES))
        return message

    def add_constant(self, field: str, value: float) -> None:
        """Every message that is written from now on has that value."""
        try:
            path = split_path(field)
        except InputError as error:
            raise ParameterError(f"command.constants: {error}") from None
        element, is_array = self._leaf(field, path, "command.constants")
        if self._sets(path):
            raise ParameterError(f"command.constants: an axis drives {field} already")
        if is_array or not (element == "boolean" or _NUMBER.fullmatch(element)):
            raise ParameterError(f"command.constants: {field!r} is not one number or flag")
        allowed = range(2) if element == "boolean" else _integer_range(element)
        if allowed is not None and not (value.is_integer() and int(value) in allowed):
            raise ParameterError(f"command.constants: {field} is of the type {element}, which cannot hold {value:g}")
        constant = bool(value) if element == "boolean" else value if allowed is None else int(value)
        try:
            _put(self.type(), path, constant, {})
        except (AssertionError, OverflowError, TypeError, IndexError, AttributeError):
            raise ParameterError(f"command.constants: {field} cannot be set to {value:g}") from None
        self._constants.append((path, constant))

    def leaves_out(self, field: str) -> bool:
        """True where the message has that field, and neither an axis nor a constant sets it."""
        path = split_path(field)
        try:
            self._leaf(field, path, "")
        except ParameterError:
            return False
        _, in_an_array = self._leaf(field, path[:-1], "")
        is_absent = in_an_array and not path[-1].isdecimal()  # an entry that goes by name is there only once it is set
        return not is_absent and not self._sets(path)

    def _sets(self, path: list[str]) -> bool:
        taken = [*self._paths, *(own for own, _ in self._constants)]
        return any(path[: len(own)] == own for own in taken)

    def check_writable(self, *samples: Sequence[float]) -> None:
        """Fail now, not on a tick, where the type cannot carry these values."""
        for values in samples:
            try:
                carried = self.read(self.write(values))
            except (AssertionError, OverflowError, TypeError, IndexError, AttributeError, InputError):
                carried = []
            # Newer releases check nothing, and let an integer wrap around on the wire.
            ranges = self.ranges * (len(values) // len(self.ranges))
            fitting = all(
                bounds is None or round(value) in bounds for bounds, value in zip(ranges, values, strict=True)
            )
            if len(carried) != len(values) or not fitting:
                raise ParameterError(
                    f"{self.signal}.fields {self.fields} of {full_type_name(self.type)} cannot carry {list(values)}"
                )

    def _check_number(self, field: str, path: list[str]) -> tuple[str, bool]:
        element, is_array = self._leaf(field, path, f"{self.signal}.fields")
        if not _NUMBER.fullmatch(element):
            inside = message_class(element).get_fields_and_field_types() if "/" in element else {}
            hint = f"; go on to one of {', '.join(inside)}" if inside else ""
            raise ParameterError(f"{self.signal}.fields: {field!r} is a {element}, not a number{hint}")
        return element, is_array

    def _leaf(self, field: str, path: list[str], parameter: str) -> tuple[str, bool]:
        """The element type at the end of a path, and whether that is a whole array."""
        element, is_array, named = full_type_name(self.type), False, False
        where = f"{parameter}: {field!r} is not in {element}"
        for token in path:
            inside = message_class(element).get_fields_and_field_types() if "/" in element else {}
            if is_array:
                if not (token.isdecimal() or named or "name" in inside):
                    raise ParameterError(f"{where}; that array has no names, so give an index such as [0]")
                named = named and token.isdecimal()  # a list of names labels one array, and not those inside it
                is_array = False
            elif token in inside:
                named = named or any(field_type(inside.get(name, ""))[:2] == ("string", True) for name in NAME_LISTS)
                element, is_array, _ = field_type(inside[token])
            elif token in ANGLES and set("wxyz") <= set(inside):
                element = "double"
            else:
                options = [*inside, *(ANGLES if set("wxyz") <= set(inside) else ())]
                raise ParameterError(f"{where}; in place of {token!r} it has {', '.join(options) or 'nothing'}")
        return element, is_array


def _integer_range(element: str) -> range | None:
    if "int" not in element:
        return None
    count = 2 ** int(element.partition("int")[2])
    return range(count) if element.startswith("u") else range(-count // 2, count // 2)


def _put(message: Any, path: list[str], value: Any, rotations: dict[int, tuple[Any, dict[str, float]]]) -> None:
    holders = [message]
    for position, token in enumerate(path):
        holder, rest = holders[-1], path[position + 1 :]
        if not rest:
            if token in ANGLES and is_quaternion(holder):
                rotations.setdefault(id(holder), (holder, {}))[1][token] = value
            else:
                setattr(holder, token, value)
            return
        child = getattr(holder, token)
        if len(rest) == 1 and hasattr(child, "__len__"):
            index = int(rest[0]) if rest[0].isdecimal() else _index_of(rest[0], names_beside(holders))
            while len(child) <= index:
                child.append(0)
            child[index] = value
            return
        holders.append(child)


def _index_of(name: str, names: list[str]) -> int:
    if name not in names:
        names.append(name)
    return names.index(name)


def _set_rotation(quaternion: Any, roll: float, pitch: float, yaw: float) -> None:
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in (roll, pitch, yaw))
    quaternion.w, quaternion.x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
    quaternion.y, quaternion.z = cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy
