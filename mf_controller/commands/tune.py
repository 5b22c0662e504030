"""`mfctl tune`: its options, and what it does with them."""

import argparse
import importlib.util
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mf_controller.commands import common, exporting, tuning_states
from mf_controller.commands.parameter_file import parameter_file_text
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.text import printable

if TYPE_CHECKING:
    from mf_controller.analysis.tuning.gains import Tuned
    from mf_controller.analysis.tuning.sampling import Signals

_SIGNALS = {
    "command": "a column, TOPIC or TOPIC:FIELD; repeat it for more",
    "measurement": "likewise",
    "disturbance": "another logged input that moves the measurement; may be repeated",
    "reference": "of your present controller, which is then found and compared",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="open-loop tests, or logs of your controller")
    for name, text in _SIGNALS.items():
        required = name in ("command", "measurement")
        parser.add_argument(f"--{name}", action="append", default=[], required=required, metavar="SIGNAL", help=text)
    parser.add_argument("--operating-point", metavar="SIGNAL", help="what the plant depends on, such as speed")
    parser.add_argument("--command-before", type=common.finite, action="append", metavar="VALUE",
                        help="under which the plant rested, where the log opens with its only step")  # fmt: skip
    parser.add_argument("--present", nargs=3, type=common.finite, action="append", metavar=("KP", "KI", "KD"),
                        help="your present gains, to compare on the page; once for each axis")  # fmt: skip
    parser.add_argument("--control-rate", type=common.positive, metavar="HZ", help="default: the log's rate")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument("--page", type=Path, metavar="FILE", help="default: the output's name with .html")
    parser.add_argument("--state", type=Path, metavar="FILE",
                        help="also write this, to give the node the feed-forward and the schedule")  # fmt: skip
    exporting.add_arguments(parser)
    tuning_states.add_arguments(parser)
    common.add_log_options(parser)
    common.add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    from mf_controller.analysis.tuning.for_the_node import parameters_of, state_of

    if tuning_states.is_wanted(arguments):
        common.check_outputs([arguments.output], arguments.force, arguments.logs)
        return tuning_states.run(arguments, _logs(arguments))
    exported, page = exporting.is_wanted(arguments), _page_path(arguments)
    outputs = [arguments.output, page, arguments.state, arguments.plain, arguments.ros2_control]
    common.check_outputs(outputs, arguments.force, arguments.logs)
    tuned, labels = _tuned(arguments)
    common.print_notes(tuned.notes)
    comments = _say(tuned, labels, bool(arguments.state))
    parameters, files = parameters_of(tuned), {}
    if any(angular := [arguments.angular or each.angular for each in labels.outputs]):
        parameters["measurement.angular"] = angular if len(angular) > 1 else True
    if arguments.state:
        parameters.update({"state.file": str(arguments.state.resolve())})
        parameters.update({"operating_point.enabled": True} if tuned.scheduled else {})
        files[arguments.state] = json.dumps(state_of(tuned), indent=1) + "\n"
    if refusal := next((each.refusal for each in tuned.settings.starts_and_stops if each.refusal), ""):
        comments.append(f"The node needs one more line: {refusal}.")
        common.print_notes([f"before the node can start on {arguments.output}: {refusal}"])
    files[arguments.output] = parameter_file_text(parameters, ["Written by mfctl tune.", *comments])
    if exported:
        files.update(_exports(arguments, tuned, labels, angular))
    if page:
        from mf_controller.analysis.tuning.page import evidence_page

        files[page] = evidence_page(
            ", ".join(path.resolve().name for path in arguments.logs), tuned, labels, arguments.present
        )
    for path, text in files.items():
        common.write_output(path, text)
    return 0


def _page_path(arguments: argparse.Namespace) -> Path | None:
    """A page that was not asked for never stops the gains from being written."""
    page: Path = arguments.page or arguments.output.with_suffix(".html")
    if not arguments.page and importlib.util.find_spec("plotly") is None:
        common.print_notes(["no page is written, as plotly is not installed"])
    elif not arguments.page and (page == arguments.output or page.is_dir() or (page.exists() and not arguments.force)):
        common.print_notes([f"no page is written, as {page} is taken; name another with --page"])
    else:
        return page
    return None


