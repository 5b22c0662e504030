"""Notices, while one axis is being probed, that its command moves another output about as much as its own."""

from collections.abc import Sequence

from mf_controller.core.learning.experiment import Experiment
from mf_controller.core.learning.movement import Movement
from mf_controller.core.signals.noise import NoiseMeter

_CLEAR = 9  # noise deviations
_RIVAL, _LATE_RIVAL = 0.3, 0.8  # of the own output's response, both in noise deviations; the latter once loops work
_STIRRED = 1.5  # times what noise could do
_LEAST_STEPS = 40  # before which the noise is not known well enough


class CrosstalkWatch:
    def __init__(self, noises: Sequence[NoiseMeter]) -> None:
        self._noises = noises
        self._experiment: Experiment | None = None
        self._movements: list[Movement] = []
        self._doublets = 0
        self._listening = self._crossed = False

    def excuses(self, output: int) -> bool:
        """True where a drift of that output may be the probe's doing. That counts as crosstalk."""
        if self._experiment is None or self._experiment.steps <= _LEAST_STEPS or not self._listening:
            return False
        movement = self._movements[output]
        movement.end_doublet()
        stirred = movement.size > _STIRRED * movement.visible
        self._crossed = self._crossed or stirred
        return stirred

    def watch(self, axis: int, experiment: Experiment, measured: Sequence[float], working: int) -> bool:
        """True only between two doublets: half of one would leave a free mass moving.

        `working` counts the loops that are closed already.
        """
        if experiment is not self._experiment:
            self._experiment, self._doublets, self._listening = experiment, -1, False
            self._movements = [Movement(noise) for noise in self._noises]
        crossed = False
        if self._listening and (experiment.resting or experiment.doublets != self._doublets):
            self._listening = False
            for movement in self._movements:
                movement.end_doublet()
            sizes = [each.size / max(each.noise, 1e-6 * each.size, 1e-300) for each in self._movements]
            stirred = [index for index, each in enumerate(self._movements) if each.size > _STIRRED * each.visible]
            loudest = max((sizes[index] for index in stirred if index != axis), default=0.0)
            rival = _RIVAL if working < 2 else _LATE_RIVAL
            crossed = self._crossed or (experiment.steps > _LEAST_STEPS and loudest > max(_CLEAR, rival * sizes[axis]))
        if experiment.doublets != self._doublets:
            self._doublets, self._listening = experiment.doublets, True
            for movement in self._movements:
                movement.begin_doublet(experiment.pulse)
        for movement, value in zip(self._movements, measured, strict=True):
            movement.add(value)
        return crossed
