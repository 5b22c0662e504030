"""What a robot has lately done: each loop's own channels, and the actuators' commands once for all of them."""

from collections.abc import Callable, Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.history import History
from mf_controller.core.signals.repeats import Repeats
from mf_controller.core.twin.channels import COMMAND, FRESH, READING, SIGNALS
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.stretch import Stretch

MOST_ROWS = 2100  # of each length, that a lesson may take
LEAD_IN = LONGEST_DELAY + 40  # rows before a stretch, which fill the twin's delay and lags


class Recording:
    """Every step adds the commands once, and one row for each loop."""

    def __init__(self, rate_hz: float, loops: int, commands: int, auxiliary: int = 0) -> None:
        """A lone command is its loop's own effort, and is recorded only there."""
        self._commands = History(rate_hz, commands, MOST_ROWS + LEAD_IN, of_a_loop=False) if commands > 1 else None
        self.loops = [LoopRecording(rate_hz, self._commands, auxiliary) for _ in range(loops)]

    def add_commands(self, sent: Sequence[float]) -> None:
        """Each counts from its neutral one."""
        if self._commands:
            self._commands.add(sent)

    def amend_commands(self, applied: Sequence[float]) -> None:
        """With what the actuators really got in the last step."""
        if self._commands:
            for channel, command in enumerate(applied):
                self._commands.amend(channel, command)


class LoopRecording:
    def __init__(self, rate_hz: float, commands: History | None, auxiliary: int) -> None:
        self.steps = 0
        self._own = History(rate_hz, SIGNALS, MOST_ROWS + LEAD_IN, of_a_loop=True)
        self._others = History(rate_hz, 1 + auxiliary, MOST_ROWS + LEAD_IN, of_a_loop=False)
        self._has_others = False
        self._commands = commands
        self.longest_stride = self._own.longest_stride
        self._gap = 0  # the step before which nothing leads in
        self._repeats = Repeats()

    def add(
        self,
        *,
        reading: float,
        fresh: bool,
        command: float,
        held: float,
        feedforward: float,
        probe: float,
        reference: float,
        point: float,
        others: Sequence[float] = (),
    ) -> None:
        """The channels are described in twin/channels.py. `others` are as a stretch has them, where there are any."""
        self._others.add(others)
        self._has_others = bool(others)
        fresh = fresh and self._repeats.is_new(reading)
        self._own.add((reading, fresh, command, held, feedforward, probe, reference, reference, point, 0.0))
        self.steps += 1

    def amend_command(self, applied: float) -> None:
        self._own.amend(COMMAND, applied)

    def leave_gap(self) -> None:
        """No stretch reaches back beyond this step."""
        self._gap = self.steps

    def since(self, step: int, stride: int) -> Stretch:
        """The rows from that step on, or the latest of them, with their lead-in."""
        level = stride.bit_length() - 1
        end = self.steps // stride
        gap = -(-self._gap // stride)
        begin = min(max(-(-step // stride), gap, end - MOST_ROWS), end)
        start = min(max(begin - LEAD_IN, gap), begin)
        signals = self._own.read(level, start, end)
        if self._commands:
            signals = np.vstack([signals, self._commands.read(level, start, end)])
        others = self._others.read(level, start, end) if self._has_others else None
        return Stretch(signals, stride, begin - start, others)

    def samples(self, steps: int) -> Array:
        """The fresh readings of the latest steps."""
        rows = self._own.read(0, max(self.steps - steps, self._gap), self.steps, FRESH + 1)
        samples: Array = rows[READING][rows[FRESH] > 0]
        return samples

    def keep(self, step: int, stride: int) -> Callable[[], Stretch]:
        """For a lesson that waits its turn: the rows from that step until then, or until now if those are too many."""
        until_now = self.since(step, stride)
        return lambda: self.since(step, stride) if self.steps - step <= MOST_ROWS * stride else until_now
