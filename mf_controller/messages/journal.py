"""The format in which a node publishes all that a replay needs. See docs/topics.md."""

from dataclasses import dataclass

VERSION = 1
SETUP_TOPIC, STEP_TOPIC, EVENT_TOPIC = "setup", "step", "events"
STEP_LABEL = f"mf_controller step v{VERSION}"
RUN, INDEX, TIME, FRESH, PHASE, CRITIC_NORM, OUTPUTS, INPUTS = range(8)  # the entries that lead each step record
HEAD = INPUTS + 1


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
