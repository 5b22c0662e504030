"""Starts the watchdog's process. This imports nothing heavy, so that it can run before the node's own imports."""

import subprocess
import sys
from itertools import pairwise

from mf_controller.nodes.child_process import python_running

_CODE = "from mf_controller.nodes.watchdog_process import serve\nserve()"
_started_early: list["subprocess.Popen[bytes]"] = []


def start_early() -> None:
    """It then loads while the node does, and so does not hold up the first command."""
    _started_early.append(_start())


def take_process() -> "subprocess.Popen[bytes]":
    return _started_early.pop() if _started_early else _start()


def dismiss_early_process() -> None:
    """Where the watchdog is turned off. It has not joined DDS yet, so it has nothing to clean up."""
    while _started_early:
        with _started_early.pop() as process:
            process.kill()


def _start() -> "subprocess.Popen[bytes]":
    enclave = [word for pair in pairwise(sys.argv) if pair[0] in ("-e", "--enclave") for word in pair]
    # A session of its own keeps it clear of the signals that a terminal or a launch sends to the node's group.
    return subprocess.Popen(
        [*python_running(_CODE), "--ros-args", "--disable-external-lib-logs", *enclave],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
    )
