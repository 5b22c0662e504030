"""A loop's twin whose states are its measured signals. They are in the user's units, and times in rows.

    x' = system x + push (force + load) + biases
    force = the command, behind a delay and a lag

x holds the signals, and then the rate of each one that needs a rate and has none measured.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from mf_controller.core.arrays import Array
from mf_controller.core.fading import fading_sums
from mf_controller.core.twin.stretch import Stretch

# The numbers of a loop's signals. The auxiliary ones follow.
OUTPUT = 0
RATE = 1  # per step
AUXILIARY = 2


class Layout(NamedTuple):
    signals: tuple[int, ...]  # the output first
    hidden: tuple[int, ...]  # those of them whose rates are states too
    rates: tuple[int, ...]  # the output's measured rate, and each auxiliary signal that is another's rate

    @property
    def states(self) -> int:
        return len(self.signals) + len(self.hidden)

    @property
    def auxiliary(self) -> list[int]:
        return [each for each in self.signals if each >= AUXILIARY]

    @property
    def leaning(self) -> list[bool]:
        """For each signal, whether it is of the second motion itself, and not a rate."""
        return [each >= AUXILIARY and each not in self.rates for each in self.signals]

    @property
    def speed(self) -> int:
        """The state that a push on the robot changes at once. An output without a rate is a speed itself."""
        if RATE in self.signals:
            return self.state_of(RATE)
        return self.hidden_rate_of(OUTPUT) if OUTPUT in self.hidden else 0

    def state_of(self, signal: int) -> int:
        return self.signals.index(signal)

    def hidden_rate_of(self, signal: int) -> int:
        return len(self.signals) + self.hidden.index(signal)

    def readings(self, stretch: Stretch) -> tuple[Array, Array]:
        """By [signal, row], and 1 where each is a new sample. A signal other than the output shows that by changing."""
        assert stretch.others is not None
        readings = np.vstack([stretch.readings, stretch.others])[list(self.signals)]
        fresh = (np.diff(readings, prepend=np.nan) != 0).astype(float)
        fresh[0] = stretch.fresh > 0
        return readings, fresh


class StateTwin(NamedTuple):
    layout: Layout
    system: Array
    push: Array
    delay: float
    lag: float
    stride: int  # steps in a row
    noises: Array  # each signal's standard deviation in one step
    intervals: Array  # steps between two of its samples
    disturbances: Array  # their sizes, as logarithms: the load's wander, the biases', and the gusts

    def times(self, factor: float) -> "StateTwin":
        """With an actuator that is that many times stronger."""
        return self._replace(push=factor * self.push)

    def discrete(self) -> tuple[Array, Array]:
        """exp(system), and its integral over a row, by which a steady rate of the states acts."""
        states = len(self.push)
        block = np.zeros((2 * states, 2 * states))
        block[:states, :states] = self.system
        block[:states, states:] = np.eye(states)
        exponential = expm(block)
        return exponential[:states, :states], exponential[:states, states:]

    def forces(self, commands: Array) -> Array:
        """The first command is taken to have stood for long."""
        rows = np.arange(len(commands))
        delayed = np.interp(rows - self.delay, rows, commands) - commands[0]
        share = 1 / (1 + self.lag)
        forces: Array = commands[0] + share * fading_sums(delayed, 1 - share)
        return forces

    def response(self, frequencies: Array) -> tuple[Array, Array]:
        """Of each signal as [signal, frequency], and the characteristic function. Frequencies are per step.

        A sample that is held is older, on average, by half its interval.
        """
        transition, integral = self.discrete()
        back = np.exp(-1j * frequencies * self.stride)
        resolvent = np.eye(len(self.push)) - back[:, None, None] * transition
        states = np.linalg.solve(resolvent, (back[:, None] * (integral @ self.push))[..., None])[..., 0]
        actuator = back ** int(self.delay) * (1 - self.delay % 1 * (1 - back)) / (1 + self.lag * (1 - back))
        ages = np.maximum(self.intervals - self.stride, 0.0) / 2
        signals = states.T[: len(ages)] * actuator * np.exp(-1j * ages[:, None] * frequencies)
        return signals, np.linalg.det(resolvent)

    @property
    def poles(self) -> Array:
        """Per step."""
        poles: Array = np.linalg.eigvals(self.system) / self.stride
        return poles

    # What the watch on the output's response asks of any model.

    @property
    def noise(self) -> float:
        return float(self.noises[0])

    @property
    def dead_time(self) -> float:
        return (self.delay + 1) * self.stride + max(float(self.intervals[0]) - self.stride, 0.0) / 2

    def gains(self, frequencies: Array) -> Array:
        gains: Array = np.abs(self.response(np.minimum(frequencies, 2 / self.stride))[0][0])
        return gains

    def described(self, rate_hz: float) -> dict[str, float]:
        """In seconds and hertz."""
        row = self.stride / rate_hz
        poles = self.poles * rate_hz
        ringing = poles[poles.imag > np.abs(poles.real)]
        found = {
            "states": len(self.push),
            "delay": self.delay * row,
            "lag": self.lag * row,
            "resonance": ringing.imag.min() / (2 * np.pi) if len(ringing) else 0.0,
        }
        return {name: float(value) for name, value in found.items() if value}
