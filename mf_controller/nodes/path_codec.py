"""A nav_msgs/Path's place among the reference's types."""

import math
from collections.abc import Mapping
from typing import Any

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.machine import NO_COORDINATE
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.settings.resolved import Settings
from mf_controller.messages.path import PATH
from mf_controller.nodes.messages import Codec, checked_topic, message_class


class PathCodec(Codec):
    """Its fields are the pose's coordinates."""

    def __init__(self, values: Mapping[str, Any], signal: str) -> None:
        settings = Settings(values) if signal == "reference" and "robot.pose" in values else None
        if settings is None or not settings.pose or NO_COORDINATE in settings.pose:
            raise ParameterError(f"a {PATH} can only be the reference of a vehicle whose outputs are all in robot.pose")
        if values["reference.fields"] != AUTO or any(each not in (0, math.tau) for each in settings.periods):
            raise ParameterError(f"a {PATH} needs no reference.fields, and a pose in metres and radians")
        self.signal = signal
        self.topic = checked_topic(values, signal)
        self.type = message_class(PATH)
        self.fields = list(settings.pose)
        self.size = len(self.fields)
        self.ranges = [None] * self.size
        self._stamped = True
