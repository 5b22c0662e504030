"""Shows the loops a machine from its own body, so that each sees one signal and one reference, as any loop does.

    reference = the sum of the followed place's travel, in the body
    measured  = reference - error in the body

So a reference at rest stays at rest however the machine turns, and a jump of the localisation moves neither.
"""

from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.guidance import Guidance
from mf_controller.core.body.space import Space

_HEEDING = 0.1  # per step, of the measured attitude: its noise, times the speed, would roughen the reference


class View(NamedTuple):
    """One entry for each axis, in its own units."""

    reference: Array
    error: Array
    travel: Array  # the sum of the measured displacements, in the body. Its slope is the measured rate.


class Frame:
    def __init__(self, space: Space, guidance: Guidance, turns: bool) -> None:
        """A frame `turns` where the efforts are in a body that does."""
        self.measured = self.smoothed = np.zeros(0)  # places
        self.moved = guidance.still  # the measured displacement in the last step
        # Until all axes have gains, the error counts only the travel. A turn would swing a large one round.
        self.is_adrift = False
        self.carried: Array | None = None  # a speed that is added to the reference's and to the measured one
        self._space = space
        self._guidance = guidance
        self._turns = turns
        self._reference = self._travel = self._error = guidance.still
        self._is_whole = space.slots == list(range(space.freedoms)) and bool((space.units == 1).all())

    def take(self, values: list[float], jumped: bool, free: Array | None) -> View:
        """After the guidance's step. In the `free` degrees of freedom, it follows the measured place."""
        space = self._space
        guidance = self._guidance
        measured = space.place(values)
        if not len(self.measured):
            self.measured = self.smoothed = measured
            self._reference = self._travel = np.zeros(space.freedoms) if self._turns else measured
            guidance.set_off_from(measured, at_rest=True)
        elif jumped:
            self._take_a_jump(measured)
        else:
            self.moved = space.between(self.measured, measured)
        self.measured = measured
        self._smooth_the_attitude()
        if free is not None:
            guidance.approach.drop(free)
            guidance.set_off_from(
                space.moved(guidance.followed, free * space.between(guidance.followed, measured)), False
            )
        moved = space.seen_from(measured, self.moved)
        self._travel = self._travel + moved
        if self.is_adrift:
            self._error = self._error - moved
        else:
            self._error = space.seen_from(measured, space.between(measured, guidance.followed))
            self._reference = self._reference + space.seen_from(self.smoothed, guidance.travel)
        if self.carried is not None:
            self._reference = self._reference + self.carried
            self._travel = self._travel + self.carried
        return View(self.of_the_axes(self._reference), self.of_the_axes(self._error), self.of_the_axes(self._travel))

    def start_again(self, values: list[float]) -> None:
        """The way to the goal begins where the machine is, which may be far from where it was."""
        if len(self.measured):
            self.measured = self.smoothed = self._space.place(values)
            self._reference = self._reference - self._error
            self._guidance.set_off_from(self.measured, at_rest=True)

    def of_the_axes(self, displacement: Array) -> Array:
        return displacement if self._is_whole else displacement[self._space.slots] / self._space.units

    def _take_a_jump(self, measured: Array) -> None:
        """The machine has gone on as before, and the error is what it was. The goal is now somewhere else."""
        space = self._space
        error = space.between(space.moved(self.measured, self._guidance.travel), self._guidance.followed)
        self.moved = self._guidance.travel
        self.smoothed = measured
        self._guidance.set_off_from(space.moved(measured, error), at_rest=False)

    def _smooth_the_attitude(self) -> None:
        if self._turns:
            expected = self._space.moved(self.smoothed, self._guidance.travel)
            self.smoothed = self._space.moved(expected, _HEEDING * self._space.between(expected, self.measured))
        else:
            self.smoothed = self.measured
