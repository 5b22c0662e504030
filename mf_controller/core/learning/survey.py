"""The pairing experiment: each command in turn gets doublets, while every output is watched.

It keeps the rules of the single loop's experiment: start tiny, grow only until something stands clear of the noise,
and stay within every output's room.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.data.history import Episode, History, Sensor
from mf_controller.core.identification.coupling import fit_coupling
from mf_controller.core.identification.fitting import USABLE_UNCERTAINTY, identify
from mf_controller.core.identification.mixing import are_separable, are_skewed, cleaned, trusted
from mf_controller.core.identification.model import Model, TransferFunction
from mf_controller.core.learning.ladder import CLEAR, HEARD, Ladder, Listener

_LOUDER = 3  # times as far, that the loudest output may move in a second round
_PATIENCE, _AFTER_AN_ANSWER = 64, 2  # the longest pulse to try unanswered: at first, and times the longest answered
_SHARE_OF_TIMEOUT = 1 / 32  # likewise in a second round, where nothing at all has answered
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
    def __init__(self, listeners: Sequence[Listener], commands: int) -> None:
        self.finding: Finding | None = None
        self.command = 0  # that has its turn
        self.listeners, self._commands = listeners, commands
        self.movers: dict[int, int] = {}  # for an output that is adrift, a command that moves it
        self._trials: dict[int, _Trial] = {}
        self._waiting, self._unscreened = list(range(commands)), list(range(commands))
        self._second_round = False
        self._refits, self._answered, self._pulse = 0, 0, 0.0  # the longest pulse that was, and the least that must be
        self._history = History(len(listeners) + commands - 3)
        self._ladder: Ladder | None = None
        self._job: Job[None] | None = None

    @property
    def busy(self) -> bool:
        return self._ladder is not None or self._job is not None

    def start_next(self, largest: Array) -> None:
        """`largest` is each probe's bound, as a share. A drift comes first: a quick round seeks what can stop it."""
        adrift = [output for output, each in enumerate(self.listeners) if each.adrift]
        if adrift and not self._unscreened:
            for output in adrift:  # nothing answers quickly, so it is left to the full round
                self.listeners[output].held = True
            adrift = []
        likeliest = [output for output in adrift if output in self._unscreened]
        self.command = (likeliest or self._unscreened if adrift else self._waiting)[0]
        patience, allowance = float(_AFTER_AN_ANSWER * self._answered or _PATIENCE), self.listeners[0].allowance
        if self._second_round:
            patience = 2 * patience if self._answered else _SHARE_OF_TIMEOUT * allowance.timeout * allowance.rate_hz
        target = CLEAR * _LOUDER**self._second_round
        self._ladder, self._refits = Ladder(self.listeners, float(largest[self.command]), target, patience), 0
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
        for output, (listener, value) in enumerate(zip(self.listeners, measured, strict=True)):
            low, high = listener.allowance.lowest, listener.allowance.highest
            if not low <= value <= high:
                self._ladder = self._job = None
                self.finding = Finding(None, f"output {output} ({value:.4g}) left the band {low:g} to {high:g}")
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
        trial = _Trial(record, math.pi / (2 * ladder.pulse), np.where(loudness > HEARD, loudness / ladder.amplitude, 0))
        plants, hurried = trial.plants, ladder.hurried
        for output in np.flatnonzero(trial.heard)[np.argsort(-loudness[trial.heard > 0])].tolist():
            if (hurried and not self.listeners[output].adrift) or len(plants) >= _FITTED:
                continue
            if plant := (yield from self._plant(trial, output, self.command)):
                plants[output] = plant
            elif not plants:
                trial.heard[output], self.listeners[output].foreign = 0.0, self.listeners[output].movement.size
        if not trial.heard.any():
            self._refits += 1
            if (self._refits <= _REFITS or not ladder.exhausted) and ladder.go_on():
                return
        if hurried:
            self.movers.update(dict.fromkeys(plants, self.command))
            self._unscreened, self._ladder = [each for each in self._unscreened if each != self.command], None
            return
        if plants:
            self._pulse = max(self._pulse, _PER_DEAD_TIME * max(plant.dead_time for plant in plants.values()))
            if ladder.lengthen(self._pulse):
                return
            self._trials[self.command], self._answered = trial, max(self._answered, ladder.pulse)
        self._ladder = None
        self._waiting.remove(self.command)
        if not self._waiting:
            yield from self._conclude()

    def _conclude(self) -> Job[None]:
        effects, doubts = np.zeros((len(self.listeners), self._commands)), [0.0]
        for output in range(len(effects)):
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
        effects[:, [each not in self._trials for each in range(self._commands)]] = 0.0
        effects = cleaned(effects)
        deaf = np.flatnonzero(~effects.any(1)).tolist()
        if len(deaf) == 1 and len(effects) == self._commands and effects.any(0).all():
            # It may take all commands against each other to break it loose, as in turning a skid-steer base.
            effects[deaf], deaf = np.linalg.svd(effects)[2][-1], []
        if deaf:
            self._next_round(f"no command moved output {', '.join(map(str, deaf))}")
        elif not are_separable(effects):
            self._next_round("the outputs cannot be steered apart: every command moves them in the same proportions")
        else:
            rows = [
                [each.plants.get(output) if each else None for each in map(self._trials.get, range(self._commands))]
                for output in range(len(effects))
            ]
            skewed = 2 * sum(are_skewed([path for path in row if path]) for row in rows) >= len(rows)
            effects = trusted(effects, float(np.mean(doubts)), skewed)
            mixing = np.count_nonzero(effects) > len(effects)
            self.finding = Finding(effects, paths=Model(tuple(map(tuple, rows))) if skewed and mixing else None)

    def _next_round(self, problem: str) -> None:
        if self._second_round:
            self.finding = Finding(None, problem)
        self._second_round, self._waiting = True, list(range(self._commands))

    def _plant(self, trial: _Trial, output: int, command: int) -> Job[TransferFunction | None]:
        episode = self._episode(trial.record, output, command)
        longest_delay = _DELAY_SHARE * min(len(episode.rows) * episode.stride, 4 * math.pi / trial.bandwidth)
        fits, _ = yield from identify(
            [episode], trial.bandwidth, longest_delay, Sensor(1.0, self.listeners[output].movement.noise)
        )
        return fits[0].model.own() if fits and fits[0].uncertainty < USABLE_UNCERTAINTY else None

    def _episode(self, record: Episode, output: int, command: int) -> Episode:
        commands = record.rows[:, len(self.listeners) :]
        columns = [record.rows[:, output], np.zeros(len(commands)), commands[:, command]]
        return Episode(np.column_stack([*columns, np.delete(commands, command, 1)]), record.stride, 0, probed=True)
