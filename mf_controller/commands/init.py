"""Write a commented parameter file from the live topics. It asks for what no flag gives, and publishes nothing."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mf_controller.commands import common
from mf_controller.commands.parameter_file import commented_file_text
from mf_controller.core.errors import ParameterError

if TYPE_CHECKING:
    from mf_controller.live.interview import Interview

_SIGNALS = ("measurement", "reference", "command")
_COMMENTS = {
    "rate_hz": "The control rate; at most the sensor's.",
    "trigger": "Step at once for each measurement. timer: at rate_hz, whatever the sensor does.",
    "use_sim_time": "Follow /clock.",
    "measurement.topic": "What is measured, with one field for each axis.",
    "reference.topic": "What it should be.",
    "command.topic": "What moves the robot.",
    "command.min": "No command leaves these limits.",
    "command.safe": "Sent on a fault, on disabling and at shutdown.",
    "command.initial": "The command to start from.",
    "learning.room": "How far a probe may move the output.",
    "actor.kp": "Your gains, of u = kp e + ki integral(e) + kd de/dt. It starts on them, and ~/revert returns to them.",
    "learning.adopt": "once: stop learning when tuned. on_request: only propose gains, until ~/accept.",
    "state.file": "Give a path to keep what it learns from one start to the next.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path("controller.yaml"), metavar="FILE",
                        help="default: %(default)s")  # fmt: skip
    for signal in _SIGNALS:
        parser.add_argument(f"--{signal}", action="append", default=[], metavar="SIGNAL",
                            help="TOPIC or TOPIC:FIELD; repeat it for more axes")  # fmt: skip
    common.add_limits(parser, required=False)
    for flag, name, kind, text in (
        ("--safe", "COMMAND", common.finite, "that stops the actuator; default: 0, where that is within the limits"),
        ("--room", "DISTANCE", common.positive, "by which a probe may move the output"),
    ):
        parser.add_argument(flag, type=kind, action="append", metavar=name, help=f"{text}; once, or for each axis")
    parser.add_argument("--gains", nargs=3, type=common.finite, action="append", metavar=("KP", "KI", "KD"),
                        help="your present ones; once for each axis")  # fmt: skip
    parser.add_argument("--rate", type=common.positive, metavar="HZ", help="default: the measurement's")
    common.add_patience(parser)
    common.add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    from mf_controller.core.controller import Controller
    from mf_controller.live.interview import Interview
    from mf_controller.live.listener import listening
    from mf_controller.nodes.wiring import Wiring

    flags_suffice = arguments.limits and all(getattr(arguments, signal) for signal in _SIGNALS)
    asks = sys.stdin.isatty() and not flags_suffice
    common.checked_limits(arguments)
    common.check_outputs([arguments.output], arguments.force)
    with listening() as listener:
        interview = Interview(listener, asks, arguments.wait)
        wiring = {}
        for signal in _SIGNALS:
            wiring.update(interview.signal(signal, getattr(arguments, signal)))
        simulated = {"use_sim_time": True} if listener.node.count_publishers("/clock") else {}
    values = {**_pace(arguments, interview), **simulated, **wiring, **_bounds(arguments, interview)}
    values.update({**_gains(arguments, interview), "learning.adopt": "always", "state.file": ""})
    values.update({"measurement.angular": True} if arguments.angular else {})
    Wiring(Controller(values).parameters)
    common.print_notes(interview.notes)
    common.check_outputs([arguments.output], arguments.force)
    common.write_output(arguments.output, commented_file_text(values, "Written by mfctl init.", _COMMENTS))
    print(f"next: ros2 launch mf_controller controller.launch.py params_file:={arguments.output} record:=true")
    return 0


def _pace(arguments: argparse.Namespace, interview: "Interview") -> dict[str, Any]:
    """At the sensor's own rate, a second timer would only repeat and skip samples."""
    rate_hz = arguments.rate or interview.rate_hz
    rate_hz = rate_hz or _one(interview.numbers("The control rate, in Hz", "--rate", 1, True))
    return {"rate_hz": rate_hz, "trigger": "measurement" if rate_hz == interview.rate_hz else "timer"}


def _bounds(arguments: argparse.Namespace, interview: "Interview") -> dict[str, Any]:
    limits = arguments.limits or [interview.numbers("The lowest and the highest command", "--limits", 2, True)]
    lows, highs = map(list, zip(*limits, strict=True))
    has_zero = max(lows) <= 0 <= min(highs)
    safe = arguments.safe or interview.numbers(
        "The command that stops the actuator", "--safe, as 0 lies outside the limits", 1, True, "0" * has_zero
    )
    room = arguments.room or interview.numbers("How far a probe may move the output (Enter: unsure)", "", 1, False)
    values = {"command.min": _one(lows), "command.max": _one(highs)}
    values.update(dict.fromkeys(("command.safe", "command.initial"), _one(safe)))
    return values | ({"learning.room": _one(room)} if room else {})


def _gains(arguments: argparse.Namespace, interview: "Interview") -> dict[str, Any]:
    gains = arguments.gains or [interview.numbers("Your present kp, ki and kd (Enter: none)", "", 3, False)]
    if gains[0] is None:
        interview.notes.append("without gains the loop is open at first, and the robot is shaken to find some")
        return {}
    if not all(map(any, gains)):
        raise ParameterError("gains that are all zero close no loop; leave them out")
    return {f"actor.{name}": _one(list(each)) for name, *each in zip(("kp", "ki", "kd"), *gains, strict=True)}


def _one(values: Any) -> Any:
    return values[0] if len(values) == 1 else values
