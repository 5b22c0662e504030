"""The probe: doublets that start tiny, and grow until the twin is sure where the margin is decided.

Until the output answers, each doublet can move it only a few times as far as the last. From then on the twin sizes
them, to stand clear of the noise and within the room.
"""

import math
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array, clamp
from mf_controller.core.control.pid_law import GENTLE_STEPS, PidLaw
from mf_controller.core.lesson.probe_fit import DOUBLET, ProbeFit, ProbeRequest, fit_the_probe
from mf_controller.core.procedure.context import Lead, LearningContext, Steps, wait
from mf_controller.core.procedure.probe_growth import FIRST_PULSE, TINY, ProbeGrowth
from mf_controller.core.procedure.pulse_balance import PulseBalance
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

LISTENING = 16  # steps before the first doublet, to hear the noise
REST = 4  # steps after each, for a lagging response
MOST_REPEATS = 6  # of a pulse's length, where the output moves far by itself
_STAGGER = 5  # steps between the first doublets of two axes, which the fit must tell apart
_NOISIER = 2  # times the least noise so far, at most
VISIBLE = 7  # noise deviations, peak to peak
_SUDDEN = 40  # likewise: more than a doublet can bring after one that showed nothing
_CONTRIVED = 0.5  # of a doublet's amplitude: friction that large, behind a delay of a pulse, only mimics the data
_AS_LARGE = 0.5  # of the others' probes: a smaller doublet may go unnoticed beside them
_MOST_UNHEEDED = 3  # such doublets in a row, while only the others move the output: one may be chance
ADRIFT = 12  # noise deviations from the start, which no doublet so far explains
_FAR_ADRIFT = 90  # noise deviations: that far off, the output is held, whatever the cause
_ADRIFT_ROOM = 0.5  # of the room, likewise: the rest is for braking
_RINGING = 3  # times its mean distance: a falling mass ends a doublet no further off, and a ringing one may
FREE_MASS = 4  # times as far for pulses twice as long
FARTHEST = 400  # noise deviations, where no room is given
_EXCURSION_LIMIT = 3  # times the excursion that is expected
_UNPLANNED = 1.5  # likewise: the output is getting away, and the standby law takes it
FIRST_EXCURSION_LIMIT = 100  # noise deviations, before any is
USABLE_ROOM = 0.7  # of the room that is left; the rest is for braking
_UNBRAKED = 0.65  # of the room, that a closed loop's probe counts on: it does not brake, and may be sluggish
_UNBRAKED_BLIND = 0.4  # likewise until it is answered, as nothing says yet how far the output will coast
SURE = 0.08  # the twin's standard error, a share of its response, that costs a law little of its margin
_SURE_ENOUGH = 0.28  # likewise after the most doublets: just within what a study accepts
_CERTAIN = 0.02  # the standard error with which a plant that was known before needs no longer pulses
_MOST_DOUBLETS = 5  # that are long enough: beyond them, the work teaches as much and bothers less
_MOST_AT_THE_LARGEST = 3  # doublets of the largest amplitude under a cautious loop: more would show no more
_NEARLY = 0.9  # of the largest amplitude, that counts as it: a probe is sized by a coarse bisection
_LEAST_SHARE = 0.5  # of the usual excursion, with which a doublet still shows something
_EXCURSION_GROWTH = 1.4  # times the excursion, after a doublet that left the twin unsure
_ROWS_IN_A_PULSE = 128  # at most; longer pulses are recorded in longer rows
_PULSES_FITTED = 16  # the latest pulses that a fit takes in: four doublets
_FEWEST_ROWS_FITTED = 1100  # that it takes in, so that the short doublets are all kept
PROBE_FIT_SECONDS = 0.2  # seconds after which its answer is due: about what it costs
_HURRIED = 0.06  # seconds, while the output drifts and each step uses up room
_POINTS = 64  # of a doublet's outputs that are kept, each a mean


class Probed(NamedTuple):
    stretch: Stretch
    twins: tuple[Twin, ...]
    effects: Array | None


class GaveUp(Exception):
    """With the cause. `until_moved` says that another probe is of no use before the output has moved."""

    def __init__(self, cause: str, until_moved: bool = False) -> None:
        super().__init__(cause)
        self.until_moved = until_moved


