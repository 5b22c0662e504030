"""Learns the feed-forward from ordinary smooth motion."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.control.feedforward import FeedForward
from mf_controller.core.control.terms import Terms
from mf_controller.core.design.loop import Loop
from mf_controller.core.identification.feedforward import Stretch, choose_terms

_ROW_ANGLE, _ROWS = 0.25, 64  # radians of the bandwidth per row, at most, and rows in a stretch: a few responses
_TAIL, _LONGEST = 3, 8  # integral times in a stretch, up to that many times its usual length
_KEPT, _FEWEST = 24, 3  # stretches
_TELLING = 3  # times the noise's energy, that the feedback alone would have left in a stretch worth keeping
_HARMFUL, _STRIKES = 2.0, 2  # times that energy in so many stretches in a row: the terms no longer fit the robot
_SURPRISE = 4  # times the energy that the terms usually leave
_QUIET = 1.5  # times the noise's energy: more is a load's, which softer gains would add to. Twice that ends the quiet
_LARGE_JUMP = 5  # noise deviations; the answer to a larger step would drown the motion's


class PathLearner:
    """The only writer of the feed-forward's terms."""

    def __init__(self, live: FeedForward) -> None:
        self._live = live
        self._stretches: deque[Stretch] = deque(maxlen=_KEPT)
        self._rows: deque[list[float]] = deque(maxlen=2 * _ROWS)
        self._block: list[list[float]] = []
        self._loop: tuple[Loop, Array] | None = None
        self._job: Job[str] | None = None
        self._surprised = False
        self.quiet = False  # the terms leave little but the sensor's noise
        self._stride, self._new_rows, self._moved, self._strikes = 1, 0, False, 0

    @property
    def busy(self) -> bool:
        return self._job is not None

    def follow(self, loop: Loop, policy: Array, bandwidth: float) -> None:
        # A stretch must also outlast the slow tail that a weak integral leaves.
        tail = min(_TAIL * abs(policy[1] / policy[0]) / _ROWS, _LONGEST * _ROW_ANGLE / bandwidth)
        self._loop, stride = (loop, policy), math.ceil(max(_ROW_ANGLE / bandwidth, tail))
        if not self._stride / 1.5 < stride < self._stride * 1.5:
            self._stride = stride
            self.interrupt()

    def interrupt(self) -> None:
        self._rows.clear()
        self._block, self._new_rows, self._moved = [], 0, False

    def adopt(self, terms: Terms) -> None:
        """Forget all that was learned."""
        self.interrupt()
        self._stretches.clear()
        self._job, self._strikes, self.quiet = None, 0, False
        self._live.set_terms(terms)
        if not self._live.active:
            self._live.take_terms_at_once()

    def observe(self, measured: float, linear: bool) -> None:
        """`linear` is false while a limit or a probe takes part in the command."""
        live = self._live
        if self._loop is None or not (live.active or self._rows or self._block):
            return
        jump = abs(live.path.jump) + abs(live.reference - live.path.position)
        if not linear or jump > _LARGE_JUMP * self._loop[0].plant.noise + abs(live.path.travel):
            self.interrupt()
            return
        if not self._stretches and not any(live.terms.weights) and not self._rows and not self._block:
            live.set_terms(Terms(centre=live.path.position))
        self._moved = self._moved or live.active
        self._block.append([live.path.position - measured, live.applied, *live.features])
        if len(self._block) < self._stride:
            return
        self._rows.append([sum(column) / self._stride for column in zip(*self._block, strict=True)])
        self._block, self._new_rows = [], self._new_rows + 1
        if self._new_rows >= _ROWS:
            if not self._moved:
                self.interrupt()
            elif self._job is None and len(self._rows) > _ROWS:
                self._job = self._learn(np.array(self._rows), *self._loop)
            self._new_rows, self._moved = 0, False

    def work(self) -> str:
        """One slice. Returns what there is to say about it."""
        assert self._job is not None
        try:
            with np.errstate(all="ignore"):
                next(self._job)
            return ""
        except StopIteration as done:
            said: str = done.value
        except (ArithmeticError, ValueError):  # numpy's word for singular data
            said = ""
        self._job = None
        return said

    def take_surprise(self) -> bool:
        """True, once, where recent motion has gone far worse than usual."""
        surprised, self._surprised = self._surprised, False
        return surprised

    def _usual(self, stretch: Stretch) -> float:
        share = np.median([each.measured / (each.unaided + each.floor) for each in self._stretches])
        return float(share * stretch.unaided + stretch.floor)

    def _learn(self, rows: Array, loop: Loop, policy: Array) -> Job[str]:
        noise, before = loop.plant.noise / math.sqrt(self._stride), self._live.terms
        stretch = Stretch.of(rows, _ROWS, loop.load_impulse(policy, self._stride, _ROWS), noise)
        if not np.isfinite(stretch.gram).all() or max(stretch.unaided, stretch.measured) < _TELLING * stretch.floor:
            return ""
        self._strikes = self._strikes + 1 if stretch.measured > _HARMFUL * stretch.unaided else 0
        if self._strikes >= _STRIKES:
            self.adopt(Terms())
            self._surprised = True
            return "the feed-forward made the error worse, and is learned anew"
        self._stretches.append(stretch)
        # What the feed-forward used to remove is back: the plant has changed.
        self._surprised = self._surprised or (
            any(before.weights) and stretch.measured > _SURPRISE * self._usual(stretch)
        )
        if len(self._stretches) < _FEWEST:
            return ""
        left = np.median([each.measured / each.floor for each in list(self._stretches)[-2 * _FEWEST :]])
        self.quiet = any(before.weights) and bool(left < _QUIET * (1 + self.quiet))
        yield
        weights = yield from choose_terms(self._stretches)
        self._live.set_terms(replace(before, weights=tuple(weights.tolist())))
        return "the feed-forward now lowers the error" if weights.any() and not any(before.weights) else ""
