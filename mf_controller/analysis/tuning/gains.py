"""From a log's samples to gains for each axis, at each operating point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.axes import Axes, find_mixer
from mf_controller.analysis.tuning.design.design import Design
from mf_controller.analysis.tuning.design.goal import Goal
from mf_controller.analysis.tuning.design.neighbours import Neighbours
from mf_controller.analysis.tuning.points import runs_by_point
from mf_controller.analysis.tuning.robust import Plants, backed_off, robust_design, worst_case
from mf_controller.analysis.tuning.sampling import Run, Samples
from mf_controller.analysis.tuning.study import NoResponse, Study
from mf_controller.core.arrays import Array
from mf_controller.core.control.linkage import behind
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.linear.loop import Loop, bandwidth_for
from mf_controller.core.linear.transfer import Model
from mf_controller.core.settings.resolved import Settings

_LIMIT_SLACK = 0.02  # of the range, for rounding in the log
_TOO_COARSE = 0.2  # radians of the crossover per fitted row, at which the rows themselves limit the gains
_HIGHEST_PEAK = 4.0  # with which gains are written at all; an unstable plant may allow no better
_MISSED = 1.05  # times the peak sensitivity asked for
_GENTLER = 1.3  # times the best model's own error under a load, from which the doubt is worth a warning
_VARYING = 1.5  # between the gains in two stretches of the log
_CUT_IT_OUT = "Cut out a mishap with --from and --to, or give --operating-point"


class NoMargin(LogError):
    pass


@dataclass(frozen=True)
class Scene:
    """What is known of all axes at one operating point, or over the whole log."""

    point: float | None
    studies: Sequence[Study]  # none where the plants come from a saved state
    plants: Sequence[Plants]
    cross: Model | None = None

    def loops(self, axis: int, policies: Array) -> list[Loop]:
        return self.plants[axis].beside(Neighbours(self.cross, axis, policies) if self.cross else None)


@dataclass(frozen=True)
class Gains:
    designs: list[Design]  # per axis
    peaks: list[float]  # the worst over all plausible plants, with the other loops open or closed


@dataclass(frozen=True)
class Tuned:
    samples: Samples
    settings: Settings
    mixer: Mixer
    goals: list[Goal]
    scenes: list[Scene]
    gains: Gains  # that suit all the scenes
    scheduled: list[Gains] = field(default_factory=list)  # for each scene, where there are several
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def main_scene(self, axis: int) -> Scene:
        return _strongest(self.scenes, axis)


def goals_for(settings: Settings, mixer: Mixer, terms: str) -> list[Goal]:
    own = behind(settings, mixer)
    return [replace(Goal.of(own, axis), terms=terms) for axis in range(settings.outputs)]


def tune(samples: Samples, settings: Settings, terms: str = "pid", before: Sequence[float] | None = None) -> Tuned:
    """`before` is the commands before the log began. Raises LogError where the log shows no response."""
    _check_limits(samples, settings)
    resting, cut = (
        np.array(before or [each.clip(0.0) for each in settings.limits], dtype=float),
        samples.without_jumps(),
    )
    # A plant faster than the log answers in leaps; and a crash or a loose wire may spoil only a part.
    attempts = [(cut, resting), *[(samples, resting)] * (cut is not samples), *((half, None) for half in cut.halves())]
    refusals = []
    for part, assumed in attempts:
        try:
            tuned = _tune(part, settings, terms, assumed, before if assumed is not None else None)
        except (NoResponse, NoMargin) as refusal:
            refusals.append(refusal)
            continue
        if assumed is None:
            span = f"{part.runs[0].start:.4g} to {part.runs[-1].start + len(part.runs[-1]) * part.period:.4g} s"
            tuned.warnings.append(f"no one model suits the whole log, so only {span} is used. {_CUT_IT_OUT}")
        return tuned
    raise refusals[0]


def _tune(
    samples: Samples, settings: Settings, terms: str, resting: Array | None, before: Sequence[float] | None
) -> Tuned:
    mixer = find_mixer(samples, np.array([each.span for each in settings.limits]), settings.outputs)
    goals, notes, scenes = goals_for(settings, mixer, terms), list(samples.notes), []
    groups = runs_by_point(samples)
    for point, runs in groups:
        try:
            scenes.append(_scene(point, runs, Axes(samples, mixer, resting, before is not None), goals))
        except NoResponse as refusal:
            if len(groups) == 1 or (not scenes and point == groups[-1][0]):
                raise
            notes.append(f"left out the operating point {point:.4g}: {refusal.cause}")
    if any(len({scene.plants[axis].nominal.sign for scene in scenes}) > 1 for axis in range(len(goals))):
        raise LogError("the plant's sign differs between operating points; choose one side with --from and --to")
    gains = design_all(scenes, goals)
    scheduled = [design_all([scene], goals) for scene in scenes] if len(scenes) > 1 else []
    tuned = Tuned(samples, settings, mixer, goals, scenes, gains, scheduled, notes)
    return replace(tuned, warnings=[text for axis in range(len(goals)) for text in _warnings(tuned, axis, before)])


def _scene(point: float | None, runs: list[Run], axes: Axes, goals: Sequence[Goal]) -> Scene:
    studies, plants = [], []
    for axis, goal in enumerate(goals):
        found = axes.study(runs, axis, axis)
        crossover = _crossover(found, goal)
        if found.best.data.stride > 1 and crossover * found.plant().stride > _TOO_COARSE:
            found = axes.study(runs, axis, axis, bandwidth_for(crossover) * found.stride)
            crossover = _crossover(found, goal)
        nominal = found.plant(min(bandwidth_for(crossover), 0.5 / found.plant().stride))
        studies.append(found)
        with np.errstate(all="ignore"):
            plants.append(Plants(nominal, found.rivals(nominal, crossover)))
    return Scene(point, studies, plants, axes.cross_model(runs, [each.nominal for each in plants]))


def _crossover(found: Study, goal: Goal) -> float:
    trial = robust_design(found.plant(), [], goal)
    return max(trial.loop.focus(trial.policy), 1 / (found.best.data.length * trial.loop.plant.stride))


def _strongest(scenes: Sequence[Scene], axis: int) -> Scene:
    at = np.array([min(scene.plants[axis].nominal.bandwidth for scene in scenes)])
    return max(scenes, key=lambda scene: abs(scene.plants[axis].nominal.response(at)[0][0]))


def design_all(scenes: Sequence[Scene], goals: Sequence[Goal]) -> Gains:
    """The loops are closed one after another, and then each is designed again beside all the others."""
    policies, designs = np.zeros((len(goals), 4)), dict[int, Design]()

    def loops(axis: int) -> list[Loop]:
        return [loop for scene in scenes for loop in scene.loops(axis, policies)]

    coupled = any(scene.cross for scene in scenes)
    for axis in [*range(len(goals))] * (1 + coupled):
        nominal = _strongest(scenes, axis).plants[axis].nominal
        designs[axis] = robust_design(nominal, loops(axis), goals[axis], [policies[axis].copy()] * (axis in designs))
        policies[axis] = designs[axis].policy
    for axis in [*range(len(goals))] * 2 * coupled:
        designs[axis] = backed_off(designs[axis], loops(axis), goals[axis])
        policies[axis] = designs[axis].policy
    peaks = [worst_case(loops(axis), goal, policies[axis]) for axis, goal in enumerate(goals)]
    if not max(peaks) <= _HIGHEST_PEAK:
        raise NoMargin(
            f"no {goals[0].terms.upper()} controller keeps a margin on all the models that fit"
            + ("; try --controller pid" if goals[0].terms != "pid" else "; record larger and sharper steps")
        )
    return Gains(list(designs.values()), peaks)


def _warnings(tuned: Tuned, axis: int, before: Sequence[float] | None) -> list[str]:
    found, goal, scene, texts = tuned.gains.designs[axis], tuned.goals[axis], tuned.main_scene(axis), []
    study, plants = scene.studies[axis], scene.plants[axis]
    if study.rested_under is not None and before is None:
        texts.append(
            f"the log has too little before its first step, so the plant is taken to have been at rest under a "
            f"command of {study.rested_under:g}; if not, the gains are wrong: give --command-before"
        )
    policies = np.array([robust_design(plants.nominal, each, goal).policy for each in (plants.loops, [])])
    doubtful, certain = found.loop.judge(policies).cost
    if doubtful > _GENTLER * certain:
        texts.append(
            f"the log leaves the plant in doubt, so the gains are gentle: a load leaves {doubtful / certain:.2g} times "
            "the error that the best model alone would allow. More and larger steps would tighten them"
        )
    least, most = study.gain_range
    if most > _VARYING * least:
        texts.append(
            f"along the log the plant's gain goes from {max(least, 0):.2g} to {most:.2g} times the model's; the margin "
            f"holds for the highest. {_CUT_IT_OUT}"
        )
    if tuned.gains.peaks[axis] > _MISSED * goal.peak_sensitivity:
        texts.append(f"no gains reach a peak sensitivity of {goal.peak_sensitivity:g} on this plant")
    return [f"axis {axis}: " * (len(tuned.goals) > 1) + text for text in texts]


def _check_limits(samples: Samples, settings: Settings) -> None:
    for index, limits in enumerate(settings.limits):
        low = min((run.commands[index].min() for run in samples.runs), default=math.inf)
        high = max((run.commands[index].max() for run in samples.runs), default=-math.inf)
        if max(limits.low - low, high - limits.high) > _LIMIT_SLACK * limits.span:
            raise LogError(
                f"the logged command runs from {low:g} to {high:g}, outside --limits {limits.low:g} {limits.high:g}"
            )
