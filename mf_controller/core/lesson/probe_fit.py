"""The lesson between two doublets: how sure the twin is by now, and which doublet would make it surer."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.coupling import with_effects
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES, Evidence
from mf_controller.core.lesson.plausible import Identified, Plausible
from mf_controller.core.lesson.rehearsal import excursion
from mf_controller.core.lesson.stiffest import stiffest
from mf_controller.core.settings.probe_limits import USUAL_PROBE
from mf_controller.core.twin.channels import COMMAND, READING
from mf_controller.core.twin.estimator import FIRST_SAMPLES
from mf_controller.core.twin.identify import effect_shown, identify, may_be_a_mass
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.sign import with_the_sign_tested

DOUBLET = np.array([1.0, -1.0, -1.0, 1.0])  # it brings even a free mass back to where it started
_ANSWERED = 0.25  # the standard error at the doublet's own frequency, below which the response is no chance
_ASTRAY = 1.0  # the standard error of a twin that has put the answer down to waves: the next fit must not start there
_NO_CHANCE = 15  # log-likelihood, which shows the same where friction or drag leave the linear part in doubt
_CLEAR = 30  # noise deviations: an excursion with which a few doublets give a sure twin
_LEAST_OF_THE_ROOM = 0.22  # that an excursion is planned for: a smaller one would show mostly friction
_MOST_OF_THE_ROOM = 0.45  # of what is left, as a rough twin may be wrong by a factor of two
_OF_THE_WAY = 0.05  # to the reference, where no room is given: a fine sensor alone would leave the probe too faint
_AGAIN = 0.25  # of either, where the plant was known before: friction is known, and the robot is at work
_GROWTH = 3  # of the amplitude from one doublet to the next, at most
_LATE_GROWTH = 1.35  # beyond the usual amplitude: a plant that barely breaks away seems far weaker than it is
_LARGE_EXCURSION = 2  # times the usual excursion: a twin that is unsure even then needs more than the usual amplitude
_SHRINKING = 40  # times below the largest amplitude, at most
_SLOW_SHARE = 0.65  # of the excursion and the amplitude. The quick pulses have the rest.
_LONG_ENOUGH = 0.8  # radians of the crossover in one pulse
_SHORTEST_PULSE = 16  # steps. To shorter ones, a plant that first moves the wrong way looks like one of the other sign.
# Steps of a pulse, and the log-likelihood by which a sign must then lead. At 7, the data itself prefers neither.
_LEAD_OF_A_SIGN = ((8, 16, 32, 64), (14, 8, 5, 0))
_STALLED_ROOM = 1.0  # of the room that is left, which a pulse may use up if the computer stalls in it
_SPARE_EFFORT = 2_000_000  # simulated rows, as no search for a law follows
_USUAL_DELAY = LONGEST_DELAY * 2 // 3  # rows
_MATCHED_ROWS = 16  # over which changes are compared, at most
_A_MATCH = 0.25  # a correlation between the output's and the command's changes that noise seldom reaches
_MUCH_BETTER = 1.3  # times the best one within the usual delay, as a ringing plant matches at several
_HOPELESS = 2  # times the bounds on the peak and the jitter
_HOLDING_CAUTION = 1.6  # a twin from a drifting output is rough


@dataclass(frozen=True)
class ProbeRequest:
    evidence: Evidence
    amplitude: float  # of the last doublet
    pulse: int
    excursion_scale: float  # times the usual excursion
    room: float  # that is left
    whole_room: float  # the user's, or less near the fence
    way: float  # the furthest that the reference has been from the output's start
    drifting: bool  # or for another reason it is to be held
    answered: bool  # the last doublet
    answers: bool  # it has been shown to, and has moved clearly since
    from_no_gains: bool = False  # so the sign has yet to be earned
    refuted_sign: float = 0.0  # of a first law that has run away; or 0
    again: bool = False  # a robot at work, whose plant was known before
    stall: int = 0  # steps for which the computer may prolong a pulse


class ProbeFit(NamedTuple):
    twins: tuple[Twin, ...] = ()
    answered: bool = False  # the output's movement is shown to be the probe's doing
    standard_error: float = math.inf
    long_enough: bool = False
    probe: Array = np.zeros(0)  # the next doublet, one value a row
    pulse: int = 0
    excursion: float = 0.0  # that it is planned for
    hold: PidLaw = PidLaw()  # for an output that drifts, or for a mass that may get away
    effects: Array | None = None  # that go with the twins
    sign_earned: bool = False  # a plant that first moves the wrong way is ruled out, or has been found
    moved_by_others: bool = False  # on a whole robot, and not by this effort

    @property
    def inverse_sign(self) -> float:
        """Of the response's end, where it begins the other way; or 0."""
        return math.copysign(1.0, self.twins[0].mobility) if self.twins and self.twins[0].lead < 0 else 0.0

    @property
    def is_a_mass(self) -> bool:
        """With so little damping that it coasts for longer than a doublet."""
        twin = self.twins[0] if self.twins else Twin()
        damping = twin.damping if twin.order == 2 else 1 / twin.lag if may_be_a_mass(twin) else math.inf
        return damping / twin.stride * len(DOUBLET) * self.pulse < 1


