"""The steps by which doublets grow while nothing answers. Each can move the output only a few times as far."""

from mf_controller.core.settings.probe_limits import USUAL_PROBE, ProbeLimits

TINY = 0.001  # of the range: the first amplitude
FIRST_PULSE = 2  # steps: one could fall between two samples
_SLIGHT = 0.009  # of the range: from here, the pulses and the amplitude double in turn
_THROUGH_DEAD_BAND = 1.47  # growth of the amplitude beyond the usual one
_RUSH = 8  # its growth while the output drifts, which soon takes it further than any of these doublets
_PATIENT_STEPS = 64  # the longest pulse to try unanswered before a larger amplitude: most delays are shorter
_PATIENT_SECONDS = 0.3  # likewise for a fast loop, whose robot is no faster for that


class ProbeGrowth:
    """A size is an amplitude and the steps of a pulse."""

    def __init__(self, span: float, largest: float, patience: float) -> None:
        self._span = span
        self._largest = largest
        self._patience = patience
        self._usual = min(USUAL_PROBE * span, largest)

    @staticmethod
    def patience(probe_limits: ProbeLimits) -> float:
        return max(_PATIENT_STEPS, _PATIENT_SECONDS * probe_limits.rate_hz)

    def is_at_the_top(self, amplitude: float, pulse: int) -> bool:
        """Of the usual doublets."""
        return amplitude >= self._usual and pulse >= self._patience

    def no_longer(self, amplitude: float, pulse: int) -> tuple[float, int]:
        """Where longer pulses could take the output too far."""
        return min(2.1 * amplitude, max(self._usual, amplitude)), pulse

    def rushed(self, amplitude: float, pulse: int) -> tuple[float, int]:
        return (min(_RUSH * amplitude, self._usual), pulse) if amplitude < self._usual else (amplitude, 2 * pulse)

    def is_rushing(self, amplitude: float) -> bool:
        return amplitude < self._usual

    def above(self, amplitude: float, pulse: int) -> tuple[float, int]:
        """Too small a probe, a slow plant, a long delay, a dead band, or waves that hide the answer."""
        usual = self._usual
        slight = _SLIGHT * self._span
        if amplitude < min(slight, usual) * 0.99:
            return min(3 * amplitude, usual), pulse
        if amplitude < usual and pulse >= min(4 * amplitude / slight, self._patience) * 0.99:
            return min(2.1 * amplitude, usual), pulse
        if pulse < self._patience or amplitude >= self._largest:
            return amplitude, 2 * pulse
        return min(_THROUGH_DEAD_BAND * amplitude, self._largest), 8  # a larger probe starts short again
