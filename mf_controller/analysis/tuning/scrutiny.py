"""No gains without evidence: the tests that a log and its twin must pass, each with the cause of a refusal."""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.excerpt import Trace
from mf_controller.analysis.tuning.simulating import Quality
from mf_controller.analysis.tuning.unseen import gain_on_unseen_rows, refitted, split
from mf_controller.core.arrays import Array
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.twin.channels import COMMAND
from mf_controller.core.twin.fit import Fit, FittedTwin
from mf_controller.core.twin.identify import effect_shown, identify, without_effect
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_FEWEST_SAMPLES = 40
# Log-likelihoods over a deaf twin. Chance gains up to 4; under feedback, which echoes the output, up to 20.
_NO_CHANCE, _NO_ECHO = 8.0, 20.0
_NEWS = 11.0  # likewise on unseen rows, over anything that the output's own past tells
_OTHER_SIGN = 4.0  # log-likelihood by which the best twin must beat one of the other sign
_REACTIVE = 0.3  # of the rows, at which a controller's command changes
_JITTERS = 10  # reversals from one row to the next, which no plan of steps has
_STORMY = 0.4  # radians per row: a bandwidth of loads with which they explain any output
_SHORT_RUN = 200  # rows
_CLOSER = (0.8, 0.4)  # times the error without the command: of a whole run, and of short ones, which each get a start
_ONE_SINE, _LEAST_PERIODS = 1e-4, 1.0  # of the command's variance, that one sine leaves; and in the run
_HELD_OUT = 0.3  # of the rows
_STILL, _SETTLING = 0.05, 1.15  # of the command's range; and times the rows until it stays within that
_EXPECTED = 5.0  # log-likelihood: where the twin expects less effect than that, the rows cannot refute it
_ADVICE = (
    "Record several steps of the command (or of the set-point, under your present controller), up and down, each well "
    "above the noise and held until the output has answered"
)
CUT_IT_OUT = "Cut out a mishap with --from and --to, or give --operating-point"


class NoResponse(LogError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}. {_ADVICE}")
        self.cause = cause


class SignInDoubt(NoResponse):
    def __init__(self, other: FittedTwin) -> None:
        super().__init__("the plant's sign is in doubt: a model in which the command acts the other way fits as well")
        self.other = other


def reacts(trace: Trace) -> bool:
    """It changes in most rows, or jitters whenever it is off its limits."""
    moves = np.sign(np.diff(trace.command[:200_000]))
    return bool(np.count_nonzero(moves) > _REACTIVE * len(moves) or (moves[1:] * moves[:-1] < 0).sum() > _JITTERS)


def check_signals(traces: Sequence[Trace]) -> None:
    if (count := sum(len(each.output) for each in traces)) < _FEWEST_SAMPLES:
        raise NoResponse(f"the log has {count} usable samples, and at least {_FEWEST_SAMPLES} are needed")
    if not any(np.ptp(each.output) for each in traces):
        raise NoResponse("the measurement never changes; check the sensor and the signal's name")
    frequencies = [_frequency_of_one_sine(each.command) for each in traces if np.ptp(each.command)]
    if frequencies and min(frequencies) > 0.9 * max(frequencies) > 0:
        raise NoResponse("the command is one sine, which shows neither the plant's sign nor its delay")


def check_twin(fit: Fit, best: FittedTwin, blank: Twin, reactive: bool, random: np.random.Generator) -> None:
    if reactive and not gain_on_unseen_rows(fit, best) > _NEWS:
        raise NoResponse(
            "the command predicts nothing that the measurement's own past does not: it only reacts, as at a constant "
            "set-point, or it has no effect"
        )
    shown = min(effect_shown(fit, best), _gain_over_a_steady_command(fit, best))
    if not shown > (_NO_ECHO if reactive else _NO_CHANCE):
        raise NoResponse("the measurement does not answer the command by more than its noise and drift")
    if _is_refuted(fit, best) or not _runs_like_the_log(fit, best):
        raise NoResponse(
            "the model predicts the log no better than ignoring the command does: that has no effect, or the plant "
            f"changes. {CUT_IT_OUT}"
        )
    fit.effort = 0
    other = identify(fit, [], blank._replace(mobility=-math.copysign(1.0, best.twin.mobility)), random, False)[0]
    if other.twin.mobility * best.twin.mobility < 0 and other.cost < best.cost + _OTHER_SIGN:
        raise SignInDoubt(other)


