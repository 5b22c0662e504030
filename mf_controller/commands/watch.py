"""`mfctl watch`: its options, and what it does with them."""

import argparse
import math
import sys
import time
from typing import TYPE_CHECKING

from mf_controller.commands import common

if TYPE_CHECKING:
    from mf_controller.live.following import Follower

_FRAME, _PLAIN_PERIOD = 0.25, 2.0  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("node", nargs="?", metavar="NODE", help="which controller, where several are running")
    parser.add_argument("--seconds", type=common.positive, default=math.inf, help="end after that long")
    common.add_patience(parser)


def run(arguments: argparse.Namespace) -> int:
    from mf_controller.live.following import Follower, find_controller
    from mf_controller.live.listener import listening

    with listening() as listener:
        follower = Follower(listener, find_controller(listener, arguments.node, arguments.wait))
        (_draw if sys.stdout.isatty() else _print)(follower, time.monotonic() + arguments.seconds)
    return 0


def _draw(follower: "Follower", end: float) -> None:
    from rich.console import Console
    from rich.live import Live

    from mf_controller.live.view import view

    console = Console()
    if console.is_dumb_terminal or not console.encoding.startswith("utf"):
        _print(follower, end)
        return
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while time.monotonic() < end:
            follower.follow(_FRAME)
            live.update(view(follower.picture, console.width, console.height), refresh=True)


def _print(follower: "Follower", end: float) -> None:
    from mf_controller.live.view import event_line, plain_lines

    picture, due = follower.picture, 0.0
    while (now := time.monotonic()) < end:
        follower.follow(_FRAME)
        lines = [event_line(picture.events.popleft()) for _ in range(len(picture.events))]
        if now >= due and picture.values:
            lines, due = lines + plain_lines(picture), now + _PLAIN_PERIOD
        for line in lines:
            print(line.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)
