"""Judges new gains by what the real robot did under them."""

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.data.history import OUTPUT, REFERENCE, Episode
from mf_controller.core.design.loop import Loop

TRIAL = 16  # radians of the bandwidth between two verdicts: a few responses
WORSE = 1.25  # times the old gains' error, which the comparison's own roughness does not explain
_TELLING = 4  # noise deviations that the error must reach, as a root mean square
_LARGEST_RATIO = 10  # at one frequency, so that the model's least certain part does not decide alone
_FEWEST_ROWS = 16


def error_ratio(episode: Episode, loop: Loop, new: Array, old: Array) -> float | None:
    """The measured error under the new policy, over what the old one would have left. None where nothing happened.

    Whatever the reference, the loads and the model's own faults did, they reach the error through the sensitivity. So
    the old policy's error is the measured one times the ratio of the two sensitivities. A loop that rings, or that
    amplifies waves, has its error just where that ratio is against it.
    """
    error = episode.rows[:, REFERENCE] - episode.rows[:, OUTPUT]
    if len(error) < _FEWEST_ROWS or np.sqrt(np.mean(error**2)) <= _TELLING * loop.plant.noise:
        return None
    power = np.abs(np.fft.rfft(error)) ** 2
    frequencies = np.maximum(np.arange(len(power)), 0.5) * 2 * np.pi / (len(error) * episode.stride)
    gaps = np.abs(1 + loop.controller(np.array([new, old])) * loop.response)
    ratio = np.interp(frequencies, loop.frequencies, np.minimum(gaps[0] / gaps[1], _LARGEST_RATIO))
    return float(np.sqrt(power.sum() / (power @ ratio**2)))
