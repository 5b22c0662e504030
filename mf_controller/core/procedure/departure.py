"""When the axes that have found their own gains set off for their references.

Not while another is still being commissioned, or the robot would travel half blind. But fins need speed: at rest they
answer faintly, or the wrong way. So where an output stays unsteered for long, the finished axes go first. All that was
learned of the rest is dropped, and they are commissioned once those have arrived.
"""

import math
from collections.abc import Callable, Collection, Sequence

from mf_controller.core.arrays import clamp
from mf_controller.core.procedure.context import LearningContext

_FAR = 100  # noise deviations, or the room where that is more: a shorter way changes nothing about the robot
_PATIENCE = 2  # times the steps that the first axis took, for which it waits for an output that is unsteered
_ARRIVED = 0.15  # of the way, that is left
_LONGEST_WAY = 60  # response times: a reference may lie out of reach
_SETTLING = 20  # response times after the arrival, in which a sign that has turned shows


class Departure:
    def __init__(
        self,
        contexts: Sequence[LearningContext],
        go_ahead: Callable[[Collection[int]], None],
        arrived: Callable[[], None],
    ) -> None:
        """`go_ahead` is called with the axes that leave before the rest have gains, and `arrived` after their way."""
        self._contexts = contexts
        self._go_ahead = go_ahead
        self._arrived = arrived
        self.over = self.under_way = False
        self._held: list[float | None] | None = [None] * len(contexts)
        self._ways: dict[int, float] = {}  # of those that have yet to arrive
        self._steps_left = self._patience = 0.0

    def references(self, measured: list[float], wanted: list[float], waiting: list[int]) -> list[float]:
        """`waiting` are the axes that are being commissioned."""
        if self._held is None:
            self._travel(measured, wanted)
            return wanted
        contexts = self._contexts
        held = self._held
        for index in waiting:
            held[index] = measured[index] if contexts[index].hold is None else self._home(index, wanted[index])
        still = {i: at for i, at in enumerate(held) if at is not None and i not in waiting}
        still = {index: at for index, at in still.items() if contexts[index].supervisor.self_started}
        self._patience += -1 if still else _PATIENCE
        unsteered = any(contexts[each].hold is None or contexts[each].command.saturated for each in waiting)
        if not waiting or (unsteered and self._patience < 0):
            self._ways = {i: abs(wanted[i] - at) for i, at in still.items() if abs(wanted[i] - at) > self._far(i)}
            if self._ways or not waiting:
                self._set_off(early=bool(waiting))
                return wanted
        return [still.get(index, own) for index, own in enumerate(wanted)]

    def _home(self, index: int, wanted: float) -> float:
        """Of an output that is held: where it began, or its reference if that comes first."""
        context = self._contexts[index]
        assert context.hold is not None
        return clamp(wanted, between=(context.hold if context.rest is None else context.rest, context.hold))

    def _far(self, index: int) -> float:
        room = self._contexts[index].aims.probe_limits.room
        return max(_FAR * self._contexts[index].noise, room if room < math.inf else 0.0)

    def _set_off(self, early: bool) -> None:
        self._held = None
        self.over = not self._ways
        self.under_way = bool(self._ways)
        if self._ways:
            if early:
                self._go_ahead(self._ways)
            self._steps_left = _LONGEST_WAY * self._slowest
            for index, context in enumerate(self._contexts):
                context.supervisor.doubt_sign(set(self._ways) != {index})

    def _travel(self, measured: list[float], wanted: list[float]) -> None:
        self._ways = {i: way for i, way in self._ways.items() if abs(wanted[i] - measured[i]) > _ARRIVED * way}
        self._steps_left -= 1
        if self.under_way and (not self._ways or self._steps_left < 0):
            self.under_way = False
            self._steps_left = _SETTLING * self._slowest
            self._arrived()
        elif self._steps_left < 0:
            self.over = True
            for context in self._contexts:
                context.supervisor.doubt_sign(False)

    @property
    def _slowest(self) -> float:
        return max(context.supervisor.laws.live.response_time for context in self._contexts)
