"""What the launch files have in common."""

import importlib.util
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

_PACKAGE = "mf_controller"
Arguments = Mapping[str, str]


def _flag(name: str, description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value="false", description=description,
                                 choices=["true", "false", "True", "False"])  # fmt: skip


def is_set(arguments: Arguments, flag: str) -> bool:
    return arguments.get(flag, "").lower() == "true"


def self_tuning_argument() -> DeclareLaunchArgument:
    return _flag("self_tuning", "Start from no gains with the predictive critic, in place of the paper's law.")


def lock_step_argument() -> DeclareLaunchArgument:
    return _flag("lock_step", "Step the plant and the controller in turn.")


def describe(
    controller_file: Callable[[Arguments], Path],
    simulator_file: Callable[[Arguments], Path] | None = None,
    *extra_arguments: DeclareLaunchArgument,
) -> LaunchDescription:
    """The controller, perhaps with a simulator and a recorder. When one of them ends, all do."""

    def processes(context: Any) -> list[Any]:
        arguments = context.launch_configurations
        parameter_file = Path(arguments["params_file"] or controller_file(arguments)).expanduser()
        if not parameter_file.is_file():  # launch would only warn, and start the node without it
            raise RuntimeError(f"params_file {parameter_file} does not exist")
        lock_step = is_set(arguments, "lock_step")
        started = [_recorder(arguments)] if is_set(arguments, "record") else []
        started.append(
            _node("controller_node", arguments, parameter_file, {"trigger": "measurement"} if lock_step else {})
        )
        if simulator_file is not None:
            overrides = {name: arguments[name] for name in ("noise", "steps") if arguments[name]}
            started.append(_node("simulator_node", arguments, simulator_file(arguments),
                                 {**overrides, "lock_step": True} if lock_step else overrides))  # fmt: skip
        return started

    declared = [
        DeclareLaunchArgument("params_file", default_value="", description="Replaces the controller's shipped file."),
        DeclareLaunchArgument("namespace", default_value="", description="For every node and relative topic."),
        _flag("record", "Record the namespace's topics and /diagnostics to a rosbag."),
        DeclareLaunchArgument("bag", default_value="", description="Its folder; by default named after the time."),
    ]
    if simulator_file is not None:
        declared += [
            DeclareLaunchArgument("noise", default_value="", description="Standard deviation of the sensor noise."),
            DeclareLaunchArgument("steps", default_value="", description="End after this many steps."),
        ]
    return LaunchDescription([*declared, *extra_arguments, OpaqueFunction(function=processes)])


def _node(executable: str, arguments: Arguments, file: Path | None, overrides: dict[str, Any]) -> Node:
    return Node(
        package=_PACKAGE,
        executable=executable,
        namespace=arguments["namespace"] or None,
        parameters=[each for each in (file and str(file), overrides) if each],
        output="screen",
        on_exit=Shutdown(),
    )


def _recorder(arguments: Arguments) -> Any:
    folder = str(Path(arguments["bag"] or time.strftime("mf_controller_%Y_%m_%d-%H_%M_%S")).expanduser().resolve())
    if importlib.util.find_spec("ros2bag") is None:
        return _node("recorder_node", arguments, None, {"output": folder})
    prefix = re.escape(f"/{arguments['namespace'].strip('/')}".rstrip("/"))
    command = ["ros2", "bag", "record", "--output", folder, "--regex", f"^({prefix}/.*|/diagnostics)$"]
    return ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())
