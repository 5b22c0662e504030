"""One input signal: its subscriptions, its latest valid value, and why it may be missing."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mf_controller.core.controller import MOST_PERIODS
from mf_controller.core.errors import InputError
from mf_controller.core.settings.declarations import MAX_AXES
from mf_controller.core.signals.checks import LARGEST_SIGNAL
from mf_controller.core.text import printable
from mf_controller.nodes import lock_step
from mf_controller.nodes.graph import mismatch
from mf_controller.nodes.messages import Codec, full_type_name

BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
_STEADY_STAMPS = 3  # new stamps in a row, that show a driver to stamp each sample
_OVERLAP = 20  # looks at the graph
_ROLES = {
    "best effort": QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT),
    "reliable": QoSProfile(depth=1),
    "latched": QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


def _role_for(offer: Any) -> str:
    if offer.reliability == ReliabilityPolicy.BEST_EFFORT:
        return "best effort"
    return "latched" if offer.durability == DurabilityPolicy.TRANSIENT_LOCAL else "reliable"


class Input:
    """A stream is heard best-effort, which matches every publisher.

    So is any other signal at first, as a mismatch would be logged at both ends. But that may be sent only once, so
    its subscriptions then follow the publishers that the graph shows: reliable, latched or best-effort.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        codec: Codec,
        size: int | None,
        stream: bool,
        on_value: Callable[[], None] | None = None,
        carrier: "Input | None" = None,
    ) -> None:
        """A `carrier` has the same messages, and hands each on. So both signals are always of the same sample."""
        self.name, self.size, self._given_topic = name, size, codec.topic
        self.value: list[float] | None = None
        self.number: str | None = None  # in lock-step
        self.fresh = False  # the value is a new sample that no step has used
        self.silence = 0.0  # seconds without a valid message
        self.messages = 0  # valid ones, so far
        self.dropped = 0
        self.last_drop = ""
        self.frame = ""  # of the value, where its message names one
        self.frame_of_the_pose: Callable[[], str] | None = None  # in which a vehicle's reference must be
        self._node, self._codec, self._stream, self._on_value = node, codec, stream, on_value
        self._heard = self._dropped_lately = self._polled = False
        self._streaming, self._taken, self._overlap = stream, 0, 0
        self._stamp: tuple[int, int] | None = None
        self._counted_stamp: tuple[int, int] | None = None
        self._counted_at = 0.0
        self._uncounted = 0
        self._advances = 0  # of the stamp, in the latest unbroken run
        self._advanced = self._stale = False
        self._sizes_seen: Counter[int] = Counter()
        self._subscriptions: dict[str, Any] = {}
        self._last_taken: tuple[str, Any] = ("", None)
        self._carried: list[Input] = []
        if carrier is None:
            self._subscribe("best effort")
        else:
            carrier._carried.append(self)
        self.topic: str = carrier.topic if carrier else self._subscriptions["best effort"].topic_name

    def carries(self, codec: Codec) -> bool:
        return bool(self._subscriptions) and (codec.topic, codec.type) == (self._given_topic, self._codec.type)

    def age(self, seconds: float) -> None:
        self.silence = 0.0 if self._heard else self.silence + seconds
        self._heard = False

    def set_polled(self, polled: bool) -> None:
        """A polled input does not wake the executor, which costs far more than taking a message.

        Lone messages always do: DDS discards an untaken message when its publisher exits, as `topic pub --once` does.
        """
        self._polled = polled
        for subscription in self._subscriptions.values():
            subscription.polled = polled and self._streaming

    def poll(self) -> None:
        for role, subscription in self._subscriptions.items():
            with subscription.handle:
                for _ in range(subscription.qos_profile.depth):
                    taken = subscription.handle.take_message(self._codec.type, False)
                    if taken is None:
                        break
                    self._take(role, taken[0])

    def take_periods(self, rate_hz: float) -> int:
        """Since the last call: by the stamps where each sample has its own, or else by the number of samples."""
        before, stamp, count = self._counted_stamp, self._stamp, self._uncounted
        then, self._counted_at = self._counted_at, time.monotonic()
        self._counted_stamp, self._uncounted = stamp, 0
        if before is not None and stamp is not None and self._advances >= _STEADY_STAMPS and self._advanced:
            periods = round((stamp[0] - before[0] + 1e-9 * (stamp[1] - before[1])) * rate_hz)
            believed = periods <= MOST_PERIODS + (self._counted_at - then) * rate_hz
            count = periods if believed else count  # or the driver's clock has been set
        return max(count, 1)

    def fix_size(self, size: int) -> None:
        """The number of axes has become known; earlier messages of another size were bad ones."""
        self.size = size
        self.dropped += sum(count for seen, count in self._sizes_seen.items() if seen != size)
        if self.value is not None and len(self.value) != size:
            self.value = None

    def meet_publishers(self) -> None:
        """Called a few times a second."""
        if self._stream:
            return
        self._streaming, self._taken = self._taken >= 4, 0
        self.set_polled(self._polled)
        offers = [each.qos_profile for each in self.publishers()]
        needed = {_role_for(offer) for offer in offers} or {"best effort"}
        for role in needed:
            self._subscribe(role)
        # Another goes only after a spell in which its successor has had time to be matched.
        self._overlap = self._overlap + 1 if self._subscriptions.keys() - needed else 0
        for role in self._subscriptions.keys() - needed if self._overlap > _OVERLAP else ():
            self._node.destroy_subscription(self._subscriptions.pop(role))

    @property
    def complaint(self) -> str:
        """Empty unless the last message was dropped."""
        return f"messages on {self.topic} are dropped: {self.last_drop}" * self._dropped_lately

    def explain(self) -> str:
        """Why nothing valid is arriving."""
        publishers = self.publishers()
        if reason := mismatch(self.topic, self._codec.type, publishers, True, self._codec.signal):
            return reason
        if self.complaint:
            return self.complaint
        if self._stale:
            return f"the messages on {self.topic} repeat one stamp"
        qos = next(each for each in publishers if each.topic_type == full_type_name(self._codec.type)).qos_profile
        if qos.reliability == ReliabilityPolicy.BEST_EFFORT and qos.durability == DurabilityPolicy.TRANSIENT_LOCAL:
            return f"QoS mismatch: the publisher of {self.topic} is best-effort, so what it latched is not sent again"
        return f"the publisher of {self.topic} is silent"

    def close(self) -> None:
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)

    def publishers(self) -> list[Any]:
        """By the name as given: rclpy remaps it, and would remap a resolved one a second time."""
        return list(self._node.get_publishers_info_by_topic(self._given_topic))

    def _subscribe(self, role: str) -> None:
        if role not in self._subscriptions:
            self._subscriptions[role] = self._node.create_subscription(
                self._codec.type,
                self._given_topic,
                partial(self._take, role),
                BEST_EFFORT if self._stream else _ROLES[role],
            )
            self.set_polled(self._polled)

    def _take(self, role: str, message: Any) -> None:
        if role != self._last_taken[0] and message == self._last_taken[1]:  # the same one, heard twice
            self._last_taken = ("", None)
            return
        self._last_taken = (role, message)
        self._taken += 1
        for each in self._carried:
            each._take(role, message)
        try:
            value = self._checked(message)
        except InputError as error:
            self._drop(str(error))
            return
        self.frame = self._codec.frame(message)
        stamp = self._codec.stamp(message)
        changed = value != self.value
        self._stale = self._stream and self._repeats_stamp(stamp, changed)
        self.fresh = self.fresh or (not self._stale and (stamp is None or stamp != self._stamp or changed))
        self.value, self.number, self._stamp = value, lock_step.number_of(message), stamp
        self._dropped_lately, self._uncounted = False, self._uncounted + 1
        self.messages += 1
        if not self._stale:
            self.silence, self._heard = 0.0, True
        if self._on_value:
            self._on_value()

    def _drop(self, cause: str) -> None:
        self.dropped += 1
        if not self.last_drop:
            self._node.get_logger().warning(
                printable(f"dropped a message on {self.topic}: {cause}; /diagnostics counts these")
            )
        self.last_drop = cause
        self._dropped_lately = True

    def forget_another_frame(self) -> None:
        """A reference may have come before the measurement's frame was known."""
        if self.value is not None and (cause := self._in_another_frame(self.frame)):
            self.value = None
            self._drop(cause)

    def _in_another_frame(self, frame: str) -> str:
        expected = self.frame_of_the_pose() if self.frame_of_the_pose else ""
        if not (frame and expected) or frame == expected:
            return ""
        return f"it is in the frame {frame[:80]!r}, but the measurement is in {expected[:80]!r}; transform it first"

    def _check_the_frame(self, message: Any) -> None:
        if self.frame_of_the_pose and (cause := self._in_another_frame(self._codec.frame(message))):
            raise InputError(cause)

    def _repeats_stamp(self, stamp: tuple[int, int] | None, changed: bool) -> bool:
        """True where a driver that does advance its stamps has stopped doing so."""
        if stamp is None or self._stamp is None:
            return False
        if stamp != self._stamp:
            self._advances, self._advanced = self._advances + 1 if self._advanced else 1, True
            return False
        self._advanced = False
        # Stamps in whole seconds repeat by themselves, so there only the values can tell.
        return self._advances >= (_STEADY_STAMPS if changed else 1)

    def _checked(self, message: Any) -> list[float]:
        self._check_the_frame(message)
        value = self._codec.read(message)
        if len(value) != self.size and (self.size is not None or not 1 <= len(value) <= MAX_AXES):
            raise InputError(f"it has {len(value)} values, expected {self.size or f'1 to {MAX_AXES}'}")
        for number in value:
            if not -LARGEST_SIGNAL < number < LARGEST_SIGNAL:
                raise InputError(f"it holds {number}, which is non-finite or too large")
        if self.size is None:
            self._sizes_seen[len(value)] += 1
        return value
