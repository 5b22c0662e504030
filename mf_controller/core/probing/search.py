"""The first part of every probe, for any number of commands: doublets grow until each output answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from typing import TypeVar

from mf_controller.core.control.pid_law import GENTLE_STEPS
from mf_controller.core.probing.growth import Growth
from mf_controller.core.probing.output import ProbedOutput
from mf_controller.core.procedure.context import Steps, wait

_LISTENING = 16  # steps before the first doublet, to hear the noise
_PATIENT_STEPS = 64  # most delays are shorter
_PATIENT_SECONDS = 0.3  # likewise for a fast loop, whose robot is no faster for that
FIT_SECONDS = 0.2  # after which a fit's answer is due: about what it costs
_MOST_FRESH_STARTS = 3

_Result = TypeVar("_Result")


def longest_pulse(rate_hz: float) -> float:
    """In steps, that is tried unanswered before a larger amplitude."""
    return max(_PATIENT_STEPS, _PATIENT_SECONDS * rate_hz)


class AnswerSearch(ABC):
    """`Survey` searches in all commands at once, and `Probe` in one loop's own effort."""

    _growth: Growth
    _fresh_starts = 0

    @property
    @abstractmethod
    def _unanswered(self) -> list[ProbedOutput]: ...

    @property
    def _directions(self) -> int:
        """In which the commands can be moved."""
        return 1

    @abstractmethod
    def _play(self) -> Steps[bool]:
        """A doublet of the growth's size. True where it was cut short."""

    @abstractmethod
    def _examine(self, stirred: list[ProbedOutput], sudden: bool) -> Steps[None]:
        """Fit those outputs. `sudden` says that the doublet before moved none."""

    def _listen(self, more_steps: int = 0) -> Steps[None]:
        steps = _LISTENING + more_steps
        yield from wait(steps)
        for each in self._unanswered:
            each.take_in_the_silence(steps)

    def _search(self) -> Steps[None]:
        while outputs := self._unanswered:
            was_silent = not any(each.stirred for each in outputs)
            cut = yield from self._play()
            if cut and was_silent and self._fresh_starts < _MOST_FRESH_STARTS:
                yield from wait(GENTLE_STEPS)  # the motors have only now got power, or friction has let go
                self._start_afresh()
                continue
            fresh_starts = self._fresh_starts
            stirred = [each for each in outputs if each.stirred or each.adrift or each.answers]
            if stirred and not self._growth.rushes(outputs):
                yield from self._examine(stirred, was_silent)
            if self._unanswered and fresh_starts == self._fresh_starts:
                self._grow(cut)

    def _grow(self, cut: bool) -> None:
        if cut:
            self._growth.back_off()
        else:
            self._growth.advance(self._unanswered, self._directions)

    def _start_afresh(self) -> None:
        self._fresh_starts += 1
        self._growth.start_afresh()
        for each in self._unanswered:
            each.start_afresh()


def watched(recipe: Steps[_Result], watch: Callable[[], None]) -> Steps[_Result]:
    """With `watch` called at every step, also while the recipe waits for a lesson."""
    with closing(recipe):
        while True:
            watch()
            try:
                probe = next(recipe)
            except StopIteration as end:
                result: _Result = end.value
                return result
            yield probe
