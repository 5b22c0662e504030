"""What a robot has lately done: each loop's own channels, and the actuators' commands once for all of them."""

from collections.abc import Callable, Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.history import History
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.stretch import COMMAND, FRESH, READING, SIGNALS, Stretch, halved, means_of_pairs

MOST_ROWS = 2100  # of each length, that a lesson may take
LEAD_IN = LONGEST_DELAY + 40  # rows before a stretch, which fill the twin's delay and lags
_TURNS = 4  # in a batch, with no level met twice: no encoder does that


class Recording:
    """Every step adds the commands once, and one row for each loop."""

    def __init__(self, rate_hz: float, loops: int, commands: int) -> None:
        """A lone command is its loop's own effort, and is recorded only there."""
        self._commands = History(rate_hz, commands, MOST_ROWS + LEAD_IN, means_of_pairs) if commands > 1 else None
        self.loops = [LoopRecording(rate_hz, self._commands) for _ in range(loops)]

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
    def __init__(self, rate_hz: float, commands: History | None) -> None:
        self.steps = 0
        self._own = History(rate_hz, SIGNALS, MOST_ROWS + LEAD_IN, halved, self._mark_repeats)
        self._commands = commands
        self.longest_stride = self._own.longest_stride
        self._gap = 0  # the step before which nothing leads in
        self._last_reading = 0.0
        self._repeats = False  # the sensor's driver publishes samples again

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
    ) -> None:
        """The channels are described with `Stretch`."""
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
        end = self._own.rows_at(level)
        gap = -(-self._gap // stride)
        begin = min(max(-(-step // stride), gap, end - MOST_ROWS), end)
        start = min(max(begin - LEAD_IN, gap), begin)
        signals = self._own.read(level, start, end)
        if self._commands:
            self._commands.rows_at(level)
            signals = np.vstack([signals, self._commands.read(level, start, end)])
        return Stretch(signals, stride, begin - start)

    def samples(self, steps: int) -> Array:
        """The fresh readings of the latest steps."""
        end = self._own.rows_at(0)
        rows = self._own.read(0, max(end - steps, self._gap), end, FRESH + 1)
        samples: Array = rows[READING][rows[FRESH] > 0]
        return samples

    def keep(self, step: int, stride: int) -> Callable[[], Stretch]:
        """For a lesson that waits its turn: the rows from that step until then, or until now if those are too many."""
        until_now = self.since(step, stride)
        return lambda: self.since(step, stride) if self.steps - step <= MOST_ROWS * stride else until_now

    def _mark_repeats(self, rows: Array) -> None:
        """A driver may publish a slow sensor's last sample again. An encoder repeats too, but returns to its levels."""
        fresh = np.flatnonzero(rows[FRESH])
        readings = rows[READING, fresh]
        changes = np.diff(readings, prepend=self._last_reading)
        self._last_reading = readings[-1] if len(fresh) else self._last_reading
        new = changes != 0
        if new.all():
            return
        if len(np.unique(readings[new])) < np.count_nonzero(new):
            self._repeats = False
        elif np.count_nonzero(np.diff(np.sign(changes[new]))) >= _TURNS:
            self._repeats = True
        if self._repeats:
            rows[FRESH, fresh] = new
