"""The measured positions, for the commands that start or stop on them."""

import math
from collections.abc import Sequence

from mf_controller.core.settings.resolved import Settings


class HeldPositions:
    """A position is taken when its output stops, and then kept. If it followed on, a loaded joint would creep."""

    def __init__(self, outputs: int) -> None:
        self._positions = [math.nan] * outputs
        self._outdated = True

    def follow(self, measured: Sequence[float], stopped: Sequence[bool]) -> None:
        for output, position in enumerate(measured):
            if self._outdated or not stopped[output]:
                self._positions[output] = position
        self._outdated = False

    def take_anew(self) -> None:
        """At the next sample, as someone else may have moved the robot."""
        self._outdated = True

    def safe_commands(self, settings: Settings) -> list[float]:
        """NaN for a position that has not been measured yet."""
        return [
            self._position(settings, command) if limits.holds else limits.safe
            for command, limits in enumerate(settings.limits)
        ]

    def initial_commands(self, settings: Settings) -> list[float]:
        return [
            self._position(settings, command) if each.initial is None else each.initial
            for command, each in enumerate(settings.starts_and_stops)
        ]

    def _position(self, settings: Settings, command: int) -> float:
        limits = settings.limits[command]
        output = settings.starts_and_stops[command].measured_by
        assert output is not None
        position = self._positions[output]
        turn = settings.periods[output]
        if math.isnan(position):
            return position
        if turn and position != limits.clip(position):  # the same angle may lie within the limits in another turn
            middle = (limits.low + limits.high) / 2
            position = middle + math.remainder(position - middle, turn)
        return limits.clip(position)
