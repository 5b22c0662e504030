"""How far the output moves during an experiment, told without a model."""

import math
from collections import deque

import numpy as np

from mf_controller.core.signals.noise import NoiseMeter

_BLOCKS_PER_PULSE, _KEPT_BLOCKS = 4, 56  # the present doublet and the two or three before it
LISTENING = 16  # steps before the first doublet, to learn the noise
_VISIBLE = 6  # deviations of a block's mean, peak to peak, which noise alone seldom spans
_LEAST_VISIBLE = 2  # deviations of one sample: real noise is not white, and averages out less well
_DRIFT = 8  # noise deviations from the start, by which an output that nothing holds gives itself away
_LEFT_BEHIND = 9  # times a visible response, that the probe itself may leave as an offset


class Movement:
    """Block means of the output. A parabola through them is the drift, and what is left is the response."""

    def __init__(self, noise: NoiseMeter) -> None:
        self.size = 0.0  # of the last doublet's response, peak to peak
        self.swell = 0.0  # likewise of all that is kept, about a straight line
        self.origin: float | None = None
        self.level = 0.0  # of the drift, at the last doublet's end
        self._noise, self._quiet = noise, math.inf
        self._blocks: deque[tuple[float, float]] = deque(maxlen=_KEPT_BLOCKS)
        self._length, self._count, self._sum, self._steps, self._start = 1, 0, 0.0, 0, 0

    @property
    def noise(self) -> float:
        return self._noise.deviation

    @property
    def visible(self) -> float:
        """The least size that is not noise."""
        return min(self._noise.bound, self._quiet) * max(_VISIBLE / math.sqrt(self._length), _LEAST_VISIBLE)

    @property
    def wanders(self) -> bool:
        """The output has gone further from its start than the probe can explain."""
        own = self.size * (_LEFT_BEHIND if self.size > self.visible else 2)
        return self.origin is not None and abs(self.level - self.origin) > max(_DRIFT * self.noise, own)

    def add(self, output: float) -> None:
        if self.origin is None:
            self.origin = self.level = output
        self._steps += 1
        if self._steps == LISTENING:  # later, the response itself roughens the signal
            self._quiet = 2 * self._noise.bound
        self._count += 1
        self._sum += output - self.origin
        if self._count >= self._length:
            self._blocks.append((self._steps - self._count / 2, self._sum / self._count))
            self._count, self._sum = 0, 0.0

    def begin_doublet(self, pulse: int) -> None:
        self._length, self._start = max(pulse // _BLOCKS_PER_PULSE, 1), self._steps

    def end_doublet(self) -> None:
        assert self.origin is not None
        steps, means = np.array(self._blocks).T
        powers = np.vander((steps - steps[-1]) / np.ptp(steps), 3)
        drift = np.linalg.lstsq(powers, means, rcond=None)[0]
        self.size = float(np.ptp((means - powers @ drift)[steps >= self._start]))
        self.swell = float(np.ptp(means - np.polyval(np.polyfit(powers[:, 1], means, 1), powers[:, 1])))
        self.level = self.origin + float(drift[-1])

    def forget(self) -> None:
        self._blocks.clear()
        self.size = 0.0
