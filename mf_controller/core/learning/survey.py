"""The pairing experiment: each command in turn gets doublets, while every output is watched.

It keeps the rules of the single loop's experiment: start tiny, grow only until something stands clear of the noise,
and stay within every output's room.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.data.history import Episode, History, Sensor
from mf_controller.core.identification.coupling import fit_coupling
from mf_controller.core.identification.fitting import USABLE_UNCERTAINTY, identify
from mf_controller.core.identification.mixing import are_separable, are_skewed, cleaned, trusted
from mf_controller.core.identification.model import Model, TransferFunction
from mf_controller.core.learning.allowance import Allowance
from mf_controller.core.learning.ladder import Ladder, Listener
from mf_controller.core.signals.noise import NoiseMeter

_ROUNDS, _LOUDER = 3, 4  # over all commands; each later one lets the loudest output move that many times further
_HEARD = 12  # noise deviations by which some command must have moved an output
_REFITS = 2  # of one command's response that stood out and yet followed no model
_FITTED = 3  # of the loudest outputs, for each command
_PER_DEAD_TIME = 2  # the shortest pulse. Faster, paths that differ in their delay could seem to differ in their sign.
_DELAY_SHARE = 0.4  # of the data


@dataclass(frozen=True)
class _Trial:
    """One command's doublets: all outputs and then all commands, in each row."""

    record: Episode
    bandwidth: float
    heard: Array  # per output: the response in noise deviations, per share of the range
    plants: dict[int, TransferFunction] = field(default_factory=dict)  # to the loudest outputs


@dataclass(frozen=True)
class Finding:
    effects: Array | None  # K, per share of each command's range
    problem: str = ""  # why there is none
    paths: Model | None = None  # each by itself, where a row's do not share their dynamics


