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
from mf_controller.core.text import printable
from mf_controller.nodes.executor import TickFirstExecutor

_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Program(Protocol):
    """A node that has a steady timer, so that the executor wakes up to notice a signal."""

    finished: bool

    def stop(self) -> None:
        """Publish and save what must outlast the process."""

    def destroy_node(self) -> Any: ...


class CannotContinue(Exception):
    """Ends the process with its message as the last line."""


def steady_clock() -> Clock:
    return Clock(clock_type=ClockType.STEADY_TIME)


def pacing_clock(node: Any) -> Any:
    """Simulated time where it is in use, and otherwise a clock that setting the date cannot move."""
    return node.get_clock() if node.get_parameter("use_sim_time").value else steady_clock()


def run(name: str, make: Callable[[], Program], args: list[str] | None = None) -> int:
    stopping: list[int] = []
    # rclpy's own handlers shut the context down at once, and the safe command would be lost.
    for number in _ENDING_SIGNALS:
        signal.signal(number, lambda received, _frame: stopping.append(received))
    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _refuse(name, _argument_error(error))
    try:
        _spin(make, stopping)
    except (ParameterError, StateError, InputError, CannotContinue) as error:
        return _refuse(name, str(error))
    return 0


def _spin(make: Callable[[], Program], stopping: list[int]) -> None:
    """Until a signal has been added to `stopping`. The clean-ups run in reverse order, and also after an error."""
    with contextlib.ExitStack() as clean_up:
        clean_up.callback(_shut_down)
        node = make()
        clean_up.callback(node.destroy_node)
        executor = TickFirstExecutor(node)
        # Left to the garbage collector, the executor sometimes prints a traceback.
        clean_up.callback(executor.shutdown, timeout_sec=0)
        clean_up.callback(node.stop)
        while not stopping and not node.finished:
            executor.spin_once()


def _shut_down() -> None:
    for number in _ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # launch repeats the terminal's Ctrl-C
    with contextlib.suppress(RuntimeError):
        rclpy.shutdown()


def _argument_error(error: Exception) -> str:
    text = " ".join(str(error).split()).split(", at ")[0]
    return text + ("; write every number of a list the same way, as in [1.0, 0.5]" if "same type" in text else "")


def _refuse(name: str, reason: str) -> int:
    print(f"{name}: {printable(reason)}", file=sys.stderr)
    return 2
