"""Reads and writes ROS parameter files."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import NODE_NAME
from mf_controller.core.settings.parameters import DEEPEST, MOST_VALUES, node_section
from mf_controller.messages.yaml_text import yaml_document, yaml_line

_LARGEST_FILE = 4 << 20  # bytes
_TOO_MANY = f"it is over the limit of {MOST_VALUES:,} values"
_TOO_DEEP = f"it is nested deeper than the limit of {DEEPEST} levels"


class _Loader(yaml.SafeLoader):
    """Refuses what plain YAML would silently misread, or take long over."""

    _values = _depth = 0

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._values += 1
        for is_wrong, problem in (
            (self.check_event(yaml.AliasEvent), "ROS parameter files cannot have aliases"),
            (self._values > MOST_VALUES, _TOO_MANY),
            (self._depth > DEEPEST, _TOO_DEEP),
        ):
            if is_wrong:
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def construct_yaml_int(self, node: Any) -> Any:
        if re.fullmatch(r"[-+]?0\d+|.*:.*", node.value):
            problem = f"{node.value} would be read as octal or base 60; write a plain number"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        return super().construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_yaml_int)


def _load(text: str | bytes, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ParameterError(f"{source}{line}: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = f", line {text[: error.position].count(10) + 1}" if isinstance(text, bytes) else ""
        raise ParameterError(f"{source}{line}: not UTF-8 text ({error.reason}); save it as UTF-8") from None


def parse_value(name: str, text: str) -> Any:
    return _load(text, f"the value of {name}")


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The controller's parameters, by their dotted names."""
    if path.stat().st_size > _LARGEST_FILE:
        raise ParameterError(f"{path} is over {_LARGEST_FILE >> 20} MiB, too large for a parameter file")
    content = _load(path.read_bytes(), str(path))
    if not isinstance(content, Mapping) or not content:
        raise ParameterError(f"{path} holds no parameters")
    values = node_section(content, NODE_NAME)
    if empty := [name for name, value in values.items() if value is None]:
        raise ParameterError(f"{path}: {empty[0]} has no value")
    return values


def parameter_file_text(parameters: Mapping[str, Any], comments: Sequence[str]) -> str:
    return yaml_document({"/**": {"ros__parameters": dict(parameters)}}, comments)


def commented_file_text(parameters: Mapping[str, Any], title: str, comments: Mapping[str, str]) -> str:
    """With a comment above each parameter that has one."""
    lines = [f"# {title}", "/**:", "  ros__parameters:"]
    for name, value in parameters.items():
        lines += ["", f"    # {comments[name]}"] if name in comments else []
        lines.append(f"    {yaml_line(name, value)}")
    return "\n".join(lines) + "\n"
