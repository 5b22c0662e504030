"""The measured rates and the auxiliary signals. The controller itself decides what to do when one of them stops."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.core.settings.resolved import Settings
from mf_controller.nodes.channels import Channel
from mf_controller.nodes.conversion import Conversion, conversion_of
from mf_controller.nodes.inlet import Inlet
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.messages import Codec
from mf_controller.nodes.wiring import Wiring


class FurtherInputs:
    def __init__(self, node: Node, values: Mapping[str, Any], wiring: Wiring, measurement: Inlet) -> None:
        settings = Settings(values)
        self.inputs: list[Input] = []
        self._node = node
        self._measurement = measurement
        self._size = settings.auxiliary
        scales = values["measurement.scale"] if values["velocity.scale"] == AUTO else values["velocity.scale"]
        self._velocity = self._inlet("velocity", wiring.velocity, wiring.outputs, Conversion(as_list(scales), [0.0]))
        self._auxiliary = self._inlet("auxiliary", wiring.auxiliary, self._size, conversion_of(values, "auxiliary"))
        needed = np.abs(settings.auxiliary_gains).sum((0, 1))
        # The user's gains cannot start without these.
        self.essential = [
            each
            for each in (self._auxiliary.inputs if self._auxiliary else ())
            if self._auxiliary and needed[list(self._auxiliary.axes_of(each) or range(self._size))].any()
        ]

    def take(self, outputs: int) -> tuple[list[float] | None, list[float] | None]:
        """`velocity` and `auxiliary`, for one step."""
        velocity = self._velocity.take_news(outputs) if self._velocity else None
        return velocity, self._auxiliary.take_news(self._size) if self._auxiliary else None

    def _inlet(
        self, name: str, channels: Sequence[Channel], size: int | None, conversion: Conversion | None
    ) -> Inlet | None:
        def make(codec: Codec, size: int | None) -> Input:
            carrier = next((each for each in self._measurement.inputs + self.inputs if each.carries(codec)), None)
            self.inputs.append(Input(self._node, name, codec, size, stream=True, carrier=carrier))
            return self.inputs[-1]

        return Inlet(channels, make, size, conversion) if channels else None
