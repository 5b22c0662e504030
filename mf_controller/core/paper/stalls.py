"""Keeps a tight law from kicking after a stall. Another may follow, and the robot would hold that kick throughout.

Of the error that a stall has added, the law at first sees only as much as gives the kick of the user's law. The rest
comes in over as long as the stall took.
"""

from mf_controller.core.paper.actor_law import ActorLaw
from mf_controller.core.safety.laws import Laws
from mf_controller.core.signals.sample import Sample

_GONE = 5  # time constants


class StallEasing:
    def __init__(self, outputs: int) -> None:
        self.stalled = 0  # periods for which no command has been sent
        self._withheld = [0.0] * outputs  # of each error
        self._time_constant = 1
        self._steps_left = 0
        self._last: Sample | None = None

    def references(self, sample: Sample, laws: Laws[ActorLaw]) -> list[float]:
        """Those that the law is to follow."""
        last = self._last
        self._last = sample
        self.stalled += bool(sample.missed)
        if self.stalled and last is not None and laws.given is not None:
            self._withhold(sample, last, laws.live, laws.given)
        elif self._steps_left:
            self._steps_left -= 1
            kept = self._time_constant / (1 + self._time_constant) if self._steps_left else 0.0
            self._withheld = [kept * each for each in self._withheld]
        else:
            return sample.reference
        return [reference - withheld for reference, withheld in zip(sample.reference, self._withheld, strict=True)]

    def _withhold(self, sample: Sample, last: Sample, live: ActorLaw, given: ActorLaw) -> None:
        for output in range(len(self._withheld)):
            frequency = 1 / given.response_time_of(output)
            share = min(given.gain_at(frequency, output) / (live.gain_at(frequency, output) + 1e-300), 1.0)
            added = (
                sample.reference[output] - sample.measured[output] - (last.reference[output] - last.measured[output])
            )
            self._withheld[output] += (1 - share) * added
        if not sample.missed:
            self._time_constant = max(self.stalled, self._steps_left // _GONE)
            self._steps_left = _GONE * self._time_constant
            self.stalled = 0
