"""What is known about one axis's plant."""

from dataclasses import dataclass, replace

from mf_controller.core.data.history import Episode
from mf_controller.core.design.goal import Ceiling, Precautions
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.learning.small_signal import SmallSignal

_KEPT_EPISODES = 5  # older ones have too little weight to be worth their cost
_KEPT_SHARP = 2
_UNSTEPPED = 1.3  # as behind a thruster's square law


@dataclass(frozen=True)
class Knowledge:
    """Besides the present model."""

    episodes: tuple[Episode, ...] = ()
    confirmed: bool = False  # the model has seen the closed loop
    small_signal: SmallSignal | None = None
    ceiling: Ceiling | None = None

    @property
    def probed_lately(self) -> bool:
        return any(episode.probed for episode in self.episodes)

    @property
    def in_waves(self) -> bool:
        return any(episode.waves for episode in self.episodes[-2:])

    @property
    def caution(self) -> float:
        """Until a real step has been seen, a plant may be stronger than small probes show."""
        return 1.0 if any(not (each.probed or each.smooth) for each in self.episodes) else _UNSTEPPED

    @property
    def near_rest(self) -> SmallSignal | None:
        """The probe's view, where the loop has lately rested where it probed."""
        small = self.small_signal
        return small if small is not None and small.applies_to(self.episodes) else None

    def episodes_with(self, episode: Episode) -> tuple[Episode, ...]:
        """Smooth motion says little of the dynamics, so it never pushes out the last episodes that do."""
        episodes = [*self.episodes, episode]
        if len(episodes) > _KEPT_EPISODES:
            sharp = [index for index, each in enumerate(episodes) if not each.smooth][-_KEPT_SHARP:]
            del episodes[next(index for index in range(len(episodes)) if index not in sharp)]
        return tuple(episodes)

    def moved(self, gain: float, keep_episodes: bool) -> "Knowledge":
        """At an operating point where the plant has that many times the gain."""
        ceiling = self.ceiling and self.ceiling.lifted(1 / gain)
        return replace(self, ceiling=ceiling) if keep_episodes else Knowledge((), self.confirmed, None, ceiling)

    def compared_with(self, large: TransferFunction, bandwidth: float) -> "Knowledge":
        """With the probe's view held against a model from large steps."""
        small = self.near_rest
        if small is None:
            return self
        if not small.contrast or (self.probed_lately and small.caution > 1):
            small = small.compared(large, bandwidth)
        # An experiment that shows no difference is only a rougher view.
        return replace(self, small_signal=small if small.contrast or self.probed_lately else None)

    def precautions(self, large: TransferFunction) -> Precautions:
        small, caution = self.near_rest, self.caution if self.episodes else 1.0
        if small is None or not small.contrast:
            return Precautions(caution, ceiling=self.ceiling)
        return Precautions(max(caution, small.caution), small.loop(large), self.ceiling)
