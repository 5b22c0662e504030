"""Whether a step's kick reached the plant, or a slow servo swallowed it.

The plant then seems far weaker than it is, and gains for that would swing it. A free fit can hardly tell the two
apart, so the test is against the known model.
"""

import math
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.data.history import COMMAND, Episode, block_means
from mf_controller.core.identification.fitting import FEWEST_ROWS, HIGHEST_BANDWIDTH
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.identification.regression import Frame, Regression, Solution

_SHARES = 0.5 ** np.arange(2, 9)  # of the range per step: the limits that are tried
_DEEP = 4  # times a limit, that a move must be to tell of it; cutting a little off suits many a nonlinear plant
_SAME_GAIN = 1.55  # a ratio that a rough model and these coarse limits can explain
_TOO_ROUGH = 0.2  # an uncertainty, as waves leave it, with which the model's own error could pass for a limit
_AS_GOOD, _WORSE = 1.15, 2.0  # times another residual: no telling them apart, and a clear refutation


class Slew(NamedTuple):
    """Of the actuator, in command units per step."""

    outrun: float = 0.0  # it has been seen to move faster than this
    limit: float = math.inf


def find_slew(slew: Slew, episode: Episode, known: TransferFunction, span: float, bandwidth: float) -> Job[Slew]:
    """What is known after that episode. Steps that are paced no longer reach a limit, so one that is found stands."""
    rows = (len(episode.rows) * episode.stride - episode.lead) // known.stride
    if episode.commands is None or episode.stride > known.stride or rows < FEWEST_ROWS or slew.limit < math.inf:
        return slew
    if not known.falls_like_a_mass:  # to a lag it is only more lag, and dry friction would pass for it
        return slew
    if known.uncertainty() > _TOO_ROUGH:
        return slew
    largest = np.abs(np.diff(episode.commands)).max()
    limits = [float(each) for each in _SHARES * span if slew.outrun < each < largest / _DEEP]
    if not limits:
        return slew
    free_gain, free_residual = _match(episode, known, bandwidth)
    residuals = {}
    for limit in limits:
        yield
        gain, residual = _match(behind(episode, limit), known, bandwidth)
        if free_gain * _SAME_GAIN > 1:
            if residual > _WORSE * free_residual:
                return Slew(outrun=limit)
        elif 1 / _SAME_GAIN < gain < _SAME_GAIN and residual < free_residual:
            residuals[limit] = residual
    # A kick that is swallowed whole suits several limits, and the lowest is the safe one.
    suiting = [limit for limit, residual in residuals.items() if residual <= _AS_GOOD * min(residuals.values())]
    return slew._replace(limit=min(suiting, default=math.inf))


def _match(episode: Episode, plant: TransferFunction, bandwidth: float) -> tuple[float, float]:
    """The factor on that plant's gain that suits the episode best, and the residual's energy."""
    frame = Frame(plant.stride, min(bandwidth, HIGHEST_BANDWIDTH / plant.stride), range(plant.delay, plant.delay + 1))
    weights = np.append(-plant.a, plant.b)
    solution = Solution(len(plant.a), plant.delay, 1 + np.arange(len(weights)), weights, 0.0)
    output, command = Regression(episode, frame, frame.filter_for(solution.order, solution)).parts(solution)
    gain = float(output @ command / (command @ command + 1e-300))
    return gain, float(np.sum((output - gain * command) ** 2))


def behind(episode: Episode, largest_move: float) -> Episode:
    """With the command that such an actuator passes on."""
    if episode.commands is None or largest_move == episode.largest_move:
        return episode
    change = _passed(episode.commands, largest_move) - _passed(episode.commands, episode.largest_move)
    rows = episode.rows.copy()
    rows[:, COMMAND] += block_means(change[:, None], episode.stride)[:, 0]
    return replace(episode, rows=rows, largest_move=largest_move)


def _passed(commands: Array, move: float) -> Array:
    if move == math.inf:
        return commands
    return np.array(list(accumulate(commands.tolist(), lambda at, to: min(max(to, at - move), at + move))))
