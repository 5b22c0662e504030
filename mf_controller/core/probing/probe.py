"""One loop's probe. It searches for an answer, and then the twin sizes each doublet, until that twin is sure."""

import math
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array, clamp
from mf_controller.core.lesson.probe_fit import DOUBLET, ProbeFit, ProbeRequest, fit_the_probe
from mf_controller.core.probing.doublet import Doublet
from mf_controller.core.probing.ending import Ending
from mf_controller.core.probing.growth import Growth
from mf_controller.core.probing.holding import Holding
from mf_controller.core.probing.output import VISIBLE, GaveUp, ProbedOutput
from mf_controller.core.probing.search import (
    FIT_SECONDS,
    AnswerSearch,
    longest_pulse,
    watched,
)
from mf_controller.core.procedure.context import Lead, LearningContext, Steps
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.settings.probe_limits import USUAL_PROBE
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_AFTER_A_RUNAWAY = 16  # steps of a pulse
_STAGGER = 5  # steps between the first doublets of two axes, which the fit must tell apart
_SUDDEN = 40  # noise deviations: more than a doublet can bring after one that showed nothing
_CONTRIVED = 0.5  # of a doublet's amplitude: friction that large, behind a delay of a pulse, only mimics the data
_AS_LARGE = 0.5  # of the others' probes: a smaller doublet may go unnoticed beside them
_MOST_UNHEEDED = 3  # such doublets in a row, while only the others move the output: one may be chance
_NEARLY = 0.9  # of the largest amplitude, that counts as it: a probe is sized by a coarse bisection
_LEAST_SHARE = 0.5  # of the usual excursion, with which a doublet still shows something
_ROWS_IN_A_PULSE = 128  # at most; longer pulses are recorded in longer rows
_PULSES_FITTED = 16  # the latest pulses that a fit takes in: four doublets
_FEWEST_ROWS_FITTED = 1100  # that it takes in, so that the short doublets are all kept
_HURRIED = 0.06  # seconds after which a fit is due, while the output drifts and each step uses up room


class Probed(NamedTuple):
    stretch: Stretch
    twins: tuple[Twin, ...]
    effects: Array | None


