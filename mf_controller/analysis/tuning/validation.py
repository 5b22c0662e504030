"""How well a model explains rows that it was not fitted on."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from mf_controller.core.arrays import Array
from mf_controller.core.data.history import COMMAND, OTHERS, OUTPUT, block_means
from mf_controller.core.identification.model import TransferFunction


@dataclass(frozen=True)
class HeldOutFit:
    """Fits are 100 (1 - |error| / |output - its mean|) per cent, the mean being each window's own."""

    rows: int
    window: int  # rows simulated from one start
    percent: float
    percent_without_command: float  # what the fitted starts alone achieve
    rms_error: float


def held_out_fit(plant: TransferFunction, rows: Array, split: int, crossover: float) -> HeldOutFit:
    """Simulate the rows from `split` on from the command alone, in windows of several response times.

    Only each window's initial state, constant load and the share of any named disturbances are fitted.
    """
    stride = plant.stride
    coarse = block_means(rows, stride)
    start = len(coarse) - (len(rows) - split) // stride
    denominator = np.poly(1 / (1 - plant.poles())).real
    numerator = np.concatenate([np.zeros(plant.delay), plant.b])
    drive = lfilter(numerator, [1.0], coarse[:, COMMAND] - coarse[0, COMMAND])
    windows = max(round((len(coarse) - start) * stride / (15 / crossover + 2 * plant.dead_time)), 1)
    sums = np.zeros(3)
    for window in np.array_split(np.arange(start, len(coarse)), windows):
        starts = np.vstack([np.eye(len(plant.a), len(window)), np.ones(len(window))])
        others = [column[window] - column[window[0]] for column in coarse[:, OTHERS:].T]
        free = np.vstack([lfilter([1.0], denominator, np.vstack([starts, *others])), np.ones(len(window))]).T
        free /= np.linalg.norm(free, axis=0) + 1e-300
        output = coarse[window, OUTPUT]
        targets = np.column_stack([output - lfilter([1.0], denominator, drive[window] - drive[window[0]]), output])
        left = targets - free @ np.linalg.lstsq(free, targets, rcond=None)[0]
        sums += [*(left**2).sum(0), ((output - output.mean()) ** 2).sum()]
    with_command, without = 100 * (1 - np.sqrt(sums[:2] / (sums[2] + 1e-300)))
    count = len(coarse) - start
    return HeldOutFit(len(rows) - split, math.ceil(count * stride / windows), float(with_command), float(without),
                      math.sqrt(sums[0] / count))  # fmt: skip
