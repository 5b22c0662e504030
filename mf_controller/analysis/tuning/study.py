"""What a log shows of the path from one command to one output, or why it shows nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.excerpt import Trace, excerpt, first_guesses, noise_of
from mf_controller.analysis.tuning.plausible import Plausible, refit
from mf_controller.analysis.tuning.process import Data, Process, as_if_drifting, explain, past_averages, simulated
from mf_controller.core.arrays import Array
from mf_controller.core.linear.transfer import TransferFunction

_FEWEST_SAMPLES = 40
_CLEAR = 7.0  # standard errors by which a response must stand out, having been chosen from many
_TELLS_MORE, _TELLS_MORE_SHARE = 45.0, 0.03  # in twice the log-likelihood, and of the error: the command adds news
_BETTER_THAN_DRIFT = 30.0  # in twice the log-likelihood
_ROUNDING = 1e-9  # of the output's energy
_LONG_MEMORIES = (0.5, 0.75, 0.88, 0.94, 0.97, 0.99)
_REACTIVE = 0.3  # of the rows, at which a controller's command changes
_EARLY, _EARLY_ROWS = 0.03, 8  # of a run, and rows: a step that soon has too little before it to show the plant's state
_ONE_SINE = 1e-4  # of the command's variance, that one sine leaves
_PARTS, _SURE = 8, 2.5  # stretches whose gains are compared, and standard errors by which they must differ
_HELD_OUT = 0.3  # of the rows
_ADVICE = (
    "Record several steps of the command (or of the set-point, under your present controller), up and down, each well "
    "above the noise and held until the output has answered"
)


class NoResponse(LogError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}. {_ADVICE}")
        self.cause = cause


@dataclass(frozen=True)
class Quality:
    """Fits are 100 (1 - |error| / |output - its mean|) per cent, of a simulation from the command alone."""

    rows: int
    percent: float
    percent_without_command: float  # what the fitted starts and other inputs alone achieve
    rms_error: float

    @classmethod
    def of(cls, process: Process, taps: Array | None = None) -> "Quality":
        """With the given taps, or else with those that suit a simulation best."""
        plain = simulated(process)
        change = np.zeros(len(plain.taps)) if taps is None else taps - plain.taps
        error = plain.cost + change @ plain.gram @ change
        spread = sum(float(np.var(each.signals[0])) * each.signals.shape[1] for each in plain.data.segments) + 1e-300
        fit, unaided = (
            100 * (1 - math.sqrt(each / spread)) for each in (error, plain.cost + plain.response @ plain.response)
        )
        return cls(len(plain.residual) * plain.data.stride, fit, unaided, math.sqrt(error / len(plain.residual)))


@dataclass(frozen=True)
class Study:
    traces: Sequence[Trace]
    plausible: Plausible
    stride: int  # the controller's steps in a row of the log

    @property
    def best(self) -> Process:
        return self.plausible.best

    @property
    def rested_under(self) -> float | None:
        return self.traces[0].before

    @cached_property
    def noise(self) -> float:
        unexplained = math.sqrt(self.best.cost / len(self.best.residual) * self.best.data.stride)
        return min(noise_of(self.traces), unexplained)

    def plant(self, bandwidth: float | None = None) -> TransferFunction:
        """By default, for a loop about as fast as its phase allows."""
        if bandwidth is None:
            rough = self.plant(1.0)
            frequencies = np.geomspace(0.1 / self.best.data.length, 0.5, 200) / rough.stride
            lag = -np.unwrap(np.angle(rough.response(frequencies)[0] * np.sign(rough.b.sum()) * 1j)) + np.pi / 2
            bandwidth = float(frequencies[np.argmax(np.append(lag[:-1] > max(np.pi, lag[0] + 0.5), True))] / 2)
        return self.best.plant(self.stride, bandwidth, self.noise)

    @cached_property
    def gain_range(self) -> tuple[float, float]:
        """Over the model's: the least and the most that some stretch of the log is sure to show."""
        pairs = zip(*(np.array_split(each, _PARTS) for each in (self.best.response, self.best.residual)), strict=True)
        energy, match, noise = np.array(
            [(one @ one + 1e-300, one @ other, np.mean(other**2)) for one, other in pairs]
        ).T
        errors = _SURE * np.sqrt(np.maximum(noise, self.plausible.variance) / energy)
        telling = energy > 0.2 * energy.mean()
        gains = 1 + match / energy
        return float((gains + errors)[telling].min(initial=1)), float((gains - errors)[telling].max(initial=1))

    def rivals(self, nominal: TransferFunction, crossover: float) -> list[TransferFunction]:
        processes = self.plausible.rivals(crossover * nominal.stride)
        plants = [each.plant(self.stride, nominal.bandwidth, self.noise) for each in processes]
        # A slow zero can turn the sign at frequencies that the log is too short to show.
        plants = [each for each in plants if each.sign == nominal.sign]
        return plants + [nominal.times(max(factor, 0.5)) for factor in self.gain_range]

    @cached_property
    def held_out(self) -> Quality | None:
        """Of the log's last part, under a model from the part before; None where only one of them has a movement."""
        early, late = _divided(self.best.data)
        if not all(any(np.ptp(each.signals[1]) for each in part.segments) for part in (early, late)):
            return None
        trial = refit(self.best, early)
        parameters = trial.family.parameters(trial.delay, trial.rates, late.length)
        return Quality.of(explain(late, trial.family, parameters), trial.taps)


