"""What one axis knows of its plant, at one operating point."""

from dataclasses import dataclass, replace

from mf_controller.core.arrays import Array
from mf_controller.core.states.twin import StateTwin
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
    state_twin: StateTwin | None = None  # in place of the twins, where the loop learns state feedback
    origins: Array | None = None  # the usual values of the auxiliary signals

    @property
    def has_a_twin(self) -> bool:
        return bool(self.twins) or self.state_twin is not None

    def described(self, rate_hz: float) -> dict[str, float]:
        if self.state_twin is not None:
            return self.state_twin.described(rate_hz)
        return (self.recent_twin or self.twins[0]).described(rate_hz) if self.twins else {}

    def at(self, place: float, linearisation: Linearisation) -> "Knowledge":
        """At an operating point that far away."""
        twins = tuple(each.at(place) for each in self.twins)
        recent = self.recent_twin
        return replace(self, twins=twins, linearisation=linearisation, recent_twin=recent and recent.at(place))
