"""How the controller's signals map onto messages."""

from collections.abc import Mapping
from typing import Any

from mf_controller.core.settings.resolved import Settings
from mf_controller.nodes.messages import checked_topic
from mf_controller.nodes.trajectories import codec_for


class Wiring:
    """The message types and the numbers of axes, checked against each other. Sizes are None until they are known."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.measurement, self.reference, self.command, self.feedforward = (
            codec_for(values, signal) for signal in ("measurement", "reference", "command", "feedforward")
        )
        self.operating_point = codec_for(values, "operating_point")
        self.operating_point.require_size(1)
        self.applied_topic = checked_topic(values, "applied_command")
        settings = Settings(values)
        if not settings.sized and any(codec.size for codec in (self.measurement, self.reference, self.command)):
            settings = Settings(values, shape=(1, 1))
        self.inputs: int | None = settings.inputs if settings.sized else None
        self.outputs: int | None = settings.outputs if settings.sized else None
        self.measurement.require_size(settings.outputs)
        self.reference.require_size(settings.outputs)
        self.command.require_size(settings.inputs)
        if values["feedforward.enabled"]:
            self.feedforward.require_size(settings.inputs)
        self.check_limits(settings)

    def check_limits(self, settings: Settings) -> None:
        self.command.check_writable([each.low for each in settings.limits], [each.high for each in settings.limits])
