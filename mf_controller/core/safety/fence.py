"""Stops the whole robot once an output is beyond one of its hard bounds, whatever the law and its phase."""

from collections.abc import Sequence
from typing import NamedTuple

from mf_controller.core.settings.resolved import Settings

_BACK_INSIDE = 1.0  # seconds within a bound, after which it holds in full again
_FEWEST_STEPS_INSIDE = 10


class Breach(NamedTuple):
    output: int
    message: str


class _WayBack:
    """Lets an output return across one bound. It may never lose more ground than its leeway."""

    def __init__(self, excess: float, leeway: float) -> None:
        self.allowed_excess = max(excess + leeway, 0.0)
        self._leeway = leeway
        self._steps_inside = 0

    def follow(self, excess: float, periods: int, patience: float) -> None:
        self._steps_inside = self._steps_inside + periods if excess <= 0 else 0
        self.allowed_excess = min(self.allowed_excess, max(excess + self._leeway, 0.0))
        if self._steps_inside >= patience:
            self.allowed_excess = 0.0


class Fence:
    def __init__(self, settings: Settings) -> None:
        self.breach: Breach | None = None  # it stands until `reopen`
        self._ways_back: dict[tuple[int, int], _WayBack] = {}  # by output and bound
        self._just_reopened = False
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.bounds = {output: bounds for output, bounds in enumerate(settings.bounds) if bounds.given}
        self._patience = max(_BACK_INSIDE * settings.rate_hz, _FEWEST_STEPS_INSIDE)

    def reopen(self) -> None:
        """The robot may drive again, from wherever the next sample finds it."""
        self.breach = None
        self._just_reopened = bool(self.bounds)

    def check(self, measured: Sequence[float], references: Sequence[float], periods: int) -> Breach | None:
        """Returns a breach that this sample begins. `periods` have passed since the last."""
        just_reopened = self._just_reopened
        self._just_reopened = False
        for output, bounds in self.bounds.items():
            signals = measured[output], references[output]
            for bound, excess in enumerate(bounds.excesses(*signals)):
                if just_reopened:
                    self._ways_back[output, bound] = _WayBack(excess, bounds.leeway(*signals))
                way_back = self._ways_back.get((output, bound))
                if excess > (way_back.allowed_excess if way_back else 0.0):
                    self.breach = Breach(output, self._describe(output, bound, excess))
                    return self.breach
                if way_back:
                    way_back.follow(excess, periods, self._patience)
        return None

    def _describe(self, output: int, bound: int, excess: float) -> str:
        bounds = self.bounds[output]
        cause = (
            f"output {output} was {excess:.3g} below measurement.min ({bounds.lowest:g})",
            f"output {output} was {excess:.3g} above measurement.max ({bounds.highest:g})",
            f"the error of output {output} was {excess:.3g} above guard.max_error ({bounds.max_error:g})",
        )[bound]
        return f"stopped on the safe command until retune or revert, because {cause}"
