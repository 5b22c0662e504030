"""Whose a saved state is, and under which parameters it was learned."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.node import Node

from mf_controller.core.errors import StateError
from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.core.settings.resolved import GAIN_NAMES

# They say what the plant is to the law, or what the user wants it to start from. The state's `setup` has the rest.
_DECISIVE = (
    "command.min", "command.max", "command.mixer", "command.type", "command.constants", "measurement.type",
    "measurement.angular", "measurement.period", "measurement.rollover", "operating_point.enabled",
    "operating_point.fields", "critic.memory", "actor.shaping", "actor.additions", *GAIN_NAMES,
)  # fmt: skip


@dataclass(frozen=True)
class Owner:
    identity: dict[str, Any]  # the node's full name, and its topics after remapping
    parameters: dict[str, Any]

    @classmethod
    def of(cls, node: Node, values: Mapping[str, Any], pose: Sequence[str]) -> "Owner":
        identity: dict[str, Any] = {"node": node.get_fully_qualified_name()}
        for signal in ("measurement", "command", *["operating_point"] * values["operating_point.enabled"]):
            topics = values[f"{signal}.topic"]
            identity[f"{signal}.topic"] = _in_short([node.resolve_topic_name(each) for each in as_list(topics)])
        # Gains that were learned in the world are wrong in a body that turns, even in their sign.
        identity["robot.pose"] = list(pose) if {"x", "roll", "pitch"} & set(pose) else None
        parameters = {name: _in_short(as_list(values[name])) for name in _DECISIVE}
        # Whoever gives gains and turns learning off wants those gains, and not the ones that were learned.
        has_gains = any(values[name] != AUTO for name in GAIN_NAMES)
        parameters["learning.enabled"] = values["learning.enabled"] or not has_gains
        return cls(identity, parameters)

    def signed(self, state: Mapping[str, Any]) -> dict[str, Any]:
        return {"owner": self.identity, "parameters": self.parameters, **state}

    def check_identity(self, state: Mapping[str, Any]) -> None:
        """A state that names no owner, as one from `mfctl tune`, is anyone's."""
        if "owner" in state and (difference := _difference(state["owner"], self.identity)):
            raise StateError(f"it belongs to another node, or other topics or frames: it was saved with {difference}")

    def check_parameters(self, state: Mapping[str, Any]) -> None:
        if "parameters" not in state:
            raise StateError("it does not say under which parameters it was learned")
        if difference := _difference(state["parameters"], self.parameters):
            raise StateError(f"it was saved with {difference}")


def default_path(node: Node) -> Path:
    """Nodes of one name in two domains, or on simulated and on real time, drive different robots."""
    parts = node.get_fully_qualified_name().strip("/").split("/")
    if domain := node.context.get_domain_id():
        parts.append(f"domain-{domain}")
    if node.get_parameter("use_sim_time").value:
        parts.append("sim-time")
    ros_home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    return ros_home / "mf_controller" / ".".join([*parts, "json"])


def _in_short(values: list[Any]) -> Any:
    """One value for all axes means the same as a list that repeats it."""
    return values[0] if len(set(values)) == 1 else values


def _difference(stored: Any, present: Mapping[str, Any]) -> str:
    stored = stored if isinstance(stored, Mapping) else {}
    for name, value in present.items():
        if stored.get(name) != value:
            return f"{name} = {stored.get(name)!r}, not {value!r}"
    return ""
