"""The watchdog's own process. It sends the safe command when the node's heartbeats stop, and ends when the node does.

Its standard input has one line of JSON that describes the command's topics, and then the heartbeats. On its standard
output, each byte is the number of subscribers that it has found. It imports little, as it runs beside every node.
"""

import contextlib
import json
import os
import select
import signal
import sys
import time
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

from mf_controller.nodes.channels import command_channels
from mf_controller.nodes.heartbeat import HANG, SIZE, Heartbeat
from mf_controller.nodes.outlet import Outlet

_LOOK_PERIOD = 0.02  # seconds between two looks for subscribers, and between two copies of the safe command
_COPIES = 3  # of the safe command, as a best-effort subscriber may miss one
_PIPE_CAPACITY = 1024 * SIZE  # bytes


class _NodeClock:
    """The node's time, carried on from its last heartbeat."""

    def __init__(self, nanoseconds: int) -> None:
        self._offset = nanoseconds - time.monotonic_ns()

    def now(self) -> Any:
        return Time(nanoseconds=self._offset + time.monotonic_ns())


class _Watch:
    def __init__(self, outlet: Outlet, frame_id: str, reports: int) -> None:
        self._outlet, self._frame_id, self._reports = outlet, frame_id, reports
        self._reported: int | None = None  # the number of subscribers
        self._safe: list[float] = []
        self._clock = _NodeClock(0)

    def run(self) -> None:
        """Until the node has closed the pipe, or its death has."""
        while not _has_input(_LOOK_PERIOD) or self._read():
            if not self._safe:
                self._report_subscribers()
                continue
            if not self._follow_the_commanding_node():
                break
        if self._safe:
            self._send_safe_command(yields_to_the_node=False)
            self._outlet.flush()

    def _follow_the_commanding_node(self) -> bool:
        """Returns when it stops commanding or hangs; False where it has ended."""
        while self._safe:
            if not _has_input(HANG):
                self._send_safe_command(yields_to_the_node=True)
                self._safe = []
            elif not self._read():
                return False
        return True

    def _read(self) -> bool:
        data = os.read(sys.stdin.fileno(), _PIPE_CAPACITY)
        if data:
            heartbeat = Heartbeat.last_of(data)
            self._safe, self._clock = heartbeat.safe, _NodeClock(heartbeat.nanoseconds)
        return bool(data)

    def _report_subscribers(self) -> None:
        count = min(self._outlet.subscriber_count, 255)
        if count != self._reported:
            self._reported = count
            with contextlib.suppress(OSError):  # the node has ended, or no longer asks
                os.write(self._reports, bytes([count]))

    def _send_safe_command(self, yields_to_the_node: bool) -> None:
        for _ in range(_COPIES):
            self._outlet.send(self._safe, self._clock, self._frame_id)
            time.sleep(_LOOK_PERIOD)
            if yields_to_the_node and _has_input(0):
                return


def _has_input(seconds: float) -> bool:
    return bool(select.select([sys.stdin], [], [], seconds)[0])


def serve() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # it must outlast the node
    reports = os.dup(sys.stdout.fileno())
    os.set_blocking(reports, False)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # DDS prints there
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as unbuffered:  # or it would swallow heartbeats
        line = unbuffered.readline()
    if not line:
        return
    # It joins DDS only now, together with the node, so that their peers find both at the same time.
    setup = json.loads(line)
    rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
    name = f"_mf_controller_watchdog_{os.getpid()}"  # the underscore hides it from ros2 node list
    node = rclpy.create_node(name, enable_rosout=False, start_parameter_services=False)
    outlet = Outlet(node, command_channels(setup["parameters"]), setup["topics"])
    _Watch(outlet, setup["parameters"]["command.frame_id"], reports).run()
    node.destroy_node()
    rclpy.shutdown()