class Probe:
    def __init__(self, context: LearningContext, has_moved: bool, after_an_alarm: bool, again: bool) -> None:
        """`has_moved` says that the robot is known to be free, so that a silent one is only stuck.

        `again` says that a twin of it was known before.
        """
        self._again = again
        self._context = context
        self._supervisor = context.supervisor
        self._first = not context.supervisor.closed  # it is to find the first gains
        self._insists = self._first or has_moved or after_an_alarm
        self._after_an_alarm = after_an_alarm
        self._origin = context.measured
        self._steps = 0
        self._played = 0
        self._unheeded = 0
        self._drifting = self._cut = False
        self._farthest = self._way = 0.0  # that an open loop's output has been from its start, and its reference
        self._movement = self._expected = 0.0  # of the last doublet: peak to peak, and as planned
        self._planned = math.inf  # distance from the start, beyond which the standby law takes over
        self._outputs = np.zeros(0)
        self._sides = [0, 0]
        self._excursion_limit_scale = 1.0
        context.most_noise = math.inf
        self._twins: tuple[Twin, ...] = ()
        self._effects: Array | None = None
        self._lead = context.lead
        context.lead = None
        self._start_afresh()
        if (
            self._first and context.supervisor.first_law.false_starts
        ):  # the runaway shows the sign better than any doublet
            self._began -= _FEWEST_ROWS_FITTED

    def run(self) -> Steps[Probed]:
        context = self._context
        context.notes.add("commissioning", f"probing in {'open' if self._first else 'closed'} loop, "
                       f"from {self._amplitude:.3g} around the command")  # fmt: skip
        if self._lead is None:
            yield from self._play(np.zeros(1), LISTENING + _STAGGER * context.index)
        else:
            yield from self._follow_the_survey(self._lead)
        while True:
            context.most_noise = min(context.most_noise, _NOISIER * self._supervisor.guard.noise.bound or math.inf)
            was_silent = not self._answered and self._movement <= VISIBLE * self._noise
            yield from self._doublet()
            if self._cut and was_silent:  # the motors have only now got power, or friction has let go
                yield from wait(GENTLE_STEPS)
                self._start_afresh()
                continue
            probe_fit = ProbeFit()
            if self._answered or self._movement > VISIBLE * self._noise:
                self._check_that_it_is_free()
                probe_fit = yield from self._fit_the_probe()
            explained = probe_fit.answered and probe_fit.twins and not self._is_contrived(probe_fit.twins[0])
            if was_silent and not explained and self._movement > self._excursion_limit_scale * _SUDDEN * self._noise:
                self._excursion_limit_scale *= 2
                self._start_afresh()  # likewise: no twin explains both that and the silence before it
            elif not probe_fit.answered:
                self._doubt_the_pairing(probe_fit)
                self._grow_unanswered()
            elif self._is_sure(probe_fit):
                self._supervisor.excursions.probed = max(float(np.abs(self._outputs).max()), self._farthest)
                return Probed(self._recorded().restrided(self._stride), probe_fit.twins, probe_fit.effects)
            else:
                self._follow(probe_fit)

    def _is_contrived(self, twin: Twin) -> bool:
        """Power that came in mid-doublet looks like a delay, and the silence before it like friction of its size."""
        threshold = twin.dead_band + twin.friction
        return twin.delay * twin.stride > self._pulse and threshold > _CONTRIVED * self._amplitude

    def _doubt_the_pairing(self, probe_fit: ProbeFit) -> None:
        """A doublet that is smaller than the others' may go unnoticed beside them."""
        context = self._context
        as_large = self._amplitude >= _AS_LARGE * self._supervisor.nearby_probe * context.aims.limits.span
        self._unheeded = self._unheeded + as_large if probe_fit.moved_by_others else 0
        context.mispaired = self._unheeded >= _MOST_UNHEEDED and not self._supervisor.closed

    def _follow_the_survey(self, lead: Lead) -> Steps[None]:
        """Its doublets show enough to hold the output by."""
        self._began = lead.since
        self._origin = lead.origin
        self._context.most_noise = _NOISIER * self._supervisor.guard.noise.bound or math.inf
        self._plain(lead.amplitude * self._context.aims.limits.span, lead.pulse)
        if (probe_fit := (yield from self._fit_the_probe())).answered:
            self._follow(probe_fit)

    def _start_afresh(self) -> None:
        self._began = self._context.recording.steps
        self._answered = False
        self._context.standard_error = math.inf
        self._twins = ()
        self._effects = None
        self._standby = PidLaw()
        self._doublets = 0
        self._excursion_scale = 1.0
        self._expected = 0.0
        self._movement = 0.0
        self._repeats = self._at_the_largest = 0
        self._steps = 0 if self._excursion_limit_scale < 8 else self._steps
        self._plain(TINY * self._context.aims.limits.span, FIRST_PULSE)

    def _plain(self, amplitude: float, pulse: int) -> None:
        self._amplitude = min(amplitude, self._context.aims.probe_limits.largest)
        self._pulse = pulse
        self._values = self._amplitude * DOUBLET
        self._steps_each = pulse

    @property
    def _noise(self) -> float:
        """To a slow sensor, a mode that the probe has rung looks like noise."""
        return min(self._context.noise, self._context.most_noise)

    @property
    def _stride(self) -> int:
        fitted = int(self._twins[0].stride) if self._twins else 1
        return min(max(self._pulse // _ROWS_IN_A_PULSE, fitted), self._context.recording.longest_stride)

    @property
    def _since(self) -> int:
        fitted = max(
            _PULSES_FITTED * self._pulse, _FEWEST_ROWS_FITTED * (self._stride if self._pulse < _ROWS_IN_A_PULSE else 1)
        )
        return max(self._began, self._context.recording.steps - fitted)

    def _doublet(self) -> Steps[None]:
        supervisor = self._supervisor
        room = self._room_left()
        usual = max(
            self._expected,
            self._movement * (1 if self._answered else 2),
            FIRST_EXCURSION_LIMIT * self._noise / _EXCURSION_LIMIT,
        )
        excursion_limit = min(self._excursion_limit_scale * _EXCURSION_LIMIT * usual or math.inf, USABLE_ROOM * room)
        supervisor.let_in(self._amplitude, 1e300 if self._drifting else min(excursion_limit, 1e300))
        sign = (-1) ** (self._played & (self._context.index + 1)).bit_count()  # Walsh's: no two axes' signs agree
        outputs = yield from self._play(sign * self._values, self._steps_each, excursion_limit)
        self._cut = not supervisor.probe_size
        self._excursion_limit_scale *= 2 if self._cut else 1
        self._played += 1
        self._outputs = outputs - outputs[0]
        self._movement = float(np.ptp(self._outputs - np.linspace(0, self._outputs[-1], len(outputs)) * self._first))
        self._watch_drift(outputs)

    def _play(self, values: Array, steps_each: int, excursion_limit: float = math.inf) -> Steps[Array]:
        """The outputs meanwhile; in a closed loop, less the reference."""
        context = self._context
        supervisor = self._supervisor
        probe_limits = self._context.aims.probe_limits
        steps = len(values) * steps_each
        start = context.measured
        pushed = 0.0
        block = max(steps // _POINTS, 2)
        total = 0.0
        outputs = []
        probes = values.tolist()
        balance = PulseBalance(context.lessons, self._amplitude)
        was_away = False
        for step in range(steps + REST * (not self._drifting)):
            self._check_bounds(probe_limits.lowest, probe_limits.highest)
            if self._standby.closes and not supervisor.closed and abs(context.measured - self._origin) > self._planned:
                self._drifting = True
                supervisor.probe_size = 0.0
                self._hold(self._standby, self._effects)
            limited = not (supervisor.closed or self._drifting or context.lessons.catching_up)
            if limited and abs(context.measured - start) > excursion_limit:
                supervisor.probe_size = 0.0
                yield from self._brake(balance, start, pushed, step)
                break
            if not supervisor.probe_size and probes[0]:
                break
            probe = probes[step // steps_each] if step < steps else 0.0
            near = abs(context.measured - start) < excursion_limit / 8
            yield from [probe] if supervisor.closed else balance.send(probe)
            was_away = was_away or not near
            passing = was_away and step >= steps - self._pulse  # against the last pulse, which brakes it already
            pushed = balance.sent if near and balance.sent and not passing else pushed
            total += context.measured - (0.0 if self._first else context.reference)
            if step % block == block - 1:
                outputs.append(total / block)
                total = 0.0
        if not supervisor.closed:  # a loop takes back what a stall has added by itself
            yield from balance.settle()
        return np.array(outputs or [0.0])

    def _brake(self, balance: PulseBalance, start: float, pushed: float, steps: int) -> Steps[None]:
        """Against the pulse that set the output off, while that keeps going. A mass would not stop by itself."""
        if self._answered and self._twins and self._twins[0].lead >= 0:
            # Among quick pulses, the last one says little. The twin knows which way moves the output as it has gone.
            pushed = math.copysign(pushed, (self._context.measured - start) * self._twins[0].mobility)
        farthest = 0.0
        for _ in range(2 * min(steps, self._pulse)):
            distance = abs(self._context.measured - start)
            if distance < farthest - VISIBLE * self._noise / 2:
                return
            farthest = max(farthest, distance)
            yield from balance.send(-pushed)

    def _check_bounds(self, lowest: float, highest: float) -> None:
        measured = self._context.measured
        probe_limits = self._context.aims.probe_limits
        self._steps += 1
        if self._first:
            self._farthest = max(self._farthest, abs(measured - self._origin))
            self._way = max(self._way, abs(self._context.reference - self._origin))
        if not lowest <= measured <= highest:
            raise GaveUp(f"the output ({measured:.4g}) left the band {lowest:g} to {highest:g}")
        if self._steps > probe_limits.timeout * probe_limits.rate_hz:
            if self._answered:
                raise GaveUp(f"the response stayed too unclear to tune on for {probe_limits.timeout:g} s")
            raise GaveUp(
                f"the plant did not respond to probes of {self._amplitude:.3g} within {probe_limits.timeout:g} s"
            )

    def _room_left(self) -> float:
        context = self._context
        probe_limits = self._context.aims.probe_limits
        used = abs(context.measured - (self._origin if self._first else context.reference))
        left = min(
            probe_limits.room - min(used, probe_limits.room / 2),
            probe_limits.highest - context.measured,
            context.measured - probe_limits.lowest,
            context.room_around(context.measured),
        )
        if not self._first:
            left *= _UNBRAKED if self._answered else _UNBRAKED_BLIND
        return max(left, min(2 * VISIBLE * self._noise, probe_limits.room))  # with less, nothing could ever be learned

    def _watch_drift(self, outputs: Array) -> None:
        context = self._context
        limits = self._context.aims.limits
        # Pulses from a limit are all of one sign, and that moves the output as a drift would.
        if self._supervisor.closed or not limits.low < context.command.trim < limits.high or self._cut:
            return
        distance = abs(context.measured - self._origin)
        noise = self._supervisor.guard.noise.bound
        offsets = outputs - self._origin
        if distance < abs(offsets[0]):  # it is coming back
            return
        distance = min(distance, _RINGING * abs(float(offsets.mean())))
        far = min(
            max(_FAR_ADRIFT * noise, _EXCURSION_LIMIT * self._expected),
            _ADRIFT_ROOM * context.room_around(self._origin),
        )
        unexplained = not self._answered and distance > max(ADRIFT * noise, 2 * self._movement)
        self._drifting = self._drifting or unexplained or distance > far

    def _check_that_it_is_free(self) -> None:
        """A robot on a stop lifts off and falls back, whichever way the doublet starts."""
        if self._insists:
            return
        visible = VISIBLE * self._noise
        lies_still = np.mean(np.abs(self._outputs) < visible / 2) > 1 / 3
        for side, reach in enumerate((self._outputs.max(), -self._outputs.min())):
            other = self._outputs.min() if side == 0 else -self._outputs.max()
            one_way = reach > 2 * visible and other > -visible / 2 and lies_still
            self._sides[side] = self._sides[side] + 1 if one_way else 0
        if max(self._sides) >= 2:
            raise GaveUp("the output moves only one way, as on a stop", until_moved=True)

    def _fit_the_probe(self) -> Steps[ProbeFit]:
        hurried = self._to_be_held and not self._supervisor.closed
        seconds = _HURRIED if hurried else PROBE_FIT_SECONDS
        self._recorded = self._context.recording.keep(self._since, self._stride)
        probe_fit = yield from self._context.consult(fit_the_probe, self._request, seconds, hurried)
        self._twins = probe_fit.twins
        self._effects = probe_fit.effects
        self._context.standard_error = probe_fit.standard_error
        return probe_fit

    @property
    def _to_be_held(self) -> bool:
        """On a whole robot the others' probes would set it adrift."""
        return self._drifting or (self._first and self._context.effects is not None)

    @property
    def _share_left(self) -> float:
        """With no room given, a working robot's probes stay plain, and what earlier ones left of an error counts."""
        used = abs(self._context.measured - self._context.reference) / self._expected if self._expected else 0.0
        return max(1 - used, _LEAST_SHARE)

    def _request(self) -> ProbeRequest:
        return ProbeRequest(
            self._context.evidence(self._recorded(), self._twins, self._effects, self._after_an_alarm),
            self._amplitude,
            self._pulse,
            self._excursion_scale if self._first or self._context.aims.has_room else self._share_left,
            self._room_left(),
            self._context.room_around(self._context.measured),
            self._way,
            self._to_be_held,
            self._answered,
            self._answered and self._movement > _SUDDEN * self._noise,
        )

    def _is_sure(self, probe_fit: ProbeFit) -> bool:
        self._doublets += probe_fit.long_enough
        if self._again and self._answered and probe_fit.standard_error < _CERTAIN:
            return True
        if not (probe_fit.long_enough and self._answered):
            return False
        if self._doublets > _MOST_DOUBLETS and not self._first:
            raise GaveUp("the response stayed too unclear to tune on")
        self._at_the_largest += self._amplitude > _NEARLY * self._context.aims.probe_limits.largest
        if self._context.hold is not None and self._at_the_largest >= _MOST_AT_THE_LARGEST:
            return True  # no probe can show more, but the work may
        share = min((self._doublets - 1) / (_MOST_DOUBLETS - 1), 1)
        return probe_fit.standard_error < SURE + share * (_SURE_ENOUGH - SURE)

    def _follow(self, probe_fit: ProbeFit) -> None:
        self._answered = True
        self._standby = probe_fit.standby if probe_fit.standard_error < _SURE_ENOUGH else PidLaw()
        self._values = probe_fit.probe / (3 if self._cut else 1)
        self._steps_each = self._stride
        self._amplitude = float(np.abs(self._values).max())
        self._pulse = probe_fit.pulse
        self._expected = probe_fit.excursion
        self._planned = _UNPLANNED * probe_fit.excursion
        self._excursion_scale = _EXCURSION_GROWTH ** min(self._doublets, _MOST_DOUBLETS)
        turns = self._supervisor.closed and probe_fit.hold.sign != self._supervisor.laws.live.sign
        if probe_fit.hold.closes and not (turns and probe_fit.standard_error > _SURE_ENOUGH):
            self._hold(probe_fit.hold, probe_fit.effects)

    def _hold(self, law: PidLaw, effects: Array | None) -> None:
        context = self._context
        if not self._supervisor.closed:
            held = "the output drifts, so a cautious loop holds it" if self._drifting else "a cautious loop holds it"
            context.notes.say("commissioning", f"{held} while the probing goes on")
        home = self._origin if context.rest is None or not self._supervisor.first_law.false_starts else context.rest
        context.hold = (
            clamp(context.reference, between=(home, context.measured)) if context.hold is None else context.hold
        )
        self._supervisor.try_out(context.decoupled(law, effects))

    def _grow_unanswered(self) -> None:
        probe_limits = self._context.aims.probe_limits
        size = (self._amplitude, self._pulse)
        patience = max(
            ProbeGrowth.patience(probe_limits), 0 if self._first else self._supervisor.laws.live.response_time / 2
        )
        growth = ProbeGrowth(probe_limits.span, probe_limits.largest, patience)
        farthest = min(self._context.room_around(self._context.measured), FARTHEST * self._noise)
        adrift = self._drifting and not self._supervisor.closed
        was_answered = self._answered
        self._answered = False
        self._expected = 0.0
        if self._cut or was_answered:  # that amplitude was for the quick pulses
            self._plain(self._amplitude / 3, self._pulse)
        elif adrift and growth.is_rushing(self._amplitude):
            self._plain(*growth.rushed(*size))
        elif FREE_MASS * self._movement > farthest and self._repeats < MOST_REPEATS:
            self._repeats += 1
            self._plain(*growth.no_longer(*size))
        elif adrift and not growth.is_at_the_top(*size):
            self._plain(*growth.rushed(*size))
        elif growth.is_at_the_top(*size) and not self._insists:
            raise GaveUp("the output does not answer, as on a stop or the ground", until_moved=True)
        else:
            self._plain(*growth.above(*size))
