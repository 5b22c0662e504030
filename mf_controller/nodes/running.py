"""Runs one node as a process: start-up errors, the executor, signals and the last message."""

import contextlib
import signal
import sys
from collections.abc import Callable
from typing import Any, Protocol

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.signals import SignalHandlerOptions

from mf_controller.core.errors import InputError, ParameterError, StateError
from mf_controller.nodes.executor import TickFirstExecutor


class Program(Protocol):
    """A node that has a steady timer, so that the executor wakes up to notice a signal."""

    finished: bool

    def stop(self) -> None:
        """Publish and save what must outlast the process."""

    def destroy_node(self) -> Any: ...


def steady_clock() -> Clock:
    return Clock(clock_type=ClockType.STEADY_TIME)


def pacing_clock(node: Any) -> Any:
    """Simulated time where it is in use, and otherwise a clock that setting the date cannot move."""
    return node.get_clock() if node.get_parameter("use_sim_time").value else steady_clock()


def run(name: str, make: Callable[[], Program], args: list[str] | None = None) -> int:
    stopping: list[int] = []
    # rclpy's own handlers shut the context down at once, and the safe command would be lost.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: stopping.append(received))
    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _refuse(name, _argument_error(error))
    node = executor = None
    try:
        node = make()
        executor = TickFirstExecutor(node)
        while not stopping and not node.finished:
            executor.spin_once()
    except (ParameterError, StateError, InputError) as error:
        return _refuse(name, str(error))
    finally:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)  # launch repeats the terminal's Ctrl-C
        if node is not None:
            node.stop()
        if executor is not None:
            executor.shutdown(timeout_sec=0)  # left to the garbage collector, it sometimes prints a traceback
        if node is not None:
            node.destroy_node()
        with contextlib.suppress(RuntimeError):
            rclpy.shutdown()
    return 0


def _argument_error(error: Exception) -> str:
    text = " ".join(str(error).split()).split(", at ")[0]
    return text + ("; write every number of a list the same way, as in [1.0, 0.5]" if "same type" in text else "")


def _refuse(name: str, reason: str) -> int:
    print(f"{name}: {reason}", file=sys.stderr)
    return 2
