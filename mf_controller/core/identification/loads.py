"""Finds the load changes in one episode, which would otherwise pass for the plant's own response."""

from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.data.history import COMMAND, REFERENCE, Episode
from mf_controller.core.identification.model import rings
from mf_controller.core.identification.regression import Frame, Regression, Solution

_MOST_LOADS = 3
_NEARLY_AS_GOOD = 1.6  # times the residual of the episode's own fit
_CLEARLY_BETTER = 0.3  # times the output error, for two more poles to count
_FAR_BETTER = 0.15  # in a large step, where they can also mimic a nonlinear plant
_STILL_BETTER = 0.7  # where earlier episodes have shown that they do
_FEWEST_MODAL_ROWS = 100
Alone = tuple[Regression, Solution]


def fit_alone(episode: Episode, frame: Frame, known_modal: bool) -> Job[Alone]:
    """Sketch the plant from one episode, and note in the episode the loads that this brings to light.

    Two poles do for most plants. They cannot follow a second lightly damped mode, whose ringing would then pass for
    loads, or for no response at all.
    """
    simple, modal = replace(episode), replace(episode)
    start = yield from _settle(episode, frame, 2, None)
    regression, own = yield from _find_loads(simple, frame, start)
    episode.loads = simple.loads
    if regression.columns.shape[1] < _FEWEST_MODAL_ROWS and not known_modal:
        return regression, own
    rival = yield from _find_loads(modal, frame, (yield from _settle(modal, frame, 4, start[1])))
    share = rival[0].misfit(rival[1]) / regression.misfit(own)
    enough = _STILL_BETTER if known_modal else _CLEARLY_BETTER if episode.probed else _FAR_BETTER
    episode.modal = share < enough and rings(-rival[1].weights[:4])
    if episode.modal or known_modal:
        episode.loads = modal.loads
        return rival
    return regression, own


def _find_loads(episode: Episode, frame: Frame, alone: Alone) -> Job[Alone]:
    regression, own = alone
    while len(episode.loads) < _MOST_LOADS and (load := regression.load_change(own)) is not None:
        cut = Regression(replace(episode, loads=(*episode.loads, load)), frame, regression.denominator)
        refit = cut.sketch()
        yield
        if refit.cost > 0.5 * own.cost:
            break
        episode.loads, regression, own = (*episode.loads, load), cut, refit
    return regression, own


def _settle(episode: Episode, frame: Frame, order: int, earlier: Solution | None) -> Job[Alone]:
    for _ in range(3):
        regression = Regression(episode, frame, frame.filter_for(order, earlier))
        earlier = own = regression.sketch()
        yield
    return regression, own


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
