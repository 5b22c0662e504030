"""One loop's part of a machine's law: a PID, beside a model that all loops share.

    effort = model's effort for the reference's motion + PID(M(place) error / model's inertia)

M is in the feedback only for an arm.
"""

from typing import Any

from mf_controller.core.body.rigid_body import BodyModel
from mf_controller.core.control.pid_law import PidLaw


class ModelLaw(PidLaw):
    """Its PID is the tuple that it inherits. So whatever takes a PID takes this law too, and keeps its model."""

    _model: BodyModel

    @classmethod
    def of(cls, pid: PidLaw, model: BodyModel) -> "ModelLaw":
        law = cls(*pid)
        law._model = model
        return law

    @property
    def model(self) -> BodyModel:
        return self._model

    def softened(self, share: float, frequency: float, output: int) -> "ModelLaw":
        """The model stays, as it may be what holds the robot up."""
        return self.of(super().softened(share, frequency, output), self.model)

    def described(self, rate_hz: float) -> str:
        return f"{super().described(rate_hz)}, with the rigid body's model"

    # As a value.

    def _replace(self, **changes: Any) -> "ModelLaw":
        return self.of(PidLaw(*self)._replace(**changes), self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModelLaw) and tuple(self) == tuple(other) and self.model is other.model

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(tuple(self))