def fit_the_probe(request: ProbeRequest) -> ProbeFit:
    if request.evidence.recent.samples <= FIRST_SAMPLES:  # a slow sensor and a short doublet leave nothing to fit
        return ProbeFit()
    request = replace(request, evidence=_in_rows_that_hold_the_delay(request.evidence, request.pulse))
    aims = request.evidence.aims
    random = np.random.default_rng(request.evidence.seed)
    evidence = with_effects(request.evidence, [request.evidence.recent], not request.answered, False, random)
    if evidence is None:
        return ProbeFit(moved_by_others=True)
    request = replace(request, evidence=evidence)
    fit, noise = evidence.fit([evidence.recent])
    fit.effort = -_SPARE_EFFORT
    found = identify(fit, evidence.known, evidence.blank, random, thorough=True)
    sign_earned = True
    if request.from_no_gains:
        found, lead = with_the_sign_tested(fit, found, request.refuted_sign)
        sign_earned = lead > float(np.interp(request.pulse, *_LEAD_OF_A_SIGN))
    elif found[0].twin.mobility * evidence.live.sign < 0:  # the live law has held the robot with the other sign
        found, _ = with_the_sign_tested(fit, found, -evidence.live.sign)
    plausible = Plausible(
        Identified.by_a_fit(found, fit, noise), _HOLDING_CAUTION if request.drifting else 1.0, aims, random
    )
    twins = tuple(each.twin for each in found if plausible.standard_error < _ASTRAY)
    if not (
        request.answers
        or plausible.standard_error_at(math.pi / (2 * request.pulse)) < _ANSWERED
        or effect_shown(fit, found[0]) > _NO_CHANCE
    ):
        return ProbeFit(twins, effects=evidence.effects)
    long_enough = request.pulse * plausible.crossover >= _LONG_ENOUGH and sign_earned
    suits = long_enough or not twins  # a twin that is astray says nothing of the crossover
    pulse = request.pulse if suits and request.pulse >= _SHORTEST_PULSE else 2 * request.pulse
    least = _LEAST_OF_THE_ROOM * request.whole_room if aims.has_room else _OF_THE_WAY * request.way
    wanted = request.excursion_scale * max(_CLEAR * noise, least * (_AGAIN if request.again else 1))
    wanted = min(wanted, _MOST_OF_THE_ROOM * request.room)
    hold = _holding(plausible, 1.0, aims, random) if request.drifting else PidLaw()
    answering = evidence.live if evidence.live.sign * plausible.twin.mobility > 0 else PidLaw()  # else it is at a limit
    will_hold = hold.closes and (sign_earned or evidence.live.closes)
    probe = _next_probe(request, plausible, hold if will_hold else answering, pulse, wanted, sign_earned, random)
    long_enough = long_enough and pulse == request.pulse
    # Any other output stops with the pulse. It has overrun because the plant is stronger than that law's twin.
    may_coast = (plausible.twin.order == 2 or may_be_a_mass(plausible.twin)) and not (
        hold.closes or evidence.live.closes
    )
    hold = _holding(plausible, _HOLDING_CAUTION, aims, random) if may_coast else hold
    return ProbeFit(
        twins, True, plausible.standard_error, long_enough, probe, pulse, wanted, hold, evidence.effects, sign_earned
    )


