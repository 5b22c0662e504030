"""What a vehicle and an arm have in common.

    effort = Y(place, speed, acceleration; field) parameters

That is linear in the parameters, so one fit and one law serve both. The field is a vector in the world: the current for
a vehicle, and gravity for an arm. All is in metres, radians and seconds, and in the efforts' own units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from mf_controller.core.arrays import Array


class Motion(NamedTuple):
    """Each is by [row, entry]."""

    place: Array
    speed: Array  # of the axes, as is all that follows
    acceleration: Array
    direction: Array  # the speed's mean sign


class Prior(NamedTuple):
    """What is believed before the data. The field's three numbers follow the parameters."""

    mean: Array
    deviation: Array
    changes: Array  # by column: the usual ways in which they change during the work, as with a payload
    other_field: float = 0.0  # the deviation of a field that is quite another than the mean, where it may be


class Dynamics(Protocol):
    """One model's equations, for the tick. It is for one thread."""

    def effort(self, place: Array, speed: Array, acceleration: Array) -> Array: ...

    def inertia(self, place: Array) -> Array: ...


class Body(Protocol):
    """An immutable description, which a lesson takes along to its own process."""

    @property
    def signature(self) -> str:
        """Parameters mean the same to bodies with the same one."""

    @property
    def probe_share(self) -> float:
        """Of the efforts' ranges, that a probe may use."""

    @property
    def couples(self) -> bool:
        """Its inertia matrix belongs in the feedback."""

    def prior(self, reach: Array, estimate: Array | None) -> Prior:
        """`reach` is half of each effort's range. An earlier `estimate` may set the scale."""

    def regression(self, motion: Motion) -> Callable[[Array], Array]:
        """From a field to Y, by [row, axis, parameter]."""

    def friction(self, parameters: Array) -> Array:
        """The effort on each axis that is unknown while it stands still."""

    def physical(self, estimate: Array, information: Array, prior: Prior) -> Array:
        """The likeliest parameters and field that a real body could have."""

    def at_present(self, parameters: Array, field: Array, change: Array) -> tuple[Array, Array]:
        """The parameters and the field to fly with, where they have changed by that much since the probe."""

    def inertias(self, parameters: Array, places: Array) -> Array:
        """By [place, axis, axis]; for several sets of parameters, by set first."""

    def resistance(self, parameters: Array) -> tuple[Array, Array]:
        """Each axis's own damping, and its drag."""

    def dynamics(self, model: "BodyModel") -> Dynamics: ...

    def described(self, model: "BodyModel") -> list[dict[str, float]]:
        """For each axis, by name."""


@dataclass(frozen=True, eq=False)
class BodyModel:
    """What flies. All of a machine's loops have the same one in their laws, or none."""

    parameters: Array
    field: Array
    inertia: Array  # of each axis, for which its gains are stated
    delay: float  # seconds
    lag: float  # seconds
    fusion: Array  # of each axis: the share of its sensor in the complementary filter
    most_speed: Array  # of each axis, at which a goal is approached
    most_acceleration: Array
    damping: Array  # of each axis
    # The least and the most by which the others change an axis's mobility, where each has a PID to itself.
    spread: Array
