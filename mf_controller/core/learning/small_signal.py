"""How a plant near rest differs from the same plant in a large step, and what the gains must allow for that.

Dead bands and square laws make it weaker near rest. Quadratic drag leaves it less damped there, so that gains fitted
to large steps alone would ring once the step is over. And a probe can show a mode that steps never stir.
"""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.data.history import COMMAND, Episode
from mf_controller.core.design.loop import Loop
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.learning.experiment import Experiment
from mf_controller.core.settings.resolved import Limits

_WEAKER = 0.75  # a ratio of the two responses that is more than a probe's roughness
_MOST_DOUBT = 0.25  # a dead band also makes the probe's model rough, which must not hide it
_LARGEST_CAUTION = 1.25  # more would cost the large steps more than it saves
_CAUTION_POWER = -0.3  # of that ratio: the gain is expected to go on rising by a part of what it has
_LARGEST_CONTRAST = 6.0  # as behind a servo's rate limit, which swallows most of a step's kick
_NEAR = 0.08  # of the range, on each side of the command around which it probed
_RECENT = 3  # episodes
_RESTING_ROWS = 5  # at an episode's start, before the step
_SCATTER = 1.5  # of that ratio, between steps of different sizes


@dataclass(frozen=True)
class SmallSignal:
    """What the last experiment saw."""

    plant: TransferFunction
    commands: tuple[float, float]  # between which it probed
    # Its gain over that of large steps, once the two are known to differ; 0 before. A later change of that ratio
    # is a change of the actuator.
    contrast: float = 0.0
    caution: float = 1.0  # a gain that rises with the amplitude may go on rising

    @classmethod
    def of(
        cls, experiment: Experiment, plant: TransferFunction, episode: Episode, limits: Limits
    ) -> "SmallSignal | None":
        """None where a step of the reference made the experiment a large-signal test, or waves lent it their poles."""
        if (episode.waves or experiment.rough_sea) and len(plant.a) > 2:
            return None
        centre = float(np.median(episode.rows[:, COMMAND]))
        low, high = centre - _NEAR * limits.span, centre + _NEAR * limits.span
        if episode.modal and plant.is_modal:
            return cls(plant, (limits.low, limits.high), contrast=1.0)
        return cls(plant, (low, high)) if not experiment.disturbed else None

    def applies_to(self, episodes: tuple[Episode, ...]) -> bool:
        """True where the loop has lately rested where the experiment probed."""
        commands = [episode.rows[:, COMMAND] for episode in episodes[-_RECENT:] if not episode.probed]
        return any(self.covers(float(np.median(part))) for each in commands for part in (each, each[:_RESTING_ROWS]))

    def covers(self, command: float) -> bool:
        return self.commands[0] <= command <= self.commands[1]

    def compared(self, large: TransferFunction, bandwidth: float) -> "SmallSignal":
        """Find out whether the plant is weaker near rest."""
        ratios = {at: self._ratio(large, at) for at in (2 * bandwidth, self.plant.bandwidth)}
        plain = [ratio for at, ratio in ratios.items() if ratio * (1 + self._doubt(large, at)) < _WEAKER]
        if plain:
            return replace(self.binding(large), caution=min(min(plain) ** _CAUTION_POWER, _LARGEST_CAUTION))
        return replace(self, contrast=0.0, caution=1.0)

    def binding(self, large: TransferFunction) -> "SmallSignal":
        return replace(self, contrast=min(self._ratio(large, self.plant.bandwidth), _LARGEST_CONTRAST))

    def loop(self, large: TransferFunction) -> Loop:
        """The plant near rest, with the actuator as strong as it now is."""
        strength = self.contrast / self._ratio(large, self.plant.bandwidth)
        return Loop(self.plant, 1.0 if 1 / _SCATTER < strength < _SCATTER else strength)

    def _doubt(self, large: TransferFunction, frequency: float) -> float:
        """The ratio's relative standard error."""
        at = np.array([frequency])
        return min(float(np.hypot(self.plant.uncertainty(at), large.uncertainty(at))), _MOST_DOUBT)

    def _ratio(self, large: TransferFunction, frequency: float) -> float:
        return 1 / large.gain_over(self.plant, frequency)
