"""Collects one axis's data, and spreads the planner's work on it over the ticks."""

import math

import numpy as np

from mf_controller.core.arrays import Job
from mf_controller.core.data.excitation import ExcitationWatch, is_clear, is_rich
from mf_controller.core.data.history import REFERENCE, Episode, History
from mf_controller.core.identification.fitting import MOST_ROWS, stride_for
from mf_controller.core.learning.experiment import Experiment
from mf_controller.core.learning.learner import Planner, Proposal

_REST = 1.6  # idle ticks for each tick of work on an episode, so that most ticks do none


class Learner:
    def __init__(self, planner: Planner, others: int) -> None:
        self.experiment: Experiment | None = None
        self.bandwidth = 0.0  # the frequency around which episodes are fitted
        self.disappointed = False  # the last episode taught nothing
        self._planner = planner
        self._history = History(others)
        self._job: Job[Proposal | None] | None = None
        self._watch: ExcitationWatch | None = None
        self._waiting: Episode | None = None
        self._approaching = False
        self._rest = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._job or self._waiting or (self._watch and self._watch.open_steps))

    def begin_experiment(self, experiment: Experiment) -> None:
        self._drop_work()
        self.experiment = experiment
        self._history.set_stride(stride_for(experiment.bandwidth))

    def interrupt(self) -> None:
        """Drop the work in hand: the signals have a gap, or the settings changed."""
        self._drop_work()
        self._history.clear()

    def _drop_work(self) -> None:
        self.experiment = self._job = self._waiting = None
        self.disappointed = self._approaching = False
        if self._watch:
            self._watch.open_steps = 0

    def reconsider(self) -> None:
        """Improve the policy for a new goal, on the model in hand."""
        planner = self._planner
        if planner.loop is not None and self.experiment is None:
            self._job = planner.improve_on(planner.loop.plant, self.bandwidth)

    def follow(self, bandwidth: float) -> None:
        """Watch for the reference to shake the live policy's loop around `bandwidth`."""
        planner, earlier, self.bandwidth = self._planner, self._watch, bandwidth
        assert planner.policy is not None
        ki, kp, kd, _ = np.abs(planner.policy)
        noticeable = 0.01 * planner.goal.limits.span / (math.hypot(kp, kd * bandwidth, ki / bandwidth) + 1e-300)
        plant = planner.loop.plant if planner.loop else None
        self._watch = earlier or ExcitationWatch()
        ringing = 16 / bandwidth if plant and plant.is_modal else 0.0
        self._watch.tune(bandwidth, (plant.dead_time if plant else 0.0) + ringing,
                         max(noticeable, 8 * plant.noise if plant else 0.0))  # fmt: skip
        self._history.set_stride(max(stride_for(bandwidth) // 2, 1))

    def expect_approach(self) -> None:
        """The loop has just closed far from the reference, which shakes it as a step would."""
        if self._watch:
            self._watch.open_steps, self._approaching = 1, True

    def audible_command(self, noise: float) -> float:
        """The size of probe whose response should stand well clear of the noise."""
        if self._planner.loop is None:
            return math.inf
        plant = self._planner.loop.plant
        response = plant.response(np.array([min(self.bandwidth, plant.top_frequency)]))[0][0]
        return 30 * noise / (float(abs(response)) + 1e-300)

    def observe(self, row: list[float], fresh: bool, disturbance: float) -> None:
        """`disturbance` is the size of swings known to come from outside, which a step must stand out from."""
        history, experiment, watch = self._history, self.experiment, self._watch
        history.add(row, fresh)
        if experiment is not None:
            # In a closed loop, commands from before the experiment are still on their way through the plant's delay.
            lead = math.ceil(self._longest_delay()) if self._planner.policy is not None else 0
            history.needed = experiment.steps + lead
            if experiment.resting and self._job is None:
                # Repeated doublets must not make the episode so long that it is fitted more coarsely.
                steps = min(
                    experiment.useful_steps, max(MOST_ROWS * stride_for(experiment.bandwidth), 8 * experiment.pulse)
                )
                episode = history.episode(steps, history.needed - steps)
                episode.probed = True
                self._job = self._planner.judge_experiment(experiment, episode, history.sensor)
        elif watch is not None:
            length = watch.step(row[REFERENCE], disturbance)
            history.needed = 2 * watch.before + watch.open_steps
            if length and history.steps > length - watch.before:
                self._waiting = history.episode(length, math.ceil(self._longest_delay()))
                if (loop := self._planner.loop) is not None:
                    # After a gap, the first outputs answer commands that are not in the history.
                    self._waiting.lead = max(self._waiting.lead, math.ceil(loop.plant.dead_time))
            if self._job is None:
                self._rest -= 1
                if self._waiting is not None and self._rest <= 0:
                    self._job, self._waiting, self._rest = self._learn_from(self._waiting), None, 0.0

    def work(self) -> Proposal | None:
        """Do one slice of the work in hand."""
        if self._job is None:
            return None
        self._rest += _REST
        try:
            with np.errstate(all="ignore"):  # degenerate data gives non-finite scores, which never win
                next(self._job)
        except StopIteration as done:
            proposal: Proposal | None = done.value
            if proposal is not None and self.experiment is not None:
                self.experiment, self._rest = None, 0.0
            self._job = None
            return proposal
        except (ArithmeticError, ValueError):  # numpy's word for singular or empty data; a tick must survive it
            self._job = None
            if self.experiment is not None:
                self.experiment.go_longer()
        return None

    def _longest_delay(self) -> float:
        loop = self._planner.loop
        return max(1.5 / self.bandwidth, 1.5 * loop.plant.dead_time if loop else 0.0)

    def _learn_from(self, episode: Episode) -> Job[Proposal | None]:
        approach, self._approaching, proposal = self._approaching, False, None
        if approach or (is_rich(episode, self.bandwidth) and is_clear(episode, self.bandwidth)):
            yield
            sensor = self._history.sensor
            proposal = yield from self._planner.learn_from(episode, self.bandwidth, self._longest_delay(), sensor)
        self.disappointed = proposal is None
        return proposal
