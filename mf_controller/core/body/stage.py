"""The inverse-dynamics stage: what the live model adds to each loop at each step."""

from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.frame import View
from mf_controller.core.body.fusion import Fusion
from mf_controller.core.body.rigid_body import Body, BodyModel, Dynamics
from mf_controller.core.loop.loop import Loop
from mf_controller.core.signals.sample import Assist


class Stage:
    def __init__(self, body: Body, loops: Sequence[Loop], units: Array) -> None:
        """`units` are the metres or radians in one unit of each loop's output."""
        self.model: BodyModel | None = None
        self.dynamics: Dynamics | None = None
        self.fusions = [Fusion() for _ in loops]
        self.rates = np.zeros(len(loops))  # in metres or radians per step
        self.effort = np.zeros(len(loops))  # the model's, at the last step
        self._body = body
        self._loops = loops
        self._units = units
        self._reach = np.array([loop.command.span for loop in loops])
        self._noises = np.zeros(len(loops))
        self._has_left_a_model = False
        self._last_reference: Array | None = None
        self._still = self._travel = np.zeros(len(loops))

    def sense(self, view: View, fresh: Sequence[bool]) -> None:
        for fusion, loop, travel, is_new in zip(self.fusions, self._loops, view.travel.tolist(), fresh, strict=True):
            rate = loop.context.rate
            fusion.step(travel, is_new, rate.signal.value, rate.usable)
        self.rates = np.array([each.rate for each in self.fusions]) * self._units
        self._noises = np.array([each.noise for each in self.fusions])
        self._travel = self._still if self._last_reference is None else view.reference - self._last_reference
        self._last_reference = view.reference

    def restart(self) -> None:
        self._last_reference = None

    def load(self, place: Array, speed: Array) -> Array:
        """The effort that keeps the machine going at that speed."""
        return self._still if self.dynamics is None else self.dynamics.effort(place, speed, self._still)

    def take(
        self, model: BodyModel | None, dynamics: Dynamics | None, place: Array, speed: Array, bumpless: bool
    ) -> None:
        """Where it is `bumpless`, each loop's trim takes over what the last model held and this one does not."""
        before = self.load(place, speed)
        self.model = model
        self.dynamics = dynamics
        self._has_left_a_model = model is None
        for loop, change in zip(self._loops, (self.load(place, speed) - before).tolist(), strict=True):
            if bumpless:
                loop.pid.expect_another_error()
                loop.pid.hand_to_the_feedforward(change)
        for index, fusion in enumerate(self.fusions):
            fusion.share = 1.0 if model is None else float(model.fusion[index])

    def without_a_model(self, view: View) -> Sequence[Assist | None]:
        """In the first such step, the rates keep the change of the errors from the derivatives."""
        if not self._has_left_a_model:
            return [None] * len(self._loops)
        self._has_left_a_model = False
        return list(map(Assist, self._still.tolist(), view.error.tolist(), (self.rates / self._units).tolist()))

    def assists(self, view: View, place: Array, speed: Array, acceleration: Array) -> list[Assist]:
        """For a model that is live. The motion is that of a dead time ahead, in seconds."""
        assert self.model is not None and self.dynamics is not None
        effort = self.effort = self.dynamics.effort(place, speed, acceleration).clip(-self._reach, self._reach)
        travel = self._travel
        error = view.error + self._noises
        rate_error = travel - self.rates / self._units
        if self._body.couples:
            coupling = self.dynamics.inertia(place) / self.model.inertia[:, None]
            error = coupling @ error
            rate_error = coupling @ rate_error
        return list(map(Assist, effort.tolist(), error.tolist(), (travel - rate_error).tolist()))
