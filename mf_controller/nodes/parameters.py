"""Declares a schema's parameters on a node."""

import math
import sys
from array import array
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.parameters import Parameter as Declared
from mf_controller.core.settings.parameters import Schema, flatten, is_ros_parameter

# Undeclared names must reach us, at start-up and later, to be refused with the nearest match.
NODE_OPTIONS: dict[str, Any] = {
    "automatically_declare_parameters_from_overrides": True,
    "allow_undeclared_parameters": True,
}


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, (array, tuple)) else value


def _set_range(descriptor: Any, parameter: Declared) -> None:
    """For sliders. ROS includes a range's ends, so an open end is still refused by our own check."""
    low, high = (
        next((each for each in pair if each is not None), None)
        for pair in ((parameter.least, parameter.above), (parameter.most, parameter.below))
    )
    if parameter.kind == "integer" and low is not None and high is not None:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    elif parameter.kind.startswith("number") and low is not None:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=math.inf if high is None else float(high))
        ]


def _file_for_another_node(node: Node) -> str:
    """Names a parameter file none of whose sections can be this node's. ROS ignores such a file without a word."""
    for flag, path in pairwise(sys.argv):
        try:
            content = flatten(yaml.safe_load(Path(path).read_text())) if flag == "--params-file" else {}
        except (OSError, ValueError, yaml.YAMLError):
            continue
        owners = sorted({name.partition(".ros__parameters.")[0] for name in content})
        name = node.get_fully_qualified_name()
        if owners and not any(fnmatchcase(name, "/" + each.replace(".", "/").strip("/")) for each in owners):
            return (
                f"{path} has parameters for {', '.join(owners)}, but this node is {name}; key them to that, or to /**"
            )
    return ""


def declare(node: Node, schema: Schema, apply: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
    """Return the checked start-up values. Later changes go to `apply`, which refuses one with ParameterError.

    A node that has no live parameter needs no `apply`.
    """
    given = {
        name: _plain(parameter.value)
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not is_ros_parameter(name)
    }
    try:
        values = schema.complete(given)
    except ParameterError as error:
        raise ParameterError(("is required" in str(error) and _file_for_another_node(node)) or str(error)) from None
    for name in given:
        node.undeclare_parameter(name)
    for name, parameter in schema.parameters.items():
        # Typing is dynamic so that 50 can stand for 50.0, and one number for a list.
        descriptor = ParameterDescriptor(
            description=parameter.description, additional_constraints=parameter.allowed, dynamic_typing=True
        )
        _set_range(descriptor, parameter)
        node.declare_parameter(name, values[name], descriptor, ignore_override=True)

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: _plain(each.value) for each in parameters if not is_ros_parameter(each.name)}
        try:
            checked = schema.check(changes)
            for name in (name for name, value in changes.items() if value is None):
                raise ParameterError(f"{name} cannot be deleted; it must be {schema.parameters[name].allowed}")
            if apply is None:
                schema.changes(values, checked)
            elif checked:
                apply(checked)
        except ParameterError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return values


def show(node: Node, schema: Schema, values: Mapping[str, Any]) -> None:
    """Make the node's stored parameters match values that changed as a side effect of another."""
    stale = [
        Parameter(name, value=value)
        for name, value in values.items()
        if schema.parameters[name].check(_plain(node.get_parameter(name).value)) != value
    ]
    if stale:
        node.set_parameters_atomically(stale)
