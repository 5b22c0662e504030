"""The node's side of the watchdog: it starts that process, and keeps it told of the safe command."""

import contextlib
import json
import os
import subprocess
import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node

from mf_controller.nodes.heartbeat import HANG, Heartbeat
from mf_controller.nodes.outlet import Outlet
from mf_controller.nodes.running import steady_clock
from mf_controller.nodes.watchdog_start import take_process

_BEAT_PERIOD = 0.05  # seconds between two heartbeats from the control loop
_IDLE_BEAT_PERIOD = 0.1  # seconds, on the steady clock, where that loop is slow or a simulation has paused
_FRESHEST = 0.02  # seconds between two heartbeats for a safe command that keeps changing, as a position does
_DISCOVERY = 4.0  # seconds in which DDS finds every subscriber that it ever will
_RESTART_PERIOD = 2.0  # seconds
_TIME_TO_END = 2.0  # seconds


class Watchdog:
    def __init__(self, node: Node, values: Mapping[str, Any], outlet: Outlet, complain: Callable[[str], None]) -> None:
        self._node, self._outlet, self._complain = node, outlet, complain
        self._setup = {
            "parameters": {name: value for name, value in values.items() if name.startswith(("command.", "rate_hz"))},
            "topics": outlet.topics,
        }
        self._safe: list[float] = []
        self._last_beat = time.monotonic()
        self._hang = 0.0
        self._ready = False
        self._start()
        self._timer = node.create_timer(_IDLE_BEAT_PERIOD, self._beat, clock=steady_clock())

    @property
    def ready(self) -> bool:
        """It has found the command's subscribers. The node must not command before that."""
        if not self._ready and (found := self._subscribers_found()) is not None:
            self._ready = found >= self._outlet.subscriber_count or time.monotonic() > self._first_report + _DISCOVERY
        return self._ready

    def arm(self, safe: list[float]) -> None:
        """Before each command is sent."""
        was_armed, changed = bool(self._safe), safe != self._safe
        self._safe = safe
        if not was_armed:
            self._last_beat = time.monotonic()  # a hang before the first command has had no effect
        if not was_armed or time.monotonic() > self._last_beat + (_FRESHEST if changed else _BEAT_PERIOD):
            self._beat()
            self._timer.reset()  # each wake-up of the executor costs about as much as a tick

    def disarm(self) -> None:
        """After the node's own last command."""
        self._safe, self._hang = [], 0.0
        self._beat()

    def take_hang(self) -> float:
        """The seconds for which the node has hung since the last call, if that made the watchdog step in; or else 0."""
        if self._safe and time.monotonic() > self._last_beat + HANG:
            self._beat()
        hang, self._hang = self._hang, 0.0
        return hang

    def revive(self) -> None:
        """Start another process if that one has ended. Called a few times a second."""
        if self._process.poll() is not None and time.monotonic() > self._started + _RESTART_PERIOD:
            self._complain(f"the watchdog's process ended with code {self._process.returncode}; starting another")
            self._end_process()
            self._start()

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        self.disarm()
        self._end_process()

    def _start(self) -> None:
        self._process = take_process()
        assert self._process.stdin is not None and self._process.stdout is not None
        self._heartbeats, self._reports = self._process.stdin, self._process.stdout
        with contextlib.suppress(BrokenPipeError):  # `revive` starts another process
            self._heartbeats.write(json.dumps(self._setup).encode() + b"\n")
        os.set_blocking(self._heartbeats.fileno(), False)
        os.set_blocking(self._reports.fileno(), False)
        self._started = self._first_report = time.monotonic()
        self._found: int | None = None

    def _subscribers_found(self) -> int | None:
        """None while the process is still starting."""
        if counts := self._reports.read():
            self._first_report = time.monotonic() if self._found is None else self._first_report
            self._found = counts[-1]
        return self._found

    def _beat(self) -> None:
        now = time.monotonic()
        if self._safe and now > self._last_beat + HANG:
            self._hang = now - self._last_beat
        self._last_beat = now
        with contextlib.suppress(BrokenPipeError):  # `revive` starts another process
            self._heartbeats.write(Heartbeat(self._node.get_clock().now().nanoseconds, self._safe).pack())

    def _end_process(self) -> None:
        self._heartbeats.close()
        try:
            self._process.wait(_TIME_TO_END)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._reports.close()
