"""The names that users' programs, parameter files and scripts rely on."""

import contextlib
import dataclasses
import inspect
import io
import re

import mf_controller
from mf_controller.cli import main
from mf_controller.core.policy_iteration import policy_iteration
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.status import PHASES, AxisStatus, Event
from mf_controller.simulation.declarations import SIMULATOR
from support.loops import ROOT

VERBS = ("inspect", "report", "tune", "export", "replay", "simulate")


def _arguments(name, function):
    """Each with its default, and with its position where a caller can rely on that."""
    if not callable(function):
        return [name]
    return [name] + [
        f"{name}({'*' if each.kind == each.KEYWORD_ONLY else index}, {each.replace(annotation=each.empty)})"
        for index, each in enumerate(inspect.signature(function).parameters.values())
    ]


def _flags(verb):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([verb, "--help"])
    return [f"{verb} {flag}" for flag in sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text.getvalue())))]


def public_names():
    members = {name: value for name, value in vars(mf_controller.Controller).items() if not name.startswith("_")}
    callables = {"Controller": mf_controller.Controller, **members, "policy_iteration": policy_iteration}
    return {
        "package": list(mf_controller.__all__),
        "calls": [each for name, value in callables.items() for each in _arguments(name, value)],
        "fields": [f"{kind.__name__}.{each.name}" for kind in (AxisStatus, Event) for each in dataclasses.fields(kind)],
        "phases": [f"{index} {phase}" for index, phase in enumerate(PHASES)],
        "parameters": [f"{name} = {each.default}" for name, each in CONTROLLER.parameters.items()],
        "simulator parameters": list(SIMULATOR.parameters),
        "flags": [flag for verb in VERBS for flag in _flags(verb)],
        "files": sorted(
            str(path.relative_to(ROOT))
            for pattern in ("launch/*.py", "config/**/*.yaml")
            for path in ROOT.glob(pattern)
        ),
    }


def node_names(robot):
    """The running controller's own topics, services and diagnostic keys."""
    node, found = robot.node, [f"key {key}" for key in robot.values]
    if ("mf_controller", robot.namespace) not in node.get_node_names_and_namespaces():
        return found  # ROS may announce a node later than its endpoints
    for role, ask in (
        ("publishes", node.get_publisher_names_and_types_by_node),
        ("hears", node.get_subscriber_names_and_types_by_node),
        ("serves", node.get_service_names_and_types_by_node),
    ):
        found += [
            f"{role} {name.removeprefix(robot.namespace + '/')} {kind}"
            for name, (kind,) in ask("mf_controller", robot.namespace)
            if kind.startswith(("std_", "diagnostic_")) or name.endswith("change_state")
        ]
    return found
