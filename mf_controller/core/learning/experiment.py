"""The probing experiment: symmetric doublets that lengthen until the plant is known where it matters."""

import math
from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.data.history import stride_for
from mf_controller.core.identification.fitting import LARGEST_UNCERTAINTY, MOST_ROWS
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.settings.resolved import Settings

_LISTENING = 16  # steps before the first doublet
_PRECISE = LARGEST_UNCERTAINTY / 4
_CHEAP_PULSE = 16  # steps
_LARGEST_CHANGE = 0.4  # of the response around the crossover, between the last two models


@dataclass(frozen=True)
class Amplitudes:
    """`given` is the user's largest probe, and `span` the command range."""

    first: float
    largest: float

    @classmethod
    def open_loop(cls, given: float | None, span: float) -> "Amplitudes":
        return cls(0.08 * span, 0.25 * span) if given is None else cls(given, given)

    @classmethod
    def closed_loop(cls, given: float | None, span: float, audible: float) -> "Amplitudes":
        largest = 0.08 * span if given is None else given
        return cls(min(max(audible, 0.0075 * span), 0.03 * span, largest), largest)


class Experiment:
    """One doublet is +, -, -, + in equal pulses, which brings even a free mass back to where it started.

    After each doublet the probe rests until the learner has judged the data and calls one of the `go_` methods.
    """

    def __init__(self, amplitudes: Amplitudes, pulse: int = 2) -> None:
        self.amplitudes = amplitudes
        self.amplitude = amplitudes.first
        self.pulse = self._first_pulse = pulse
        self.steps = 0
        self.useful_steps = 0  # since the amplitude last proved too small to matter
        self._patience = max(64, 4 * pulse)  # the longest pulse to try unanswered before raising the amplitude
        self.answered = False  # a response has been seen
        self.plant: TransferFunction | None = None  # from the doublets so far
        self._position = -_LISTENING
        self._sign = 1.0

    @property
    def bandwidth(self) -> float:
        """The frequency that the present doublet excites most."""
        return math.pi / (2 * self.pulse)

    @property
    def resting(self) -> bool:
        return self._position >= 4 * self.pulse

    @property
    def fitted_steps(self) -> int:
        """Repeated doublets must not make the episode so long that it is fitted more coarsely."""
        return min(self.useful_steps, max(MOST_ROWS * stride_for(self.bandwidth), 8 * self.pulse))

    @property
    def longest_delay(self) -> float:
        longest = 0.6 * self.useful_steps
        return longest if self.plant is None else min(longest, max(2 * self.plant.dead_time, 3 / self.bandwidth))

    def note(self, plant: TransferFunction | None) -> TransferFunction | None:
        """Take the model from the doublets so far, and return the one before it."""
        earlier, self.plant = self.plant, plant
        self.answered = self.answered or plant is not None
        return earlier

    @property
    def may_turn(self) -> bool:
        """True where the response may bend just below the pulses so far, and longer ones cost little.

        To short pulses, a plant that first moves the wrong way looks like a lag of the opposite sign.
        """
        assert self.plant is not None
        corner = np.abs(self.plant.poles()).min() / self.plant.stride
        straight = self.plant.uncertainty() < _PRECISE and not self.bandwidth / 12 < corner < self.bandwidth
        return self.pulse < _CHEAP_PULSE and not straight

    def step(self) -> float:
        position = self._position
        self._position += 1
        self.steps += 1
        self.useful_steps += 1
        if not 0 <= position < 4 * self.pulse:
            return 0.0
        amplitude = self.amplitude
        return -self._sign * amplitude if self.pulse <= position < 3 * self.pulse else self._sign * amplitude

    def cause_to_stop(self, measured: float, settings: Settings, axis: int) -> str | None:
        low, high = settings.output_bounds[axis]
        timeout = settings.get("commissioning.timeout", max(120.0, 6000 / settings.rate_hz))
        if not low <= measured <= high:
            return f"the output ({measured:.4g}) left the band {low:g} to {high:g}"
        if self.steps < timeout * settings.rate_hz:
            return None
        if self.answered:
            return f"the response stayed too unclear to tune on for {timeout:g} s"
        return f"the plant did not respond to probes of {self.amplitude:.3g} within {timeout:g} s"

    def shortcomings(self, earlier: TransferFunction, near: Array, slack: float) -> tuple[bool, bool]:
        """Whether the model is too vague at the frequencies `near`, and whether it is too unlike the last one."""
        assert self.plant is not None
        uncertainty = self.plant.uncertainty(near)
        change = float(np.abs(earlier.response(near)[0] / self.plant.response(near)[0] - 1).mean())
        rough = uncertainty > slack * LARGEST_UNCERTAINTY
        return rough, change > slack * _LARGEST_CHANGE and uncertainty > _PRECISE

    def go_longer(self) -> None:
        self._begin(2 * self.pulse)

    def go_stronger(self) -> None:
        """The response is seen, but too faintly."""
        if self.amplitude >= self.amplitudes.largest:
            self.go_longer()
        else:
            self.amplitude = min(1.6 * self.amplitude, self.amplitudes.largest)
            self._begin(self.pulse)

    def go_again(self) -> None:
        self._begin(self.pulse)

    def go_on_unanswered(self) -> None:
        """Nothing is seen: a long delay, or a dead band. A larger probe starts short again, for the latter."""
        if self.pulse < self._patience or self.amplitude >= self.amplitudes.largest:
            self.go_longer()
        else:
            self.amplitude = min(1.8 * self.amplitude, self.amplitudes.largest)
            self._patience *= 2
            self.useful_steps = 0
            self._begin(4 * self._first_pulse)
            self._position = -_LISTENING

    def _begin(self, pulse: int) -> None:
        self.pulse, self._position, self._sign = pulse, 0, -self._sign
