"""The format in which a node publishes all that a replay needs. See docs/topics.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.settings.machine import NO_COORDINATE

VERSION = 1
SETUP_TOPIC, STEP_TOPIC, EVENT_TOPIC = "setup", "step", "events"
INPUTS_TOPIC, INPUTS_LABEL = "inputs", "mf_controller inputs v2"
FIRST_INPUTS_LABEL = "mf_controller inputs v1"  # without the rates and the auxiliary signals
STRUCTURE = "structure"  # the kind of event that holds the mixer, the schedules and the auxiliary gains
LESSON = "lesson"  # the kind that marks the step which took a lesson's answer
LATE = "late"  # the kind that gives the periods which a step stood for
LAW = 9  # raised whenever the self-tuning law answers the same inputs differently
STEP_LABEL = f"mf_controller step v{VERSION}"
RUN, INDEX, TIME, FRESH, PHASE, CRITIC_NORM, OUTPUTS, INPUTS = range(8)  # the entries that lead each step record
HEAD = INPUTS + 1
_RECORDER_DEPTH = 4000  # twice what is latched


def recorder_qos(node: str) -> dict[str, Any]:
    """Overrides for `ros2 bag record`, whose own depth of 10 would lose the start of a latched journal."""
    return {
        f"{node}/{topic}": {
            "history": "keep_last",
            "depth": _RECORDER_DEPTH,
            "reliability": "reliable",
            "durability": "transient_local",
        }
        for topic in (SETUP_TOPIC, STEP_TOPIC, EVENT_TOPIC, INPUTS_TOPIC)
    }


class Inputs(NamedTuple):
    """A step's optional inputs, as `Controller.step` names them. Their own topic leaves step records as they are."""

    applied: Sequence[float] | None
    operating_point: Sequence[float] | None
    fresh: Sequence[float] | None
    velocity: Sequence[float] | None
    auxiliary: Sequence[float] | None
    upcoming: Array | None

    def packed(self) -> list[float]:
        """Each is led by its length, and the last by its number of rows."""
        entries: list[float] = []
        for each in self[:-1]:
            entries += [len(each), *each] if each else [0]
        return entries + ([0] if self.upcoming is None else [len(self.upcoming), *self.upcoming.ravel().tolist()])


def unpack_inputs(record: Sequence[float]) -> dict[str, Any]:
    """As keyword arguments of `Controller.step`."""
    inputs: dict[str, Any] = {}
    rest = record[INDEX + 1 :]
    for name in Inputs._fields[:-1]:
        count = int(rest[0])
        if count:
            inputs[name] = list(rest[1 : 1 + count])
        rest = rest[1 + count :]
    if len(rest) > 1:
        inputs["upcoming"] = np.reshape(rest[1:], (int(rest[0]), -1))
    return inputs


def from_the_first_inputs(record: Array) -> Array:
    """A record of version 1 in today's form."""
    end = INDEX + 1
    for _ in range(Inputs._fields.index("velocity")):
        end += 1 + int(record[end])
    return np.insert(record, end, [0, 0])


@dataclass(frozen=True)
class StepLayout:
    """Where the rest of a step record's entries lie."""

    outputs: int
    inputs: int

    @property
    def measured(self) -> slice:
        return slice(HEAD, HEAD + self.outputs)

    @property
    def reference(self) -> slice:
        return slice(self.measured.stop, self.measured.stop + self.outputs)

    @property
    def feedforward(self) -> slice:
        return slice(self.reference.stop, self.reference.stop + self.inputs)

    @property
    def command(self) -> slice:
        return slice(self.feedforward.stop, self.feedforward.stop + self.inputs)

    @property
    def actor_weights(self) -> slice:
        return slice(self.command.stop, None)


def recorded_parameters(setup: Mapping[str, Any]) -> dict[str, Any]:
    """All of today's. A run from before there was a `robot.pose` had none, whatever its fields say."""
    return {**CONTROLLER.defaults, "robot.pose": NO_COORDINATE, **setup["parameters"]}
