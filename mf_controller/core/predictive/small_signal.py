"""How a plant near rest differs from the same plant in a large step, and what the gains must allow for that.

Dead bands and square laws make it weaker near rest. Quadratic drag leaves it less damped there, so that gains fitted
to large steps alone would ring once the step is over.
"""

from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.predictive.evaluation import Loop
from mf_controller.core.predictive.history import COMMAND, Episode
from mf_controller.core.predictive.predictor import Predictor

_WEAKER = 0.75  # a ratio of the two responses that is more than a probe's roughness
_LARGEST_CAUTION = 1.25
_LARGEST_CONTRAST = 1.7
_SCATTER = 1.5  # of that ratio, between steps of different sizes


@dataclass(frozen=True)
class SmallSignal:
    """What the last survey saw."""

    predictor: Predictor
    commands: tuple[float, float]  # between which it probed
    contrast: float = 0.0  # its gain over that of large steps, once those have asked for gains that ring on it

    def applies_to(self, episodes: tuple[Episode, ...]) -> bool:
        """True where the loop has lately rested where the survey probed."""
        low, high = self.commands
        commands = [episode.rows[:, COMMAND] for episode in episodes[-3:] if not episode.probed]
        return any(low <= rest <= high for each in commands for rest in (np.median(each), np.median(each[:5])))

    def binding(self, large: Predictor) -> "SmallSignal":
        return replace(self, contrast=min(self._ratio(large, self.predictor.band), _LARGEST_CONTRAST))

    def allowances(self, large: Predictor, band: float) -> tuple[float, Loop | None]:
        """The caution for the large-signal predictor, and a loop on which the gains must also stay damped."""
        if self.contrast:  # beyond the known contrast, the actuator itself has weakened
            strength = _SCATTER * self.contrast / self._ratio(large, self.predictor.band)
            return 1.0, Loop(self.predictor, 1.0 if strength > 1 else strength / _SCATTER)
        ratio = self._ratio(large, 2 * band)
        if ratio < _WEAKER:  # the gain may go on rising with the amplitude
            return min(ratio**-0.3, _LARGEST_CAUTION), Loop(self.predictor)
        return 1.0, None

    def _ratio(self, large: Predictor, frequency: float) -> float:
        at = np.array([min(frequency, self.predictor.top_frequency)])
        return float(abs(self.predictor.response(at)[0][0] / large.response(at)[0][0]))
