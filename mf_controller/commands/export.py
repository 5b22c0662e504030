"""`mfctl export`: its options, and what it does with them."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mf_controller.commands import common, exporting
from mf_controller.core.errors import ParameterError

if TYPE_CHECKING:
    from mf_controller.analysis.tuning.elsewhere import PlainPid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", type=Path, metavar="STATE", help="a state file of the node, or of tune")
    exporting.add_arguments(parser)
    common.add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    if not exporting.is_wanted(arguments):
        raise ParameterError("say what to write, with --plain or --ros2-control")
    common.check_outputs([arguments.plain, arguments.ros2_control], arguments.force, [arguments.state])
    pid = _designed(arguments, joint_by_joint=not arguments.plain)
    without_a_mixer = _designed(arguments, True) if arguments.ros2_control and not pid.mixer.is_identity else pid
    for path, text in exporting.texts(arguments, pid, without_a_mixer).items():
        common.write_output(path, text)
    return 0


def _designed(arguments: argparse.Namespace, joint_by_joint: bool) -> "PlainPid":
    from mf_controller.analysis.tuning.elsewhere import PlainAxis, PlainPid
    from mf_controller.analysis.tuning.from_a_state import read_state
    from mf_controller.core.control.linkage import behind

    saved = read_state(arguments.state, exporting.told(arguments), joint_by_joint)
    settings = saved.settings
    names = exporting.joint_names(arguments, settings.names[0])
    pid = PlainPid(settings.rate_hz, [], saved.mixer)
    if saved.scenes:
        of_pids = [name for axis, name in enumerate(names) if axis not in saved.state_feedback]
        pid = PlainPid.design(saved.scenes, arguments.controller, saved.feedforward, of_pids, pid.rate_hz, pid.mixer)
    for index, loop in saved.state_feedback.items():
        limits = behind(settings, saved.mixer).limits[index]
        pid.axes.insert(index, PlainAxis.of_state_feedback(loop, names[index], limits, pid.rate_hz))
    axes = [
        replace(axis, angular=arguments.angular or bool(turn))
        for axis, turn in zip(pid.axes, settings.periods, strict=True)
    ]
    return replace(pid, axes=axes)