def _read(path: Path, arguments: argparse.Namespace) -> "Signals":
    from mf_controller.analysis.tuning.sampling import Signals

    further = arguments.disturbance or [*filter(None, [arguments.velocity]), *arguments.auxiliary]
    groups = [arguments.measurement, arguments.command, further, arguments.reference]
    groups.append([arguments.operating_point] if arguments.operating_point else [])
    log = common.opened(path, arguments)
    signals = log.signals([name for group in groups for name in group])
    common.print_notes(f"{path.name}: " * (len(arguments.logs) > 1) + note for note in log.notes)
    if window := common.window(arguments):
        origin = min(each.time[0] for each in signals)
        window.check(signals[0].time[-1] - origin)
        signals = [window.cut(each, origin) for each in signals]
    outputs, commands, others, references, points = (
        [column for _ in group for column in signals.pop(0).columns()] for group in groups
    )
    if len(points) > 1 or len(references) not in (0, len(outputs)):
        raise ParameterError("the operating point must be one value, and there must be one reference per measurement")
    return Signals(outputs, commands, others, references, *points)


def _logs(arguments: argparse.Namespace) -> "list[Signals]":
    logs = [_read(path, arguments) for path in arguments.logs]
    if len({(len(each.outputs), len(each.commands), len(each.disturbances)) for each in logs}) > 1:
        raise ParameterError("the named signals have different numbers of values in these logs")
    return logs


def _tuned(arguments: argparse.Namespace) -> "tuple[Tuned, Signals]":
    """The signals that it returns have their names and units, and no samples."""
    from mf_controller.analysis.tuning.gains import tune
    from mf_controller.analysis.tuning.sampling import sample

    told, logs = exporting.told(arguments), _logs(arguments)
    outputs, commands = ([replace(each, time=each.time[:0].copy(), values=each.values[:0].copy()) for each in group]
                         for group in (logs[0].outputs, logs[0].commands))  # fmt: skip
    for option, given, count in (("--command-before", arguments.command_before, len(commands)),
                                 ("--present", arguments.present, len(outputs))):  # fmt: skip
        if given and len(given) != count:
            raise ParameterError(f"give {option} {count} time(s): once for each axis")
    labels, samples = type(logs[0])(outputs, commands), sample(logs, arguments.control_rate, arguments.angular)
    del logs
    told.update({"rate_hz": samples.rate_hz, "command.size": len(commands), "measurement.size": len(outputs)})
    return tune(samples, Settings(CONTROLLER.complete(told)), arguments.controller, arguments.command_before), labels


def _say(tuned: "Tuned", labels: "Signals", with_state: bool) -> list[str]:
    """Returns the part that the parameter file keeps as comments."""
    from mf_controller.analysis.tuning.describing import gain_words, summary

    rate_hz, comments = tuned.samples.rate_hz, []
    for axis, found in enumerate(tuned.designs):
        lines = [f"Axis {axis}, {printable(labels.outputs[axis].names[0])}:"] * (len(tuned.designs) > 1)
        comments += (lines := lines + summary(tuned, axis))
        print("\n".join(lines))
        weights = found.feedforward.in_seconds(rate_hz)
        said = ", ".join(f"{name} {value:.4g}" for name, value in weights.items() if value)
        print(f"Feed-forward{'' if with_state else ', which --state gives to the node'}: {said}.")
        for scene, designs in zip(tuned.scenes, tuned.scheduled, strict=False):
            print(f"At {scene.point:.4g}: {gain_words(designs[axis].law, rate_hz)}")
        print("At all points: " * bool(tuned.scheduled) + gain_words(found.law, rate_hz))
    for warning in tuned.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return comments + [f"Warning: {warning}." for warning in tuned.warnings]


def _exports(arguments: argparse.Namespace, tuned: "Tuned", labels: "Signals", angular: list[bool]) -> dict[Path, str]:
    from mf_controller.analysis.tuning.elsewhere import PlainPid

    names = exporting.joint_names(arguments, [each.names[0] for each in labels.outputs])
    pid = PlainPid.design(tuned.scenes, tuned.terms, [None] * len(names), names, tuned.samples.rate_hz, tuned.mixer)
    axes = [
        replace(axis, angular=angular[at], units=(labels.outputs[at].units[0], labels.commands[at].units[0]))
        for at, axis in enumerate(pid.axes)
    ]
    return exporting.texts(arguments, replace(pid, axes=axes))
