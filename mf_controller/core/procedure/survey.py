"""From no gains and no mixer: finds the commands that move each output.

All commands play at once, in another pattern for each doublet. An output whose row of effects is known is handed to its
own loop, which holds it at once. The survey goes on in the directions that leave those outputs alone.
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
from mf_controller.core.procedure.context import Lead, LearningContext, LessonFailed, Steps, wait
from mf_controller.core.procedure.probe_growth import FIRST_PULSE, TINY, ProbeGrowth
from mf_controller.core.procedure.probing import (
    ADRIFT,
    FARTHEST,
    FIRST_EXCURSION_LIMIT,
    FREE_MASS,
    LISTENING,
    MOST_REPEATS,
    PROBE_FIT_SECONDS,
    REST,
    USABLE_ROOM,
    VISIBLE,
    GaveUp,
)
from mf_controller.core.procedure.pulse_balance import PulseBalance
from mf_controller.core.twin.stretch import Stretch

_SURE = 0.12  # the standard error of a row, as a share of its size
_SURE_ENOUGH = 0.3  # likewise, for an output that drifts, or after two whole rounds that it has answered
_MOST_ROUNDS = 3  # of all free directions, with doublets that stir an output
_CLEAR = 30  # noise deviations: an output that moves that far needs more patterns, and no larger ones
_FINEST = 0.001  # of the room: the least noise that is assumed, as a simulated sensor has none
_EXCURSION_LIMIT = 6  # times the last movement: a larger doublet, in a pattern that suits the output better
_ROWS_IN_A_PULSE = 64  # at most: more would cost time, and show no more of who moves what
_FITTED_ROWS = 1400  # the latest, which bounds the time of a fit


def free_part(guess: Array, free: Array) -> Array:
    """Of a row. Where the rows that are known leave next to nothing of it, any free direction stands in."""
    part: Array = free.T @ free @ guess
    return part if np.linalg.norm(part) > INSEPARABLE * np.linalg.norm(guess) else free[0]


def _grain(context: LearningContext) -> float:
    """The noise; but to a perfect sensor, as simulators have, the slightest drift would seem a large movement."""
    return max(context.noise, _FINEST * context.aims.probe_limits.room) if context.aims.has_room else context.noise


class Survey:
    def __init__(self, contexts: Sequence[LearningContext], spans: Array, found: Callable[[int, Array], None]) -> None:
        """`found` is called with an output and its effects, per range of each command."""
        self._contexts = contexts
        self._spans = spans
        self._found = found
        self.rows: dict[int, Array] = {}
        self.largest = 0.0  # amplitude, as a share of the range
        self.probe = np.zeros(len(spans))  # for this step, likewise
        self._steps = self._played = 0
        self._waited = 0  # steps, for the last lesson

    @property
    def unknown(self) -> list[int]:
        return [index for index in range(len(self._contexts)) if index not in self.rows]

    @property
    def free(self) -> Array:
        """The directions that move no output that has been found, one in each row."""
        free: Array = null_space(np.array(list(self.rows.values()))).T if self.rows else np.eye(len(self._spans))
        return free

    def run(self) -> Steps[None]:
        """Raises GaveUp. It may be run again after an interruption."""
        self._origins = [context.measured for context in self._contexts]
        self._adrift: set[int] = set()
        self._excursion_limit_scale = 1.0  # on the excursion limit
        self._looks = dict.fromkeys(self.unknown, 0)  # lessons that have left each unsure
        self._largest_answers: dict[int, tuple[float, Array]] = {}  # its largest movement, and that pattern
        self._answered = dict.fromkeys(self.unknown, 0)
        self._start_afresh()
        yield from wait(LISTENING)
        while self.unknown:
            was_silent = all(self._movements[each] <= VISIBLE * self._contexts[each].noise for each in self.unknown)
            cut = yield from self._doublets()
            if (
                cut and was_silent and self._excursion_limit_scale < 2 and self._amplitude > TINY
            ):  # the motors have only now got power
                self._excursion_limit_scale *= 2
                self._start_afresh()
                continue
            stirred = [each for each in self.unknown if self._movements[each] > VISIBLE * self._contexts[each].noise]
            stirred += [each for each in self.unknown if each in self._adrift and each not in stirred]
            if stirred and not self._is_rushing:
                yield from self._locate(stirred)
            self._grow(cut)

    def _start_afresh(self) -> None:
        self._amplitude = min(TINY, self.largest)
        self._pulse = FIRST_PULSE
        self._repeats = 0
        self._began = [context.recording.steps for context in self._contexts]
        self._movements = np.zeros(len(self._contexts))

    @property
    def _growth(self) -> ProbeGrowth:
        return ProbeGrowth(1.0, self.largest, ProbeGrowth.patience(self._contexts[0].aims.probe_limits))

    @property
    def _is_rushing(self) -> bool:
        return self._drifting and not self._loud and self._growth.is_rushing(self._amplitude)

    @property
    def _drifting(self) -> bool:
        return not self._adrift.isdisjoint(self.unknown)

    @property
    def _loud(self) -> set[int]:
        """The outputs that longer pulses could take too far."""
        farthest = [min(self._room(index), FARTHEST * _grain(context)) for index, context in enumerate(self._contexts)]
        return {each for each in self.unknown if FREE_MASS * self._movements[each] > farthest[each]}

    def _doublets(self) -> Steps[bool]:
        """One, or a whole round of patterns where the waits between them would push the first out of the fit."""
        length = len(DOUBLET) * self._pulse
        directions = len(self.free)
        crowded_out = self._waited > length and directions * (length + self._waited) > _FITTED_ROWS * self._stride
        cut = yield from self._doublet()
        for _ in range(directions - 1 if crowded_out else 0):
            if cut or self._is_rushing:
                break
            before = self._movements
            cut = yield from self._doublet()
            self._movements = np.maximum(self._movements, before)
        return cut

    def _doublet(self) -> Steps[bool]:
        """True where an output went beyond its excursion limit."""
        free = self.free
        contexts = self._contexts
        pattern = dct(np.eye(len(free)), type=4, norm="ortho")[self._played % len(free)] @ free
        pattern *= self._amplitude / np.abs(pattern).max() * (-1) ** (self._played // len(free))
        self._played = self._played + 1
        self._pattern = pattern / np.linalg.norm(pattern)
        excursion_limits = [self._excursion_limit(index) for index in range(len(contexts))]
        outputs = [[context.measured for context in contexts]]
        pushed = 0.0
        cut = False
        balance = PulseBalance(contexts[0].lessons, 1.0)
        for share in [*np.repeat(DOUBLET, self._pulse).tolist(), *[0.0] * REST]:
            self._check_bounds()
            if cut := any(abs(outputs[-1][each] - outputs[0][each]) > excursion_limits[each] for each in self.unknown):
                break
            yield from self._play(balance.send(share), pattern)
            pushed += share
            outputs.append([context.measured for context in contexts])
        balance.owed -= pushed  # a mass would not stop by itself
        yield from self._play(balance.settle(), pattern)
        self.probe = 0 * pattern
        self._take_in(np.array(outputs))
        return cut

    def _play(self, shares: Steps[None], pattern: Array) -> Steps[None]:
        for share in shares:
            self.probe = share * pattern
            yield 0.0

    def _room(self, index: int) -> float:
        return self._contexts[index].room_around(self._origins[index])

    def _excursion_limit(self, index: int) -> float:
        context = self._contexts[index]
        room = self._room(index)
        usual = (
            self._excursion_limit_scale
            * max(_EXCURSION_LIMIT * self._movements[index], FIRST_EXCURSION_LIMIT * context.noise)
            or math.inf
        )
        left = room - min(abs(context.measured - self._origins[index]), room / 2)
        return math.inf if index in self._adrift else min(usual, USABLE_ROOM * left)

    def _take_in(self, outputs: Array) -> None:
        """`outputs` are by step and output."""
        means = (
            outputs[: len(outputs) // 2 * 2].reshape(-1, 2, outputs.shape[1]).mean(1) if len(outputs) > 1 else outputs
        )
        self._movements = np.ptp(means - np.linspace(means[0], means[-1], len(means)), axis=0)
        for index in self.unknown:
            context = self._contexts[index]
            limits = self._contexts[index].aims.limits
            distance, before = np.abs(outputs[[-1, 0], index] - self._origins[index])
            unexplained = distance > max(
                ADRIFT * context.supervisor.guard.noise.bound, 2 * self._movements[index], before
            )
            far = distance > max(self._room(index) / 2, before)
            if (far or (unexplained and not self._answered[index])) and limits.low < limits.initial < limits.high:
                self._adrift.add(index)
            if self._movements[index] >= self._largest_answers.get(index, (0.0,))[0]:
                self._largest_answers[index] = (self._movements[index], self._pattern)

    def _check_bounds(self) -> None:
        self._steps += 1
        for index in self.unknown:
            measured = self._contexts[index].measured
            probe_limits = self._contexts[index].aims.probe_limits
            if not probe_limits.lowest <= measured <= probe_limits.highest:
                band = f"{probe_limits.lowest:g} to {probe_limits.highest:g}"
                raise GaveUp(f"output {index} ({measured:.4g}) left the band {band}")
            if self._steps > probe_limits.timeout * probe_limits.rate_hz:
                seen = (
                    "its response stayed unclear for" if self._answered[index] else "the plant did not respond within"
                )
                raise GaveUp(f"no command moved output {index} by itself: {seen} {probe_limits.timeout:g} s")

    def _locate(self, stirred: list[int]) -> Steps[None]:
        recorded = {index: self._contexts[index].recording.keep(self._since(index), self._stride) for index in stirred}

        def request() -> list[Evidence]:
            return [self._evidence(index, rows()) for index, rows in recorded.items()]

        context = self._contexts[stirred[0]]
        asked = self._contexts[stirred[0]].recording.steps
        try:
            located = yield from context.consult(locate, request, PROBE_FIT_SECONDS / 2, self._drifting)
        except LessonFailed:
            return
        known = len(self.rows)
        self._waited = context.recording.steps - asked
        for index, found in zip(stirred, located, strict=True):
            self._answered[index] = (self._answered[index] + 1) * found.answered
            if found.answered and self._is_sure(index, found):
                self._hand_over(index, found.effects)
            elif self._is_hopeless(index) and len(self.rows) == known:
                guess = found.effects if found.answered else self._largest_answers[index][1]
                self._hand_over(index, free_part(guess, self.free))

    def _is_hopeless(self, index: int) -> bool:
        """An output that sticks or chatters defeats a quick fit. Its own probe's lessons try more terms."""
        usual = not self._growth.is_rushing(self._amplitude)
        directions = len(self.free)
        self._looks[index] += usual or bool(self._answered[index])
        if not self._answered[index] and ((usual and directions == 1) or self._amplitude >= self.largest):
            return True
        return self._looks[index] > _MOST_ROUNDS * directions

    def _hand_over(self, index: int, effects: Array) -> None:
        self._contexts[index].lead = Lead(self._since(index), self._origins[index], self._amplitude, self._pulse)
        self.rows[index] = effects
        self._repeats = 0
        self._found(index, effects)

    @property
    def _stride(self) -> int:
        return min(max(self._pulse // _ROWS_IN_A_PULSE, 1), self._contexts[0].recording.longest_stride)

    def _since(self, index: int) -> int:
        return max(self._began[index], self._contexts[index].recording.steps - _FITTED_ROWS * self._stride)

    def _evidence(self, index: int, recent: Stretch) -> Evidence:
        context = self._contexts[index]
        evidence = context.evidence(recent, (), None, False)
        return replace(evidence, basis=np.diag(context.aims.limits.span / self._spans))

    def _is_sure(self, index: int, found: Located) -> bool:
        free = self.free
        whole = float(np.linalg.norm(found.effects))
        size = np.linalg.norm(free @ found.effects)
        error = math.sqrt(np.trace(free @ found.covariance @ free.T))
        if size + 3 * error < INSEPARABLE * whole:
            raise GaveUp(
                f"the outputs cannot be steered apart: {index} moves only with {', '.join(map(str, self.rows))}"
            )
        hurried = self._answered[index] > (1 if index in self._adrift else 2 * len(free))
        return bool(size > INSEPARABLE * whole and error < (_SURE_ENOUGH if hurried else _SURE) * size)

    def _grow(self, cut: bool) -> None:
        growth = self._growth
        size = (self._amplitude, self._pulse)
        contexts = self._contexts
        loud = self._loud
        clear = [
            each
            for each in self.unknown
            if self._answered[each] and self._movements[each] > _CLEAR * _grain(contexts[each])
        ]
        patient = self._repeats < MOST_REPEATS + len(self.free)
        if cut:
            self._excursion_limit_scale *= 2
            size = (self._amplitude / 3, self._pulse)
        elif self._is_rushing:
            size = growth.rushed(*size)
        elif (loud or clear) and patient:
            self._repeats += 1
            size = size if loud.intersection(clear) else growth.no_longer(*size)
        elif not growth.is_rushing(self._amplitude) and self._pulse > 4 and self._repeats < len(self.free) // 2:
            self._repeats += 1  # one pattern may miss an output, and the next doublet takes twice as long
        else:
            self._repeats = 0
            size = growth.above(*size)
        self._amplitude, self._pulse = size
