"""Where one axis's tuning stands, for its user: the verdict, and whether learning may go on."""

from collections import deque
from collections.abc import Callable, Sequence

from mf_controller.core.lesson.comparison import Comparison
from mf_controller.core.lesson.search import CLEARLY_WORSE, WORTH_A_CHANGE

_SAME = 1.1  # the factor within which two errors are alike
_LESSONS = 3  # behind a figure, at most: older ones were of other laws
_STANDS = 1.5  # the factor by which a figure may move, and still be the same to its user
WITHDRAWN = "tuned no longer: the verdict is withdrawn"


class Verdict:
    def __init__(self, tell: Callable[[str], None]) -> None:
        """`tell` is given the verdict when it is reached, and again whenever what it said no longer holds."""
        self.tuned = self.reverted = False
        self.stopped = False  # it was tuned once, and is so no longer
        self.improvement: float | None = None
        self.given_lacks_margin = False
        self.promised = 1.0  # of a proposal
        self.flown_from = 0  # the step since which the live law has flown
        self._tell = tell
        self._on_the_given = False  # at the last comparison
        self._told_improvement: float | None = None
        self._comparisons: deque[Comparison] = deque(maxlen=_LESSONS)

    def forget(self) -> None:
        """The plant or the law has changed other than by learning."""
        was_tuned = self.tuned
        self.tuned = False
        self.improvement = self._told_improvement = None
        self._comparisons.clear()
        if was_tuned:
            self._tell(WITHDRAWN)

    def restart(self, saved: str = "") -> None:
        """From the beginning, or from what a state has: tuned or reverted."""
        self.forget()
        self.tuned = saved == "tuned"
        self.reverted = saved == "reverted"
        self.stopped = False

    @property
    def is_worse(self) -> bool:
        """Than the user's law."""
        return self.improvement is not None and self.improvement > CLEARLY_WORSE

    @property
    def saved(self) -> str:
        """For a state."""
        if self.reverted:
            return "reverted"
        return "tuned" if self.tuned or self.stopped else ""

    @property
    def is_near(self) -> bool:
        """Little more is to be gained, so the gains change only for a clear profit."""
        return self.tuned or bool(self._comparisons)

    def take(self, comparison: Comparison, has_given: bool, on_the_given: bool, gains_stay: bool = True) -> None:
        """Of a law that is through its trial. Gains that are about to change are not called tuned."""
        if not comparison.live:
            return
        if not (self.is_near or comparison.promised > WORTH_A_CHANGE):
            return
        if on_the_given and not self._on_the_given:  # the earlier comparisons were of a law that has gone
            self._comparisons.clear()
        self._on_the_given = on_the_given
        self._comparisons.append(comparison)
        figure = _figure_of(list(self._comparisons)) if has_given else None
        awaits_a_figure = has_given and not on_the_given and figure is None and len(self._comparisons) < _LESSONS
        if awaits_a_figure and not self.tuned:
            return
        self.improvement = figure
        if self.is_worse and not self.given_lacks_margin:  # no verdict: that law goes back
            return
        if not (self.tuned or gains_stay):
            self.improvement = None
            return
        is_news = not self.tuned or self._figure_has_changed
        self.tuned = True
        if is_news:
            self._told_improvement = self.improvement
            self._tell(self.text(on_the_given))

    @property
    def _figure_has_changed(self) -> bool:
        told = self._told_improvement
        now = self.improvement
        if told is None or now is None:
            return told != now
        return not _are_alike(now, told)

    def text(self, on_the_given: bool) -> str:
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
        said = f"tuned: the error is {share:.2g} times that under your gains"
        return f"{said}, which ring or chatter" if share > 1 and self.given_lacks_margin else said


def _figure_of(comparisons: Sequence[Comparison]) -> float | None:
    """The live law's error over that of the user's law. None where it hangs on one lesson, whose work may be odd."""
    if len(comparisons) == 1 or not all(each.given for each in comparisons):
        return None
    live = sum(each.live for each in comparisons)
    given = sum(each.given for each in comparisons)
    # Multiplied out, as one lesson may outweigh the others to the last digit.
    stands = all(_are_alike((live - each.live) * given, live * (given - each.given)) for each in comparisons)
    return live / given if stands else None


def _are_alike(one: float, other: float) -> bool:
    return one < _STANDS * other and other < _STANDS * one
