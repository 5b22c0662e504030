"""From no gains and no mixer: finds the commands that move each output.

All commands play at once, in another pattern for each doublet. An output whose row of effects is known is handed to its
own loop's probe. The survey goes on in the directions that leave those outputs alone.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import dct
from scipy.linalg import null_space

from mf_controller.core.arrays import Array
from mf_controller.core.control.mixer import INSEPARABLE
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.locating import Located, locate
from mf_controller.core.lesson.probe_fit import DOUBLET
from mf_controller.core.probing.doublet import Doublet
from mf_controller.core.probing.growth import Growth
from mf_controller.core.probing.output import GaveUp, ProbedOutput
from mf_controller.core.probing.search import (
    FIT_SECONDS,
    AnswerSearch,
    longest_pulse,
    watched,
)
from mf_controller.core.procedure.context import Lead, LearningContext, LessonFailed, Steps, wait
from mf_controller.core.twin.stretch import Stretch

_SURE = 0.12  # the standard error of a row, as a share of its size
_SURE_ENOUGH = 0.3  # likewise, for an output that drifts, or after two whole rounds that it has answered
_NEARLY_TIED = 0.25  # of a row, that the known rows leave
_UNEVEN = 0.618  # the golden section, whose multiples never settle into a rhythm
_MOST_ROUNDS = 3  # of all free directions, with doublets that stir an output
_ROWS_IN_A_PULSE = 64  # at most: more would cost time, and show no more of who moves what
_FITTED_ROWS = 1400  # the latest, which bounds the time of a fit


def free_part(guess: Array, free: Array) -> Array:
    """Of a row. Where the rows that are known leave next to nothing of it, any free direction stands in."""
    part: Array = free.T @ free @ guess
    return part if np.linalg.norm(part) > INSEPARABLE * np.linalg.norm(guess) else free[0]


class Survey(AnswerSearch):
    def __init__(self, contexts: Sequence[LearningContext], spans: Array, found: Callable[[int, Array], None]) -> None:
        """`found` is called with an output and its effects, per range of each command."""
        self._contexts = contexts
        self._spans = spans
        self._found = found
        self.rows: dict[int, Array] = {}
        self.probe = np.zeros(len(spans))  # for this step, as shares of the ranges
        self._played = 0
        self._nearly_tied = False
        self._waited = 0  # steps, for the last lesson

    @property
    def unknown(self) -> list[int]:
        return [index for index in range(len(self._contexts)) if index not in self.rows]

    @property
    def free(self) -> Array:
        """The directions that move no output that has been found, one in each row."""
        free: Array = null_space(np.array(list(self.rows.values()))).T if self.rows else np.eye(len(self._spans))
        return free

    def run(self, largest: float) -> Steps[None]:
        """`largest` is an amplitude, as a share of the range. Raises GaveUp, and may be run again if interrupted."""
        self._outputs = {index: ProbedOutput(self._contexts[index], f"output {index}") for index in self.unknown}
        self._growth = Growth(largest, longest_pulse(self._contexts[0].aims.rate_hz))
        self._looks = dict.fromkeys(self.unknown, 0)  # lessons that have left each unsure
        self._largest_answers = dict.fromkeys(self.unknown, (0.0, self.free[0]))  # a movement, and its pattern
        yield from watched(self._listen(), self._watch)
        yield from watched(self._search(), self._watch)

    def _watch(self) -> None:
        for each in self._unanswered:
            each.follow()

    @property
    def _unanswered(self) -> list[ProbedOutput]:
        return [output for index, output in self._outputs.items() if index not in self.rows]

    @property
    def _directions(self) -> int:
        return len(self._spans) - len(self.rows)

    @property
    def _stride(self) -> int:
        return min(max(self._growth.pulse // _ROWS_IN_A_PULSE, 1), self._contexts[0].recording.longest_stride)

    def _play(self) -> Steps[bool]:
        """One pattern, or a whole round where the waits between them would push the first out of the fit."""
        outputs = self._unanswered
        length = len(DOUBLET) * self._growth.pulse
        crowded_out = self._waited > length and self._directions * (length + self._waited) > _FITTED_ROWS * self._stride
        movements = np.zeros(len(outputs))
        for _ in range(self._directions if crowded_out else 1):
            cut = yield from self._play_the_next_pattern()
            movements = np.maximum(movements, [each.movement for each in outputs])
            if cut or self._growth.rushes(outputs):
                break
        for each, movement in zip(outputs, movements.tolist(), strict=True):
            each.movement = movement
        return cut

    def _play_the_next_pattern(self) -> Steps[bool]:
        free = self.free
        pattern = dct(np.eye(len(free)), type=4, norm="ortho")[self._played % len(free)] @ free
        pattern *= (-1) ** (self._played // len(free)) / np.abs(pattern).max()
        self._played += 1
        # At even intervals, a delay of one interval would explain each answer by the pattern before.
        yield from wait(self._played * _UNEVEN % 1 * self._growth.pulse)
        doublet = Doublet(self._unanswered, self._growth.amplitude * DOUBLET, self._growth.pulse, own_effort=False)
        for share in doublet.play():
            self.probe = share * pattern
            yield 0.0
        self.probe = 0 * pattern
        for index in self.unknown:
            if self._outputs[index].movement >= self._largest_answers[index][0]:
                self._largest_answers[index] = (self._outputs[index].movement, pattern / np.linalg.norm(pattern))
        return doublet.cut

    def _examine(self, stirred: list[ProbedOutput], sudden: bool) -> Steps[None]:
        # A row that nearly repeats a known one may differ from it only by that one's error.
        known_outputs = [each for index, each in self._outputs.items() if index in self.rows and self._nearly_tied]
        fitted = stirred + known_outputs
        recorded = [each.context.recording.keep(self._since(each), self._stride) for each in fitted]

        def request() -> list[Evidence]:
            return [self._evidence(each.context, rows()) for each, rows in zip(fitted, recorded, strict=True)]

        context = stirred[0].context
        asked = context.recording.steps
        try:
            located = yield from context.consult(locate, request, FIT_SECONDS / 2, any(each.adrift for each in stirred))
        except LessonFailed:
            return
        known = len(self.rows)
        self._waited = context.recording.steps - asked
        for output, found in zip(known_outputs, located[len(stirred) :], strict=True):
            self.rows[output.context.index] = found.effects if found.answered else self.rows[output.context.index]
        for output, found in zip(stirred, located, strict=False):
            output.answers = output.answers + 1 if found.answered else 0
            if found.answered and self._is_sure(output, found):
                self._hand_over(output.context.index, found.effects)
            elif self._is_hopeless(output) and len(self.rows) == known:
                guess = found.effects if found.answered else self._largest_answers[output.context.index][1]
                self._hand_over(output.context.index, free_part(guess, self.free))

    def _since(self, output: ProbedOutput) -> int:
        return max(output.began, output.context.recording.steps - _FITTED_ROWS * self._stride)

    def _evidence(self, context: LearningContext, recent: Stretch) -> Evidence:
        evidence = context.evidence(recent, (), None, False)
        return replace(evidence, basis=np.diag(context.aims.limits.span / self._spans))

    def _is_sure(self, output: ProbedOutput, found: Located) -> bool:
        free = self.free
        whole = float(np.linalg.norm(found.effects))
        size = np.linalg.norm(free @ found.effects)
        error = math.sqrt(np.trace(free @ found.covariance @ free.T))
        if size + 3 * error < INSEPARABLE * whole:
            others = ", ".join(map(str, self.rows))
            raise GaveUp(f"the outputs cannot be steered apart: {output.context.index} moves only with {others}")
        if size < _NEARLY_TIED * whole and not self._nearly_tied:
            self._nearly_tied = True
            return False
        hurried = output.answers > (1 if output.adrift else 2 * len(free))
        return bool(size > INSEPARABLE * whole and error < (_SURE_ENOUGH if hurried else _SURE) * size)

    def _is_hopeless(self, output: ProbedOutput) -> bool:
        """An output that sticks or chatters defeats a quick fit. Its own probe's lessons try more terms."""
        growth = self._growth
        index = output.context.index
        self._looks[index] += (output.stirred or output.adrift) and (not growth.is_slight or bool(output.answers))
        nothing_else_to_try = (not growth.is_slight and self._directions == 1) or growth.needed >= growth.largest
        return (nothing_else_to_try and not output.answers) or self._looks[index] > _MOST_ROUNDS * self._directions

    def _hand_over(self, index: int, effects: Array) -> None:
        output = self._outputs[index]
        growth = self._growth
        output.context.lead = Lead(self._since(output), output.origin, growth.needed, growth.pulse, output.adrift)
        self.rows[index] = effects
        growth.repeats = 0
        self._found(index, effects)
