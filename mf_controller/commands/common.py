"""Options and output handling that several verbs share."""

import argparse
import math
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mf_controller.analysis.readers.log import Log, Window
from mf_controller.commands.parameter_file import parse_value, read_parameter_file
from mf_controller.core.errors import ParameterError
from mf_controller.core.text import printable


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"note: {printable(note)}", file=sys.stderr)


def finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise argparse.ArgumentTypeError("must be finite")
    return value


def positive(text: str) -> float:
    if (value := finite(text)) <= 0:
        raise argparse.ArgumentTypeError("must be above 0")
    return value


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace output files that exist")


def add_patience(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--wait", type=positive, default=5.0, metavar="SECONDS",
                        help="for nodes and messages to appear; default: %(default)s")  # fmt: skip


def add_limits(parser: argparse.ArgumentParser, required: bool) -> None:
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # older Pythons take -1e3 for an option
    parser.add_argument("--limits", nargs=2, type=finite, action="append", metavar=("LOW", "HIGH"), required=required,
                        help="of all commands, or once for each")  # fmt: skip
    parser.add_argument("--angular", action="store_true", help="the measurement is an angle in radians that wraps")


def checked_limits(arguments: argparse.Namespace) -> list[tuple[float, float]]:
    for low, high in arguments.limits or ():
        if low >= high:
            raise ParameterError(f"--limits takes the lower one first; got {low:g} {high:g}")
    return [(low, high) for low, high in arguments.limits or ()]


def add_window(parser: argparse.ArgumentParser) -> None:
    for flag, name in (("--from", "start"), ("--to", "end")):
        parser.add_argument(flag, dest=name, type=finite, metavar="SECONDS", help="counted from the start of the run")


def window(arguments: argparse.Namespace) -> Window | None:
    start, end = arguments.start, arguments.end
    if start is None and end is None:
        return None
    chosen = Window(-math.inf if start is None else start, math.inf if end is None else end)
    if chosen.end <= max(chosen.start, 0):
        raise ParameterError("--to must lie after --from, and after the start")
    return chosen


def add_log_options(parser: argparse.ArgumentParser) -> None:
    add_window(parser)
    parser.add_argument("--msg-path", type=Path, action="append", default=[], metavar="FOLDER",
                        help="where the .msg files of a bag's own types are; may be repeated")  # fmt: skip
    group = parser.add_argument_group("for CSV and TSV")
    group.add_argument("--time", metavar="COLUMN", help="the time column; found by its name if not given")
    group.add_argument(
        "--time-unit", choices=("ns", "us", "ms", "s", "min", "h", "d"), help="if its name does not say; default s"
    )
    group.add_argument("--rate", type=positive, metavar="HZ", help="the rows' rate, in place of a time column")
    group.add_argument("--encoding", help="such as cp1251, where it is not UTF or Windows-1252")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help=". or , where the numbers leave it open")


def opened(path: Path, arguments: argparse.Namespace) -> Log:
    from mf_controller.analysis.readers.opening import open_log
    from mf_controller.analysis.readers.table import TableOptions

    for folder in arguments.msg_path:
        if not folder.is_dir():
            raise ParameterError(f"--msg-path {folder} is not a folder")
    options = TableOptions(arguments.time, arguments.time_unit, arguments.rate, arguments.encoding, arguments.decimal)
    return open_log(path, options, arguments.msg_path)


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params-file", type=Path, metavar="FILE", help="a ROS parameter file for the controller")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one controller parameter")


def given_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    values = read_parameter_file(arguments.params_file) if arguments.params_file else {}
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ParameterError(f"--set takes NAME=VALUE; got {setting!r}")
        values[name.rstrip(":")] = parse_value(name, value)
    return values


def check_outputs(paths: Sequence[Path | None], force: bool, inputs: Sequence[Path] = ()) -> None:
    """Refuse before the work starts."""
    taken = [path.resolve() for path in inputs]
    for path in filter(None, paths):
        if path.resolve() in taken:
            raise ParameterError(f"{path} is also an input or another output; choose another name")
        if path.is_dir() or (os.path.lexists(path) and not force):
            raise ParameterError(
                f"{path} exists; choose another name{'' if path.is_dir() else ', or replace it with --force'}"
            )
        taken.append(path.resolve())


def write_output(path: Path, content: bytes | str) -> None:
    """The file appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    print(f"wrote {path}")


def write_figure(path: Path, figure: Any) -> None:
    from mf_controller.analysis.report.pictures import image_bytes

    write_output(path, image_bytes(figure, path.suffix[1:] if path.suffix in (".svg", ".pdf") else "png"))
