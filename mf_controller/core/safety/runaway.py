"""Tells a command that drives the error up from a load that overpowers it.

Both leave the command at its limit and the output losing ground. So the command backs off for a moment, no further than
to where it last held the output. Under a load the output then loses ground faster, and under a wrong sign more slowly.
"""

from enum import Enum

from mf_controller.core.control.command import Command

_INTERVAL = 2  # response times, over which a loss is measured
_LEAST_BACK_OFF = 0.1  # of the range: an actuator that last held the output nearer to its limit is doing its best
_CLEAR = 30  # noise deviations, by which a loss must differ from the one expected
_SLOWER = 0.1  # of the expected loss, likewise
_LESS_GROWTH = 0.25  # of the expected growth of the loss, where that is less: a mass that is under way coasts
_BEFORE = 3  # intervals at the limit, from which the next loss is foretold
_PATIENCE = 6  # intervals in which the command must reach its limit
_ROUNDS = 2  # as a load may happen to end during one


class Finding(Enum):
    NONE_YET = "the test goes on"
    NOT_THE_COMMAND = "the output recovers, or a load or a dead actuator is to blame"
    WRONG_SIGN = "the command drives the error up"


class RunawayTest:
    def __init__(self, command: Command, held: float, response_time: float) -> None:
        self._command = command
        self._held = held
        self._interval = _INTERVAL * response_time
        self._side = 0.0  # of the error
        self._outputs: list[float] = []  # one for each interval, since the command reached its limit
        self._steps = self._waited = self._rounds = 0
        self._backing_off = False

    def watch(self, measured: float, error: float, noise: float, steps: int) -> Finding:
        """Take a fresh sample, `steps` after the last."""
        self._side = self._side or (1.0 if error > 0 else -1.0)
        if error * self._side < _CLEAR * noise:
            return Finding.NOT_THE_COMMAND
        self._steps += steps
        if self._backing_off and self._loses_faster(measured, noise):
            return Finding.NOT_THE_COMMAND
        if self._outputs and self._steps < self._interval:
            return Finding.NONE_YET
        if not (self._backing_off or self._command.pinned):
            self._outputs.clear()
            self._waited += steps
            return Finding.NOT_THE_COMMAND if self._waited > _PATIENCE * self._interval else Finding.NONE_YET
        self._steps = 0
        self._outputs.append(measured)
        if self._backing_off:
            return self._judge(noise)
        return self._back_off(noise) if len(self._outputs) > _BEFORE else Finding.NONE_YET

    def end(self) -> None:
        if self._backing_off:
            self._command.release(1.0)
        self._backing_off = False

    def _loss(self, interval: int) -> float:
        return (self._outputs[interval] - self._outputs[interval + 1]) * self._side

    def _back_off(self, noise: float) -> Finding:
        recovers = self._loss(_BEFORE - 1) < -_CLEAR * noise
        if recovers or abs(self._command.value - self._held) < _LEAST_BACK_OFF * self._command.span:
            return Finding.NOT_THE_COMMAND
        self._command.tether(self._held)
        self._backing_off = True
        return Finding.NONE_YET

    def _growth(self) -> float:
        """Of the loss, from the last interval at the limit to the next, had the command stayed there."""
        first, second, third = map(self._loss, range(_BEFORE))
        growth = third - second
        if abs(growth) < abs(second - first):  # drag makes it fade
            growth *= abs(growth / (second - first))
        return max(growth, -abs(third))  # a loss that dies away does not turn into a gain

    def _loses_faster(self, measured: float, noise: float) -> bool:
        """Then the command was holding a load, and must return at once."""
        expected = (self._loss(_BEFORE - 1) + self._growth()) * self._steps / self._interval
        lost = (self._outputs[-1] - measured) * self._side
        return lost > expected + max(_CLEAR * noise, _SLOWER * abs(self._loss(_BEFORE - 1)))

    def _judge(self, noise: float) -> Finding:
        growth = self._growth()
        expected = self._loss(_BEFORE - 1) + growth
        margin = _SLOWER * abs(expected)
        if growth > _CLEAR * noise:
            margin = min(margin, _LESS_GROWTH * growth)
        slower = self._loss(_BEFORE) < expected - max(_CLEAR * noise, margin)
        self.end()
        self._outputs.clear()
        self._waited = 0
        self._rounds += 1
        if not slower:
            return Finding.NOT_THE_COMMAND
        return Finding.WRONG_SIGN if self._rounds == _ROUNDS else Finding.NONE_YET
