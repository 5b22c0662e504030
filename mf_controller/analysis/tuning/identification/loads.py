"""Finds the load changes in one episode, which would otherwise pass for the plant's own response."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mf_controller.analysis.tuning.identification.episodes import COMMAND, REFERENCE, Episode
from mf_controller.analysis.tuning.identification.regression import Frame, Regression, Solution
from mf_controller.core.arrays import Array, Job
from mf_controller.core.linear.transfer import rings

_MOST_LOADS = 3  # more cuts would leave too little between them to fit
_MOST_WAVES = 2
_COLOURED = 2  # a residual's correlation time below which it is mostly noise
_WORTH_A_CUT = 0.5  # times the residual without it
_PASSES = 3  # of Steiglitz and McBride's iteration, which has settled by then
_JUMP = 0.25  # of the reference's range in the episode
_NEARLY_AS_GOOD = 1.6  # times the residual of the episode's own fit
_CLEARLY_BETTER = 0.3  # times the output error, for two more poles to count
_FAR_BETTER = 0.15  # in a large step, where they can also mimic a nonlinear plant
_STILL_BETTER = 0.7  # where earlier episodes have shown that they do
_FEWEST_MODAL_ROWS = 100  # on fewer, four poles fit anything


class Sketch(NamedTuple):
    """A rough fit to one episode, and that episode with the loads and modes that the fit brought to light."""

    episode: Episode
    regression: Regression
    solution: Solution

    @property
    def misfit(self) -> float:
        return self.regression.misfit(self.solution)

    @property
    def is_coloured(self) -> bool:
        output, command = self.regression.parts(self.solution)
        return self.regression.correlation_time(output - command) > _COLOURED


def fit_alone(episode: Episode, frame: Frame, expect_modes: bool, known_waves: tuple[float, ...]) -> Job[Sketch]:
    """Two poles do for most plants.

    They cannot follow a second lightly damped mode, whose ringing would then pass for loads, or for no response at all.
    """
    start = yield from _settle(episode, frame, 2, None)
    simple = yield from _find_loads(start, frame)
    best, modal = simple, False
    if simple.regression.columns.shape[1] >= _FEWEST_MODAL_ROWS or expect_modes:
        rival = yield from _find_loads((yield from _settle(episode, frame, 4, start.solution)), frame)
        enough = _STILL_BETTER if expect_modes else _CLEARLY_BETTER if episode.probed else _FAR_BETTER
        modal = rival.misfit / simple.misfit < enough and rings(-rival.solution.weights[:4])
        best = rival._replace(episode=replace(rival.episode, modal=modal)) if modal or expect_modes else simple
    ringing = modal or rings(-start.solution.weights[:2])
    if episode.waves:
        return best
    # Waves pass for modes. But a mode's ringing changes with each push, and a steady sine cannot follow that.
    ringing, rivals = modal or rings(-start.solution.weights[:2]), []
    if episode.restless and known_waves:
        rivals.append((yield from _settle(replace(episode, waves=known_waves), frame, 2, None)))
    suspect = episode.restless or (episode.probed and (ringing or start.is_coloured))
    if suspect and start.regression.columns.shape[1] >= _FEWEST_MODAL_ROWS:
        rivals.append((yield from _find_waves(episode, frame)))
    bound = best.misfit * (1.0 if ringing else _STILL_BETTER)
    if not ringing and not episode.restless:
        bound = min(_CLEARLY_BETTER * start.misfit, best.misfit)
    calmed = [each for each in rivals if each.episode.waves and not rings(-each.solution.weights[:2])]
    return min((each for each in calmed if each.misfit < bound), key=lambda each: each.misfit, default=best)


def _find_loads(sketch: Sketch, frame: Frame) -> Job[Sketch]:
    episode, regression, own = sketch
    while len(episode.loads) < _MOST_LOADS and (load := regression.load_change(own)) is not None:
        loaded = replace(episode, loads=(*episode.loads, load))
        cut = Regression(loaded, frame, regression.denominator)
        refit = cut.sketch()
        yield
        if refit.cost > _WORTH_A_CUT * own.cost:
            break
        episode, regression, own = loaded, cut, refit
    return Sketch(episode, regression, own)


def _find_waves(episode: Episode, frame: Frame) -> Job[Sketch]:
    """With one pole, which cannot take a wave for its own."""
    sketch = yield from _settle(episode, frame, 1, None, 1)
    while len(sketch.episode.waves) < _MOST_WAVES and (wave := sketch.regression.wave(sketch.solution)) is not None:
        yield
        episode = replace(episode, waves=(*episode.waves, wave))
        sketch = yield from _settle(episode, frame, 1, sketch.solution, 1)
    return (yield from _settle(episode, frame, 2, None)) if episode.waves else sketch


def _settle(episode: Episode, frame: Frame, order: int, earlier: Solution | None, passes: int = _PASSES) -> Job[Sketch]:
    for _ in range(passes):
        regression = Regression(episode, frame, frame.filter_for(order, earlier))
        earlier = own = regression.sketch()
        yield
    return Sketch(episode, regression, own)


def _jump_shapes(reference: Array) -> list[Array]:
    """Unit steps at the reference's largest jumps."""
    changes, shapes = np.diff(reference, prepend=reference[0]), []
    for _ in range(_MOST_LOADS - 1):
        row = int(np.argmax(np.abs(changes)))
        near = np.zeros(len(changes))
        near[max(row - 1, 0) : row + 2] = changes[max(row - 1, 0) : row + 2]  # averaging may split it over two rows
        if abs(near.sum()) <= _JUMP * np.ptp(reference):
            break
        shapes.append(np.cumsum(near) / near.sum())
        changes = changes - near
    return shapes


def explain_by_loads(sketch: Sketch, frame: Frame, known: Solution) -> Job[Episode | None]:
    """The episode with a load added to its command at each jump of the reference, if the known plant then explains it.

    Such a load, a grasp and a move at once, leaves no mark in the residual to search for: it looks like another gain.
    """
    episode, regression, own = sketch
    output, command = regression.parts(known)
    residual, shapes, effects = output - command, _jump_shapes(episode.rows[:, REFERENCE]), []
    if not shapes or residual @ residual < _NEARLY_AS_GOOD * own.cost:
        return None
    for shape in shapes:
        rows = episode.rows.copy()
        rows[:, COMMAND] += shape
        effects.append(Regression(replace(episode, rows=rows), frame, regression.denominator).parts(known)[1] - command)
        yield
    sizes = np.linalg.lstsq(np.transpose(effects), residual, rcond=1e-9)[0]
    if np.sum((residual - sizes @ effects) ** 2) > _NEARLY_AS_GOOD * own.cost:
        return None
    rows = episode.rows.copy()
    rows[:, COMMAND] += sizes @ shapes
    return replace(episode, rows=rows)
