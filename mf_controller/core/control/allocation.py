"""Turns each tick's efforts into commands within their limits, keeping the direction where they do not all fit."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.settings.resolved import Limits
from mf_controller.core.signals.applied import ROUNDING, report_window

_INSIDE = 0.1  # of the range, that is kept free of loads in saturation, so that every axis can still correct
_FADING = 0.95  # per step, of the difference that a new mixer or a hand-over leaves
_REDISTRIBUTIONS = 3  # of an excess to spare actuators
_LEAST_FREEDOM = 0.02  # with less, the spare actuators would have to move fifty times as far


class Cut(NamedTuple):
    axis: int
    effort: float  # that it got
    side: int  # of the limit on which it is stuck; 0 for none
    stalls: bool  # its integral must wait


class Allocator:
    def __init__(self, mixer: Mixer, limits: Sequence[Limits], rate_hz: float) -> None:
        self.commands = np.array([each.initial for each in limits])
        self.cuts: list[Cut] = []  # of the last step
        self._sent: deque[tuple[Array, Array]] = deque(maxlen=report_window(rate_hz))
        self._offset = np.zeros(len(limits))
        self.uses_spares = True  # it may leave the mixer's directions, where that has no effect on the outputs
        self.configure(mixer, limits)

    def configure(self, mixer: Mixer, limits: Sequence[Limits]) -> None:
        self.mixer = mixer
        self._low, self._high, self._move, self._initial, self._safe = (
            np.array([getattr(each, name) for each in limits])
            for name in ("low", "high", "largest_move", "initial", "safe")
        )
        self.spans = self._high - self._low
        self._zero = self._initial[: len(mixer.effects)]
        self._centre = self._initial.clip(self._low + _INSIDE * self.spans, self._high - _INSIDE * self.spans)
        self._rest = np.where(np.isin(np.arange(len(limits)), mixer.dead), self._safe, self._initial)
        self._rate_limited = bool(np.isfinite(self._move).any())

    def efforts_of(self, commands: Array) -> Array:
        efforts: Array = self._zero + self.mixer.effects @ np.where(self.mixer.matrix.any(1), commands - self._rest, 0)
        return efforts

    def commands_of(self, efforts: Array) -> Array:
        commands: Array = self._rest + self.mixer.matrix @ (efforts - self._zero)
        return commands

    def continue_from(self, commands: Array, efforts: Array) -> None:
        """Those efforts give those commands at first."""
        self.commands = commands.clip(self._low, self._high)
        self._offset = self.commands - self.commands_of(efforts)

    def recognise(self, report: Array) -> Array | None:
        """The efforts behind a report of the applied commands, where those were ours."""
        for commands, efforts in self._sent:
            if (np.abs(commands - report) <= ROUNDING * self.spans).all():
                return efforts
        return None

    def stop(self, held: Sequence[float]) -> Array:
        """`held` is the safe commands where they follow a measured position, and otherwise empty."""
        self.commands = np.array(held) if held else self._safe
        self.cuts = []
        self._sent.appendleft((self.commands, self.efforts_of(self.commands)))
        return self.commands

    def step(self, efforts: Array, trims: Sequence[float], extra: Array, probe: Array | None = None) -> Array:
        """`trims` are the efforts that hold the present loads. `extra` and `probe` go to the actuators directly."""
        self._offset *= _FADING
        wanted = self.commands_of(efforts) + self._offset + extra
        if probe is not None:  # cut off by itself: from a limit, keeping its direction would leave nothing
            inside = wanted.clip(self._low, self._high)
            wanted += probe.clip(self._low - inside, self._high - inside)
        commands = wanted
        self.cuts = []
        if ((wanted < self._low) | (wanted > self._high)).any():
            wanted = self._redistributed(wanted) if self.uses_spares else wanted
            commands = self._toward(self._holding(trims), wanted, self._low, self._high)
        saturated = commands
        if self._rate_limited:
            last = self.commands.clip(self._low, self._high)
            commands = self._toward(last, commands, last - self._move, last + self._move)
        if commands is not wanted and (commands != wanted).any():
            got = efforts + self.mixer.effects @ (commands - wanted)
            self.cuts = self._blame(efforts, got, wanted, (saturated != wanted).any())
            efforts = got
        self.commands = commands.clip(self._low, self._high)
        self._sent.appendleft((self.commands, efforts))
        return self.commands

    def _holding(self, trims: Sequence[float]) -> Array:
        """What commands shrink toward, so that one axis's step does not drop the load that another holds."""
        holding = self.commands_of(np.array(trims))
        inside = _INSIDE * self.spans
        return self._toward(self._centre, holding, self._low + inside, self._high - inside)

    def _excess(self, commands: Array) -> Array:
        excess: Array = (commands - commands.clip(self._low, self._high)) / self.spans
        return excess

    def _redistributed(self, commands: Array) -> Array:
        spare = self.mixer.spare
        for _ in range(_REDISTRIBUTIONS):
            excess = self._excess(commands)
            worst = int(np.argmax(np.abs(excess)))
            if not excess[worst] or spare[worst, worst] < _LEAST_FREEDOM:
                break
            shift = spare[:, worst] / spare[worst, worst] * excess[worst] * self.spans[worst]
            # Half way evens the excess out where another actuator would overflow instead.
            best = min((commands - shift, commands - shift / 2), key=lambda each: np.abs(self._excess(each)).max())
            if np.abs(self._excess(best)).max() >= abs(excess[worst]):
                break
            commands = best
        return commands

    def _toward(self, start: Array, wanted: Array, low: Array, high: Array) -> Array:
        """Actuators that work together all go the same share of their way."""
        way = wanted - start
        labels = self.mixer.groups[1]
        outside = (wanted < low) | (wanted > high)
        shares = np.ones(len(wanted))
        np.minimum.at(shares, labels[outside], (wanted.clip(low, high) - start)[outside] / way[outside])
        return np.where(shares[labels] < 1, start + shares[labels] * way, wanted)

    def _blame(self, efforts: Array, got: Array, wanted: Array, saturated: bool) -> list[Cut]:
        """The effort that pushes an actuator most is stuck. The rest may still correct, as a heading at full speed."""
        pushes = np.sign(self._excess(wanted))[:, None] * self.mixer.matrix * (efforts - self._zero)
        sides = np.zeros(len(efforts), int)
        for command in np.flatnonzero(pushes.any(1)) if saturated else ():
            axis = np.argmax(pushes[command])
            sides[axis] = np.sign(efforts[axis] - self._zero[axis])
        return [
            Cut(axis, float(got[axis]), int(sides[axis]), bool(sides[axis] or not saturated))
            for axis in np.flatnonzero(got != efforts).tolist()
        ]