def _holding(plausible: Plausible, caution: float, aims: Aims, random: np.random.Generator) -> PidLaw:
    """Where no law comes near the margins on all plausible twins, it is a softer one for the likeliest.

    On a twin that nothing can hold, the search ends anywhere, so there is then no law.
    """
    for margins, softer in ((plausible.margins, caution), (plausible.exact, caution * _HOLDING_CAUTION)):
        law = stiffest(plausible.twin, margins, np.full(3, math.inf), aims, random)
        if margins.judge(np.array([law])).excess[0] <= _HOPELESS:
            law = law.times(1 / softer)
            return law._replace(response_time=float(plausible.response_time(law)), noise=plausible.noise)
    return PidLaw()


def _in_rows_that_hold_the_delay(evidence: Evidence, pulse: int) -> Evidence:
    """Longer ones, where the output's changes match the command's much better beyond the twin's longest delay."""
    recent = evidence.recent
    rows = min(max(pulse // recent.stride, 2), _MATCHED_ROWS)
    near = max(_USUAL_DELAY, 2 * pulse // recent.stride)
    if recent.rows < 2 * near + rows:
        return evidence
    outputs, commands = (each[rows:] - each[:-rows] for each in (recent.own(READING), recent.own(COMMAND)))
    matches = np.abs(np.correlate(outputs - outputs.mean(), commands, "full")[len(commands) - 1 :])
    delay = int(matches.argmax())
    best = float(np.linalg.norm(outputs) * np.linalg.norm(commands))
    if not matches[delay] > max(_MUCH_BETTER * matches[:near].max(), _A_MATCH * best):
        return evidence
    longer = recent.restrided(recent.stride << (delay // _USUAL_DELAY).bit_length())
    return replace(evidence, recent=longer, twins=()) if longer.samples >= FEWEST_SAMPLES else evidence


def _next_probe(
    request: ProbeRequest,
    plausible: Plausible,
    law: PidLaw,
    pulse: int,
    wanted: float,
    sign_earned: bool,
    random: np.random.Generator,
) -> Array:
    """A doublet with quick ones on top, which show the lags and modes, and keep friction from sticking.

    Only the slow one shows the sign. So once that is all that is missing, it has the whole room.
    """
    twin = plausible.twin
    recent = request.evidence.recent
    aims = request.evidence.aims
    rows = max(pulse // recent.stride, 1)
    slow = np.repeat(DOUBLET, rows)
    quick = np.zeros(4 * rows)
    usual = min(math.pi / (2 * plausible.critical) / recent.stride, rows / 3)
    place = 0
    while place + 4 * (length := max(round(usual * random.choice([0.4, 0.7, 1.0])), 1)) <= len(quick):
        quick[place : place + 4 * length] = random.choice([-1, 1]) * np.repeat(DOUBLET, length)
        place += 4 * length
    output = float(recent.own(READING)[-1])
    command = float(np.median(recent.own(COMMAND)))
    gentle = USUAL_PROBE * aims.limits.span * max(request.excursion_scale / _LARGE_EXCURSION, 1)
    grown = max(min(_GROWTH * request.amplitude, gentle), _LATE_GROWTH * request.amplitude)
    largest = min(max(gentle + twin.dead_band + twin.friction, request.amplitude), grown, aims.probe_limits.largest)

    twins = [twin, plausible.slowest_servo] if twin.order == 2 else [twin]  # which would set a mass adrift

    def sized(fixed: Array, shape: Array, most: float, allowed: float, law: PidLaw = law) -> Array:
        """By bisection, for either sign of the probe."""
        low = most / _SHRINKING
        high = most
        size = most
        for _ in range(7):
            far = max(
                excursion(each, law, sign * (fixed + size * shape), output, command, aims)
                for each in twins
                for sign in (1, -1)
            )
            low, high = (low, size) if far > allowed else (size, high)
            if low == high:
                break
            size = math.sqrt(low * high)
        return fixed + low * shape

    if stalled_rows := request.stall // recent.stride:
        prolonged = np.repeat(DOUBLET, stalled_rows + rows // 2)
        largest = float(sized(0 * prolonged, prolonged, largest, _STALLED_ROOM * request.room, PidLaw())[0])
    if not sign_earned and pulse > _SHORTEST_PULSE:
        return sized(0 * slow, slow, largest, wanted)
    dead = min(twin.dead_band, largest)  # only two levels beyond it tell it from a weaker plant
    probe = sized(0 * slow, slow, dead + _SLOW_SHARE * (largest - dead), _SLOW_SHARE * wanted)
    return sized(probe, quick, largest - probe[0], wanted)
