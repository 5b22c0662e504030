"""What the launch files have in common."""

import atexit
import importlib.util
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, ExecuteProcess, OpaqueFunction
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mf_controller.core.settings.declarations import NO_FILE, names_a_state_file
from mf_controller.messages import journal
from mf_controller.nodes.recording import Recorded, full_name, parameters_meant_for, recorded
from mf_controller.simulation.gazebo import require_gazebo, ros_gz_bridge, server_command

_PACKAGE = "mf_controller"
_IMPORT_FOLDER = Path(__file__).parents[2]  # the one that holds this copy of the package
_RECORDER_NEEDS = ("mcap", "rosbags")
_TIME_TO_EXIT = 10.0  # seconds: a simulator that has done its steps is no sensor that failed
Arguments = Mapping[str, str]


def _flag(name: str, description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value="false", description=description,
                                 choices=["true", "false", "True", "False"])  # fmt: skip


def is_set(arguments: Arguments, flag: str) -> bool:
    return arguments.get(flag, "").lower() == "true"


def _full_name(arguments: Arguments) -> str:
    """Of the controller's node."""
    return full_name(arguments["namespace"], arguments["name"])


def self_tuning_argument() -> DeclareLaunchArgument:
    return _flag("self_tuning", "Start from no gains with the predictive critic, in place of the paper's law.")


def printed_argument() -> DeclareLaunchArgument:
    return _flag("printed", "Use the paper's update as printed, one transition at a time. It hardly learns.")


def lock_step_argument() -> DeclareLaunchArgument:
    return _flag("lock_step", "Step the plant and the controller in turn.")


def describe(
    controller_file: Callable[[Arguments], Path],
    simulator_file: Callable[[Arguments], Path] | None = None,
    *extra_arguments: DeclareLaunchArgument,
    companions: Callable[["_Group", Arguments], list[Any]] | None = None,
) -> LaunchDescription:
    """The controller, perhaps with a simulator and a recorder. When one of them ends, these do, and nothing else.

    `companions` are the processes of another simulator than ours.
    """

    has_a_urdf = any(each.name == "urdf" for each in extra_arguments)

    def processes(context: Any) -> list[Any]:
        arguments = context.launch_configurations
        parameter_file = Path(arguments["params_file"] or controller_file(arguments)).expanduser()
        if not parameter_file.is_file():  # launch would only warn, and start the node without it
            raise RuntimeError(f"params_file {parameter_file} does not exist")
        started: list[Any] = []
        group = _Group(arguments, started)
        started += companions(group, arguments) if companions else []
        lock_step, name = is_set(arguments, "lock_step"), arguments["name"]
        prefix = "" if name == _PACKAGE else f"{name}_"
        if is_set(arguments, "record"):
            simulated = simulator_file is not None
            topics = recorded(arguments["namespace"], name, parameter_file, ["frozen_error"] * simulated)
            started.append(group.recorder(f"{prefix}recorder", topics, ends_all=simulated))
        own: dict[str, Any] = {"trigger": "measurement"} if lock_step else {}
        if has_a_urdf and arguments["urdf"] != "none":
            own["robot.description"] = ParameterValue(
                Path(arguments["urdf"]).expanduser().read_text("utf-8"), value_type=str
            )
        if simulator_file is not None and arguments["steps"]:
            own["measurement.timeout"] = _TIME_TO_EXIT
        if simulator_file or companions:  # a real robot must never resume from what a simulated one has learned
            given = parameters_meant_for(_full_name(arguments), parameter_file).get("state.file", "")
            own |= {} if names_a_state_file(given) else {"state.file": NO_FILE}
        started.append(group.node("controller_node", name, parameter_file, own))
        if simulator_file is not None:
            overrides = {name: arguments[name] for name in ("noise", "steps") if arguments[name]}
            started.append(group.node("simulator_node", f"{prefix}simulator", simulator_file(arguments),
                                      {**overrides, "lock_step": True} if lock_step else overrides))  # fmt: skip
        return list(started)

    declared = [
        DeclareLaunchArgument("params_file", default_value="", description="Replaces the controller's shipped file."),
        DeclareLaunchArgument("namespace", default_value="", description="For every node and relative topic."),
        DeclareLaunchArgument("name", default_value=_PACKAGE, description="Of the controller's node."),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="",
            description="true: follow /clock. Empty: as the file says.",
            choices=["", "true", "false", "True", "False"],
        ),
        _flag("record", "Record the controller's topics, its namespace and /diagnostics to a rosbag."),
        DeclareLaunchArgument("bag", default_value="", description="Its folder; by default named after the time."),
    ]
    if simulator_file is not None:
        declared += [
            DeclareLaunchArgument("noise", default_value="", description="Standard deviation of the sensor noise."),
            DeclareLaunchArgument("steps", default_value="", description="End after this many steps."),
        ]
    return LaunchDescription([*declared, *extra_arguments, OpaqueFunction(function=processes)])


