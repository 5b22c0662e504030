"""A reference that is followed in time, so that one message serves many steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from rclpy.node import Node

from mf_controller.core.arrays import Array
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.messages import Codec
from mf_controller.nodes.running import steady_clock

_HORIZON = 0.5  # seconds of the future that a step is told
_FEWEST_ROWS = 8
_MOST_ROWS = 64
_PULL = 0.02  # per step, of the steps' own time toward the clock's
_LOST = 5  # periods, beyond which it jumps there


class TimedInput(Input, ABC):
    def __init__(self, node: Node, codec: Codec, rate_hz: float, on_value: Callable[[], None] | None) -> None:
        self._period = 1 / rate_hz
        self._steady = steady_clock()
        self._offsets = self._period * np.arange(1 + min(max(round(_HORIZON * rate_hz), _FEWEST_ROWS), _MOST_ROWS))
        self._time = -np.inf
        super().__init__(node, "reference", codec, codec.size, False, on_value)

    @property
    @abstractmethod
    def is_under_way(self) -> bool: ...

    @abstractmethod
    def sample(self, measured: list[float], periods: int) -> tuple[list[float], Array]:
        """This step's reference, and those of the next."""

    def age(self, seconds: float) -> None:
        """One that is under way needs no further message."""
        self._heard = self._heard or self.is_under_way
        super().age(seconds)

    def _advance(self, periods: int) -> bool:
        """To this step's time, without the timer's jitter. True where simulated time has started again."""
        now = self._now()
        time = self._time + periods * self._period
        has_restarted = now < self._time - _LOST * self._period
        self._time = time + _PULL * (now - time) if abs(now - time) < _LOST * self._period else now
        return has_restarted

    def _now(self) -> float:
        clock = self._node.get_clock()
        return float((clock if clock.ros_time_is_active else self._steady).now().nanoseconds * 1e-9)
