"""What a log shows of one output: its twin, by the node's own fit, or why it shows nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mf_controller.analysis.tuning.excerpt import Piece, Trace, excerpt, latest_samples, usual_length
from mf_controller.analysis.tuning.rivals import rivals_of
from mf_controller.analysis.tuning.scrutiny import (
    NoResponse,
    SignInDoubt,
    can_be_refuted,
    check_signals,
    check_twin,
    held_out,
    reacts,
)
from mf_controller.analysis.tuning.simulating import Quality
from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.plausible import Identified, Plausible
from mf_controller.core.twin.channels import COMMAND, FIRST_REFERENCE, READING, REFERENCE, SIGNALS
from mf_controller.core.twin.effects import Weighed, weigh_afresh
from mf_controller.core.twin.fit import ALWAYS, OPTIONAL, Fit, FittedTwin, shown_by
from mf_controller.core.twin.guesses import guesses
from mf_controller.core.twin.identify import identify
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.stretch import Stretch

_EARLY, _EARLY_ROWS = 0.03, 8  # of a run, and rows: a step that soon has too little before it to show the plant's state
_TOO_COARSE, _FINE = 0.25, 0.1  # radians of the crossover in a row: where the rows limit the gains, and where not
_FINER = 8  # times, from one length of the rows to the next that is tried
_SPARE_EFFORT = 6e6  # simulated rows for each pass, beyond what a robot's lesson has
_PASSES, _SETTLED = 4, 1.0  # of the fit, which end once one gains less log-likelihood than that
_STUCK = (0.0, 0.1, 0.25)  # shares of the largest command, that a start's dead band swallows
_CALM = 0.02  # radians per row: the bandwidth of loads and gusts on a quiet bench
_AS_WELL = 1.1  # times the error of another twin
_STARTS = 8  # for the inputs' weights. A robot can probe again where the first fails; a log cannot.
_WARMED_UP = 40  # rows, at which a rehearsal's law takes over
_OWN_SHOWN = 4.0  # standard errors of the command's own weight among other inputs


@dataclass(frozen=True)
class Study:
    pieces: list[Piece]
    fit: Fit
    found: list[FittedTwin]  # the best of each order
    noise: float  # the sensor's, in one sample
    aims: Aims
    rested_under: float | None = None
    has_reference: bool = False
    weighed: Weighed | None = None  # of the command and the other inputs

    @property
    def best(self) -> FittedTwin:
        return self.found[0]

    @property
    def gain_range(self) -> tuple[float, float]:
        """Of the pieces, over the twin's."""
        return float(self.best.gains.min()), float(self.best.gains.max())

    @cached_property
    def held_out_quality(self) -> Quality | None:
        """Of a run through the last rows, by a twin of the others. None where too little moves."""
        parts = held_out(self.fit, self.best, sum(each.rows for each in self.fit.stretches))
        return parts and Quality.of(parts[2], parts[0], [1.0] * len(parts[2].stretches))

    @cached_property
    def alone(self) -> Plausible:
        """Without the rivals."""
        return Plausible(
            Identified.by_a_fit(self.found[:1], self.fit, self.noise), 1.0, self.aims, np.random.default_rng(0)
        )

    @cached_property
    def rivals(self) -> list[Twin]:
        twin = self.best.twin
        stronger = [twin._replace(mobility=twin.mobility * gain) for gain in self.gain_range if gain != 1]
        return rivals_of(self.fit, self.best, self.alone.crossover * twin.stride) + stronger

    @cached_property
    def may_be_friction(self) -> bool:
        """The dead band. Until a speed coasts or reverses the two act alike, and the fit favours the dead band."""
        twin, gains = self.best.twin, self.best.gains.tolist()
        if not twin.dead_band or twin.friction or twin.order == 2:
            return False
        idle = [each.readings[np.abs(each.commands - twin.neutral) < twin.dead_band] for each in self.fit.stretches]
        rest = float(np.median(np.concatenate([*idle, [self.fit.rest]])))
        sticky = twin._replace(friction=twin.dead_band, dead_band=0.0, origin=rest)
        own, other = (Quality.of(self.fit, each, gains) for each in (twin, sticky))
        return own is not None and other is not None and other.rms_error < _AS_WELL * own.rms_error

    def plausible(self, aims: Aims, interaction: float = 0.0, others: Sequence[Twin] = ()) -> Plausible:
        rivals = [*self.rivals, *others]
        identified = Identified.by_a_fit(self.found, self.fit, self.noise)
        return Plausible(identified, 1.0, aims, np.random.default_rng(0), interaction, rivals)

    @property
    def twins(self) -> list[Twin]:
        return [self.best.twin, *self.rivals]

    @property
    def work(self) -> Stretch:
        """The piece that moves most. Without a reference, the work is to hold the output against its disturbances."""
        moved = REFERENCE if self.has_reference else COMMAND
        work = max(self.fit.stretches, key=lambda each: float(np.std(each.own(moved))) * each.rows)
        if self.has_reference:
            return work
        signals = work.signals.copy()
        signals[[REFERENCE, FIRST_REFERENCE]] = work.own(READING)[min(_WARMED_UP, work.rows // 2)]
        return Stretch(signals, work.stride, work.first)


def study(traces: Sequence[Trace], steps: int, aims: Aims, resting: float | None) -> Study:
    """A row of the log is that many `steps`. `resting` is the command before the log, should that be needed."""
    check_signals(traces)
    early = [max(round(_EARLY * len(each.command)), _EARLY_ROWS) for each in traces]
    refusal = NoResponse(
        "the command changes only at the very start, where the plant's state is unknown"
        if any(np.ptp(each.command) for each in traces)
        else "the command never changes"
    )
    if any(np.ptp(each.command[rows:]) for each, rows in zip(traces, early, strict=True)):
        try:
            begun = [replace(each, before=_before(each, rows, None)) for each, rows in zip(traces, early, strict=True)]
            return replace(_in_suitable_rows(begun, steps, aims), rested_under=None)  # the later moves outweigh that
        except NoResponse as error:
            refusal = error
            if not any(map(reacts, traces)):  # a later step has had its chance
                raise
    rested = [replace(each, before=_before(each, rows, resting)) for each, rows in zip(traces, early, strict=True)]
    # Under feedback, only a first step well beyond the later ones is news.
    opens = any(
        each.before is not None
        and abs(each.command[:rows] - each.before).max() > reacts(each) * np.ptp(each.command) / 2
        for each, rows in zip(rested, early, strict=True)
    )
    if resting is None or not opens:
        raise refusal
    try:
        return _in_suitable_rows(rested, steps, aims)
    except NoResponse:
        raise refusal from None


def weigh_inputs(traces: Sequence[Trace], steps: int, aims: Aims) -> Weighed:
    """Each input's effect on the output, to a common scale."""
    check_signals(traces)
    evidence, pieces = _evidence(traces, usual_length(traces), steps, aims)
    return _weighed(evidence, [each.stretch for each in pieces])


def fitted(evidence: Evidence, pieces: list[Piece], known: Sequence[Twin] = ()) -> Study:
    (fit, noise), random = evidence.fit([each.stretch for each in pieces]), np.random.default_rng(0)
    blank, found = evidence.blank._replace(stride=pieces[0].stretch.stride), list[FittedTwin]()
    largest = max(float(np.abs(each.commands - blank.neutral).max()) for each in fit.stretches)
    for share in _STUCK if not known else ():  # on a ramp, friction passes for a long delay
        fit.effort = 0
        known = [
            *known,
            *(each.twin for each in identify(fit, [], blank._replace(dead_band=share * largest), random, False)),
        ]
    for _ in range(_PASSES):
        before = found[0].cost if found else math.inf
        starts = [each.twin for each in found] or list(known)
        if found:
            starts += [*_with_small_disturbances(fit, found[0], random), *_plainer(fit, found[0].twin, blank, random)]
        fit.effort = -int(_SPARE_EFFORT)
        again = identify(fit, starts, blank, random, thorough=True)
        found = again if again[0].cost < before else found
        if not before - (found or again)[0].cost > _SETTLED:
            break
    return Study(pieces, fit, found or again, noise, evidence.aims)


def _plainer(fit: Fit, twin: Twin, blank: Twin, random: np.random.Generator) -> list[Twin]:
    """Starts. On few steps, one term can mimic another.

    Drag passes for a chain of lags, a mode for an inverse response, and waves or a mode for the body's own spring.
    """
    lag = max((twin.delay + twin.lag) / 2, 1.0)
    chain = blank._replace(mobility=twin.mobility * 2, damping=1 / lag, lag=lag, more_lags=lag, load_bandwidth=_CALM)
    starts = (
        [fit.refine(fit.start(chain._replace(gust_bandwidth=_CALM)), 10).twin] if twin.drag and twin.order == 1 else []
    )
    if twin.mode_share < 0 and not twin.lead:
        inverse = twin._replace(mode_share=0.0, lead=-lag, delay=twin.delay / 4)
        starts.append(fit.refine(fit.start(inverse), 10).twin)
    swings = (
        twin.mode * bool(twin.mode_share),
        twin.wave_frequency * bool(twin.wave_bandwidth),
        max(twin.stiffness, 0) ** 0.5,
    )
    if frequency := min(filter(None, swings), default=0.0):
        fit.effort = 0
        starts += [each.twin for each in identify(fit, [], blank._replace(stiffness=frequency**2), random, False)]
    return starts


def _with_small_disturbances(fit: Fit, best: FittedTwin, random: np.random.Generator) -> list[Twin]:
    """Starts. A few long steps leave a flaw of the twin so seldom that the fit can put it down to loads."""
    if max(best.twin.load_bandwidth, best.twin.gust_bandwidth) < 2 * _CALM:
        return []
    calm, found = (
        best._replace(twin=best.twin._replace(load_bandwidth=_CALM, gust_bandwidth=_CALM, wave_bandwidth=0.0)),
        [],
    )
    for _, guess in [("", calm.twin), *guesses(fit, calm, True, random)]:
        if not guess.wave_bandwidth:
            terms = {name for term in shown_by(guess) for name in (term, *OPTIONAL[term])}
            start = calm._replace(twin=guess._replace(load_bandwidth=_CALM, gust_bandwidth=_CALM))
            found.append(fit.refine(start, 6, only={*ALWAYS[:4], *terms}))
    return [each.twin for each in sorted(found, key=lambda each: each.cost)[:2]]


def _before(trace: Trace, early: int, resting: float | None) -> float | None:
    if trace.before is not None:
        return trace.before
    return trace.command[0] if np.ptp(trace.command[:early]) and not reacts(trace) else resting


def _in_suitable_rows(traces: Sequence[Trace], steps: int, aims: Aims) -> Study:
    """Rows that take in the whole log may be too long for a quick plant, and the log's own too short for its delay."""
    usual, refusals = usual_length(traces), []
    lengths = [max(usual // _FINER**power, 1) for power in range(math.ceil(math.log(usual, _FINER)) + 1)]
    for length in lengths + [_FINER * usual] * (max(len(each.output) for each in traces) > 4 * LONGEST_DELAY * usual):
        try:
            found = _in_rows_of(traces, length, steps, aims)
            if length > usual and not _shows_a_long_delay(found):
                break
        except NoResponse as refusal:
            refusals.append(refusal)
            continue
        while length > 1 and (per_row := found.alone.crossover * length * steps) > _TOO_COARSE:
            length = max(int(length * _FINE / per_row), 1)
            found = _in_rows_of(traces, length, steps, aims)
        if found.best.twin.delay > 0.8 * LONGEST_DELAY:
            found = _in_rows_of(traces, 3 * length, steps, aims)
        return found
    raise refusals[0]


def _shows_a_long_delay(found: Study) -> bool:
    """One that later moves have tested. Few long rows are easy to fit, and any event follows a move by some delay."""
    return found.best.twin.delay * _FINER >= LONGEST_DELAY / 2 and can_be_refuted(found.fit, found.best)


def _in_rows_of(traces: Sequence[Trace], length: int, steps: int, aims: Aims) -> Study:
    evidence, pieces = _evidence(traces, length, steps, aims)
    weighed = None
    try:
        if traces[0].others:
            weighed = _weighed(evidence, [each.stretch for each in pieces])
            weights = _own_first(weighed)
            pieces = [each._replace(stretch=each.stretch.driven(weights, aims.limits.neutral)) for each in pieces]
        found = _checked(evidence, pieces, any(map(reacts, traces)))
    except (ArithmeticError, np.linalg.LinAlgError):
        raise NoResponse("no model can be fitted to these numbers") from None
    return replace(found, rested_under=traces[0].before, has_reference=traces[0].reference is not None, weighed=weighed)


def _checked(evidence: Evidence, pieces: list[Piece], reactive: bool, known: Sequence[Twin] = ()) -> Study:
    found, blank = fitted(evidence, pieces, known), evidence.blank._replace(stride=pieces[0].stretch.stride)
    try:
        check_twin(found.fit, found.best, blank, reactive, np.random.default_rng(0))
    except SignInDoubt as doubt:
        if known or doubt.other.cost > found.best.cost:
            raise
        return _checked(evidence, pieces, reactive, [doubt.other.twin])  # the first fit had only a local minimum
    return found


def _evidence(traces: Sequence[Trace], length: int, steps: int, aims: Aims) -> tuple[Evidence, list[Piece]]:
    pieces = excerpt(traces, length, steps, aims.limits.neutral)
    if not pieces:
        raise NoResponse("no run of the log is long enough")
    averaged = Stretch(pieces[0].stretch.signals, length)  # over that many samples, whatever the controller's rate
    rest = float(traces[0].output[0])
    return Evidence(averaged, latest_samples(traces), (), rest, PidLaw(), False, aims, [0], math.inf), pieces


def _weighed(evidence: Evidence, stretches: list[Stretch]) -> Weighed:
    basis, blank = np.eye(len(stretches[0].signals) - SIGNALS), evidence.blank._replace(stride=stretches[0].stride)
    return weigh_afresh(evidence.fit(stretches)[0], blank, basis, np.random.default_rng(0), _STARTS)


def _own_first(weighed: Weighed) -> Array:
    """The weights over the command's own."""
    if abs(weighed.weights[0]) < _OWN_SHOWN * weighed.covariance[0, 0] ** 0.5:
        raise NoResponse(
            "the command moves only together with another input, so their effects cannot be told apart"
            if weighed.answered
            else "the measurement does not answer the command by more than its noise and drift"
        )
    weights: Array = weighed.weights / weighed.weights[0]
    return weights