def _divided(data: Data) -> tuple[Data, Data]:
    left = round((1 - _HELD_OUT) * sum(each.signals.shape[1] for each in data.segments))
    early, late = [], []
    for segment in data.segments:
        cut, signals = min(max(left, 0), segment.signals.shape[1]), segment.signals
        left -= signals.shape[1]
        early.append(replace(segment, signals=signals[:, :cut]))
        late.append(replace(segment, signals=signals[:, cut:] - signals[:, cut : cut + 1], at_rest=False))
    early, late = ([each for each in part if each.signals.shape[1] > _EARLY_ROWS] for part in (early, late))
    return replace(data, segments=tuple(early)), replace(data, segments=tuple(late))


def study(traces: Sequence[Trace], stride: int, resting: float | None, bandwidth: float | None = None) -> Study:
    """`resting` is the command before the log, should that have to be assumed. The bandwidth is per row."""
    if (count := sum(len(each.output) for each in traces)) < _FEWEST_SAMPLES:
        raise NoResponse(f"the log has {count} usable samples, and at least {_FEWEST_SAMPLES} are needed")
    if not any(np.ptp(each.output) for each in traces):
        raise NoResponse("the measurement never changes; check the sensor and the signal's name")
    if _is_one_sine(max((each.command for each in traces), key=len)):
        raise NoResponse("the command is one sine, which shows neither the plant's sign nor its delay")
    early = [max(round(_EARLY * len(each.command)), _EARLY_ROWS) for each in traces]
    refusal = NoResponse("the command never changes")
    if any(np.ptp(each.command[rows:]) for each, rows in zip(traces, early, strict=True)):
        try:
            return _study([replace(each, before=None) for each in traces], stride, bandwidth)
        except NoResponse as error:
            refusal = error
            if not any(map(_reacts, traces)):  # a later step has had its chance
                raise
    rested = [
        replace(
            each,
            before=each.before
            if each.before is not None
            else each.command[0]
            if np.ptp(each.command[:rows]) and not _reacts(each)
            else resting,
        )
        for each, rows in zip(traces, early, strict=True)
    ]
    if resting is None or not any((each.command != each.before).any() for each in rested):
        raise refusal
    try:
        return _study(rested, stride, bandwidth)
    except NoResponse:
        raise refusal from None


