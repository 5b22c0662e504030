"""Finds one running controller, and keeps a picture of it."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray, String

from mf_controller.live.listener import GraphError, Listener
from mf_controller.live.picture import Picture
from mf_controller.messages import journal

_OWN_TOPIC = "/critic_weights"  # a controller has it in every state of its lifecycle
_SILENT, _SILENT_REPORTS = 5.0, 3  # seconds and periods of the diagnostics, whichever is longer
_SAMPLE_PERIOD = 0.05  # seconds
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # so that the controller never waits for us
_KEPT = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def find_controller(listener: Listener, wanted: str | None, patience: float) -> str:
    """`wanted` is its whole name, or how that ends."""

    def candidates() -> list[str]:
        topics = [each for each in listener.topics() if each.endswith(_OWN_TOPIC)]
        names = [each.removesuffix(_OWN_TOPIC) for each in topics for _ in range(listener.node.count_publishers(each))]
        ending = f"/{(wanted or '').strip('/')}"
        return [each for each in names if each == ending] or [e for e in names if not wanted or e.endswith(ending)]

    listener.discover(candidates, patience)
    found = candidates()
    if not found:
        raise GraphError(f"no controller {f'named {wanted} ' * bool(wanted)}is running; check ROS_DOMAIN_ID")
    if len(found) > 1:
        advice = "name one" if len(set(found)) > 1 else "stop one, as both command the robot"
        raise GraphError(f"{len(found)} controllers are running: {', '.join(found)}; {advice}")
    return found[0]


class Follower:
    def __init__(self, listener: Listener, name: str) -> None:
        self.picture, self._listener, node = Picture(name), listener, listener.node
        self._take = _forgiving(self.picture.take_step)
        self._events: list[str] = []  # they wait for the setup and the diagnostics, which give their time and axes
        node.create_subscription(DiagnosticArray, "/diagnostics", self._take_diagnostics, 50)
        take_setup = _forgiving(self.picture.take_setup)
        node.create_subscription(String, f"{name}/{journal.SETUP_TOPIC}", lambda each: take_setup(each.data), _KEPT)
        node.create_subscription(String, f"{name}/{journal.EVENT_TOPIC}", lambda e: self._events.append(e.data), _KEPT)
        node.create_subscription(Float64MultiArray, f"{name}/{journal.STEP_TOPIC}", self._hear, _NEWEST)
        self._sampled = 0.0

    def follow(self, seconds: float) -> None:
        """Raises GraphError once the node has gone."""
        picture = self.picture
        self._listener.listen(seconds)
        if picture.started is not None and picture.values:
            for text in self._events:
                _forgiving(picture.take_event)(text)
            self._events.clear()
        if self._listener.node.count_publishers(picture.node + _OWN_TOPIC) == 0:
            raise GraphError(f"{picture.node} has ended")
        silence = max(_SILENT, _SILENT_REPORTS / picture.parameters.get("diagnostics.rate_hz", 1))
        if time.monotonic() - picture.heard > silence:
            raise GraphError(f"{picture.node} has been silent for {silence:g} s: it died, hangs or is out of reach")

    def _hear(self, message: Any) -> None:
        if (now := time.monotonic()) >= self._sampled + _SAMPLE_PERIOD:
            self._sampled = max(self._sampled + _SAMPLE_PERIOD, now - _SAMPLE_PERIOD)
            self._take(message.data)

    def _take_diagnostics(self, message: Any) -> None:
        picture = self.picture
        for status in message.status:
            if status.hardware_id == picture.node:
                picture.message, picture.level, picture.heard = status.message, ord(status.level), time.monotonic()
                picture.values = {each.key: each.value for each in status.values}


def _forgiving(take: Callable[[Any], None]) -> Callable[[Any], None]:
    """Anyone can publish on a topic."""

    def forgiven(content: Any) -> None:
        with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            take(content)

    return forgiven
