"""What `record:=true` records, and on which clock."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.settings.parameters import flatten

_OPTIONAL = ("feedforward", "operating_point", "applied_command")


class Recorded(NamedTuple):
    pattern: str  # that the topics' whole names match
    on_simulated_time: bool  # by the parameter file


def full_name(namespace: str, name: str) -> str:
    space = f"/{namespace.strip('/')}".rstrip("/")
    return f"{space}/{name}"


def recorded(namespace: str, name: str, parameter_file: Path, others: Sequence[str] = ()) -> Recorded:
    """The node's own topics, those that its file names, the `others`, and all of a namespace that is not the root."""
    node = full_name(namespace, name)
    space = node.removesuffix(f"/{name}")
    values = {**CONTROLLER.defaults, **parameters_meant_for(node, parameter_file)}
    signals = ["measurement", "reference", "command", *(each for each in _OPTIONAL if values[f"{each}.enabled"])]
    named = [*others]
    for signal in signals:
        named += topics if isinstance(topics := values[f"{signal}.topic"], list) else [topics]
    whole = [node + each[1:] if each[:1] == "~" else each if each[:1] == "/" else f"{space}/{each}" for each in named]
    choices = [f"{re.escape(space or node)}/.*", *map(re.escape, dict.fromkeys(["/diagnostics", *whole]))]
    return Recorded(f"^({'|'.join(choices)})$", values.get("use_sim_time") is True)


def parameters_meant_for(node: str, parameter_file: Path) -> dict[str, Any]:
    """By ROS's wildcards. The node itself names what is wrong with a bad file."""
    try:
        content = yaml.safe_load(parameter_file.read_bytes())
    except yaml.YAMLError:
        return {}
    values = {}
    for key, value in flatten(content if isinstance(content, dict) else {}).items():
        owner, _, parameter = key.partition(".ros__parameters.")
        parts = (
            {"**": "(/[^/]+)*", "*": "/[^/]+"}.get(each, f"/{re.escape(each)}") for each in re.findall("[^./]+", owner)
        )
        if re.fullmatch("".join(parts), node):
            values[parameter] = value
    return values
