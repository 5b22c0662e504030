"""Where one axis's tuning stands, for its user: the verdict, and whether learning may go on."""

from mf_controller.core.lesson.comparison import Comparison

_LITTLE_LEFT = 0.85  # of the live law's error, that the best law found would have
_SAME = 1.1  # the factor within which two errors are alike
_KEPT = 0.5  # of the earlier lessons' sums under the same law, as one stretch of work may not be typical


class Standing:
    def __init__(self, saved: str = "") -> None:
        self.tuned, self.reverted = saved == "tuned", saved == "reverted"
        self.stopped = False  # it was tuned once, and is so no longer
        self.improvement: float | None = None
        self.promised = 1.0  # of a proposal
        self.flown_from = 0  # the step since which the live law has flown
        self._live = self._given = 0.0

    def forget(self) -> None:
        """The plant or the law has changed other than by learning."""
        self.tuned, self.improvement = False, None

    def new_law(self, step: int) -> None:
        self.flown_from, self._live, self._given = step, 0.0, 0.0

    def take(self, comparison: Comparison, has_given: bool) -> bool:
        """Of a law that is through its trial. True where the axis has thereby become tuned."""
        if not comparison.live:
            return False
        self._live, self._given = _KEPT * self._live + comparison.live, _KEPT * self._given + comparison.given
        self.improvement = self._live / self._given if has_given and self._given else None
        before, self.tuned = self.tuned, self.tuned or comparison.promised > _LITTLE_LEFT
        return self.tuned and not before

    def verdict(self, on_the_given: bool) -> str:
        """Empty until there is one."""
        share = self.improvement
        if self.reverted:
            return "reverted to your gains"
        if not self.tuned:
            return ""
        if on_the_given:
            return "tuned: your gains are about as good as any that it found"
        if share is None:
            return "tuned"
        if 1 / _SAME < share < _SAME:
            return "tuned: the error is about the same as under your gains"
        return f"tuned: the error is {share:.2g} times that under your gains"
