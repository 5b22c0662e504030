"""`mfctl inspect`: its options, and what it does with them."""

import argparse
import textwrap
from pathlib import Path

from mf_controller.commands import common
from mf_controller.core.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a bag, an autopilot's or SysId's log, or a table")
    common.add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    log = common.opened(arguments.log, arguments)
    streams = log.streams(common.window(arguments))
    rows = [("name", "type", "count", "rate (Hz)")] + [
        (
            printable(each.name),
            printable(each.type),
            str(each.count),
            f"{each.rate_hz:.4g}" if each.rate_hz else "-",
        )
        for each in streams
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(4)]
    for (name, kind, count, rate), stream in zip(rows, [None, *streams], strict=True):
        print(f"{name:{widths[0]}}  {kind:{widths[1]}}  {count:>{widths[2]}}  {rate:>{widths[3]}}")
        if stream and (detail := "; ".join(filter(None, [stream.problem, " ".join(stream.fields)]))):
            print(textwrap.fill(printable(detail), 100, initial_indent="    ", subsequent_indent="    "))
    common.print_notes(note for note in log.notes if "undecodable" not in note)
    return 0
