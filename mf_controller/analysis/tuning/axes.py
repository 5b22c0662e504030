"""Several commands and outputs: which moves what, and each path behind the mixer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.excerpt import Trace
from mf_controller.analysis.tuning.identification.mixing import are_skewed, cleaned, trusted
from mf_controller.analysis.tuning.sampling import Run, Samples
from mf_controller.analysis.tuning.study import NoResponse, Study, study
from mf_controller.core.arrays import Array
from mf_controller.core.control.mixer import Mixer, are_separable
from mf_controller.core.linear.transfer import Model, TransferFunction

_BELOW_THE_BANDWIDTH = 3  # times: effects are compared about where the loop will cross over
_TRUSTED_TO = 0.05  # of the effects


@dataclass(frozen=True)
class Axes:
    samples: Samples
    mixer: Mixer
    resting: Array | None  # the commands before the log, should they be needed
    told: bool = False  # by the user

    def efforts(self, run: Run) -> list[Array]:
        return run.commands if self.mixer.is_identity else list(self.mixer.effects @ np.array(run.commands))

    def study(self, runs: Sequence[Run], output: int, effort: int, bandwidth: float | None = None) -> Study:
        row, traces = self.mixer.effects[effort], []
        resting = None if self.resting is None or output != effort else float(row @ self.resting)
        for run in runs:
            others = list(self.efforts(run))
            own = others.pop(effort)
            # A step at the instant of the first sample is logged twice: before, and after.
            logged = float(row @ run.before) if run.before and not np.isclose(row @ run.before, own[0]) else None
            others = [each for each in (*others, *run.disturbances) if np.ptp(each)]
            others += [np.zeros(len(own))] * (len(self.mixer.effects) - 1 + len(run.disturbances) - len(others))
            traces.append(
                Trace(
                    run.start / self.samples.period, run.outputs[output], own, others, resting if self.told else logged
                )
            )
        try:
            return study(traces, self.samples.stride, resting, bandwidth)
        except NoResponse as refusal:
            raise NoResponse(f"axis {output}: " * (len(self.mixer.effects) > 1) + refusal.cause) from None

    def path(self, runs: Sequence[Run], output: int, effort: int) -> TransferFunction | None:
        try:
            return self.study(runs, output, effort).plant()
        except NoResponse:
            return None

    def cross_model(self, runs: Sequence[Run], own: Sequence[TransferFunction]) -> Model | None:
        axes = range(len(own))
        paths = tuple(tuple(own[row] if row == at else self.path(runs, row, at) for at in axes) for row in axes)
        return Model(paths) if sum(path is not None for row in paths for path in row) > len(own) else None


def find_mixer(samples: Samples, spans: Array, outputs: int) -> Mixer:
    """By the node's rules: a plain pairing where that will do."""
    count = len(spans)
    plain = Mixer(np.eye(count), np.eye(count))
    if count == 1:
        return plain
    raw, effects, skewed = Axes(samples, plain, None), np.zeros((outputs, count)), False
    for output in range(outputs):
        paths = {command: path for command in range(count) if (path := raw.path(samples.runs, output, command))}
        if not paths:
            raise NoResponse(f"no command moves output {output}, or the commands move only together")
        at = np.array([min(path.bandwidth for path in paths.values()) / _BELOW_THE_BANDWIDTH])
        for command, path in paths.items():
            effects[output, command] = path.sign * abs(path.response(at)[0][0]) * spans[command]
        skewed = skewed or are_skewed(list(paths.values()))
    effects = cleaned(effects)
    if not are_separable(effects):
        raise LogError("the commands move these outputs so alike that they cannot be steered apart")
    effects = trusted(effects, _TRUSTED_TO, skewed)
    if np.array_equal(effects != 0, np.eye(count)):
        return plain
    effects = effects / effects[np.arange(outputs), np.abs(effects).argmax(1), None]
    return Mixer.sharing(effects / spans * spans[:outputs, None], spans)
