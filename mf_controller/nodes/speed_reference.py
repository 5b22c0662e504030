"""Brings a speed to zero when the stream that commanded it has stopped. A set-point that was sent once is held."""

from collections import deque
from statistics import median_low

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.settings.quantities import Quantity, quantity_of, topic_names_a_speed
from mf_controller.core.settings.resolved import Settings
from mf_controller.nodes.inlet import Inlet
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.trajectories import TrajectoryInput

_TIMEOUT = 0.5  # seconds, as in diff_drive_controller
_MISSED_INTERVALS = 2.5  # of a slower stream, so that one lost message does not end it
_SLOWEST_STREAM = 1.5  # seconds between messages; ros2 topic pub sends one a second
_FEWEST_INTERVALS, _KEPT_INTERVALS = 2, 5


class _Stream:
    """Tells whether one topic's messages come as a stream, and whether that has stopped."""

    def __init__(self, source: Input, speed_axes: list[int]) -> None:
        self.source, self.speed_axes = source, speed_axes
        self._intervals: deque[float] = deque(maxlen=_KEPT_INTERVALS)
        self._messages = source.messages
        self._since_message = 0.0
        self._publishers: set[bytes] | None = None  # those that remain of when it stopped

    @property
    def stopped(self) -> bool:
        silence = self.source.silence
        if silence <= _TIMEOUT or len(self._intervals) < _FEWEST_INTERVALS:
            return False
        return silence > _MISSED_INTERVALS * median_low(self._intervals)

    def age(self, seconds: float) -> None:
        self._since_message += seconds
        if self.source.messages == self._messages:
            return
        is_a_stream = len(self._intervals) >= _FEWEST_INTERVALS
        # A straggler from the same publisher must not pass for a set-point. A message from a new one may be one.
        publishers_left = self._publishers is not None and not self._publishers
        if publishers_left:
            self._intervals.clear()
        elif self._messages and self._since_message <= _SLOWEST_STREAM + seconds:
            self._intervals.append(self._since_message)
        elif not is_a_stream:
            self._intervals.clear()
        self._messages, self._since_message, self._publishers = self.source.messages, 0.0, None

    def meet_publishers(self) -> None:
        """Called a few times a second."""
        if self.stopped:
            present = {bytes(each.endpoint_gid) for each in self.source.publishers()}
            self._publishers = present if self._publishers is None else self._publishers & present


class SpeedReference:
    """The speeds among the reference's axes."""

    def __init__(self, settings: Settings, measurement: Inlet, reference: Inlet) -> None:
        self._trajectory = reference.first if isinstance(reference.first, TrajectoryInput) else None
        self._streams: list[_Stream] = []
        self._stopped: list[_Stream] = []
        self.stopped_axes: list[int] = []  # that are being held at zero
        for source in reference.inputs:
            axes = reference.axes_of(source) or range(settings.outputs)
            speeds = [axis for axis in axes if _is_a_speed(settings, axis, [source.topic, measurement.topic_of(axis)])]
            if speeds:
                self._streams.append(_Stream(source, speeds))

    @property
    def stopped_source(self) -> Input:
        return self._stopped[0].source

    @property
    def complaint(self) -> str:
        """Empty unless a stream has stopped."""
        topics = ", ".join(each.source.topic for each in self._stopped)
        return topics and f"the reference on {topics} has stopped, so its speed is brought to zero"

    def fix_size(self, size: int) -> None:
        """The number of axes has only now become known, so nothing tells one from another."""
        for stream in self._streams:
            stream.speed_axes = list(range(size))

    def age(self, seconds: float) -> None:
        for stream in self._streams:
            stream.age(seconds)

    def meet_publishers(self) -> None:
        for stream in self._streams:
            stream.meet_publishers()

    def look(self, reference: list[float], enabled: bool) -> bool:
        """True where `stopped_axes` has changed. A stream that ended on zero needs nothing done."""
        stopped = [
            stream
            for stream in self._streams
            if enabled and stream.stopped and any(reference[axis] for axis in stream.speed_axes)
        ]
        if stopped == self._stopped:
            return False
        self._stopped = stopped
        self.stopped_axes = [axis for stream in stopped for axis in stream.speed_axes]
        if self._trajectory is not None:
            self._trajectory.stopped_axes = self.stopped_axes
        return True

    def at_rest(self, reference: list[float], upcoming: Array | None) -> tuple[list[float], Array | None]:
        """The present reference and the next ones, with zero for each speed that has stopped."""
        moving = np.array([axis not in self.stopped_axes for axis in range(len(reference))])
        return np.where(moving, reference, 0.0).tolist(), None if upcoming is None else np.where(moving, upcoming, 0.0)

    def feedforward_at_rest(self, feedforward: Inlet, values: list[float], outputs: int) -> list[float]:
        """A feed-forward that has stopped with the speed was meant for that speed, and would drive the robot on."""
        if any(each.silence <= _TIMEOUT for each in feedforward.inputs):
            return values
        if len(values) == outputs:
            return [0.0 if command in self.stopped_axes else value for command, value in enumerate(values)]
        return [0.0] * len(values) if len(self.stopped_axes) == outputs else values


def _is_a_speed(settings: Settings, axis: int, topics: list[str]) -> bool:
    """By the fields, and where they do not tell, by the names of the topics."""
    for signal in ("measurement", "reference"):
        quantity = quantity_of(settings.fields(signal)[axis])
        if quantity in (Quantity.SPEED, Quantity.POSITION):
            return quantity is Quantity.SPEED
    return any(map(topic_names_a_speed, topics))
