"""Carries out a law, step by step. The same code flies the robot and rehearses on its twin."""

import math
from collections.abc import Sequence

from mf_controller.core.arrays import clamp
from mf_controller.core.control.command import Command
from mf_controller.core.control.feedforward import FeedForward
from mf_controller.core.control.measured_rate import MeasuredRate
from mf_controller.core.control.modelled_steps import ModelledSteps
from mf_controller.core.control.pid_law import NOTCH_WIDTH, WAVE_WIDTH, PidLaw
from mf_controller.core.control.resonator import Resonator
from mf_controller.core.control.shaping import ErrorShaper, fade
from mf_controller.core.control.signal_feedback import SignalFeedback
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.core.settings.resolved import Limits

_LETTING_IN = 0.1  # per step, of what a new law does to the command
_AVERAGING = 4  # response times in each of two stages, which leave a fiftieth of an oscillation
_EDGE = 0.005  # of the range: the inverse crosses a dead band over that much, or noise would throw it to and fro


class Pid:
    """reference -> feed-forward and reference model -> filter -> notch -> PID and resonator -> dead band -> limits"""

    def __init__(self, limits: Limits, rate_hz: float) -> None:
        self.law = PidLaw()
        self.command = Command(limits)
        self.feedforward = FeedForward(self.command, rate_hz)
        self.rate = MeasuredRate()
        self.signals = SignalFeedback()
        self._steps = ModelledSteps()
        self._last_reference = self._last_followed = math.nan
        self._value_term = 0.0
        self._lets_signals_in = self._hides_steps = self._jumps = False
        self.anticipates = self._closes = self._changed = self._started = False
        self._shaper = ErrorShaper(self.law.shape)
        self._notch = Resonator(NOTCH_WIDTH)
        self._waves = Resonator(WAVE_WIDTH)
        self._ki = self._kp = self._kd = self._depth = self._wave_gain = self._wave_lag = self._inverse = 0.0
        self._error = self._slope = self._bump = self._probe = self._added = self._fading = self._averaging = 0.0
        self._moved_on = self._smoothed_error = 0.0
        self._mean_error = 0.0  # that has stood for several response times
        self._recent = self.usual_command = limits.initial
        self._neutral = limits.neutral
        self._factors = (1.0, 1.0, 1.0)

    def set_law(self, law: PidLaw) -> None:
        """Without a bump, but leaving no load in the trim.

        The derivative's share would be one made of noise, and the proportional share of a passing error one that lower
        gains answer with a far larger error. Only that of a lasting error carries a real load.
        """
        steady_error = clamp(self._mean_error, between=(0.0, self._error))  # the average lags behind an error that ends
        self._take(law, steady_error)
        self._changed = self._started

    def move_to(self, law: PidLaw, factor: float) -> None:
        """The law for another operating point, where the plant is that many times weaker. The load stays the same."""
        before = self._kp
        self.feedforward.rescale(factor)
        self._take(law, 0.0)
        self.soften_trim(before)

    def set_factors(self, integral: float, proportional: float, derivative: float) -> None:
        """On the gains, for an operating point beside the law's own."""
        before = self._kp
        self._factors = (integral, proportional, derivative)
        self._set_gains(0.0)
        self.soften_trim(before)

    def soften_trim(self, kp_before: float) -> None:
        """What the integral holds beyond the usual command is no load. Lower gains would take it for a large one."""
        if abs(self._kp) < abs(kp_before) and not self.command.saturated:
            held = self.held
            load = clamp(self.usual_command, between=(self.command.limits.initial, held))
            self.hold(load + (held - load) * abs(self._kp / kp_before))

    @property
    def error(self) -> float:
        """That it last acted on, behind the reference model and the filter."""
        return self._error

    @property
    def gains(self) -> tuple[float, float, float]:
        """In force: ki, kp and kd."""
        return self._ki, self._kp, self._kd

    def _set_gains(self, load: float) -> None:
        law = self.law
        command = self.command
        integral, proportional, derivative = self._factors
        ki = integral * law.ki
        kp = proportional * law.kp
        kd = derivative * law.kd
        if not command.saturated:
            self._bump += (kd - self._kd) * self._slope + (kp - self._kp) * (self._error - load)
        self._ki = ki
        self._kp = kp
        self._kd = kd
        self._wave_gain = proportional * law.wave_gain
        self._wave_lag = proportional * law.wave_lag
        self._shaper.set_reach(
            command.span, law.step_slew or min(command.limits.largest_move, law.largest_move), ki, kp, kd
        )

    def _take(self, law: PidLaw, load: float) -> None:
        if law.dead_band_inverse != self._inverse:
            held = self.held
            self._inverse = law.dead_band_inverse
            self.hold(held)
        if bool(law.anticipates) != self.anticipates:
            self.anticipates = bool(law.anticipates)
            self.feedforward.restart()
        self.law = law
        self._closes = law.closes
        self._depth = law.notch
        self._notch.tune(law.notch_frequency)
        self._waves.tune(law.wave_frequency)
        self._averaging = 1 / (1 + _AVERAGING * law.response_time)
        self._neutral = self.command.limits.neutral
        if self.rate.weight:
            self._shaper.shorten_the_filter(law.filter_time)
        self._shaper.set_shape(law.shape)
        self._set_gains(load)
        self.rate.share = 1 / (1 + law.filter_time)
        self.rate.notch.tune(law.notch_frequency)
        if law.auxiliary or self.signals.count:
            self._take_the_state_feedback(law)
        self.feedforward.set_terms(law.terms)
        self.feedforward.lead = round(law.lead)
        self.feedforward.follow(law.lead, law.response_time, law.noise)

    def _take_the_state_feedback(self, law: PidLaw) -> None:
        before = self.signals.effort
        passing = self.signals.set_gains(law.auxiliary, law.auxiliary_kd, law.filter_time, self._averaging)
        if not self.command.saturated:
            self._bump += passing
            self.command.shift_trim(before + passing - self.signals.effort)
        if not self._steps.on:
            self._last_reference = math.nan
        step_model = law.step_model if isinstance(law, StateFeedback) else StepModel()
        self._steps.set_model(step_model, (law.speed, law.acceleration, law.jerk))
        self.feedforward.governor.set_bounds(step_model.most_acceleration, law.response_time)
        self._value_term = law.value
        hid_steps = self._hides_steps
        self._hides_steps = bool(law.auxiliary) and not self._steps.on
        if self._hides_steps and not hid_steps:
            self._last_followed = math.nan

    def move_origins(self, origins: Sequence[float]) -> None:
        """Count the auxiliary signals from those values, so that no offset of theirs hides in the trim."""
        change = self.signals.move_origins(origins)
        self.command.shift_trim(-change)
        self._recent -= change
        self.usual_command -= change

    def expect_another_error(self) -> None:
        """The next step's is taken another way, and comes with a rate. Its jump is let in as a new law's is."""
        self._jumps = True
        self.rate.weight = 1.0

    def hand_to_the_feedforward(self, load: float) -> None:
        self.command.hand_to_the_feedforward(load)
        self._recent -= load
        self.usual_command -= load

    @property
    def held(self) -> float:
        """The command that stays when all errors have passed, but for the user's feed-forward."""
        return self.command.trim + self._across_dead_band(self.command.trim, 0.0)

    def hold(self, command: float) -> None:
        self.command.retrim(command - self._across_dead_band(command, self._inverse))

    def take_over(self, sent: float, held: float) -> None:
        """Go on from another law's last command, and from what that one held."""
        self.command.cut(sent, 0, False)
        self.hold(held)

    @property
    def parts(self) -> dict[str, float]:
        """The auxiliary signals count as proportional."""
        proportional = self._kp * self._error + self.signals.effort
        derivative = self._kd * self._slope - self._bump
        waves = self._wave_gain * self._waves.band + self._wave_lag * self._waves.low  # the integral of a swing
        return {"proportional": proportional, "integral": self.command.trim + waves, "derivative": derivative,
                "feedforward": self.command.feedforward - waves, "probe": self._probe}  # fmt: skip

    def fade_in(self, steps: float) -> None:
        """Start again from zero error, so that there is no kick."""
        self.feedforward.restart()
        self._shaper.restart(steps)
        self._notch.clear()
        self._waves.clear()
        self.rate.restart()
        self.signals.restart()
        self._steps.clear()
        self._last_reference = self._last_followed = math.nan
        self._lets_signals_in = True
        self._error = self._slope = self._mean_error = self._smoothed_error = 0.0
        self._bump = self._added = self._fading = 0.0
        self._recent = self.usual_command = self.command.value - self.command.feedforward
        self._changed = False
        self._started = True

    def recentre(self, centre: float, swing: float) -> None:
        """Trim to the usual command, within its last swing. Lower gains would keep the present extreme as an offset."""
        centre = centre - self.command.feedforward + self._added - self.signals.steady_effort()
        held = self.held
        self._bump = self._fading = 0.0
        self._changed = False
        self._waves.clear()
        self.hold(min(max(self.usual_command, min(centre - swing / 2, held)), max(centre + swing / 2, held)))

    def step(
        self, measured: float, fresh: bool, reference: float, feedforward: float, probe: float, known: int, ahead: float
    ) -> float:
        """`ahead` is the reference in `known` steps, which must be at most the law's lead."""
        self._probe = probe
        if not self._closes:
            self.rate.started = False
            return self.command.advance(0.0, 0.0, 0.0, feedforward, probe)
        added = 0.0
        if self.anticipates:
            added = self.feedforward.step(reference, known, ahead, self._kp, self.usual_command)
            reference = self.feedforward.reference
            # Against a moving reference, a slow sensor's stairs would reach the derivative as a saw-tooth.
            self._moved_on = 0.0 if fresh else self._moved_on + self.feedforward.path.travel
            measured += self._moved_on
        elif self._hides_steps:
            self.feedforward.follow_the_path(reference)
        if self._steps.on or self._steps.withheld:
            added += self._model_the_steps(reference)
            reference -= self._steps.withheld
        error = self._shaper.step(measured, reference)
        if self._notch.slope:
            self._notch.step(error)
            error -= self._depth * self._notch.band
        if self._waves.slope:
            self._waves.step(0.0 if self.command.saturated else error)
            added += self._wave_gain * self._waves.band + self._wave_lag * self._waves.low
        if self._changed:
            self._fading = self._added - added
            self._changed = False
        self._fading = fade(self._fading, 1 - _LETTING_IN)
        added = self._added = added + self._fading
        slope = error - self._error
        rate_error = slope
        if self.rate.trusted or self.rate.weight or self._hides_steps:
            rate_error += self.rate.correction(measured, self._stepped(measured), self._depth)
        else:
            self.rate.follow(measured)
        last_rate_error = self._slope
        self._error = error
        self._slope = rate_error
        if not self._started:
            self._mean_error = self._smoothed_error = error
            self._started = True
        self._smoothed_error += self._averaging * (error - self._smoothed_error)
        self._mean_error += self._averaging * (self._smoothed_error - self._mean_error)
        let_in = self._bump - fade(self._bump, 1 - _LETTING_IN)
        self._bump -= let_in
        transient = self._kp * error + self._kd * rate_error - self._bump
        move = self._ki * error + self._kp * slope + self._kd * (rate_error - last_rate_error) + let_in
        if self._jumps:
            self._jumps = False
            self._bump += self._kp * slope
            transient -= self._kp * slope
            move -= self._kp * slope
        if self.signals.count:
            before = self.signals.effort
            change = self.signals.step() - before
            transient += self.signals.effort
            if self._lets_signals_in:
                self._bump += change
                transient -= change
                self._lets_signals_in = False
            else:
                move += change
        feedforward += added
        across = self._across_dead_band(self.command.trim + transient + feedforward, 0.0) if self._inverse else 0.0
        value = self.command.advance(move, self._ki * error, transient, feedforward + across, probe)
        self._recent += self._averaging * (value - feedforward - self.signals.effort - self._recent)
        self.usual_command += self._averaging * (self._recent - self.usual_command)
        return value

    def _stepped(self, measured: float) -> float:
        """How far steps have moved the reference that the feedback follows, where the derivative must not see them.

        Its kick would throw the second motion far, and a cascade that these gains stand for has none.
        """
        change = self._shaper.unfiltered + measured - self._last_followed
        self._last_followed = self._shaper.unfiltered + measured if self._hides_steps else math.nan
        return change - self.feedforward.path.travel if self._hides_steps and change == change else 0.0

    def _model_the_steps(self, reference: float) -> float:
        """The effort that passes. That which holds the output at its new place goes into the trim."""
        jump = reference - self._last_reference - self.feedforward.travel
        self._last_reference = reference
        effort = self._steps.step(jump if self.anticipates and jump == jump else 0.0)
        self.command.nudge(self._value_term * self._steps.speed)
        return effort

    def _across_dead_band(self, command: float, included: float) -> float:
        """What the inverse adds to a command, or has added where its width is `included` already."""
        share = (command - self._neutral) / (_EDGE * self.command.span + included)
        return self._inverse * min(max(share, -1.0), 1.0)
