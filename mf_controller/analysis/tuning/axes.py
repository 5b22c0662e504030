"""Several commands and outputs: which moves what, and each output's study behind the mixer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.excerpt import Trace
from mf_controller.analysis.tuning.sampling import Run, Samples
from mf_controller.analysis.tuning.scrutiny import NoResponse
from mf_controller.analysis.tuning.study import Study, study, weigh_inputs
from mf_controller.core.arrays import Array
from mf_controller.core.control.linkage import behind
from mf_controller.core.control.mixer import Mixer, are_separable
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.settings.resolved import Settings

_OWN_LAGS = (0.12,)  # of the run, that a disturbance may have
_PAIRED = 0.12  # of an output's own effect, below which the feedback alone deals with a cross effect


@dataclass(frozen=True)
class Axes:
    samples: Samples
    settings: Settings
    mixer: Mixer
    resting: Array | None  # the commands before the log, should they be needed
    told: bool = False  # by the user

    def aims(self, axis: int) -> Aims:
        return Aims.of(behind(self.settings, self.mixer), axis)

    def study(self, runs: Sequence[Run], axis: int) -> Study:
        resting = None if self.resting is None else float(self._efforts(list(self.resting))[axis])
        try:
            return study(self.traces(runs, axis, axis, resting), self.samples.stride, self.aims(axis), resting)
        except NoResponse as refusal:
            raise NoResponse(f"axis {axis}: " * (self.settings.outputs > 1) + refusal.cause) from None

    def traces(self, runs: Sequence[Run], output: int, effort: int, resting: float | None) -> list[Trace]:
        """The other inputs are scaled to the effort's range: the other efforts first, and then the disturbances."""
        limits = behind(self.settings, self.mixer).limits
        spans = [max(float(np.ptp(run.disturbances[at])) for run in runs) for at in range(len(runs[0].disturbances))]
        traces = []
        for run in runs:
            efforts = self._efforts(run.commands)
            others = [(each - own.neutral) / own.span for each, own in zip(efforts, limits, strict=True)]
            for each, span in zip(run.disturbances, spans, strict=True):
                others += _at_each_pace((each - each[0]) / span) if span else []
            others = [limits[effort].span * each for at, each in enumerate(others) if at != effort]
            # A step at the instant of the first sample is logged twice: before, and after.
            first = float(self._efforts(list(run.before))[effort]) if run.before else efforts[effort][0]
            before = resting if self.told else None if np.isclose(first, efforts[effort][0]) else first
            reference = run.references[output] if run.references else None
            start = run.start / self.samples.period
            traces.append(Trace(start, run.outputs[output], efforts[effort], others, reference, before))
        return traces

    def _efforts(self, commands: list[Any]) -> list[Array]:
        if self.mixer.is_identity:
            return commands
        initial = np.array([each.initial for each in self.settings.limits])
        return list((initial[: self.settings.outputs] + (np.transpose(commands) - initial) @ self.mixer.effects.T).T)


def _at_each_pace(disturbance: Array) -> list[Array]:
    """It may reach the output through lags of its own, as the heat of a neighbour does."""
    poles = [math.exp(-1 / (share * len(disturbance))) for share in _OWN_LAGS]
    return [disturbance, *(lfilter([1 - pole], [1, -pole], disturbance) for pole in poles)]


def find_mixer(samples: Samples, settings: Settings) -> Mixer:
    """A plain pairing where that will do."""
    count, spans = settings.inputs, np.array([each.span for each in settings.limits])
    plain = Mixer(np.eye(count), np.eye(count))
    if count == 1:
        return plain
    raw, effects = Axes(samples, settings, plain, None), np.zeros((settings.outputs, count))
    for output in range(settings.outputs):
        weighed = weigh_inputs(raw.traces(samples.runs, output, 0, None), samples.stride, raw.aims(0))
        shown = weighed.shown(range(len(weighed.weights)))[:count]
        if not (weighed.answered and shown.any()):
            raise NoResponse(f"no command moves output {output}, or the commands move only together")
        effects[output] = shown / shown[np.abs(shown).argmax()]
    if not are_separable(effects):
        raise LogError("the commands move these outputs so alike that they cannot be steered apart")
    paired = np.zeros_like(effects)
    paired[linear_sum_assignment(np.abs(effects), maximize=True)] = 1.0
    effects = paired if count == settings.outputs and np.abs(effects - paired).max() < _PAIRED else effects
    if np.array_equal(effects, plain.effects):
        return plain
    return Mixer.sharing(effects / spans * spans[: settings.outputs, None], spans)


def interactions(studies: Sequence[Study]) -> list[float]:
    """For each axis, the share by which the other loops may change its gain: the small-gain bound of a lesson."""
    count = len(studies)
    coupling = np.zeros((count, count))
    for axis, each in enumerate(studies):
        if (weighed := each.weighed) is not None:
            sizes = np.abs(weighed.weights) + np.sqrt(np.diag(weighed.covariance)) + weighed.untimely
            coupling[axis] = np.insert(sizes[1:count] / abs(weighed.weights[0]), axis, 0.0)
    return [
        float(total) * each.aims.peak_sensitivity
        for total, each in zip((coupling * coupling.T).sum(1), studies, strict=True)
    ]