def held_out(fit: Fit, best: FittedTwin, rows: int) -> tuple[Twin, Fit, Fit] | None:
    """The twin fitted to the early part of that many rows; that part; and the rest. None unless both have a move."""
    early, late = split(fit, round((1 - _HELD_OUT) * rows))
    if not all(any(np.ptp(each.own(COMMAND)) for each in part) for part in (early, late)):
        return None
    return *refitted(fit, best.twin, early), Fit(late, fit.noise, fit.reach, fit.rest)


def can_be_refuted(fit: Fit, best: FittedTwin) -> bool:
    """There are late moves to hold out."""
    return held_out(fit, best, _rows_until_it_rests(fit)) is not None


def _rows_until_it_rests(fit: Fit) -> int:
    """A still end would hold nothing to predict."""
    commands = np.concatenate([each.own(COMMAND) for each in fit.stretches])
    moving = np.flatnonzero(np.abs(commands - commands[-1]) > _STILL * np.ptp(commands))
    return min(round(_SETTLING * int(moving[-1])), len(commands)) if len(moving) else len(commands)


def _gain_over_a_steady_command(fit: Fit, best: FittedTwin) -> float:
    """In log-likelihood. Friction alone explains an output that lies still until something else shakes it."""
    stretches = [Stretch(each.signals.copy(), each.stride, each.first) for each in fit.stretches]
    for each in stretches:
        each.signals[COMMAND] = np.median(each.signals[COMMAND])
    steady, twin = Fit(stretches, fit.noise, fit.reach, fit.rest), best.twin
    starts = twin, twin._replace(load_bandwidth=max(twin.load_bandwidth, _STORMY), gust_bandwidth=_STORMY)
    found = [steady.refine(best._replace(twin=each), 8) for each in starts]
    least = min(steady.misfit(steady.residuals(each.twin, each.gains.tolist())) for each in found)
    return least - fit.misfit(fit.residuals(twin, best.gains.tolist()))


def _runs_like_the_log(fit: Fit, best: FittedTwin) -> bool:
    """From the command alone: through each stretch, or else through parts of it, as loads make a long run drift."""
    for rows, closer in zip((max(each.rows for each in fit.stretches), _SHORT_RUN), _CLOSER, strict=True):
        parts = [
            (each.part(first, first + rows, LEAD_IN), gain)
            for each, gain in zip(fit.stretches, best.gains.tolist(), strict=True)
            for first in range(0, max(each.rows - FEWEST_SAMPLES, 1), rows)
        ]
        cut = Fit([part for part, _ in parts], fit.noise, fit.reach, fit.rest)
        run = Quality.of(cut, best.twin, [gain for _, gain in parts])
        if run is None or 100 - run.percent < closer * (100 - run.percent_without_command):
            return True
    return False


def _is_refuted(fit: Fit, best: FittedTwin) -> bool:
    if (parts := held_out(fit, best, _rows_until_it_rests(fit))) is None:
        return False
    twin, _, unseen = parts
    gains = [1.0] * len(unseen.stretches)
    residuals, ignoring = unseen.residuals(twin, gains), unseen.residuals(twin._replace(mobility=0.0), gains)
    expected = float(unseen.weights(residuals) @ np.square(ignoring - residuals)) / 2
    deaf = without_effect(parts[1], twin)
    least = min(unseen.misfit(ignoring), unseen.misfit(unseen.residuals(deaf, gains)))
    # The early rows alone may be too few for a good twin. After a mishap, the twin of them all fails too.
    whole = best.twin._replace(mobility=best.twin.mobility * best.gains[0])
    alert = twin._replace(
        load_bandwidth=deaf.load_bandwidth / 2
    )  # one load there would favour the deaf twin's quicker estimator
    return (
        expected > _EXPECTED
        and min(unseen.misfit(unseen.residuals(each, gains)) for each in (twin, whole, alert)) >= least
    )


def _frequency_of_one_sine(command: Array) -> float:
    """0 for anything else. A sine is a fixed multiple of the sum of its two neighbours; a ramp is exactly half."""
    every = max(len(command) // 20_000, 1)
    command, frequencies = command[::every], []
    if np.count_nonzero(np.diff(command)) < _REACTIVE * len(command):
        return 0.0
    for gap in (max(len(command) // 997, 1), max(len(command) // 13, 2)):
        middle, sides = command[gap:-gap], command[: -2 * gap] + command[2 * gap :]
        basis = np.column_stack([middle, np.ones(len(middle))])
        weights = np.linalg.lstsq(basis, sides, rcond=None)[0]
        if np.var(sides - basis @ weights) > _ONE_SINE * np.var(command):
            return 0.0
        frequencies.append(math.acos(min(max(weights[0] / 2, -1), 1)) / gap)
    crossings = np.count_nonzero(np.diff(command > command.mean()))
    return frequencies[0] / every if crossings >= 2 * _LEAST_PERIODS else 0.0
