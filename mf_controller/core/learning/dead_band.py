"""A dead band or dry friction so wide that a probe only just gets beyond it, as in turning a skid-steer base."""

from dataclasses import replace

from mf_controller.core.identification.model import TransferFunction

SUPERLINEAR = 1.4  # times the amplitude's own growth: a dead band or a square law is not yet behind us
_MOST_HIDDEN = 4  # times the gain that a probe shows just past the band
_HIDDEN_LAG = 0.5  # of the lag that was seen: friction stops the output at once, which hides the rest


class DeadBand:
    """Compares each doublet with the weaker ones of the same pulse."""

    def __init__(self, narrowest: float) -> None:
        self.share = 0.0  # of the last amplitude, that moves nothing; 0 unless the band is a wide one
        self._narrowest = narrowest  # ordinary probes get well beyond a narrower band
        self._amplitude = 0.0
        self._latest: dict[int, tuple[float, float]] = {}  # amplitude and response, by pulse

    def add(self, amplitude: float, pulse: int, size: float, visible: float) -> bool:
        """True where this doublet shows a wide band. A response below `visible` is lost in the noise."""
        weaker, smaller = self._latest.get(pulse, (amplitude, size))
        self._latest[pulse] = (amplitude, size)
        before, self._amplitude = self._amplitude, amplitude
        if amplitude <= max(weaker, before):
            return False
        width = 0.0
        if size * weaker > SUPERLINEAR * max(smaller, visible) * amplitude:
            # Where the weaker doublet moved nothing, the edge lies somewhere between the two.
            beyond = smaller / (size - smaller) if smaller > visible else -0.5
            width = weaker - beyond * (amplitude - weaker)
        self.share = width / amplitude if width > self._narrowest else 0.0
        return self.share > 0

    def beyond(self, seen: TransferFunction) -> TransferFunction:
        """A stand-in for the plant once it is on its way."""
        if not self.share:
            return seen
        hidden = round(_HIDDEN_LAG * seen.phase_lag() / seen.bandwidth / seen.stride)
        plant = seen.times(1 / max(1 - self.share, 1 / _MOST_HIDDEN))
        return replace(plant, delay=plant.delay + max(hidden, 0))
