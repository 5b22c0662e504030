"""What a model predicts for a loop: its responses in time, and its margins."""

import math
from dataclasses import dataclass

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.linear.loop import Loop, controller_at
from mf_controller.core.linear.transfer import TransferFunction

_FADING = 8.0  # e-foldings over the transform's period, so that little of a slow tail wraps round
_MOST_POINTS = 1024


@dataclass(frozen=True)
class Margins:
    crossover: float  # radians per step
    phase: float  # degrees
    gain: float


def margins(loop: Loop, policy: Array) -> Margins:
    frequencies = np.geomspace(loop.plant.bandwidth / 300, loop.plant.top_frequency, 3000)
    gain = controller_at(policy, frequencies) * loop.plant.response(frequencies)[0]
    unity = np.flatnonzero(np.diff(np.abs(gain) < 1))
    opposed = np.abs(gain[np.flatnonzero(np.diff(gain.imag > 0) & (gain.real[1:] < 0))])
    phase = float((180 - np.abs(np.angle(gain[unity], deg=True))).min()) if len(unity) else math.inf
    return Margins(loop.crossover(policy), phase, 1 / max(opposed[opposed < 1].max(initial=0), 1e-9))


def responses(plant: TransferFunction, tuning: Tuning, steps: float) -> tuple[Array, Array, Array]:
    """Times in steps, and the output after a unit step of the reference, and of a load. Limits are left out."""
    stride = max(plant.stride, math.ceil(steps / _MOST_POINTS))
    count = 4 * math.ceil(steps / stride)
    fading = _FADING / (count * stride)
    frequencies = np.arange(count // 2 + 1) * math.tau / (count * stride) - 1j * fading
    shape, shift, response = tuning.shape, np.exp(-1j * frequencies), plant.response(frequencies)[0]
    gain, decay = controller_at(tuning.policy, frequencies) * response, shape.model_time / (1 + shape.model_time)
    shaped = 1 - (1 - shape.step_weight) * bool(decay) * (1 - shift) / (1 - decay * shift)
    time = np.arange(count // 4) * stride
    step, load = (np.cumsum(np.fft.irfft(each / (1 + gain), count)[: len(time)] * np.exp(fading * time))
                  for each in (gain * shaped, response))  # fmt: skip
    return time, step, load
