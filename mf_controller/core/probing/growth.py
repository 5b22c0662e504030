"""How doublets grow while nothing answers. Each can move an output only a few times as far as the last."""

from collections.abc import Sequence

from mf_controller.core.probing.output import ProbedOutput
from mf_controller.core.settings.probe_limits import USUAL_PROBE

_TINY = 0.001  # the first amplitude
_FIRST_PULSE = 2  # steps: one could fall between two samples
_SHORT_PULSE = 8  # steps, at most, for a new amplitude beyond the usual one
_SLIGHT = 0.009  # from this amplitude on, the pulses and the amplitude double in turn
_THROUGH_DEAD_BAND = 1.47  # growth of the amplitude beyond the usual one
_RUSH = 8  # its growth while an output drifts, which soon takes it further than any of these doublets
_MOST_REPEATS = 6  # of a pulse's length, where an output moves far by itself
_STALL_IN_PULSES = 3  # at most: a stall that prolongs a pulse so much takes a mass 16 times as far


class Growth:
    """Amplitudes are shares of the range."""

    def __init__(self, largest: float, longest_pulse: float) -> None:
        """`longest_pulse` is tried before any amplitude beyond the usual one."""
        self.largest = largest
        self._longest_pulse = longest_pulse
        self.usual = min(USUAL_PROBE, largest)
        self.start_afresh()

    def start_afresh(self) -> None:
        self.amplitude = min(_TINY, self.largest)
        self.pulse = _FIRST_PULSE
        self.repeats = 0
        self._has_rushed = False

    @property
    def needed(self) -> float:
        """The amplitude, less what only the hurry has added."""
        return min(self.amplitude, self.usual) if self._has_rushed else self.amplitude

    @property
    def is_slight(self) -> bool:
        """Less than the usual amplitude."""
        return self.amplitude < self.usual

    @property
    def is_at_the_top(self) -> bool:
        """Of the usual doublets."""
        return not self.is_slight and self.pulse >= self._longest_pulse

    def rushes(self, outputs: Sequence[ProbedOutput]) -> bool:
        """While an output drifts, a larger amplitude shows in less time what longer pulses would."""
        return self.amplitude < self._rushed(outputs) and not any(each.is_loud for each in outputs)

    def _rushed(self, outputs: Sequence[ProbedOutput]) -> float:
        if self.pulse <= _SHORT_PULSE and any(each.is_leaving for each in outputs):
            return self.largest
        return self.usual if any(each.adrift for each in outputs) else 0.0

    def back_off(self) -> None:
        self.amplitude = max(self.amplitude / 3, min(_TINY, self.largest))

    def advance(self, outputs: Sequence[ProbedOutput], directions: int) -> None:
        """After a doublet that left those outputs unexplained. The commands have that many directions to try."""
        loud = any(each.is_loud for each in outputs)
        clear = any(each.is_clear for each in outputs)
        if self.rushes(outputs):
            self.amplitude = min(_RUSH * self.amplitude, self._rushed(outputs))
            self._has_rushed = True
        elif (loud or clear) and self.repeats < _MOST_REPEATS + directions:
            self.repeats += 1
            if self.is_slight and not any(each.is_loud and each.is_clear for each in outputs):
                self.amplitude = min(2.1 * self.amplitude, self.usual)
        elif _STALL_IN_PULSES * self.pulse < outputs[0].context.longest_stall:
            self.pulse *= 2
        elif not self.is_slight and self.pulse > 4 and self.repeats < directions // 2:
            self.repeats += 1  # one pattern may miss an output, and the next doublet takes twice as long
        else:
            self.repeats = 0
            self._grow()

    def _grow(self) -> None:
        """Too small a probe, a slow plant, a long delay, a dead band, or waves that hide the answer."""
        if self.amplitude < min(_SLIGHT, self.usual) * 0.99:
            self.amplitude = min(3 * self.amplitude, self.usual)
        elif self.is_slight and self.pulse >= min(4 * self.amplitude / _SLIGHT, self._longest_pulse) * 0.99:
            self.amplitude = min(2.1 * self.amplitude, self.usual)
        elif self.pulse < self._longest_pulse or self.amplitude >= self.largest:
            self.pulse *= 2
        else:
            self.amplitude = min(_THROUGH_DEAD_BAND * self.amplitude, self.largest)
            self.pulse = _SHORT_PULSE  # a larger probe starts short again
            self._has_rushed = False
