"""What one axis knows of its plant, at one operating point."""

from dataclasses import dataclass, replace

from mf_controller.core.arrays import Array
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch


@dataclass
class Knowledge:
    twins: tuple[Twin, ...] = ()
    probe: Stretch | None = None
    excited: Stretch | None = None  # the last stretch in which the reference moved
    linearisation: Linearisation | None = None
    peak: float | None = None  # of the live law's sensitivity
    recent_twin: Twin | None = None  # the first twin
    effects: Array | None = None  # of a whole robot's commands, that go with the twins
    theta: Array | None = None  # the value of the last lesson's law

    def described(self, rate_hz: float) -> dict[str, float]:
        return (self.recent_twin or self.twins[0]).described(rate_hz) if self.twins else {}

    def at(self, place: float, linearisation: Linearisation) -> "Knowledge":
        """At an operating point that far away."""
        twins = tuple(each.at(place) for each in self.twins)
        recent = self.recent_twin
        return replace(self, twins=twins, linearisation=linearisation, recent_twin=recent and recent.at(place))
