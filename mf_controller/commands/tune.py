"""Learn one axis's gains from a log, and write them as a ROS parameter file."""

import argparse
from pathlib import Path

from mf_controller.commands import common
from mf_controller.commands.parameter_file import parameter_file_text
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import CONTROLLER


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="an open-loop test, or a log of your present controller")
    for signal in ("command", "measurement"):
        parser.add_argument(f"--{signal}", required=True, metavar="SIGNAL", help="a column, TOPIC or TOPIC:FIELD")
    parser.add_argument("--disturbance", action="append", default=[], metavar="SIGNAL",
                        help="another logged input that moves the measurement; may be repeated")  # fmt: skip
    common.add_limits(parser, required=True)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument("--control-rate", type=common.positive, metavar="HZ", help="default: the log's rate")
    parser.add_argument(
        "--peak-sensitivity",
        type=common.finite,
        metavar="MS",
        default=CONTROLLER.parameters["robustness.peak_sensitivity"].default,
        help="default: %(default)s",
    )
    common.add_log_options(parser)
    common.add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    from mf_controller.analysis.tuning.gains import tune
    from mf_controller.analysis.tuning.sampling import sample

    common.check_outputs([arguments.output], arguments.force, [arguments.log])
    low, high = common.checked_limits(arguments) or (0, 0)
    log = common.opened(arguments.log, arguments)
    measured, command, *others = log.signals([arguments.measurement, arguments.command, *arguments.disturbance])
    common.print_notes(log.notes)
    for name, signal in ((arguments.measurement, measured), (arguments.command, command)):
        if signal.values.shape[1] > 1:
            raise ParameterError(
                f"{name} has {signal.values.shape[1]} values; tune one axis at a time, as in TOPIC:data[0]"
            )
    samples = sample(measured, command, others, arguments.control_rate, arguments.angular)
    common.print_notes(samples.notes)
    tuned = tune(samples, low, high, arguments.peak_sensitivity)
    fit, parameters = tuned.held_out, dict(tuned.parameters)
    if arguments.angular or measured.angular:
        parameters["measurement.angular"] = True
    summary = [
        f"Predictor: {tuned.poles} pole(s), dead time {tuned.dead_time:.3g} s, "
        f"from {len(samples.rows)} samples at {samples.rate_hz:g} Hz.",
        f"Fit on the last {fit.rows} samples, held out: {fit.percent:.0f} % (RMS error {fit.rms_error:.3g}; "
        f"{fit.percent_without_command:.0f} % with the command ignored).",
        f"Expected margin: peak sensitivity {tuned.peak_sensitivity:.2f}, so a gain margin of at least "
        f"{1 / max(1 - 1 / tuned.peak_sensitivity, 0.01):.1f}.",
    ]
    print("\n".join(summary))
    print(", ".join(f"{gain} {parameters[f'actor.{gain}']:.4g}" for gain in ("kp", "ki", "kd")))
    common.write_output(arguments.output, parameter_file_text(parameters, ["Written by mfctl tune.", *summary]))
    return 0
