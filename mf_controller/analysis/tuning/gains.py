"""From a log's samples to gains for each axis, at each operating point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.axes import Axes, find_mixer, interactions
from mf_controller.analysis.tuning.designing import Design, NoMargin, Plant, design
from mf_controller.analysis.tuning.points import runs_by_point
from mf_controller.analysis.tuning.sampling import Samples
from mf_controller.analysis.tuning.scrutiny import CUT_IT_OUT, NoResponse
from mf_controller.analysis.tuning.study import Study
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.lesson.margins import Margins
from mf_controller.core.lesson.stiffest import stiffest
from mf_controller.core.settings.resolved import Settings

_LIMIT_SLACK = 0.02  # of the range, for rounding in the log
_MISSED = 1.05  # times the peak sensitivity asked for
_GENTLER = 1.5  # times the best model's own error under a load, from which the standard error is worth a warning
_POOR_FIT = 30.0  # per cent, of rows that were held out
_VARYING = 1.5  # between the gains in two stretches of the log

_Plant = TypeVar("_Plant", bound=Plant)


@dataclass(frozen=True)
class Scene(Generic[_Plant]):
    """What is known of all axes at one operating point, or over the whole log."""

    point: float | None
    studies: Sequence[_Plant]
    interactions: Sequence[float]


@dataclass(frozen=True)
class Tuned:
    samples: Samples
    settings: Settings
    mixer: Mixer
    terms: str  # that the controller may have
    scenes: list[Scene[Study]]
    designs: list[Design]  # per axis; they suit all the scenes
    scheduled: list[list[Design]] = field(default_factory=list)  # for each scene, where there are several
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def main_scene(self, axis: int) -> Scene[Study]:
        return _strongest_first(self.scenes, axis)[0]


def tune(samples: Samples, settings: Settings, terms: str = "pid", before: Sequence[float] | None = None) -> Tuned:
    """`before` is the commands before the log began. Raises LogError where the log shows no response."""
    _check_limits(samples, settings)
    cut = samples.without_jumps()
    with np.errstate(all="ignore"):  # a candidate that diverges simply loses
        try:
            return _tune(cut, settings, terms, before)
        except (NoResponse, NoMargin) as refusal:
            if cut is samples:
                raise
            try:  # a plant that is faster than the log answers in leaps
                return _tune(samples, settings, terms, before)
            except (NoResponse, NoMargin):
                raise refusal from None


def design_all(scenes: Sequence[Scene[_Plant]], terms: str, plain: bool = False) -> list[Design]:
    found = []
    for axis in range(len(scenes[0].studies)):
        studies = [scene.studies[axis] for scene in _strongest_first(scenes, axis)]
        with np.errstate(all="ignore"):
            found.append(design(studies, max(scene.interactions[axis] for scene in scenes), terms, plain))
    return found


def _tune(samples: Samples, settings: Settings, terms: str, before: Sequence[float] | None) -> Tuned:
    resting = np.array(before or [each.clip(0.0) for each in settings.limits], dtype=float)
    axes = Axes(samples, settings, find_mixer(samples, settings), resting, before is not None)
    groups, notes, scenes = runs_by_point(samples), list(samples.notes), []
    for point, runs in groups:
        try:
            studies = [axes.study(runs, axis) for axis in range(settings.outputs)]
            scenes.append(Scene(point, studies, interactions(studies)))
        except NoResponse as refusal:
            if len(groups) == 1 or (not scenes and point == groups[-1][0]):
                raise
            notes.append(f"left out the operating point {point:.4g}: {refusal.cause}")
    if any(len({each.studies[axis].best.twin.mobility > 0 for each in scenes}) > 1 for axis in range(settings.outputs)):
        raise LogError("the plant's sign differs between operating points; choose one side with --from and --to")
    scheduled = [design_all([scene], terms) for scene in scenes] if len(scenes) > 1 else []
    tuned = Tuned(samples, settings, axes.mixer, terms, scenes, design_all(scenes, terms), scheduled, notes)
    return replace(
        tuned, warnings=[text for axis in range(settings.outputs) for text in _warnings(tuned, axis, before)]
    )


def _strongest_first(scenes: Sequence[Scene[_Plant]], axis: int) -> list[Scene[_Plant]]:
    at = np.array([min(scene.studies[axis].alone.crossover for scene in scenes)])
    return sorted(scenes, key=lambda scene: -abs(scene.studies[axis].alone.response(at)[0]))


def _warnings(tuned: Tuned, axis: int, before: Sequence[float] | None) -> list[str]:
    found, study, texts = tuned.designs[axis], tuned.main_scene(axis).studies[axis], []
    if study.rested_under is not None and before is None:
        texts.append(
            f"the log has too little before its first step, so the plant is taken to have been at rest under a "
            f"command of {study.rested_under:g}; if not, the gains are wrong: give --command-before"
        )
    if not tuned.scheduled and (gentler := _price_of_doubt(study, found.plausible.margins)) > _GENTLER:
        texts.append(
            f"the log leaves the plant in doubt, so the gains are gentle: a load leaves {gentler:.2g} times "
            "the error that the best model alone would allow. More and larger steps would tighten them"
        )
    if (late := study.held_out_quality) is not None and late.percent < _POOR_FIT:
        texts.append(
            f"a model of the earlier rows fits the last ones to only {late.percent:.0f} %: loads move the output, or "
            "the plant is not what the model says. Try these gains with care"
        )
    least, most = study.gain_range
    if most > _VARYING * least:
        texts.append(
            f"along the log the plant's gain goes from {least:.2g} to {most:.2g} times the model's; the margin "
            f"holds for the highest. {CUT_IT_OUT}"
        )
    if found.peak > _MISSED * study.aims.peak_sensitivity:
        texts.append(f"no gains reach a peak sensitivity of {study.aims.peak_sensitivity:g} on this plant")
    return [f"axis {axis}: " * (len(tuned.designs) > 1) + text for text in texts]


def _price_of_doubt(study: Study, doubtful: Margins) -> float:
    alone, aims = study.alone, study.aims
    certain = Margins([alone.linear], doubtful.frequencies, 0.0, alone.noise, 1.0, aims)
    laws = [
        stiffest(alone.twin, each, np.full(3, math.inf), aims, np.random.default_rng(0)) for each in (doubtful, certain)
    ]
    gentle, bold = certain.judge(np.array(laws)).compliance
    return float(gentle / bold)


def _check_limits(samples: Samples, settings: Settings) -> None:
    for index, limits in enumerate(settings.limits):
        low = min((run.commands[index].min() for run in samples.runs), default=math.inf)
        high = max((run.commands[index].max() for run in samples.runs), default=-math.inf)
        if max(limits.low - low, high - limits.high) > _LIMIT_SLACK * limits.span:
            raise LogError(
                f"the logged command runs from {low:g} to {high:g}, outside --limits {limits.low:g} {limits.high:g}"
            )
