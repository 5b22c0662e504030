"""How a parameter is declared, and how values are checked against their declarations."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mf_controller.core.errors import ParameterError

# ROS parameter files have no null and no empty list, so "not given" is a word.
AUTO = "auto"
MOST_VALUES = 50_000  # in one set of parameters
DEEPEST = 20  # lists and mappings within each other

_NOUNS = {
    "number": "a number",
    "integer": "an integer",
    "flag": "true or false",
    "text": "text",
    "numbers": "a number or a list of numbers",
    "flags": "true, false or a list of them",
    "texts": "a name or a list of names",
}


@dataclass(frozen=True)
class Parameter:
    """One setting. Validation, the ROS descriptor and the reference page all come from this."""

    name: str
    kind: str  # a key of _NOUNS; the plural kinds take one value or a list
    default: Any  # None means required
    description: str
    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None
    choices: tuple[str, ...] = ()
    live: bool = False
    word: str = ""  # that may stand in place of a value

    @property
    def allowed(self) -> str:
        """What this parameter takes, in words."""
        bounds = {"above": self.above, "at least": self.least, "below": self.below, "at most": self.most}
        limits = " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)
        text = "one of " + ", ".join(self.choices) if self.choices else _NOUNS[self.kind]
        words = [self.word, AUTO if self.default == AUTO else ""]
        return text + (f", {limits}" if limits else "") + "".join(f", or {word}" for word in words if word)

    def check(self, value: Any) -> Any:
        """Return the value in its canonical type, or raise ParameterError."""
        if self.default == AUTO and (value is None or _is_the_word(value, AUTO)):
            return AUTO
        try:
            if self.kind == "numbers" and isinstance(value, str) and value[:1] + value[-1:] == "[]":
                value = value[1:-1].split(",")  # `ros2 param set` sends a list of mixed number types as text
            if self.kind.endswith("s") and _is_list(value):
                items = [self._check_one(item) for item in _flat(value)]
                if not items and self.default != AUTO:
                    raise ValueError
                if self.word and self.word in items:
                    return [str(item) for item in items]  # a list in ROS has one type
                return items or AUTO
            return self._check_one(value)
        except (TypeError, ValueError, OverflowError):
            shown = " ".join(repr(value).split())
            shown = shown if len(shown) <= 80 else shown[:77] + "..."
            raise ParameterError(f"{self.name} must be {self.allowed}; got {shown}") from None

    def _check_one(self, value: Any) -> Any:
        if self.word and _is_the_word(value, self.word):
            return self.word
        if self.kind.startswith("flag"):
            if isinstance(value, str) and value.lower() in ("true", "false"):
                return value.lower() == "true"
            if not isinstance(value, (bool, np.bool_)):
                raise TypeError
            return bool(value)
        if self.kind.startswith("text"):
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                raise ValueError
            return value
        if isinstance(value, bool) or not isinstance(value, (Real, str)):
            raise TypeError
        number = float(value)  # YAML 1.1 reads 5e-06 as a string
        if (
            not math.isfinite(number)
            or (self.kind == "integer" and not number.is_integer())
            or (self.above is not None and number <= self.above)
            or (self.least is not None and number < self.least)
            or (self.below is not None and number >= self.below)
            or (self.most is not None and number > self.most)
        ):
            raise ValueError
        return int(number) if self.kind == "integer" else number


def _is_the_word(value: Any, word: str) -> bool:
    """In any case, or `state.file: None` would name a file."""
    return isinstance(value, str) and value.strip().lower() == word


def as_list(value: Any) -> list[Any]:
    """Of a checked value that may be one item or a list."""
    return value if isinstance(value, list) else [value]


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return True
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes, Mapping))


def _flat(values: Any) -> list[Any]:
    if isinstance(values, np.ndarray):
        return list(values.ravel().tolist())
    return [item for value in values for item in (_flat(value) if _is_list(value) else [value])]


def _check_the_size(values: Mapping[str, Any]) -> None:
    """A list that is referred to twice counts twice, as a few aliases in YAML can stand for billions of values."""
    count = 0
    waiting = [(str(name), value, 1) for name, value in values.items()]
    while waiting:
        name, value, depth = waiting.pop()
        if isinstance(value, str | bytes) or not isinstance(value, Collection):
            continue
        count += value.size if isinstance(value, np.ndarray) else len(value)
        if count > MOST_VALUES:
            raise ParameterError(f"{name[:80]} takes the parameters over the limit of {MOST_VALUES:,} values")
        if depth > DEEPEST:
            raise ParameterError(f"{name[:80]} is nested deeper than the limit of {DEEPEST} levels")
        if not isinstance(value, np.ndarray):
            waiting += [(name, each, depth + 1) for each in (value.values() if isinstance(value, Mapping) else value)]


def flatten(values: Mapping[str, Any]) -> dict[str, Any]:
    """Turn nested mappings into dotted names."""
    if not isinstance(values, Mapping):
        raise ParameterError(f"parameters must be a mapping of names to values; got {type(values).__name__}")
    _check_the_size(values)
    return _dotted(values, "")


def _dotted(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        found = _dotted(value, name + ".") if isinstance(value, Mapping) else {name: value}
        for repeated in found.keys() & flat.keys():
            raise ParameterError(f"{repeated} is given twice, once dotted and once nested")
        flat.update(found)
    return flat


def is_ros_parameter(name: str) -> bool:
    """One that rclpy itself gives to every node."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")


def node_section(values: Mapping[str, Any], node: str) -> dict[str, Any]:
    """Dotted parameters from a plain mapping, or from a ROS parameter file's contents: those meant for `node`."""
    flat = flatten(values)
    sections: dict[str, dict[str, Any]] = {}
    for name, value in flat.items():
        owner, marker, rest = name.partition(".ros__parameters.")
        sections.setdefault(owner if marker else "", {})[rest or name] = value
    if "" in sections and len(sections) > 1:
        raise ParameterError(f"{next(iter(sections['']))} stands outside the ros__parameters section")
    ours = [owner for owner in sections if re.split("[./]", owner)[-1] in ("**", "*", node)]
    if not ours and len(sections) > 1:
        raise ParameterError(f"there is no section for /** or {node}, only for {', '.join(sections)}")
    merged = {name: value for owner in ours or sections for name, value in sections[owner].items()}
    return {name: value for name, value in merged.items() if not is_ros_parameter(name)}


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name that was most likely meant."""
    names = list(known)
    same_ending = [other for other in names if other.endswith("." + name)]
    return (same_ending or difflib.get_close_matches(name, names, n=1, cutoff=0))[0]


class Schema:
    """A set of declared parameters."""

    def __init__(self, *parameters: Parameter) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: parameter.default for name, parameter in self.parameters.items()}

    def check(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given values alone."""
        checked = {}
        for name, value in flatten(values).items():
            if name not in self.parameters:
                raise ParameterError(f"unknown parameter {name!r}; did you mean {nearest(name, self.parameters)!r}?")
            checked[name] = self.parameters[name].check(value)
        return checked

    def complete(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given values and fill in the defaults."""
        checked = self.check(values)
        for name, parameter in self.parameters.items():
            if checked.setdefault(name, parameter.default) is None:
                raise ParameterError(f"{name} is required: {parameter.allowed}")
        return checked

    def changes(self, present: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """The given values that differ from the present ones; all must be changeable while running."""
        changed = {name: value for name, value in self.check(values).items() if value != present[name]}
        for name in changed:
            if not self.parameters[name].live:
                raise ParameterError(f"{name} cannot change while running; restart with the new value")
        return changed
