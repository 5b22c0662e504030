"""The node's work beside its ticks, done in pieces so that it does not cost a fast loop a tick."""

import time
from collections.abc import Callable, Iterator

from rclpy.node import Node

from mf_controller.nodes.running import steady_clock

_SHARE = 0.2  # of a tick's period, after which a waiting tick goes first; each break costs a wake-up

Pieces = Iterator[None]


class Chores:
    """Starts a round every `period` seconds. A round yields wherever a tick may come between."""

    def __init__(self, node: Node, one_round: Callable[[], Pieces], period: float, rate_hz: float) -> None:
        self._one_round = one_round
        self._left: Pieces | None = None
        self._timer = node.create_timer(period, self._begin, clock=steady_clock())
        self._more = node.create_guard_condition(self._go_on)
        self._turn = _SHARE / rate_hz

    def set_period(self, period: float) -> None:
        self._timer.timer_period_ns = round(1e9 * period)

    def drop_round(self) -> None:
        self._left = None

    def _begin(self) -> None:
        self._left = self._left or self._one_round()
        self._go_on()

    def _go_on(self) -> None:
        end = time.monotonic() + self._turn
        for _ in self._left or ():
            if time.monotonic() > end:
                self._more.trigger()
                return
        self._left = None
