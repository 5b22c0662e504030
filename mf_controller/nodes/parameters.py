"""Declares a schema's parameters on a node."""

from array import array
from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.parameters import Schema, is_ros_parameter

# Undeclared names must reach us, at start-up and later, to be refused with the nearest match.
NODE_OPTIONS: dict[str, Any] = {
    "automatically_declare_parameters_from_overrides": True,
    "allow_undeclared_parameters": True,
}


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, (array, tuple)) else value


def declare(node: Node, schema: Schema, apply: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
    """Return the checked start-up values. Later changes go to `apply`, which refuses one with ParameterError."""
    given = {
        name: _plain(parameter.value)
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not is_ros_parameter(name)
    }
    values = schema.complete(given)
    for name in given:
        node.undeclare_parameter(name)
    for name, parameter in schema.parameters.items():
        # Typing is dynamic so that 50 can stand for 50.0, and one number for a list.
        descriptor = ParameterDescriptor(
            description=parameter.description, additional_constraints=parameter.allowed, dynamic_typing=True
        )
        node.declare_parameter(name, values[name], descriptor, ignore_override=True)

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: _plain(each.value) for each in parameters if not is_ros_parameter(each.name)}
        try:
            checked = schema.check(changes)
            for name in (name for name, value in changes.items() if value is None):
                raise ParameterError(f"{name} cannot be deleted; it must be {schema.parameters[name].allowed}")
            if checked:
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
