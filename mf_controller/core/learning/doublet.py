"""The probe's waveform, and how far it moves a plant."""

import math

import numpy as np

from mf_controller.core.identification.model import TransferFunction

_PER_SINE = 3  # times the amplitude of the response to a sine of the doublet's frequency
_BRAKING = 2  # times as long as the output has been on its way, at most


class Doublet:
    """+, -, -, + in equal pulses, which brings even a free mass back to where it started.

    Where the output goes further than `leash` all the same, the doublet is cut short and brakes it.
    """

    def __init__(self, amplitude: float, pulse: int, leash: float, quiet: float, before: int, after: int) -> None:
        """`amplitude` has the first pulse's sign. It rests for `before` and `after` steps. `quiet` is no movement."""
        self.amplitude, self.pulse = amplitude, pulse
        self.cut_after = 0  # the steps in which the output reached the leash, if it did
        self._leash, self._quiet = leash, quiet
        self._position, self._end = -before, 4 * pulse + after
        self.farthest = 0.0  # that the output has been from its start
        self._start = self._cause = 0.0
        self._moving = self._braking = 0
        self._after = after

    @property
    def done(self) -> bool:
        return self._position >= self._end

    def step(self, output: float, excused: float) -> float:
        """`excused` is the movement that other causes explain."""
        position, pulse = self._position, self.pulse
        self._position += 1
        if position <= 0:
            self._start = output
        distance = abs(output - self._start)
        self.farthest = max(self.farthest, distance)
        if self.cut_after:
            self._braking = self._braking - 1 if distance > self.farthest - self._quiet / 2 else 0
            if self._braking <= 0:
                return 0.0
            self._end = self._position + self._after
            return -self._cause
        if not 0 <= position < 4 * pulse:
            return 0.0
        probe = -self.amplitude if pulse <= position < 3 * pulse else self.amplitude
        self._moving += 1
        if distance <= self._quiet or position == 0:
            self._cause, self._moving = probe, 1
        elif distance > self._leash + excused:
            self.cut_after, self._braking = self._moving, _BRAKING * min(self._moving, pulse)
            self._end = self._position + self._after + 1
            return -self._cause
        return probe


def excursion_of(plant: TransferFunction, pulse: float) -> float:
    """How far a doublet of unit amplitude moves the output, peak to peak. Its third harmonic may meet a resonance."""
    harmonics = np.array([1, 3])
    frequencies = np.minimum(harmonics * math.pi / (2 * pulse), plant.top_frequency)
    return _PER_SINE * float((np.abs(plant.response(frequencies)[0]) / harmonics).max()) + 1e-300
