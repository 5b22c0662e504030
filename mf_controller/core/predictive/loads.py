"""Finds the load changes in one episode, which would otherwise pass for the plant's own response."""

from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.predictive.history import COMMAND, REFERENCE, Episode
from mf_controller.core.predictive.regression import Frame, Regression, Solution, solve

_MOST_LOADS = 3
_NEARLY_AS_GOOD = 1.6  # times the residual of the episode's own fit
Alone = tuple[Regression, Solution]


def fit_alone(episode: Episode, frame: Frame) -> Job[Alone]:
    """Fit a second-order predictor to one episode, and note in the episode the loads that this brings to light."""
    regression, own = yield from _settle(episode, frame, None, 3)
    while len(episode.loads) < _MOST_LOADS and (load := regression.load_change(own)) is not None:
        cut = Regression(replace(episode, loads=(*episode.loads, load)), frame, regression.denominator)
        refit = solve(cut.gram, frame, 2, 3)
        yield
        if refit.cost > 0.5 * own.cost:
            break
        episode.loads, regression, own = (*episode.loads, load), cut, refit
    return regression, own


def _settle(episode: Episode, frame: Frame, earlier: Solution | None, passes: int) -> Job[Alone]:
    regression = Regression(episode, frame, frame.filter_for(2, earlier))
    own = solve(regression.gram, frame, 2, 3)
    yield
    return (regression, own) if passes == 1 else (yield from _settle(episode, frame, own, passes - 1))


def _jump_shapes(reference: Array) -> list[Array]:
    """Unit steps at the reference's largest jumps."""
    changes, shapes = np.diff(reference, prepend=reference[0]), []
    for _ in range(_MOST_LOADS - 1):
        row = int(np.argmax(np.abs(changes)))
        near = np.zeros(len(changes))
        near[max(row - 1, 0) : row + 2] = changes[max(row - 1, 0) : row + 2]  # averaging may split it over two rows
        if abs(near.sum()) <= 0.25 * np.ptp(reference):
            break
        shapes.append(np.cumsum(near) / near.sum())
        changes = changes - near
    return shapes


def explain_by_loads(episode: Episode, frame: Frame, alone: Alone, known: Solution) -> Job[bool]:
    """Add a load to the episode's command at each jump of the reference, if the known plant then explains it.

    Such a load, a grasp and a move at once, leaves no mark in the residual to search for: it looks like another gain.
    """
    regression, own = alone
    output, command = regression.parts(known)
    residual, shapes, effects = output - command, _jump_shapes(episode.rows[:, REFERENCE]), []
    if not shapes or residual @ residual < _NEARLY_AS_GOOD * own.cost:
        return False
    for shape in shapes:
        rows = episode.rows.copy()
        rows[:, COMMAND] += shape
        effects.append(Regression(replace(episode, rows=rows), frame, regression.denominator).parts(known)[1] - command)
        yield
    sizes = np.linalg.lstsq(np.transpose(effects), residual, rcond=1e-9)[0]
    if np.sum((residual - sizes @ effects) ** 2) > _NEARLY_AS_GOOD * own.cost:
        return False
    episode.rows[:, COMMAND] += sizes @ shapes
    return True
