"""The options and files with which `tune` and `export` take gains elsewhere."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mf_controller.commands import common
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import CONTROLLER

if TYPE_CHECKING:
    from mf_controller.analysis.tuning.elsewhere import PlainPid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_limits(parser, required=True)
    parser.add_argument("--controller", choices=("p", "pi", "pid"), default="pid", type=str.lower,
                        help="the terms that it may have; default: %(default)s")  # fmt: skip
    parser.add_argument("--peak-sensitivity", type=common.finite, metavar="MS", help="default: %(default)s",
                        default=CONTROLLER.parameters["robustness.peak_sensitivity"].default)  # fmt: skip
    group = parser.add_argument_group("for a PID elsewhere, which gets gains of its own")
    group.add_argument("--plain", type=Path, metavar="FILE", help="kp, ki, kd and feed-forward, with formula and units")
    group.add_argument("--ros2-control", type=Path, metavar="FILE", help="parameters for ros2_control's pid_controller")
    group.add_argument("--joint", action="append", default=[], metavar="NAME", help="an axis's name there; one each")
    group.add_argument("--interfaces", nargs=2, metavar=("STATE", "COMMAND"), help="such as: velocity effort")
    group.add_argument("--controller-name", metavar="NAME", help="default: pid_controller")


def is_wanted(arguments: argparse.Namespace) -> bool:
    if (arguments.interfaces or arguments.controller_name) and not arguments.ros2_control:
        raise ParameterError("--interfaces and --controller-name need --ros2-control")
    if arguments.joint and not (arguments.plain or arguments.ros2_control):
        raise ParameterError("--joint needs --plain or --ros2-control")
    return bool(arguments.plain or arguments.ros2_control)


def told(arguments: argparse.Namespace) -> dict[str, Any]:
    lows, highs = map(list, zip(*common.checked_limits(arguments), strict=True))
    limits = (
        {"command.min": lows, "command.max": highs}
        if len(lows) > 1
        else {"command.min": lows[0], "command.max": highs[0]}
    )
    return {**limits, "robustness.peak_sensitivity": arguments.peak_sensitivity}


def joint_names(arguments: argparse.Namespace, known: Sequence[str]) -> list[str]:
    """A name from a log is cut down to what a ROS parameter's may be."""
    if arguments.joint and len(arguments.joint) != len(known):
        raise ParameterError(f"give one --joint for each of the {len(known)} axes")
    return arguments.joint or [
        re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or f"axis_{at}" for at, name in enumerate(known)
    ]


def texts(arguments: argparse.Namespace, pid: "PlainPid", without_a_mixer: "PlainPid | None" = None) -> dict[Path, str]:
    """`without_a_mixer` is for ros2_control, where `pid` has one."""
    for axis in pid.axes:
        gains = ", ".join(f"{name} {value:.4g}" for name, value in axis.gains.items())
        kind = "With its auxiliary gains" if axis.further else "For a PID without a filter"
        print(f"{kind}, {axis.name}: {gains}. {axis.margin}")
    files = {arguments.plain: pid.plain_text()} if arguments.plain else {}
    if arguments.ros2_control:
        name = arguments.controller_name or "pid_controller"
        files[arguments.ros2_control] = (without_a_mixer or pid).ros2_control_text(name, arguments.interfaces)
    return files
