"""The nodes' console scripts: what must happen before a node's imports."""

import importlib
import os
import signal
import sys
from functools import partial

from mf_controller.nodes import watchdog_start


def _start(name: str) -> int:
    for number in (signal.SIGINT, signal.SIGTERM):  # nothing has started yet, so there is nothing to clean up
        signal.signal(number, lambda *_: os._exit(0))
    try:
        importlib.import_module("rclpy")
    except ImportError as error:
        print(f"{name}: needs ROS 2, so source its setup.bash first ({str(error).splitlines()[0]})", file=sys.stderr)
        return 2
    if name == "controller_node":
        watchdog_start.start_early()
    code: int = importlib.import_module(f"mf_controller.nodes.{name}").main()
    return code


controller_node = partial(_start, "controller_node")
simulator_node = partial(_start, "simulator_node")
recorder_node = partial(_start, "recorder_node")

if __name__ == "__main__":
    sys.exit(_start(sys.argv[1]))
