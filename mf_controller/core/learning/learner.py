"""Feeds one axis's episodes to the planner, and spreads the work over the ticks."""

import math
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.data.collector import Collector
from mf_controller.core.data.excitation import is_clear, is_rich
from mf_controller.core.data.history import Episode
from mf_controller.core.design.design import Design
from mf_controller.core.identification.model import TransferFunction
from mf_controller.core.learning.experiment import Experiment
from mf_controller.core.learning.planner import Planner

_REST = 1.6  # idle ticks for each tick of work on an episode, so that most ticks do none
_NOTICEABLE = 0.01  # of the range: the least move of the command that a step must cause
_ABOVE_NOISE = 8  # deviations that a step must span
_ADRIFT = 30  # deviations from where an axis began to wait, beyond which it takes the next turn
_RINGING = 16  # radians of the bandwidth by which a lightly damped mode lengthens an episode


class Learner:
    def __init__(self, planner: Planner, others: int) -> None:
        self.uninformative = False  # the last episode taught nothing
        self._planner = planner
        self._collector = Collector(others)
        self._job: Job[Design | None] | None = None
        self._experiment: Experiment | None = None  # the one that the job is judging
        self._approaching = False
        self._starting: Episode | None = None
        self.drifting = self.still = False
        self._origin: float | None = None
        self._rest = 0.0

    @property
    def busy(self) -> bool:
        return self._job is not None or self._collector.busy

    @property
    def working(self) -> bool:
        return self._job is not None

    @property
    def bandwidth(self) -> float:
        return self._collector.bandwidth

    def begin_probing(self, experiment: Experiment) -> None:
        self.drop_work()
        self._collector.begin_probing(experiment.bandwidth)

    def listen_closely(self) -> None:
        self._collector.listen_closely()

    def interrupt(self) -> None:
        """Drop the work in hand: the signals have a gap, or the settings changed."""
        self.drop_work()
        self._collector.clear()

    def reconsider(self, plant: TransferFunction) -> None:
        self._job = self._planner.improve_on(plant, self.bandwidth)

    def follow(self, policy: Array, bandwidth: float) -> None:
        """Watch for the reference to shake that policy's loop around `bandwidth`."""
        ki, kp, kd, _ = np.abs(policy)
        gain = math.hypot(kp, kd * bandwidth, ki / bandwidth) + 1e-300
        threshold, loop = _NOTICEABLE * self._planner.goal.limits.span / gain, self._planner.loop
        if loop is None:
            self._collector.follow(bandwidth, 0.0, 0.0, threshold)
        else:
            ringing = _RINGING / bandwidth if loop.plant.is_modal else 0.0
            threshold = max(threshold, _ABOVE_NOISE * loop.plant.noise)
            self._collector.follow(bandwidth, loop.plant.dead_time, ringing, threshold)

    def recent(self, steps: int) -> Episode:
        return self._collector.recent(steps)

    def amend_command(self, applied: float) -> None:
        self._collector.amend_command(applied)

    def wander(self, measured: float) -> float:
        return 0.0 if self._origin is None else measured - self._origin

    def watch_drift(self, measured: float, noise: float, room: float, experiment: Experiment | None) -> None:
        """While the loop is open. An experiment tells a drift from its own doing."""
        if experiment is not None:
            self.drifting = experiment.drifting or (self.drifting and not experiment.held)
            self._origin = None
        elif self._origin is None:
            self._origin = measured
        elif noise and abs(measured - self._origin) > (room / 3 if self.still else min(_ADRIFT * noise, room / 8)):
            self.drifting = True

    def set_drifting(self, drifting: bool) -> None:
        """From a probe that this axis's own watch would take for a drift."""
        self.drifting, self._origin = drifting, None

    def trust_stillness(self, still: bool) -> None:
        """A survey has seen the output stay put, so what moves it now is only left over from probes."""
        self.still = still

    def learn_from_paths(self) -> None:
        self._collector.want_paths()

    def turn_to_the_step(self) -> None:
        """The reference is stepping, which tells more than the probe that it spoils."""
        self.drop_work()
        self._collector.open_episode()

    def expect_approach(self) -> None:
        """The loop has just closed far from the reference, which shakes it as a step would."""
        self._collector.open_episode()
        self._approaching = True

    def observe_running(self, row: list[float], fresh: bool, disturbance: float) -> None:
        self._collector.add_running(row, fresh, disturbance, self._planner.knowledge.in_waves)
        if self._job is None and self.bandwidth and self._planner.has_gains:
            self._rest -= 1
            if self._rest <= 0 and (episode := self._collector.take_episode()):
                self._job, self._rest, self._starting = self._learn_from(episode), 0.0, episode

    def observe_probing(self, row: list[float], fresh: bool, experiment: Experiment) -> None:
        collector = self._collector
        collector.add_probing(row, fresh, experiment.steps, not experiment.first)
        if experiment.resting and self._job is None:
            episode, self._experiment = collector.probed_episode(experiment.fitted_steps), experiment
            self._job = self._planner.judge_experiment(experiment, episode, collector.sensor)

    def take_start(self) -> Episode | None:
        """Once, before the first slice of work on it."""
        starting, self._starting = self._starting, None
        return starting

    def add_point(self, point: float) -> None:
        self._collector.add_point(point)

    def work(self) -> Design | None:
        """Do one slice of the work in hand."""
        if self._job is None:
            return None
        self._rest += _REST
        found: Design | None = None
        try:
            with np.errstate(all="ignore"):  # degenerate data gives non-finite scores, which never win
                next(self._job)
            return None
        except StopIteration as done:
            found = done.value
            if found is not None and self._experiment is not None:
                self._rest = 0.0
        except (ArithmeticError, ValueError):  # numpy's word for singular or empty data; a tick must survive it
            if self._experiment is not None:
                self._experiment.go_longer()
        self._job = self._experiment = None
        return found

    def drop_work(self) -> None:
        self._job = self._experiment = self._starting = None
        self.uninformative = self._approaching = False

    def _learn_from(self, episode: Episode) -> Job[Design | None]:
        collector, approach, found = self._collector, self._approaching, None
        self._approaching = False
        episode = replace(episode, smooth=episode.smooth and not approach)
        if (
            approach
            or episode.wanted
            or (is_rich(episode, self.bandwidth) and (episode.restless or is_clear(episode, self.bandwidth)))
        ):
            yield
            found = yield from self._planner.learn_from(
                episode, self.bandwidth, collector.longest_delay, collector.sensor
            )
        if approach and found is not None:
            self._planner.doubt_approach(found.loop.plant, episode)
        self.uninformative = found is None
        return found
