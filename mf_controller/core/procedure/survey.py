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
from mf_controller.core.lesson.sounding import DOUBLET
from mf_controller.core.procedure.desk import Desk, Lead, LessonFailed, Steps, wait
from mf_controller.core.procedure.ladder import FIRST_PULSE, TINY, Ladder
from mf_controller.core.procedure.ledger import Ledger
from mf_controller.core.procedure.probing import (
    ADRIFT,
    FARTHEST,
    FIRST_LEASH,
    FREE_MASS,
    LEASHED_ROOM,
    LISTENING,
    MOST_REPEATS,
    REST,
    SOUNDING,
    VISIBLE,
    GaveUp,
)
from mf_controller.core.twin.stretch import Stretch

_SURE = 0.12  # the standard error of a row, as a share of its size
_SURE_ENOUGH = 0.3  # likewise, for an output that drifts, or after two whole rounds that it has answered
_MOST_ROUNDS = 3  # of all free directions, with doublets that stir an output
_CLEAR = 30  # noise deviations: an output that moves that far needs more patterns, and no larger ones
_FINEST = 0.001  # of the room: the least noise that is assumed, as a simulated sensor has none
_LEASH = 6  # times the last movement: a larger doublet, in a pattern that suits the output better
_ROWS_IN_A_PULSE = 64  # at most: more would cost time, and show no more of who moves what
_FITTED_ROWS = 1400  # the latest, which bounds the time of a fit


def free_part(guess: Array, free: Array) -> Array:
    """Of a row. Where the rows that are known leave next to nothing of it, any free direction stands in."""
    part: Array = free.T @ free @ guess
    return part if np.linalg.norm(part) > INSEPARABLE * np.linalg.norm(guess) else free[0]


def _grain(desk: Desk) -> float:
    """The noise; but to a perfect sensor, as simulators have, the slightest drift would seem a large movement."""
    return max(desk.noise, _FINEST * desk.aims.allowance.room) if desk.aims.has_room else desk.noise