def in_gazebo(share: Path, robot: str) -> LaunchDescription:
    """With Gazebo, a bridge and the robot's route."""
    config = share / "config" / "gazebo"

    def companions(group: _Group, arguments: Arguments) -> list[Any]:
        require_gazebo()
        topics = {"config_file": str(config / f"{robot}_bridge.yaml")}
        if ros_gz_bridge():
            bridge = group.node("parameter_bridge", "bridge", None, topics, package="ros_gz_bridge")
        else:
            bridge = group.node("bridge_node", "bridge", None, topics, package=None)
        route = group.node("route_node", "route", None, {"robot": robot, "controller": arguments["name"]}, package=None)
        world = share / "worlds" / f"{robot}.sdf"
        return [
            group.process(server_command(world, float(arguments["speed"]), is_set(arguments, "gui"))),
            bridge,
            route,
        ]

    return describe(
        lambda given: config / f"{robot}.yaml",
        None,
        _flag("gui", "Show Gazebo's window."),
        DeclareLaunchArgument("speed", default_value="1", description="Simulated time over real time."),
        companions=companions,
    )


class _Group:
    """One launch file's processes."""

    def __init__(self, arguments: Arguments, members: list[Any]) -> None:
        self._arguments, self._members = dict(arguments), members

    def node(
        self, executable: str, name: str, file: Path | None, overrides: dict[str, Any], ends_all: bool = True,
        package: str | None = _PACKAGE,
    ) -> Node:  # fmt: skip
        """With no package, it is one of ours that only launch files start, and so has no console script."""
        if self._arguments["use_sim_time"]:
            overrides = {**overrides, "use_sim_time": is_set(self._arguments, "use_sim_time")}
        return Node(
            package=package,
            executable=executable if package else sys.executable,
            arguments=None if package else ["-m", "mf_controller.nodes.executables", executable],
            cwd=None if package else str(_IMPORT_FOLDER),  # python -m looks in the current directory first
            exec_name=executable,
            name=name,
            namespace=self._arguments["namespace"] or None,
            parameters=[each for each in (file and str(file), overrides) if each],
            output="screen",
            on_exit=self._end if ends_all else None,
        )

    def recorder(self, name: str, topics: Recorded, ends_all: bool) -> Any:
        """On a robot, a full disk must not stop the controller."""
        arguments = self._arguments
        folder = (
            Path(arguments["bag"] or time.strftime(f"{arguments['name']}_%Y_%m_%d-%H_%M_%S")).expanduser().resolve()
        )
        if folder.exists():
            raise RuntimeError(f"bag {folder} exists already; name another")
        simulated = is_set(arguments, "use_sim_time") if arguments["use_sim_time"] else topics.on_simulated_time
        if importlib.util.find_spec("ros2bag") is None:
            if not all(map(importlib.util.find_spec, _RECORDER_NEEDS)):
                raise RuntimeError("record:=true needs ros2 bag (the package ros2bag), or the analysis extra")
            own = {"output": str(folder), "topics": topics.pattern, "use_sim_time": simulated}
            return self.node("recorder_node", name, None, own, ends_all)
        with tempfile.NamedTemporaryFile("w", prefix="mf_controller_qos_", suffix=".yaml", delete=False) as overrides:
            yaml.safe_dump(journal.recorder_qos(_full_name(arguments)), overrides)
        atexit.register(Path(overrides.name).unlink, missing_ok=True)
        command = ["ros2", "bag", "record", "--output", str(folder), "--qos-profile-overrides-path", overrides.name]
        command += ["--use-sim-time"] * simulated
        command += ["--regex", topics.pattern]
        return self.process(command, ends_all)

    def process(self, command: list[str], ends_all: bool = True) -> ExecuteProcess:
        return ExecuteProcess(cmd=command, output="screen", on_exit=self._end if ends_all else None)

    def _end(self, event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        running = [each for each in self._members if each is not event.action and each.return_code is None]
        self._members.clear()
        return [EmitEvent(event=ShutdownProcess(process_matcher=lambda action: action in running))]
