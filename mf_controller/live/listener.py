"""A hidden node that looks at the graph and subscribes."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor

_DISCOVERY = 2.0  # seconds in which DDS finds the nodes on a local network
_QUIET, _LONGEST = 0.7, 15.0  # seconds without news, after which the graph counts as whole; and in all


class GraphError(ValueError):
    """The message is one line that names the cause."""


class Listener:
    def __init__(self, node: Any, executor: Any) -> None:
        self.node, self._executor = node, executor

    def listen(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and not until():
            self._executor.spin_once(timeout_sec=min(left, 0.05))

    def topics(self) -> dict[str, str]:
        """Each with its type."""
        return {name: kinds[0] for name, kinds in sorted(self.node.get_topic_names_and_types())}

    def discover(self, found: Callable[[], object], patience: float) -> None:
        """Until the graph has stopped growing. It waits `patience` seconds for what is to be `found`."""
        self.listen(_DISCOVERY)
        self.listen(patience - _DISCOVERY, found)
        end, before = time.monotonic() + _LONGEST, None
        while before != (before := self.topics()) and time.monotonic() < end:
            self.listen(_QUIET)


@contextlib.contextmanager
def listening() -> Iterator[Listener]:
    context = rclpy.Context()
    context.init(args=[])  # which leaves Ctrl-C to Python
    name = f"_mfctl_{os.getpid()}"
    # rclpy announces every node's parameters, and that too must not reach the robot.
    unheard = ["--ros-args", "-r", f"/parameter_events:=/{name}/parameter_events"]
    node = rclpy.create_node(
        name, context=context, cli_args=unheard, enable_rosout=False, start_parameter_services=False
    )
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Listener(node, executor)
    finally:
        executor.shutdown(timeout_sec=0)
        node.destroy_node()
        context.shutdown()