def _reacts(trace: Trace) -> bool:
    return bool(np.count_nonzero(np.diff(trace.command[:200_000])) > _REACTIVE * min(len(trace.command), 200_000))


def _study(traces: Sequence[Trace], stride: int, bandwidth: float | None) -> Study:
    guesses, reactive = [fit.model.own() for fit in first_guesses(traces)], any(map(_reacts, traces))
    bandwidth = bandwidth or (guesses[0].bandwidth if guesses else 30 / max(len(each.output) for each in traces))
    try:
        with np.errstate(all="ignore"):
            plausible = Plausible.of(excerpt(traces, bandwidth), guesses[:8], bandwidth, reactive)
    except (ArithmeticError, ValueError):  # numpy's and scipy's words for singular or overflowing data
        raise NoResponse("no model can be fitted to these numbers") from None
    if reactive and not _command_adds_news(plausible.best):
        raise NoResponse(
            "the command says nothing that the measurement's own past does not: it only reacts, as at a constant "
            "set-point, or it has no effect"
        )
    if not (plausible.significance > _CLEAR and _beats_drift(plausible.best)):
        together = any(_moves_with_another(each) for each in traces)
        raise NoResponse(
            "the command moves only together with another input, so their effects cannot be told apart"
            if together
            else "the measurement does not answer the command by more than its noise and drift"
        )
    return Study(traces, plausible, stride)


def _beats_drift(process: Process) -> bool:
    """A slow lag behind the right delay can mimic a stretch of any drift."""
    floor = _ROUNDING * sum(float(np.sum(each.signals[0] ** 2)) for each in process.data.segments)
    drifting = as_if_drifting(process)
    explained = float(drifting.response @ drifting.response) / (drifting.cost + floor)
    return len(drifting.residual) * math.log1p(explained) > _BETTER_THAN_DRIFT


def _moves_with_another(trace: Trace) -> bool:
    own = trace.command - trace.command.mean()
    others = [each - each.mean() for each in trace.others]
    return any(abs(own @ each) > 0.98 * np.linalg.norm(own) * np.linalg.norm(each) for each in others)


def _is_one_sine(command: Array) -> bool:
    """A sine, and nothing else, is a fixed multiple of the sum of its two neighbours at any distance."""
    command = command[:: max(len(command) // 20_000, 1)]
    if np.count_nonzero(np.diff(command)) < _REACTIVE * len(command):
        return False
    for gap in (max(len(command) // 97, 1), max(len(command) // 13, 2)):
        middle, sides = command[gap:-gap], command[: -2 * gap] + command[2 * gap :]
        basis = np.column_stack([middle, np.ones(len(middle))])
        if np.var(sides - basis @ np.linalg.lstsq(basis, sides, rcond=None)[0]) > _ONE_SINE * np.var(command):
            return False
    return True


def _command_adds_news(process: Process) -> bool:
    """Granger's test. Under feedback alone a fit looks good too, but has found the controller's inverse."""
    plain = simulated(process)
    outputs, responses = plain.data.split(plain.residual + plain.response), plain.data.split(plain.response)

    def past(signal: Array) -> Array:
        lags = [np.roll(signal, lag) for lag in range(1, 5)]
        return np.vstack([*lags, past_averages(signal - signal[0], _LONG_MEMORIES) + signal[0]])[:, 4:]

    own = np.hstack([np.vstack([past(each), np.ones(len(each) - 4)]) for each in outputs])
    told = np.hstack([np.vstack([past(each), each[4:]]) for each in responses])
    target = np.concatenate([each[4:] for each in outputs])
    alone, aided = (
        float(np.sum((target - basis.T @ np.linalg.lstsq(basis.T, target, rcond=None)[0]) ** 2)) + 1e-300
        for basis in (own, np.vstack([own, told]))
    )
    return math.log(alone / aided) > max(_TELLS_MORE / len(target), _TELLS_MORE_SHARE)
