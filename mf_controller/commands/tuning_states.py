"""The part of `tune` that designs state feedback, for one axis."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mf_controller.commands import common, exporting
from mf_controller.commands.parameter_file import parameter_file_text
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.settings.resolved import Settings

if TYPE_CHECKING:
    from mf_controller.analysis.tuning.sampling import Signals

_NOT_WITH_IT = ("disturbance", "operating_point", "command_before", "page", "state", "plain", "ros2_control")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for state feedback on one axis; it needs --reference and --present")
    group.add_argument("--auxiliary", action="append", default=[], metavar="SIGNAL",
                       help="another measured signal, such as a tilt or its gyro; may be repeated")  # fmt: skip
    group.add_argument("--velocity", metavar="SIGNAL", help="the measurement's measured rate")
    group.add_argument("--present-auxiliary", nargs="+", type=common.finite, metavar="GAIN",
                       help="your present gains on those signals: command -= gains @ auxiliary")  # fmt: skip


def is_wanted(arguments: argparse.Namespace) -> bool:
    if not arguments.auxiliary:
        if arguments.velocity or arguments.present_auxiliary:
            raise ParameterError("--velocity and --present-auxiliary need --auxiliary")
        return False
    if not (arguments.reference and arguments.present):
        raise ParameterError("--auxiliary needs --reference and --present, as new gains are held against yours")
    for name in _NOT_WITH_IT:
        if getattr(arguments, name):
            raise ParameterError(f"--{name.replace('_', '-')} cannot be used with --auxiliary")
    if arguments.controller != "pid":
        raise ParameterError("--controller cannot be used with --auxiliary")
    return True


def run(arguments: argparse.Namespace, logs: "list[Signals]") -> int:
    """The logs' disturbances are any rate and the auxiliary signals."""
    from mf_controller.analysis.tuning.sampling import sample
    from mf_controller.analysis.tuning.state_feedback import tune_the_states

    if len(logs[0].outputs) > 1 or len(logs[0].commands) > 1 or len(arguments.present) > 1:
        raise ParameterError("--auxiliary is for one measurement and one command")
    size = len(logs[0].disturbances) - bool(arguments.velocity)
    measured = [replace(each, outputs=[*each.outputs, *each.disturbances], disturbances=()) for each in logs]
    samples = sample(measured, arguments.control_rate, arguments.angular)
    common.print_notes(samples.notes)
    told: dict[str, Any] = {"rate_hz": samples.rate_hz, **exporting.told(arguments), "auxiliary.size": size}
    present = dict(zip(("actor.kp", "actor.ki", "actor.kd"), arguments.present[0], strict=True))
    if not any(present.values()):
        raise ParameterError("the gains of --present are all zero, which closes no loop")
    present |= {"actor.auxiliary_gains": arguments.present_auxiliary} if arguments.present_auxiliary else {}
    tuned = tune_the_states(samples, Settings(CONTROLLER.complete(told | present)), bool(arguments.velocity))
    lines = [
        f"{tuned.law.described(samples.rate_hz)}.",
        f"The peak sensitivity is {tuned.peak:.2f}, and {tuned.present_peak:.2f} under your gains.",
        f"In rehearsal, the error is {tuned.promised:.2g} times that under your gains.",
        "The node needs the same signals in the same order, as auxiliary.fields"
        + (" and velocity.fields." if arguments.velocity else "."),
    ]
    print("\n".join(lines))
    told |= {"measurement.angular": True} if arguments.angular else {}
    text = parameter_file_text(told | tuned.parameters(samples.rate_hz), ["Written by mfctl tune.", *lines])
    common.write_output(arguments.output, text)
    return 0
