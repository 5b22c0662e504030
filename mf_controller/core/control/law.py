"""What every kind of law offers. The supervisor knows laws by this alone."""

from typing import Protocol, TypeVar

_Self = TypeVar("_Self", bound="Law")


class Law(Protocol):
    """An immutable value. Times are in steps, and frequencies in radians per step."""

    @property
    def closes(self) -> bool:
        """False for the law of an open loop."""

    @property
    def noise(self) -> float:
        """The sensor's standard deviation that it was designed for; 0 where that is unknown."""

    @property
    def sign(self) -> float:
        """Laws of different signs are for different plants."""

    @property
    def auxiliary(self) -> tuple[float, ...]:
        """Its gains on signals that have no reference; empty where it feeds none back."""

    @property
    def is_plain(self) -> bool:
        """It needs nothing but its own output."""

    def response_time_of(self, output: int) -> float:
        """The time in which its feedback should start to tell on that output."""

    def gain_at(self, frequency: float, output: int) -> float:
        """The size of its frequency response, from that output's sensor to the commands."""

    def times(self: _Self, factor: float) -> _Self:
        """The same law for a plant that is that many times weaker."""

    def softened(self: _Self, share: float, frequency: float, output: int) -> _Self:
        """With about that share of its gain at that frequency. Its filters and its notch stay."""


SomeLaw = TypeVar("SomeLaw", bound=Law)