class Survey:
    def __init__(self, desks: Sequence[Desk], spans: Array, found: Callable[[int, Array], None]) -> None:
        """`found` is called with an output and its effects, per range of each command."""
        self._desks, self._spans, self._found = desks, spans, found
        self.rows: dict[int, Array] = {}
        self.largest = 0.0  # amplitude, as a share of the range
        self.probe = np.zeros(len(spans))  # for this step, likewise
        self._steps = self._played = 0
        self._waited = 0  # steps, for the last lesson

    @property
    def unknown(self) -> list[int]:
        return [index for index in range(len(self._desks)) if index not in self.rows]

    @property
    def free(self) -> Array:
        """The directions that move no output that has been found, one in each row."""
        free: Array = null_space(np.array(list(self.rows.values()))).T if self.rows else np.eye(len(self._spans))
        return free

    def run(self) -> Steps[None]:
        """Raises GaveUp. It may be run again after an interruption."""
        self._origins = [desk.measured for desk in self._desks]
        self._adrift: set[int] = set()
        self._slack = 1.0  # on the leash
        self._looks = dict.fromkeys(self.unknown, 0)  # lessons that have left each unsure
        self._liveliest: dict[int, tuple[float, Array]] = {}  # its largest movement, and that pattern
        self._answered = dict.fromkeys(self.unknown, 0)
        self._start_afresh()
        yield from wait(LISTENING)
        while self.unknown:
            was_silent = all(self._movements[each] <= VISIBLE * self._desks[each].noise for each in self.unknown)
            cut = yield from self._doublets()
            if cut and was_silent and self._slack < 2 and self._amplitude > TINY:  # the motors have only now got power
                self._slack *= 2
                self._start_afresh()
                continue
            stirred = [each for each in self.unknown if self._movements[each] > VISIBLE * self._desks[each].noise]
            stirred += [each for each in self.unknown if each in self._adrift and each not in stirred]
            if stirred and not self._is_rushing:
                yield from self._locate(stirred)
            self._grow(cut)

    def _start_afresh(self) -> None:
        self._amplitude, self._pulse, self._repeats = min(TINY, self.largest), FIRST_PULSE, 0
        self._began = [desk.recording.steps for desk in self._desks]
        self._movements = np.zeros(len(self._desks))

    @property
    def _ladder(self) -> Ladder:
        return Ladder(1.0, self.largest, Ladder.patience(self._desks[0].aims.allowance))

    @property
    def _is_rushing(self) -> bool:
        return self._drifting and not self._loud and self._ladder.is_rushing(self._amplitude)

    @property
    def _drifting(self) -> bool:
        return not self._adrift.isdisjoint(self.unknown)

    @property
    def _loud(self) -> set[int]:
        """The outputs that longer pulses could take too far."""
        farthest = [min(self._room(index), FARTHEST * _grain(desk)) for index, desk in enumerate(self._desks)]
        return {each for each in self.unknown if FREE_MASS * self._movements[each] > farthest[each]}

    def _doublets(self) -> Steps[bool]:
        """One, or a whole round of patterns where the waits between them would push the first out of the fit."""
        length, directions = len(DOUBLET) * self._pulse, len(self.free)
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
        """True where an output went beyond its leash."""
        free, desks = self.free, self._desks
        pattern = dct(np.eye(len(free)), type=4, norm="ortho")[self._played % len(free)] @ free
        pattern *= self._amplitude / np.abs(pattern).max() * (-1) ** (self._played // len(free))
        self._played, self._pattern = self._played + 1, pattern / np.linalg.norm(pattern)
        leashes = [self._leash(index) for index in range(len(desks))]
        outputs, pushed, cut = [[desk.measured for desk in desks]], 0.0, False
        ledger = Ledger(desks[0].turns, 1.0)
        for share in [*np.repeat(DOUBLET, self._pulse).tolist(), *[0.0] * REST]:
            self._check_bounds()
            if cut := any(abs(outputs[-1][each] - outputs[0][each]) > leashes[each] for each in self.unknown):
                break
            yield from self._play(ledger.send(share), pattern)
            pushed += share
            outputs.append([desk.measured for desk in desks])
        ledger.owed -= pushed  # a mass would not stop by itself
        yield from self._play(ledger.settle(), pattern)
        self.probe = 0 * pattern
        self._take_in(np.array(outputs))
        return cut

    def _play(self, shares: Steps[None], pattern: Array) -> Steps[None]:
        for share in shares:
            self.probe = share * pattern
            yield 0.0

    def _room(self, index: int) -> float:
        return self._desks[index].room_around(self._origins[index])

    def _leash(self, index: int) -> float:
        desk = self._desks[index]
        room = self._room(index)
        usual = self._slack * max(_LEASH * self._movements[index], FIRST_LEASH * desk.noise) or math.inf
        left = room - min(abs(desk.measured - self._origins[index]), room / 2)
        return math.inf if index in self._adrift else min(usual, LEASHED_ROOM * left)

    def _take_in(self, outputs: Array) -> None:
        """`outputs` are by step and output."""
        means = (
            outputs[: len(outputs) // 2 * 2].reshape(-1, 2, outputs.shape[1]).mean(1) if len(outputs) > 1 else outputs
        )
        self._movements = np.ptp(means - np.linspace(means[0], means[-1], len(means)), axis=0)
        for index in self.unknown:
            desk, limits = self._desks[index], self._desks[index].aims.limits
            distance, before = np.abs(outputs[[-1, 0], index] - self._origins[index])
            unexplained = distance > max(ADRIFT * desk.supervisor.guard.noise.bound, 2 * self._movements[index], before)
            far = distance > max(self._room(index) / 2, before)
            if (far or (unexplained and not self._answered[index])) and limits.low < limits.initial < limits.high:
                self._adrift.add(index)
            if self._movements[index] >= self._liveliest.get(index, (0.0,))[0]:
                self._liveliest[index] = (self._movements[index], self._pattern)

    def _check_bounds(self) -> None:
        self._steps += 1
        for index in self.unknown:
            measured, allowance = self._desks[index].measured, self._desks[index].aims.allowance
            if not allowance.lowest <= measured <= allowance.highest:
                band = f"{allowance.lowest:g} to {allowance.highest:g}"
                raise GaveUp(f"output {index} ({measured:.4g}) left the band {band}")
            if self._steps > allowance.timeout * allowance.rate_hz:
                seen = (
                    "its response stayed unclear for" if self._answered[index] else "the plant did not respond within"
                )
                raise GaveUp(f"no command moved output {index} by itself: {seen} {allowance.timeout:g} s")

    def _locate(self, stirred: list[int]) -> Steps[None]:
        recorded = {index: self._desks[index].recording.keep(self._since(index), self._stride) for index in stirred}

        def brief() -> list[Evidence]:
            return [self._evidence(index, rows()) for index, rows in recorded.items()]

        desk, asked = self._desks[stirred[0]], self._desks[stirred[0]].recording.steps
        try:
            located = yield from desk.consult(locate, brief, SOUNDING / 2, self._drifting)
        except LessonFailed:
            return
        known, self._waited = len(self.rows), desk.recording.steps - asked
        for index, found in zip(stirred, located, strict=True):
            self._answered[index] = (self._answered[index] + 1) * found.answered
            if found.answered and self._is_sure(index, found):
                self._hand_over(index, found.effects)
            elif self._is_hopeless(index) and len(self.rows) == known:
                guess = found.effects if found.answered else self._liveliest[index][1]
                self._hand_over(index, free_part(guess, self.free))

    def _is_hopeless(self, index: int) -> bool:
        """An output that sticks or chatters defeats a quick fit. Its own probe's lessons try more terms."""
        usual, directions = not self._ladder.is_rushing(self._amplitude), len(self.free)
        self._looks[index] += usual or bool(self._answered[index])
        if not self._answered[index] and ((usual and directions == 1) or self._amplitude >= self.largest):
            return True
        return self._looks[index] > _MOST_ROUNDS * directions

    def _hand_over(self, index: int, effects: Array) -> None:
        self._desks[index].lead = Lead(self._since(index), self._origins[index], self._amplitude, self._pulse)
        self.rows[index], self._repeats = effects, 0
        self._found(index, effects)

    @property
    def _stride(self) -> int:
        return min(max(self._pulse // _ROWS_IN_A_PULSE, 1), self._desks[0].recording.longest_stride)

    def _since(self, index: int) -> int:
        return max(self._began[index], self._desks[index].recording.steps - _FITTED_ROWS * self._stride)

    def _evidence(self, index: int, recent: Stretch) -> Evidence:
        desk = self._desks[index]
        evidence = desk.evidence(recent, (), None, False)
        return replace(evidence, basis=np.diag(desk.aims.limits.span / self._spans))

    def _is_sure(self, index: int, found: Located) -> bool:
        free, whole = self.free, float(np.linalg.norm(found.effects))
        size, error = np.linalg.norm(free @ found.effects), math.sqrt(np.trace(free @ found.covariance @ free.T))
        if size + 3 * error < INSEPARABLE * whole:
            raise GaveUp(
                f"the outputs cannot be steered apart: {index} moves only with {', '.join(map(str, self.rows))}"
            )
        hurried = self._answered[index] > (1 if index in self._adrift else 2 * len(free))
        return bool(size > INSEPARABLE * whole and error < (_SURE_ENOUGH if hurried else _SURE) * size)

    def _grow(self, cut: bool) -> None:
        ladder, rung, desks = self._ladder, (self._amplitude, self._pulse), self._desks
        loud = self._loud
        clear = [
            each
            for each in self.unknown
            if self._answered[each] and self._movements[each] > _CLEAR * _grain(desks[each])
        ]
        patient = self._repeats < MOST_REPEATS + len(self.free)
        if cut:
            self._slack *= 2
            rung = (self._amplitude / 3, self._pulse)
        elif self._is_rushing:
            rung = ladder.rushed(*rung)
        elif (loud or clear) and patient:
            self._repeats += 1
            rung = rung if loud.intersection(clear) else ladder.no_longer(*rung)
        elif not ladder.is_rushing(self._amplitude) and self._pulse > 4 and self._repeats < len(self.free) // 2:
            self._repeats += 1  # one pattern may miss an output, and the next doublet takes twice as long
        else:
            self._repeats = 0
            rung = ladder.above(*rung)
        self._amplitude, self._pulse = rung
