"""An executor for one node that keeps the cost of a tick low."""

import threading
import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor

_SERVICE_PERIOD, _EVENT_PERIOD = 0.08, 1.0  # seconds
_LONGEST_WAIT = 0.05  # seconds


class _Selection:
    """Stands in for the node, showing only the entities that the next wait needs."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._services_due = self._events_due = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._node, name)

    def renew(self) -> None:
        node, now = self._node, time.monotonic()
        services, events = now >= self._services_due, now >= self._events_due
        if services:
            self._services_due = now + _SERVICE_PERIOD
        if events:
            self._events_due = now + _EVENT_PERIOD
        self.services = list(node.services) if services else []
        self.waitables = [each for each in node.waitables if events or (services and hasattr(each, "is_awaited"))]
        self.subscriptions = [each for each in node.subscriptions if not getattr(each, "polled", False)]


class TickFirstExecutor(SingleThreadedExecutor):
    """rclpy builds its wait set anew for each wake-up, at a cost per entity, and a lifecycle node has some forty.

    Services, actions (marked `is_awaited`) and QoS events need no answer within a tick, so they join the wait set only
    now and then. Subscriptions marked `polled` never do: their owner empties them when it needs them.
    """

    def __init__(self, node: Any) -> None:
        super().__init__()
        self.add_node(node)
        self._selection = _Selection(node)
        self._waited, self._watching = False, True
        self._watchdog = threading.Thread(target=self._wake_when_stuck, daemon=True)
        self._watchdog.start()

    def shutdown(self, *arguments: Any, **options: Any) -> Any:
        self._watching = False
        self._watchdog.join()
        return super().shutdown(*arguments, **options)

    def _wake_when_stuck(self) -> None:
        """Fast DDS times its waits by the date, so setting that back prolongs the wait that is under way.

        In other nodes the next message ends it. Here most messages are polled, and end nothing.
        """
        while self._watching:
            self._waited = False
            time.sleep(_LONGEST_WAIT)  # on the steady clock, which a timed wait on an Event is not in Python 3.10
            if not self._waited:
                self.wake()

    def get_nodes(self) -> list[Any]:  # rclpy calls this once for each wait set
        self._waited = True
        self._selection.renew()
        return [self._selection]
