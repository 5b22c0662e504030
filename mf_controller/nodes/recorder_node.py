"""Records a namespace's topics and /diagnostics to a rosbag, for machines that lack `ros2 bag`."""

import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.parameters import Parameter, Schema
from mf_controller.nodes import parameters
from mf_controller.nodes.messages import definition, message_class
from mf_controller.nodes.running import CannotContinue, run, steady_clock

RECORDER = Schema(
    Parameter("output", "text", None, "The bag folder to create."),
    Parameter(
        "topics", "text", "", "A regular expression for their whole names. Empty: the namespace's, and /diagnostics."
    ),
)
_FLUSH_PERIOD = 0.25  # seconds


class RecorderNode(Node):
    def __init__(self) -> None:
        super().__init__("recorder", **parameters.NODE_OPTIONS)
        self.finished = False
        self._values = parameters.declare(self, RECORDER)
        space = re.escape(self.get_namespace().rstrip("/"))
        try:
            self._wanted = re.compile(self._values["topics"] or f"{space}/.*|/diagnostics")
        except re.error as error:
            raise ParameterError(f"topics is no regular expression: {error}") from None
        try:
            from mf_controller.analysis.bag_writer import BagWriter

            self._bag = BagWriter(Path(self._values["output"]).expanduser())
        except ImportError as error:
            raise ParameterError(f"recording needs the Python package {error.name}, of the analysis extra") from None
        except OSError as error:
            raise ParameterError(f"output {self._values['output']} cannot be created: {error.strerror}") from None
        self._seen = {"/rosout", "/parameter_events"}
        self._written = 0
        self._disk_failed = False
        self.create_timer(_FLUSH_PERIOD, partial(self._store, self._bag.flush), clock=steady_clock())
        self.create_timer(0.1, self._discover, clock=steady_clock())
        self.get_logger().info(f"recording to {self._values['output']}")

    def stop(self) -> None:
        if self._disk_failed:
            return
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        quiet = 0
        for _ in range(20_000):  # take what is still queued, but do not follow a live stream for ever
            before = self._written
            executor.spin_once(timeout_sec=0)
            quiet = quiet + 1 if self._written == before else 0
            if quiet > 5:
                break
        executor.shutdown()
        self._store(self._bag.close)

    def _store(self, write: Callable[..., None], *arguments: Any) -> None:
        try:
            write(*arguments)
        except OSError as error:
            self._disk_failed = True
            self._bag.abandon()
            raise CannotContinue(
                f"the recording has stopped, as {self._values['output']} cannot be written: {error.strerror}. "
                "What it holds so far can be read"
            ) from None

    def _discover(self) -> None:
        for topic, _ in self.get_topic_names_and_types():
            if topic in self._seen or not self._wanted.fullmatch(topic):
                continue
            publishers = self.get_publishers_info_by_topic(topic)
            if publishers:
                self._seen.add(topic)
                self._subscribe(topic, publishers[0].topic_type, [publisher.qos_profile for publisher in publishers])

    def _subscribe(self, topic: str, type_name: str, offers: list[QoSProfile]) -> None:
        try:
            message_type = message_class(type_name)
        except LookupError:
            self.get_logger().warning(f"{topic} is not recorded: its type {type_name} is not installed")
            return
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        qos = QoSProfile(
            depth=4000,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self._store(self._bag.add_topic, topic, type_name, definition(message_type), reliable, latched)
        self.create_subscription(message_type, topic, partial(self._write, topic), qos, raw=True)

    def _write(self, topic: str, data: bytes) -> None:
        self._store(self._bag.write, topic, self.get_clock().now().nanoseconds, data)
        self._written += 1


def main(args: list[str] | None = None) -> int:
    return run("recorder_node", RecorderNode, args)


if __name__ == "__main__":
    sys.exit(main())