class Survey:
    def __init__(self, noises: Sequence[NoiseMeter], commands: int) -> None:
        self.finding: Finding | None = None
        self.drifting: set[int] = set()  # outputs that nothing holds, and that are on their way
        self.command = 0  # that has its turn
        self._noises, self._commands = noises, commands
        self._trials: dict[int, _Trial] = {}
        self._waiting, self._round, self._refits, self._pulse = list(range(commands)), 0, 0, 0.0
        self._history = History(len(noises) + commands - 3)
        self._ladder: Ladder | None = None
        self._job: Job[None] | None = None

    @property
    def probing(self) -> bool:
        return self._ladder is not None

    @property
    def busy(self) -> bool:
        return self._ladder is not None or self._job is not None

    def mover_of(self, output: int) -> int | None:
        """The command that has moved that output most so far, if one has."""
        heard = {command: trial.heard[output] for command, trial in self._trials.items()}
        best = max(heard, key=heard.__getitem__, default=None)
        return best if best is not None and heard[best] else None

    def start_next(self, allowances: Sequence[Allowance], largest: Array, held: Collection[int]) -> None:
        """`largest` is each probe's bound, as a share. `held` are the outputs that have a loop."""
        hurried = sorted(self.drifting.difference(held))  # a command of the same number is the likeliest to stop it
        self.command = next((each for each in hurried if each in self._waiting), self._waiting[0])
        listeners = [
            Listener(noise, allowances[output], output not in held) for output, noise in enumerate(self._noises)
        ]
        self._ladder = Ladder(listeners, float(largest[self.command]), _LOUDER**self._round, bool(hurried))
        self._refits = 0
        self._history.clear()
        self._history.set_stride(1)

    def interrupt(self) -> None:
        """The present command's turn starts again later."""
        if self._ladder is not None:
            self._ladder = self._job = None

    def step(self, measured: Sequence[float], distances: Sequence[float]) -> float:
        """The probe, as a share of the command's range. `distances` is how much of its room each output has used."""
        if self._ladder is None:
            return 0.0
        if cause := self._ladder.cause_to_stop(measured):
            self._ladder, self._job, self.finding = None, None, Finding(None, cause)
            return 0.0
        return self._ladder.step(measured, distances)

    def observe(self, measured: Sequence[float], shares: Array) -> None:
        ladder, history = self._ladder, self._history
        if ladder is None:
            return
        history.add([*measured, *shares.tolist()], True)
        history.needed = ladder.useful_steps
        if ladder.resting and self._job is None:
            self._job = self._judge(ladder, history.episode(ladder.useful_steps, 0))

    def work(self) -> None:
        job = self._job
        if job is None:
            return
        try:
            with np.errstate(all="ignore"):
                next(job)
            return
        except StopIteration:
            pass
        except (ArithmeticError, ValueError):  # numpy's word for singular data
            self._ladder = None
            self._next_round("the responses were too unclear to tell which command moves what")
        self._job = None

    def _judge(self, ladder: Ladder, record: Episode) -> Job[None]:
        loudness = ladder.loudness
        self.drifting |= ladder.drifting
        trial = _Trial(record, ladder.bandwidth, np.where(loudness > _HEARD, loudness / ladder.amplitude, 0))
        plants = trial.plants
        for output in np.flatnonzero(trial.heard)[np.argsort(-loudness[trial.heard > 0])].tolist():
            if len(plants) < _FITTED and (plant := (yield from self._plant(trial, output, self.command))):
                plants[output] = plant
            elif not plants:
                trial.heard[output] = 0.0
                ladder.discount(output)
        if plants:
            self._pulse = max(self._pulse, _PER_DEAD_TIME * max(plant.dead_time for plant in plants.values()))
            if ladder.lengthen(self._pulse):
                return
        else:
            self._refits += 1
            if (self._refits <= _REFITS or not ladder.exhausted) and ladder.go_on():
                return
        self._trials[self.command], self._ladder = trial, None
        self._waiting.remove(self.command)
        if not self._waiting:
            yield from self._conclude()

    def _conclude(self) -> Job[None]:
        effects, doubts = np.zeros((len(self._noises), self._commands)), [0.0]
        for output in range(len(self._noises)):
            for command in sorted(self._trials, key=lambda each: -self._trials[each].heard[output]):
                trial = self._trials[command]
                plant = trial.plants.get(output)
                if plant is None and trial.heard[output]:
                    plant = yield from self._plant(trial, output, command)
                if plant is not None:
                    episodes = [self._episode(each.record, output, command) for each in self._trials.values()]
                    effects[output] = fit_coupling(plant, episodes, command, self._commands)
                    doubts.append(plant.uncertainty())
                    yield
                    break
        effects = cleaned(effects)
        if deaf := np.flatnonzero(~effects.any(1)).tolist():
            self._next_round(f"no command moved output {', '.join(map(str, deaf))}")
        elif not are_separable(effects):
            self._next_round("the outputs cannot be steered apart: every command moves them in the same proportions")
        else:
            rows = [
                [self._trials[each].plants.get(output) for each in range(self._commands)]
                for output in range(len(effects))
            ]
            skewed = any(are_skewed([path for path in row if path]) for row in rows)
            paths = Model(tuple(map(tuple, rows))) if skewed else None
            self.finding = Finding(trusted(effects, float(np.mean(doubts)), skewed), paths=paths)

    def _next_round(self, problem: str) -> None:
        self._round += 1
        self._waiting = list(range(self._commands))
        if self._round >= _ROUNDS:
            self.finding = Finding(None, problem)

    def _plant(self, trial: _Trial, output: int, command: int) -> Job[TransferFunction | None]:
        episode = self._episode(trial.record, output, command)
        longest_delay = _DELAY_SHARE * min(len(episode.rows) * episode.stride, 4 * math.pi / trial.bandwidth)
        fits, _ = yield from identify(
            [episode], trial.bandwidth, longest_delay, Sensor(1.0, self._noises[output].deviation)
        )
        return fits[0].model.own() if fits and fits[0].uncertainty < USABLE_UNCERTAINTY else None

    def _episode(self, record: Episode, output: int, command: int) -> Episode:
        commands = record.rows[:, len(self._noises) :]
        columns = [record.rows[:, output], np.zeros(len(commands)), commands[:, command]]
        return Episode(np.column_stack([*columns, np.delete(commands, command, 1)]), record.stride, 0, probed=True)
