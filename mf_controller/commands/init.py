"""`mfctl init`: its options, and what it does with them."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mf_controller.commands import common
from mf_controller.commands.parameter_file import commented_file_text
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import CONTROLLER, FROM_THE_TOPIC, HOLD, NO_BOUND, NO_FIELD
from mf_controller.core.settings.machine import pose_of
from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.core.settings.resolved import Settings

if TYPE_CHECKING:
    from mf_controller.live.interview import Interview

_SIGNALS = ("measurement", "reference", "command")
_COMMENTS = {
    "rate_hz": "The control rate; at most the sensor's.",
    "trigger": "Step at once for each measurement. timer: at rate_hz, whatever the sensor does.",
    "use_sim_time": "Follow /clock.",
    "measurement.topic": "What is measured, with one field for each axis.",
    "robot.pose": "These outputs are a pose in the world. The gains, the rates and the command are in the body.",
    "robot.description": "The arm's URDF, from the robot_description topic. It learns the arm's dynamics on that.",
    "velocity.fields": "Each output's measured rate, for the derivative. A rate that disagrees with it is left out.",
    "auxiliary.topic": "Other measured signals, which the law may feed back.",
    "actor.auxiliary_gains": "With your gains: efforts -= gains @ auxiliary.",
    "reference.topic": "What it should be.",
    "command.topic": "What moves the robot.",
    "command.min": "No command leaves these limits.",
    "command.constants": "For the fields that no axis drives. Those that are not here are 0.",
    "command.safe": "Sent on a fault, on disabling and at shutdown. hold: the position measured at that moment.",
    "command.initial": "The command to start from.",
    "learning.room": "How far a probe may move the output.",
    "measurement.min": "The fence. Beyond it, the robot gets the safe command until ~/retune or ~/revert.",
    "guard.max_error": "Further than this from the reference, it gets the safe command until ~/retune or ~/revert.",
    "actor.kp": "Your gains, of u = kp e + ki integral(e) + kd de/dt. It starts on them, and ~/revert returns to them.",
    "learning.adopt": "once: stop learning when tuned. on_request: only propose gains, until ~/accept.",
    "state.file": "It keeps what it learns under ROS_HOME, and resumes from there. none: start afresh each time.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path("controller.yaml"), metavar="FILE",
                        help="default: %(default)s")  # fmt: skip
    for signal in _SIGNALS:
        parser.add_argument(f"--{signal}", action="append", default=[], metavar="SIGNAL",
                            help="TOPIC or TOPIC:FIELD; repeat it for more axes")  # fmt: skip
    parser.add_argument("--auxiliary", action="append", default=[], metavar="SIGNAL",
                        help="another measured signal, such as a tilt or its gyro; may be repeated")  # fmt: skip
    parser.add_argument(
        "--no-velocity", action="store_true", help="leave out the rates that the measured messages have"
    )
    parser.add_argument("--description", action="store_true",
                        help="for an arm on torque: learn its dynamics on the URDF of robot_description")  # fmt: skip
    common.add_limits(parser, required=False)
    for flag, name, kind, text in (
        ("--safe", "COMMAND", _safe_command, f"that stops the actuator, or {HOLD} for one that takes positions"),
        ("--room", "DISTANCE", common.positive, "by which a probe may move the output"),
        ("--max-error", "DISTANCE", common.positive, "from the reference, beyond which the robot is stopped"),
    ):
        parser.add_argument(flag, type=kind, action="append", metavar=name, help=f"{text}; once, or for each axis")
    parser.add_argument("--fence", nargs=2, type=_bound, action="append", metavar=("LOW", "HIGH"),
                        help=f"of the output, beyond which the robot is stopped; either may be {NO_BOUND}; "
                        "once, or for each axis")  # fmt: skip
    parser.add_argument("--constant", action="append", default=[], metavar="FIELD=VALUE",
                        help="for a field of the command that no axis drives; may be repeated")  # fmt: skip
    parser.add_argument("--gains", nargs=3, type=common.finite, action="append", metavar=("KP", "KI", "KD"),
                        help="your present ones; once for each axis")  # fmt: skip
    parser.add_argument("--auxiliary-gains", nargs="+", type=common.finite, metavar="GAIN",
                        help="your present ones, of efforts -= gains @ auxiliary; row by row")  # fmt: skip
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
        if arguments.auxiliary:
            wiring.update(interview.signal("auxiliary", arguments.auxiliary))
        simulated = {"use_sim_time": True} if listener.node.count_publishers("/clock") else {}
    values = {**_pace(arguments, interview), **simulated, **wiring}
    values.update(_pose(values))
    values.update(_velocity(arguments, interview, values))
    values.update(_constants(arguments, interview, values))
    values.update(_limits(arguments, interview))
    values.update(_start_and_stop(arguments, interview, values))
    values.update(_room_and_fence(arguments, interview))
    values.update({**_gains(arguments, interview), "learning.adopt": "always", "state.file": AUTO})
    values.update({"actor.auxiliary_gains": arguments.auxiliary_gains} if arguments.auxiliary_gains else {})
    values.update({"measurement.angular": True} if arguments.angular else {})
    checked = Controller(values).parameters
    if arguments.description:
        values["robot.description"] = checked["robot.description"] = FROM_THE_TOPIC
    Wiring(checked)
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


def _pose(values: dict[str, Any]) -> dict[str, Any]:
    """The node would work it out by itself. In the file, it shows."""
    pose = pose_of(CONTROLLER.defaults | values, values["measurement.fields"], values["command.fields"])
    return {"robot.pose": pose} if pose else {}


def _velocity(arguments: argparse.Namespace, interview: "Interview", values: dict[str, Any]) -> dict[str, Any]:
    rates = interview.rates_beside(
        as_list(values["measurement.topic"]), values["measurement.fields"], "robot.pose" in values
    )
    if arguments.no_velocity or not any(rates):
        return {}
    question = f"Use the measured rate in {', '.join(filter(None, rates))}? It makes the command quieter"
    wanted = interview.ask(question, "", _yes_or_no, "yes")
    return {"velocity.fields": [each or NO_FIELD for each in rates]} if wanted else {}


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("y", "yes", "n", "no"):
        raise ValueError("give yes or no")
    return text.lower().startswith("y")


def _constants(arguments: argparse.Namespace, interview: "Interview", values: dict[str, Any]) -> dict[str, Any]:
    from mf_controller.live.topics import undriven_fields
    from mf_controller.nodes.channels import command_channels

    def checked(constants: list[str]) -> dict[str, Any]:
        given = {"command.constants": constants} if constants else {}
        command_channels(CONTROLLER.defaults | values | given)
        return given

    undriven = undriven_fields(CONTROLLER.defaults | values)
    if arguments.constant or not undriven:
        return checked(arguments.constant)
    question = f"No axis drives {', '.join(undriven)}. Give those that must not be 0, as FIELD=VALUE (Enter: none)"
    constants = interview.ask(question, "", lambda text: checked(text.split()), "")
    if not constants:
        interview.notes.append(f"the command's {', '.join(undriven)} will be 0; --constant gives other values")
    return constants


def _limits(arguments: argparse.Namespace, interview: "Interview") -> dict[str, Any]:
    limits = arguments.limits or [interview.numbers("The lowest and the highest command", "--limits", 2, True)]
    lows, highs = map(list, zip(*limits, strict=True))
    return {"command.min": _one(lows), "command.max": _one(highs)}


def _start_and_stop(arguments: argparse.Namespace, interview: "Interview", values: dict[str, Any]) -> dict[str, Any]:
    """What the node would choose by itself is offered. Where it would refuse to choose, there is no default."""
    automatic = Settings(CONTROLLER.complete(values)).starts_and_stops
    doubt = next((each.refusal.partition(";")[0] for each in automatic if each.refusal), "")
    offered = [HOLD if each.safe is None else "0" for each in automatic]
    safe = arguments.safe or interview.ask(
        f"The command that stops the actuator, or {HOLD} if it takes positions",
        f"--safe, as {doubt}",
        lambda text: _words(text, _safe_command, (1, len(automatic)), f"a number or {HOLD}"),
        None if doubt else " ".join(offered[:1] if len(set(offered)) == 1 else offered),
    )
    safe = CONTROLLER.check({"command.safe": safe})["command.safe"]
    starts_where_it_is = HOLD in safe or HOLD in offered
    return {"command.safe": _one(safe)} | ({} if starts_where_it_is else {"command.initial": _one(safe)})


def _room_and_fence(arguments: argparse.Namespace, interview: "Interview") -> dict[str, Any]:
    room = arguments.room or interview.numbers("How far a probe may move the output (Enter: unsure)", "", 1, False)
    fence = arguments.fence or [
        interview.ask(
            "The lowest and the highest output, beyond which the robot must stop (Enter: no fence)",
            "",
            lambda text: _words(text, _bound, (0, 2), f"two numbers, of which either may be {NO_BOUND}"),
            "",
        )
    ]
    max_error = arguments.max_error or interview.numbers(
        "The distance from the reference, beyond which it must stop (Enter: any)", "", 1, False
    )
    lows, highs = map(list, zip(*fence, strict=True)) if fence[0] else (None, None)
    given = {"learning.room": room, "measurement.min": lows, "measurement.max": highs, "guard.max_error": max_error}
    checked = CONTROLLER.check({name: value for name, value in given.items() if value})
    return {name: _one(value) for name, value in checked.items()}


def _safe_command(text: str) -> float | str:
    return HOLD if text == HOLD else common.finite(text)


def _bound(text: str) -> float | str:
    return NO_BOUND if text == NO_BOUND else common.finite(text)


def _words(text: str, parse: Callable[[str], float | str], counts: tuple[int, int], wanted: str) -> list[float | str]:
    try:
        found = [parse(word) for word in text.split()]
    except (ValueError, argparse.ArgumentTypeError):
        raise ValueError(f"give {wanted}") from None
    if len(found) not in counts:
        raise ValueError(f"give {wanted}")
    return found


def _gains(arguments: argparse.Namespace, interview: "Interview") -> dict[str, Any]:
    gains = arguments.gains or [interview.numbers("Your present kp, ki and kd (Enter: none)", "", 3, False)]
    if gains[0] is None:
        if not arguments.description:
            interview.notes.append("without gains the loop is open at first, and the robot is shaken to find some")
        return {}
    if not all(map(any, gains)):
        raise ParameterError("gains that are all zero close no loop; leave them out")
    return {f"actor.{name}": _one(list(each)) for name, *each in zip(("kp", "ki", "kd"), *gains, strict=True)}


def _one(values: Any) -> Any:
    return values[0] if len(values) == 1 else values
