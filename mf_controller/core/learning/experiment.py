"""The probing experiment: doublets that start tiny, and grow until the plant is known where it matters.

Their size follows what the output does. Until it moves, each doublet can move it only a few times as far as the last.
After that the model predicts each excursion, and the amplitude is set to stand clear of the noise and within the room.
"""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.data.history import stride_for
from mf_controller.core.identification.fitting import LARGEST_UNCERTAINTY, MOST_ROWS
from mf_controller.core.identification.model import LIKE_A_MASS, PRECISE, TransferFunction, rings
from mf_controller.core.learning.allowance import LARGEST_PROBE, USUAL_PROBE, Allowance
from mf_controller.core.learning.dead_band import SUPERLINEAR, DeadBand
from mf_controller.core.learning.doublet import Doublet, excursion_of
from mf_controller.core.learning.movement import LISTENING, Movement
from mf_controller.core.signals.noise import NoiseMeter

# Amplitudes, as shares of the command range.
_TINY = 0.001
_SLIGHT = 0.009  # from here, pulses and amplitude double in turn
_BOLDEST_START = 0.03  # on a known plant, which may have changed
_PROBE_PACE = 3  # pulses in the longest half period that a doublet makes
_PROBE_SWING = 6  # amplitudes over which a probe and the loop's answer to it can swing the command

# Growth from one doublet to the next.
_FASTER, _THROUGH_DEAD_BAND, _STRONGER, _RUSH = 3, 1.47, 1.6, 8
_FREE_MASS = 4  # times as far for pulses twice as long: assumed until there is a model

# Excursions, peak to peak.
_CLEAR = 40  # noise deviations, with which a few doublets give the model's uncertainty
_AHEAD = 4  # times a pulse: no amplitude is raised that pulses that long would have to lower again
_HIDDEN = 1.5  # times the measured size, of which taking out the drift hides a part
_BEYOND_TARGET = 3  # times the target: as far as a check of linearity may go, and where a doublet is cut short
_SHARE_OF_ERROR = 0.25  # of a move that the reference asks for anyway, which that check may also use
_PLANNED_ROOM, _LEASHED_ROOM = 0.5, 0.7  # of the room that is left; the rest is for braking
_LEAST_SPARE = 0.1  # of another output's room, however much of it is used already
_ABOVE_WAVES = 2.5  # times a movement that is not the probe's doing
_WELL_SHORT = 2  # times below the target, for longer pulses to keep their amplitude
_UNEXPLAINED = 18  # noise deviations: a fit would have found a response of that size
_VANISHED = 0.25  # of the predicted excursion
_ADRIFT = 0.3  # of the room: likewise, between two doublets

# Steps.
_REST = 4  # after each doublet, for a lagging response
_PATIENCE = 64  # the longest pulse to try unanswered before a larger amplitude
_CATCHING = 4  # radians of its crossover in which a cautious loop stops a drift
_LONGEST = 32  # times the first pulse on a known plant: a quarter of its crossover
_MOST_REPEATS = 2
_CHEAP_PULSE = 16

# The model.
_IMPATIENCE, _MOST_SLACK = 0.5, 2.5  # by which each inconclusive doublet relaxes the demands on a first model
_LARGEST_CHANGE = 0.4  # of the response around the crossover, between the last two models
_RESOLVED = 0.15  # the uncertainty up to which a model's second pole is believed over a later fit without it
_BEND_BELOW = 12  # times below the probe's frequency, a pole may hide a zero that turns the response
_DELAY_SHARE, _DELAY_ANGLE = 0.6, 3  # the delay is searched over that share of the data, or radians of the probe


