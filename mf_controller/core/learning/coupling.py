"""Learns how the axes act on each other, so that new gains can be checked on the robot as a whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.control.feedback import Feedback
from mf_controller.core.data.history import Episode, Sensor
from mf_controller.core.design.neighbours import Neighbours
from mf_controller.core.identification.coupling import coupled_model, fit_coupling, mixed
from mf_controller.core.identification.fitting import identify
from mf_controller.core.identification.model import Model, TransferFunction
from mf_controller.core.learning.planner import Planner

_NEGLIGIBLE = 0.1  # the gain of all round trips through other axes, against the direct paths: within the margin
_CHANGED = 0.4  # the logarithm of a ratio that two fits of one plant do not have
_LONGEST_DELAY = 1.5  # times the dead time that the axis found by itself, plus radians of its bandwidth


class Coupling:
    """It reads every axis's model and live gains, and changes neither."""

    def __init__(self, axes: int) -> None:
        self.shares: Array | None = None  # k, with ones on its diagonal
        self.paths: Model | None = None
        self.due = axes > 1
        self._axes: list[tuple[Planner, Feedback]] = []
        self._overheard: list[dict[int, Episode]] = [{} for _ in range(axes)]  # [listening axis][probed axis]
        self._job: Job[list[TransferFunction | None]] | None = None

    def join(self, planner: Planner, feedback: Feedback) -> None:
        self._axes.append((planner, feedback))

    def overhear(self, probed: int, episodes: Sequence[Episode]) -> None:
        """Take every axis's record of an experiment that has just ended."""
        for overheard, episode in zip(self._overheard, episodes, strict=True):
            overheard[probed] = episode
        self._job, self.due = None, self.shares is None and self.paths is None

    def forget(self, paths: Model | None) -> None:
        """The commands are mixed anew. `paths` is a model of all cross effects, where shares cannot describe them."""
        self.shares, self.paths, self.due, self._job = None, paths, paths is None, None
        self._overheard = [{} for _ in self._overheard]

    def restore(self, shares: Array) -> None:
        self.shares, self.due, self._job = shares, False, None

    def work(self) -> list[TransferFunction | None] | None:
        """One slice. At the end, returns a better model for each axis that the others had misled."""
        self._job = self._job or self._fit()
        try:
            with np.errstate(all="ignore"):
                next(self._job)
            return None
        except StopIteration as done:
            plants: list[TransferFunction | None] = done.value
        except (ArithmeticError, ValueError):  # numpy's word for singular data
            plants = [None] * len(self._axes)
        self._job, self.due = None, False
        return plants

    def is_strong(self, axis: int) -> bool:
        return self.shares is not None and _is_strong(self.shares, axis)

    def mixed(self, axis: int, episode: Episode) -> Episode:
        """Axes that move together have commands that look alike, so even weak shares are better known than fitted."""
        return episode if self.shares is None else mixed(episode, self.shares[axis], axis)

    def neighbours(self, axis: int) -> Neighbours | None:
        """None where the axis may be designed as if it were alone."""
        if self._axes[axis][0].loop is None or not (self.paths or self.is_strong(axis)):
            return None
        policies = np.array([np.zeros(4) if live.policy is None else live.policy for _, live in self._axes])
        if self.paths is None:
            assert self.shares is not None
            return Neighbours(coupled_model(self._plants(), self.shares), axis, policies)
        return Neighbours(self._present_paths(self.paths), axis, policies)

    def _present_paths(self, paths: Model) -> Model:
        """The survey's, with each effort as strong as its own loop now finds it."""
        assert paths.mixer is not None
        strengths = np.ones(len(self._axes))
        for axis, plant in enumerate(self._plants()):
            if plant is not None:
                at = np.array([plant.bandwidth / 2])
                strengths[axis] = abs(plant.response(at)[0][0]) / (abs(paths.response(at)[0, axis, axis]) + 1e-300)
        changed = np.abs(np.log(strengths)) > _CHANGED
        return replace(paths, mixer=paths.mixer * np.where(changed & np.isfinite(strengths), strengths, 1.0))

    def _plants(self) -> list[TransferFunction | None]:
        return [planner.loop.plant if planner.loop else None for planner, _ in self._axes]

    def _fit(self) -> Job[list[TransferFunction | None]]:
        """A closed neighbour answers a probe, and by itself an axis cannot tell that answer from its own dynamics."""
        plants, shares = self._plants(), np.eye(len(self._axes))
        for axis, plant in enumerate(plants):
            if plant is not None and self._episodes(axis):
                shares[axis] = fit_coupling(plant, self._episodes(axis), axis, len(plants))
                yield
        for axis, plant in enumerate(plants):
            if not _is_strong(shares, axis):
                plants[axis] = None
            elif plant is not None and (episodes := self._episodes(axis)):
                fits, _ = yield from identify(
                    [mixed(episode, shares[axis], axis) for episode in episodes],
                    plant.bandwidth,
                    _LONGEST_DELAY * (plant.dead_time + 1 / plant.bandwidth),
                    Sensor(2 * plant.staleness + 1, plant.noise),
                )
                plants[axis] = fits[0].model.own() if fits else plant
        self.shares = shares
        return plants

    def _episodes(self, axis: int) -> list[Episode]:
        """The axis's own come last."""
        heard, own = self._overheard[axis], list(self._axes[axis][0].knowledge.episodes)
        if not own and axis in heard:
            own = [heard[axis]]
        return [episode for probed, episode in heard.items() if probed != axis] + own


def _is_strong(shares: Array, axis: int) -> bool:
    return bool(np.abs(shares[axis] * shares[:, axis]).sum() - 1 > _NEGLIGIBLE)