class Probe(AnswerSearch):
    def __init__(self, context: LearningContext, has_moved: bool, after_an_alarm: bool, known: Knowledge) -> None:
        """`has_moved` says that the robot is known to be free, so that a silent one is only stuck."""
        limits = context.aims.probe_limits
        self._context = context
        self._supervisor = supervisor = context.supervisor
        self._output = output = ProbedOutput(context, "the output")
        self._holding = Holding(output)
        self._after_an_alarm = after_an_alarm
        self._insists = output.from_no_gains or has_moved or after_an_alarm
        loop_time = 0.0 if output.from_no_gains else supervisor.laws.live.response_time / 2
        self._growth = Growth(limits.largest / limits.span, max(longest_pulse(limits.rate_hz), loop_time))
        if known.twins:  # doublets that friction and the dead band swallow would only take time
            swallowed = (known.twins[0].friction + known.twins[0].dead_band) / limits.span
            self._growth.amplitude = clamp(swallowed / 2, between=(self._growth.amplitude, self._growth.usual))
        self._again = known.linearisation is not None
        self._ending = Ending(output.from_no_gains, self._again)
        self._fit = ProbeFit()  # the latest
        self._plan = ProbeFit()  # the latest that found an answer
        self._played = self._unheeded = 0
        self._cut = False
        self._one_way = [0, 0]  # doublets in a row that moved the output only up, and only down
        context.standard_error = math.inf

    def run(self) -> Steps[Probed]:
        """Raises GaveUp."""
        lead = self._context.lead
        self._context.lead = None
        first_law = self._supervisor.first_law
        if self._output.from_no_gains and first_law.has_just_failed:
            # The runaway shows the sign better than any doublet, and the robot is still moving.
            first_law.has_just_failed = False
            # What a robot showed at rest may be of the other sign.
            since = self._context.recording.steps - min(
                first_law.steps_in_doubt or _FEWEST_ROWS_FITTED, _FEWEST_ROWS_FITTED
            )
            lead = Lead(since, self._context.measured, USUAL_PROBE / 2, _AFTER_A_RUNAWAY, adrift=True)
        if lead is not None:
            self._output.origin = lead.origin
        return watched(self._recipe(lead), self._watch)

    def _recipe(self, lead: Lead | None) -> Steps[Probed]:
        if lead is None:
            yield from self._listen(_STAGGER * self._context.index)
            self._announce()
        else:
            self._announce()
            yield from self._follow_the_lead(lead)
        while True:
            yield from self._search()
            while self._fit.answered:
                if self._ending.has_come(self._fit, self._is_held_at_the_largest):
                    return self._result()
                yield from self._play_as_planned()
                yield from self._fit_the_twin()
            self._growth.back_off()  # the answer is lost, and that amplitude was for the quick pulses

    def _announce(self) -> None:
        output = self._output
        loop = "open" if output.from_no_gains else "closed"
        said = f"probing in {loop} loop, from {self._amplitude:.3g} around the command"
        if output.chosen_room < math.inf:
            said += f"; with no learning.room, it takes {output.chosen_room:.2g} for that"
        self._context.notes.add("commissioning", said)

    def _follow_the_lead(self, lead: Lead) -> Steps[None]:
        """What has been recorded may show enough to hold the output by."""
        output = self._output
        output.began = lead.since
        output.adrift = lead.adrift
        output.take_the_noise()
        self._growth.amplitude = min(lead.amplitude, self._growth.largest)
        self._growth.pulse = lead.pulse
        yield from self._fit_the_twin()

    def _result(self) -> Probed:
        output = self._output
        self._supervisor.excursions.probed = max(float(np.abs(output.trace).max()), output.farthest)
        return Probed(self._recorded().restrided(self._stride), self._fit.twins, self._fit.effects)

    # The search for an answer.

    @property
    def _unanswered(self) -> list[ProbedOutput]:
        return [] if self._fit.answered else [self._output]

    def _play(self) -> Steps[bool]:
        yield from self._play_a_doublet(self._amplitude * DOUBLET, self._growth.pulse)
        return self._cut

    def _examine(self, stirred: list[ProbedOutput], sudden: bool) -> Steps[None]:
        output = self._output
        yield from self._fit_the_twin()
        explained = self._fit.answered and self._fit.twins and not self._is_contrived(self._fit.twins[0])
        if sudden and not explained and output.movement > output.limit_scale * _SUDDEN * output.noise:
            output.limit_scale *= 2
            self._start_afresh()  # no twin explains both that and the silence before it

    def _grow(self, cut: bool) -> None:
        if self._growth.is_at_the_top and not (cut or self._insists or self._output.is_loud):
            raise GaveUp("the output does not answer, as on a stop or the ground", until_moved=True)
        super()._grow(cut)

    def _start_afresh(self) -> None:
        self._fit = self._plan = ProbeFit()
        self._ending.start_afresh()
        self._context.standard_error = math.inf
        super()._start_afresh()

    def _is_contrived(self, twin: Twin) -> bool:
        """Power that came in mid-doublet looks like a delay, and the silence before it like friction of its size."""
        threshold = twin.dead_band + twin.friction
        return twin.delay * twin.stride > self._growth.pulse and threshold > _CONTRIVED * self._amplitude

    # Doublets and fits.

    @property
    def _amplitude(self) -> float:
        """Of the last doublet, in the command's units."""
        return self._growth.amplitude * self._context.aims.limits.span

    @property
    def _stride(self) -> int:
        fitted = int(self._fit.twins[0].stride) if self._fit.twins else 1
        return min(max(self._growth.pulse // _ROWS_IN_A_PULSE, fitted), self._context.recording.longest_stride)

    def _play_as_planned(self) -> Steps[None]:
        plan = self._plan
        values = plan.probe / 3 if self._cut else plan.probe
        steps_each = self._stride
        self._growth.amplitude = float(np.abs(values).max()) / self._context.aims.limits.span
        self._growth.pulse = plan.pulse
        self._output.expected = plan.excursion
        self._holding.take_over_if_due(plan)
        yield from self._play_a_doublet(values, steps_each)

    def _play_a_doublet(self, values: Array, steps_each: int) -> Steps[None]:
        sign = (-1) ** (self._played & (self._context.index + 1)).bit_count()  # Walsh's: no two axes' signs agree
        self._played += 1
        doublet = Doublet([self._output], sign * values, steps_each, own_effort=True)
        yield from doublet.play()
        self._cut = doublet.cut

    def _fit_the_twin(self) -> Steps[None]:
        context = self._context
        output = self._output
        pulse = self._growth.pulse
        self._check_that_it_is_free()
        steps = max(_PULSES_FITTED * pulse, _FEWEST_ROWS_FITTED * (self._stride if pulse < _ROWS_IN_A_PULSE else 1))
        self._recorded = context.recording.keep(max(output.began, context.recording.steps - steps), self._stride)
        hurried = self._holding.is_wanted and not self._supervisor.closed
        self._fit = yield from context.consult(
            fit_the_probe, self._request, _HURRIED if hurried else FIT_SECONDS, hurried
        )
        context.standard_error = self._fit.standard_error
        output.answers = output.answers + 1 if self._fit.answered else 0
        if not self._fit.answered:
            output.expected = 0.0
            self._doubt_the_pairing()
        if self._plan.answered:
            self._ending.count(self._fit)
        if self._fit.answered:
            self._plan = self._fit
            self._supervisor.first_law.inverse_sign = self._fit.inverse_sign
            self._holding.catch_an_escape(self._plan)

    def _request(self) -> ProbeRequest:
        context = self._context
        output = self._output
        return ProbeRequest(
            evidence=context.evidence(self._recorded(), self._fit.twins, self._fit.effects, self._after_an_alarm),
            amplitude=self._growth.needed * context.aims.limits.span,
            pulse=self._growth.pulse,
            excursion_scale=self._excursion_scale,
            room=output.room_left,
            whole_room=context.room_around(context.measured),
            way=output.way,
            drifting=self._holding.is_wanted,
            answered=bool(output.answers),
            answers=bool(output.answers) and output.movement > _SUDDEN * output.noise,
            from_no_gains=output.from_no_gains,
            refuted_sign=self._supervisor.first_law.refuted_sign,
            again=self._again,
            stall=context.longest_stall,
        )

    @property
    def _excursion_scale(self) -> float:
        """With no room given, a working robot's probes stay plain, and what earlier ones left of an error counts."""
        context = self._context
        output = self._output
        if output.from_no_gains or context.aims.has_room:
            return self._ending.excursion_scale
        used = abs(context.measured - context.reference) / output.expected if output.expected else 0.0
        return max(1 - used, _LEAST_SHARE)

    def _check_that_it_is_free(self) -> None:
        """A robot on a stop lifts off and falls back, whichever way the doublet starts."""
        if self._insists:
            return
        trace = self._output.trace
        visible = VISIBLE * self._output.noise
        lies_still = np.mean(np.abs(trace) < visible / 2) > 1 / 3
        for side, lifted in enumerate((trace, -trace)):
            one_way = lifted.max() > 2 * visible and lifted.min() > -visible / 2 and lies_still
            self._one_way[side] = self._one_way[side] + 1 if one_way else 0
        if max(self._one_way) >= 2:
            raise GaveUp("the output moves only one way, as on a stop", until_moved=True)

    def _doubt_the_pairing(self) -> None:
        """A doublet that is smaller than the others' may go unnoticed beside them."""
        as_large = self._growth.amplitude >= _AS_LARGE * self._supervisor.nearby_probe
        self._unheeded = self._unheeded + as_large if self._fit.moved_by_others else 0
        self._context.mispaired = self._unheeded >= _MOST_UNHEEDED and not self._supervisor.closed

    @property
    def _is_held_at_the_largest(self) -> bool:
        return self._context.hold is not None and self._growth.amplitude > _NEARLY * self._growth.largest

    def _watch(self) -> None:
        """At each step."""
        self._output.follow()
        self._holding.catch_an_escape(self._plan)
        self._holding.lead_it_home(self._plan)