class Experiment:
    """After a doublet that moved the output, it rests until the planner calls a `go_` method."""

    def __init__(
        self, allowance: Allowance, noise: NoiseMeter, closed: bool, may_drift: bool, known: TransferFunction | None,
        pulse: int,
    ) -> None:  # fmt: skip
        """`known` is an earlier model, which saves the first part of the climb."""
        self.allowance, self.first = allowance, not closed  # it is to find the first gains
        self.steps = self.doublets = 0
        self.jumps = 0  # of the reference, each larger than the probe's whole response
        self.resting = self.drifting = self.held = False
        self.disturbed = False  # the reference has moved the output further than the probe has
        self._crowding = (math.inf, 0.0)  # its least and most during this doublet
        self.plant: TransferFunction | None = None  # from the doublets so far
        self._resolved = known if known and _resolves_two_poles(known) else None
        self._borrowed = False  # `plant` has the lags of that one, which no more doublets would sharpen
        self._may_drift, self._first_pulse = may_drift, pulse
        self._movement = Movement(noise)
        self.rough_sea = False  # something other than the probe has plainly moved the output
        self._shortenings = self._verdicts = 0
        self._longest = _LONGEST * pulse if known else math.inf  # the longest pulse of any use
        self._repeats = 0  # doublets that had it
        self._target = 0.0  # an excursion that noise alone does not call for
        self._waited = 0  # steps toward the timeout
        self._measured = self._error = self._travel = self._earlier_travel = 0.0
        self._reference: float | None = None
        self._patience, self._boldness = max(_PATIENCE, 4 * pulse), 1.0
        first = _TINY * allowance.span
        self._expected_at = _AHEAD * pulse if known else 0  # the pulse by which the first amplitude should show
        if known is not None:
            wanted = _CLEAR * noise.deviation / excursion_of(known, _AHEAD * pulse) / 2
            first = min(max(first, wanted), _BOLDEST_START * allowance.span)
        self._start_afresh(first)

    def _start_afresh(self, amplitude: float, settling: int = 0) -> None:
        self.plant = None
        self._useful_steps = -settling  # since the data last proved misleading
        self._answered = self._linear = False
        self._weaker: tuple[float, float] | None = None  # the amplitude and response that are being outdone
        self._before: tuple[float, int, float] | None = None  # the last doublet's amplitude, pulse and response
        self._least = 0.0  # the amplitude that clears a dead band
        self.dead_band = DeadBand(USUAL_PROBE * self.allowance.span)
        self._stronger_before = self._expected = 0.0  # of the doublet before a weaker one; this one's excursion
        self.doublets += 1
        self._movement.forget()
        self._movement.begin_doublet(self._first_pulse)
        self._doublet = Doublet(
            min(amplitude, self.allowance.largest), self._first_pulse, math.inf, 0, LISTENING + settling, 0
        )

    def go_on_held(self, free_mass: TransferFunction, crossover: float) -> None:
        """A cautious loop now holds the output. Its catching the drift would blur the fit, so begin after that."""
        self._may_drift = self.drifting = self.resting = False
        self._first_pulse = self._expected_at = self.pulse
        self.held = True
        self._longest = max(math.pi / crossover, 2 * self.pulse)  # the final loop will be no slower than this one
        wanted = self._wanted_excursion() / excursion_of(free_mass, 2 * self.pulse)
        self._start_afresh(min(max(wanted, self.amplitude / _RUSH), self.amplitude), round(_CATCHING / crossover))

    @property
    def origin(self) -> float:
        return self._movement.origin or 0.0

    def crowd(self, share: float) -> None:
        """Another output is that share of its room from where it should be."""
        self._crowding = (min(self._crowding[0], share), max(self._crowding[1], share))

    def allow(self, allowance: Allowance) -> None:
        self.allowance = allowance

    @property
    def amplitude(self) -> float:
        return abs(self._doublet.amplitude)

    @property
    def pulse(self) -> int:
        return self._doublet.pulse

    @property
    def bandwidth(self) -> float:
        """The frequency that the present doublet excites most."""
        return math.pi / (2 * self.pulse)

    @property
    def fitted_steps(self) -> int:
        """Repeated doublets must not make the episode so long that it is fitted more coarsely."""
        return min(self._useful_steps, max(MOST_ROWS * stride_for(self.bandwidth), 8 * self.pulse))

    @property
    def longest_delay(self) -> float:
        longest = _DELAY_SHARE * self._useful_steps
        if self.plant is None:
            return longest
        return min(longest, max(2 * self.plant.dead_time, _DELAY_ANGLE / self.bandwidth))

    @property
    def barely_moves(self) -> bool:
        """At the edge of a wide dead band, and a stronger doublet may get further."""
        return (
            self.dead_band.share > 0 and self._may_grow() and _FASTER * self._movement.size < self._wanted_excursion()
        )

    @property
    def may_turn(self) -> bool:
        """True where the response may bend just below the pulses so far, and longer ones cost little.

        To short pulses, a plant that first moves the wrong way looks like a lag of the opposite sign.
        """
        assert self.plant is not None
        corner = np.abs(self.plant.poles()).min() / self.plant.stride
        straight = self.plant.uncertainty() < PRECISE and not self.bandwidth / _BEND_BELOW < corner < self.bandwidth
        return self.pulse < _CHEAP_PULSE and not straight

    def step(self, measured: float, reference: float) -> float:
        """The probe for this step."""
        self.steps += 1
        self._useful_steps += 1
        self._waited += 1
        self._measured, self._error = measured, reference - measured
        if not self.first and self._reference is not None:
            self._travel += abs(reference - self._reference)
            self.jumps += abs(reference - self._reference) > self._wanted_excursion()
        self._reference, output = reference, measured if self.first else -self._error
        if self._useful_steps > 0:
            self._movement.add(output)
        if self.drifting:  # it has been carried this far anyway
            self._target = max(self._target, min(abs(measured - self.origin), _PLANNED_ROOM * self.allowance.room))
        if self._may_drift and self.resting and self._room_left() < (1 - _ADRIFT) * self.allowance.room:
            self.drifting = True
        if self._doublet.done and not self.resting:
            self._conclude_doublet()
        return 0.0 if self.resting else self._doublet.step(output, 2 * (self._travel + self._earlier_travel))

    def explains(self, half_period: float, size: float | None, command_swing: float) -> bool:
        """True where the probe can have made such swings. `size` is None on another axis, and the swing a share."""
        if size is None:
            return not self.resting and half_period <= _PROBE_PACE * self.pulse and command_swing < LARGEST_PROBE
        small = command_swing * self.allowance.span < _PROBE_SWING * self.amplitude
        return small or size < _BEYOND_TARGET * self._wanted_excursion()

    def cause_to_stop(self, measured: float) -> str | None:
        allowance = self.allowance
        if not allowance.lowest <= measured <= allowance.highest:
            return f"the output ({measured:.4g}) left the band {allowance.lowest:g} to {allowance.highest:g}"
        if self._repeats > 2 * _MOST_REPEATS and not self.first:
            return "the response stayed too unclear to tune on"
        if self._waited < allowance.timeout * allowance.rate_hz:
            return None
        if self._answered:
            return f"the response stayed too unclear to tune on for {allowance.timeout:g} s"
        return f"the plant did not respond to probes of {self.amplitude:.3g} within {allowance.timeout:g} s"

    def unlumped(self, plant: TransferFunction) -> TransferFunction:
        """Long pulses on a moving reference show what the path does: the gain, but not the lags seen before."""
        resolved = self._resolved
        self._borrowed = self.disturbed and resolved is not None and plant.lumps_a_pole_of(resolved)
        if resolved is not None and self._borrowed:
            return resolved.times(max(plant.gain_over(resolved, plant.bandwidth), 1.0))
        if self.disturbed and _resolves_two_poles(plant):
            self._resolved = plant
        return plant

    def note(self, plant: TransferFunction | None, waves: bool) -> TransferFunction | None:
        """Take the model from the doublets so far, and return the one before it."""
        earlier, self.plant = self.plant, plant
        swell, foreign = self._movement.swell, plant is None and not (self.disturbed or self._is_own_doing)
        self.rough_sea = self.rough_sea or (foreign and self._movement.size > _UNEXPLAINED * self._movement.noise)
        if waves and plant is not None and not self.disturbed:
            theirs = max(swell - self.amplitude * excursion_of(plant, self.pulse), swell / _BEYOND_TARGET)
            self._target = max(self._target, _ABOVE_WAVES * theirs)
            if abs(plant.phase_lag()) < LIKE_A_MASS / 2:  # longer pulses cannot carry such a plant much further
                self._least = max(self._least, self.amplitude)
        elif foreign:
            self._target = max(self._target, (1 if self._answered else _ABOVE_WAVES) * swell)
        self._answered = self._answered or plant is not None
        return earlier

    def shortcomings(self, earlier: TransferFunction, near: Array, slack: float) -> tuple[bool, bool]:
        """Whether the model is too rough at the frequencies `near`, and whether it is too unlike the last one."""
        assert self.plant is not None
        if self._borrowed:
            return False, False
        self._verdicts += 1
        if self.first:  # the steps of a closed loop will teach more than further doublets would
            slack *= min(1 + _IMPATIENCE * max(self._verdicts - 1, 0), _MOST_SLACK)
        uncertainty = self.plant.uncertainty(near)
        change = float(np.abs(earlier.response(near)[0] / self.plant.response(near)[0] - 1).mean())
        rough = uncertainty > slack * LARGEST_UNCERTAINTY
        return rough, change > slack * _LARGEST_CHANGE and uncertainty > PRECISE

    def go_longer(self) -> None:
        pulse = 2 * self.pulse
        if self.plant is None:
            self._begin(self.amplitude, pulse)
            return
        target, now = self._wanted_excursion(), excursion_of(self.plant, self.pulse)
        # The model has seen nothing as slow as the next doublet, so the trend up to here may well go on.
        growth = min(
            max(now / excursion_of(self.plant, self.pulse / 2), excursion_of(self.plant, pulse) / now), _FREE_MASS
        )
        # Weaker, it would sink into the waves. But a mass's first unfitted response also passes for waves.
        faint = _WELL_SHORT * self._movement.size < target
        if self.rough_sea and faint and self.plant.uncertainty() > LARGEST_UNCERTAINTY:
            self._begin(self.amplitude, pulse)
            return
        may_be_a_mass = self.plant.phase_lag() > LIKE_A_MASS or (self.rough_sea and not faint)
        if may_be_a_mass and not self.held and not self._least:
            now, growth = max(now, min(self._movement.size / self.amplitude, _BEYOND_TARGET * now)), _FREE_MASS
        wanted = target / max(now * growth, excursion_of(self.plant, pulse))
        later = target / max(now * growth**2, _HIDDEN * self._movement.size / self.amplitude * growth)
        most = max(self.amplitude, min(_FASTER * self.amplitude, USUAL_PROBE * self.allowance.span, later))
        self._begin(min(max(wanted, self._least, self.amplitude / _RUSH, _TINY * self.allowance.span), most), pulse)

    def go_stronger(self) -> None:
        """The response is seen, but too faintly."""
        assert self.plant is not None
        excursion, before = excursion_of(self.plant, self.pulse), self.amplitude
        needed = min(max(self.plant.uncertainty() / LARGEST_UNCERTAINTY, _STRONGER), _FASTER)
        self._target = max(self._target, needed * before * excursion)
        if before >= self.allowance.largest:
            self.go_longer()
            return
        most = min(_FASTER * before, USUAL_PROBE * self.allowance.span, self._wanted_excursion() / excursion)
        self._begin(max(_STRONGER * before, most), self.pulse)

    @property
    def exhausted(self) -> bool:
        """Further doublets are unlikely to give a better model."""
        return self._repeats >= _MOST_REPEATS

    @property
    def may_be_waves(self) -> bool:
        """A rough model that rings may only be showing waves. Longer pulses would sink deeper into them."""
        assert self.plant is not None
        weak = self.amplitude < min(USUAL_PROBE * self.allowance.span, self.allowance.largest) and self._may_grow()
        return (
            weak
            and rings(self.plant.a, self.plant.bandwidth * self.plant.stride / 2)
            and self.plant.uncertainty() > LARGEST_UNCERTAINTY
        )

    def go_shorter(self) -> bool:
        """The loop would be far faster than the probe. False once that has been tried often enough."""
        if self._shortenings >= _MOST_REPEATS or self.pulse <= 2:
            return False
        self._shortenings += 1
        self._useful_steps = min(self._useful_steps, 4 * self.pulse)
        self._begin(_STRONGER * self.amplitude, max(self.pulse // 4, 2))
        return True

    def go_again(self) -> None:
        self._begin(self.amplitude, self.pulse)

    def go_on_unanswered(self) -> None:
        """Nothing is seen: too small a probe, a slow plant, a long delay or a dead band."""
        amplitude, pulse, span = self.amplitude, self.pulse, self.allowance.span
        usual = min(USUAL_PROBE * span, self.allowance.largest)
        if self._is_own_doing and not self.drifting:
            self._begin(amplitude * min(self._wanted_excursion() / (_FREE_MASS * self._movement.size), 1), 2 * pulse)
        elif pulse < self._expected_at:
            self._begin(amplitude, 2 * pulse)
        elif self.drifting and amplitude < usual:  # the drift soon takes the output further than any of these
            self._begin(min(_RUSH * amplitude, usual), pulse)
        elif self.drifting:
            self._begin(_THROUGH_DEAD_BAND * amplitude, 2 * pulse)
        elif self.rough_sea and amplitude < usual:
            self._begin(min(2.1 * amplitude, usual), pulse)
        elif amplitude < min(_SLIGHT * span, usual):
            self._begin(min(_FASTER * amplitude, usual), pulse)
        elif amplitude < usual and pulse >= min(4 * amplitude / (_SLIGHT * span), self._patience):
            self._begin(min(2.1 * amplitude, usual), pulse)
        elif pulse < self._patience or amplitude >= self.allowance.largest:
            self._begin(amplitude, 2 * pulse)
        else:  # a larger probe starts short again, and what the smaller ones failed to do must not dilute the fit
            self._begin(_THROUGH_DEAD_BAND * amplitude, min(4 * self._first_pulse, self._patience), LISTENING)
            self._useful_steps, self._least = 0, self.amplitude

    def _conclude_doublet(self) -> None:
        movement, doublet = self._movement, self._doublet
        if doublet.cut_after:
            # The motors have only now got power, or friction has let go: what came before shows another plant.
            self._patience, self._boldness = max(doublet.cut_after // 2, self._first_pulse), 2 * self._boldness
            self._expected_at = 0
            self._waited = self._waited if self._answered else 0
            self._start_afresh(_TINY * self.allowance.span)
            return
        movement.end_doublet()
        self.disturbed = self.disturbed or self._travel > self._wanted_excursion()
        if not self.disturbed and self.dead_band.add(self.amplitude, self.pulse, movement.size, movement.visible):
            self._keep_beyond_the_band()
        self.drifting = self.drifting or (self._may_drift and movement.wanders)
        if movement.size <= movement.visible and not self._answered:
            self._weaker = None
            self.go_on_unanswered()
        elif movement.size < _VANISHED * self._expected and self._stronger_before > max(self._least, self.amplitude):
            self._least = self._stronger_before  # the smaller amplitude fell into a dead band
            self._begin(self._least, self.pulse)
        elif self._linear or self.drifting or (self._expected_at and not self.held) or not self._try_stronger():
            self._linear = self.resting = True

    @property
    def _is_own_doing(self) -> bool:
        """A plain answer to short pulses that grew in step with the amplitude, though no model fits: a slow servo's."""
        if self._before is None or self.rough_sea or self._least or self.pulse >= _CHEAP_PULSE:
            return False
        (amplitude, pulse, size), plain = self._before, _UNEXPLAINED * self._movement.noise
        growth = (self._movement.size / self.amplitude) / (size / amplitude + 1e-300)
        return pulse == self.pulse and size < plain < self._movement.size and 1 / SUPERLINEAR < growth < SUPERLINEAR

    def _may_grow(self) -> bool:
        """False at the largest amplitude, and where the room has held the last doublet down."""
        return self._least <= self.amplitude < self.allowance.largest

    def _try_stronger(self) -> bool:
        """Repeat the doublet more strongly until the response grows in proportion. False once that is settled.

        Just beyond a dead band a plant seems far weaker than it is, and gains for that would be far too high.
        """
        size, amplitude, span = self._movement.size, self.amplitude, self.allowance.span
        if self._weaker is not None:
            if size / self._weaker[1] < SUPERLINEAR * amplitude / self._weaker[0]:
                return False
            self._keep_beyond_the_band()
        factor = (
            min(2, USUAL_PROBE * span / amplitude)
            if _THROUGH_DEAD_BAND * amplitude < USUAL_PROBE * span
            else _THROUGH_DEAD_BAND
        )
        farthest = max(_BEYOND_TARGET * self._wanted_excursion(), _SHARE_OF_ERROR * abs(self._error))
        if amplitude >= self.allowance.largest or factor * size > min(farthest, _PLANNED_ROOM * self._room_left()):
            return False
        if factor * amplitude > USUAL_PROBE * span * 1.001 and size > self._wanted_excursion():
            return False
        if amplitude >= USUAL_PROBE * span and not self._least:
            return False
        self._weaker = (amplitude, size)
        self._begin(factor * amplitude, self.pulse)
        return True

    def _keep_beyond_the_band(self) -> None:
        """No later doublet is weaker than this one, and no earlier one is fitted."""
        self._least, self._useful_steps = self.amplitude, min(self._useful_steps, 4 * self.pulse + 2 * _REST)

    def _wanted_excursion(self) -> float:
        return max(_CLEAR * self._movement.noise, self._target)

    def _room_left(self) -> float:
        allowance, measured = self.allowance, self._measured
        used = abs(measured - self.origin if self.first else self._error)
        return min(allowance.room - used, allowance.highest - measured, measured - allowance.lowest)

    def _begin(self, amplitude: float, pulse: int, listening: int = 0) -> None:
        """Start that doublet, made smaller where it would not fit the room."""
        movement, last = self._movement, self._doublet
        self._before = (self.amplitude, self.pulse, movement.size)
        if pulse > self._longest:
            amplitude, pulse = max(amplitude, self.amplitude), last.pulse
        self._repeats += pulse == last.pulse and 2 * pulse > self._longest
        longer = max(pulse / last.pulse, 1.0)
        seen = max(movement.size, movement.visible) / self.amplitude
        per_command = seen * _FREE_MASS ** math.log2(longer) if self.plant is None else excursion_of(self.plant, pulse)
        at_worst = max(per_command, seen * _FREE_MASS ** math.log2(longer))  # the room must not rest on a rough model
        room = max(self._room_left(), 4 * movement.visible)  # with less, nothing could ever be learned
        amplitude = min(amplitude, self.allowance.largest, _PLANNED_ROOM * room / (at_worst + 1e-300))
        least, most = self._crowding
        if most > least:
            spare = max(_PLANNED_ROOM - least, _LEAST_SPARE) / (most - least) / longer**2
            amplitude = min(amplitude, self.amplitude * spare)
        self._crowding, self._expected = (math.inf, 0.0), amplitude * per_command
        self._stronger_before = self.amplitude if amplitude < self.amplitude and self.plant is not None else 0.0
        usual = max(self._wanted_excursion(), self._expected, last.farthest * longer)
        leash = self._boldness * _BEYOND_TARGET * usual
        leash = math.inf if self.drifting or not leash else min(leash, max(_LEASHED_ROOM * room, 2 * last.farthest))
        self.doublets += 1
        movement.begin_doublet(pulse)
        self._doublet = Doublet(
            -math.copysign(amplitude, last.amplitude),
            pulse,
            leash,
            movement.visible,
            listening,
            _REST * (not self.drifting),
        )
        self._earlier_travel, self._travel = self._travel, 0.0
        self.resting = False


def _resolves_two_poles(plant: TransferFunction) -> bool:
    return len(plant.a) == 2 and plant.uncertainty() < _RESOLVED
