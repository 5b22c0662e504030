"""The plants that a law must hold on, and how sure the best of them is."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.margins import Margins, age_of_a_sample
from mf_controller.core.lesson.stiffest import stiffest
from mf_controller.core.twin.channels import FEEDFORWARD, HELD
from mf_controller.core.twin.fit import Fit, FittedTwin
from mf_controller.core.twin.linearisation import Linearisation, dead_time_of, response_time_of
from mf_controller.core.twin.model import AT, NONLINEAR_TERMS, Twin
from mf_controller.core.twin.nyquist import grid_for
from mf_controller.core.twin.servo import slowest_servo

_RIVAL = 4.0  # log-likelihood behind the best, within which a twin of the other order is plausible
_AROUND_HELD = 0.08  # of half the range: the feedback moves the command about that far from where it holds
_ALIKE = 1.05  # a ratio of gains that needs no twin of its own
_WEAKEST = 0.5  # of the usual slope: in a dead band none is left, and no margin can cover that
_MODE_MOVES = 1.05  # the factor by which a resonance may lie off
_SLOWEST_RAMP = 1.0  # radians of the crossover for half the range: a robot is built with a servo that suits it
_NUDGE = 1e-3  # of a coordinate, for its slope: far above rounding, and far below its standard error


class Conditions(NamedTuple):
    """Under which the robot was seen."""

    noise: float  # the sensor's standard deviation in one step
    period: float  # steps between two samples
    interval: int  # rows between two samples
    centre: float  # the usual output
    extent: float  # of the output
    slowest_speed: float  # at which drag damps least
    usual_command: float
    held_commands: tuple[float, float]  # the lowest and the highest

    @classmethod
    def of(cls, fit: Fit, twin: Twin, noise: float) -> "Conditions":
        last = fit.stretches[-1]
        held = np.concatenate([each.own(HELD) + each.own(FEEDFORWARD) for each in fit.stretches])
        lowest, highest = np.quantile(held, [0.02, 0.98]).tolist()
        speeds = np.concatenate([each.readings for each in fit.stretches]) - twin.origin
        return cls(
            noise=noise,
            period=max(last.rows / float(last.fresh[last.first :].sum()), 1.0),
            interval=fit.interval,
            centre=float(np.median(last.readings)),
            extent=fit.extent,
            slowest_speed=max(speeds.min(), -speeds.max(), 0.0),
            usual_command=float(np.median(last.own(HELD) + last.own(FEEDFORWARD))),
            held_commands=(lowest, highest),
        )

    def linear(self, twin: Twin, speed: float = 0.0) -> Twin:
        """At the usual command, and at that speed or the slowest one."""
        damping = twin.damping + 2 * twin.drag * max(speed, self.slowest_speed) * (twin.order == 1)
        return twin._replace(damping=damping).times(twin.slope(self.usual_command))


class Identified(NamedTuple):
    """What is known of a plant, from a fit or from a saved state."""

    twin: Twin
    rivals: Sequence[Twin]  # that fit about as well
    conditions: Conditions
    standard_errors: Callable[[Array], Array]  # of the response, as shares of it, at frequencies per row
    slowest_servo: Callable[[float], Twin]  # that is not ruled out, given the most rows for half the range

    @classmethod
    def by_a_fit(cls, found: Sequence[FittedTwin], fit: Fit, noise: float) -> "Identified":
        best = found[0]
        conditions = Conditions.of(fit, best.twin, noise)
        return cls(
            best.twin,
            [each.twin for each in found[1:] if each.cost < best.cost + _RIVAL],
            conditions,
            partial(_standard_errors, best, fit, conditions),
            partial(slowest_servo, fit, best),
        )


class Plausible:
    def __init__(
        self,
        identified: Identified,
        caution: float,
        aims: Aims,
        random: np.random.Generator,
        interaction: float = 0.0,
        others: Sequence[Twin] = (),
    ) -> None:
        """The plant may be `caution` times as strong as it has seemed.

        `interaction` is the share by which a whole robot's other loops may change its response. The margin must
        also hold on the `others`.
        """
        self.twin = twin = identified.twin
        self.conditions = conditions = identified.conditions
        self.noise = conditions.noise
        self.linear = conditions.linear(twin)
        self.twins = _variants(identified, caution, aims.reach)
        self.twins += [conditions.linear(each.restrided(twin.stride)) for each in others]
        # No law holds on both signs. Few plants first move the wrong way, so such a rival casts no doubt.
        self._sign_in_doubt = any(
            each.mobility * twin.mobility < 0 and not each.lead < 0 <= twin.lead for each in identified.rivals
        )

        frequencies = grid_for(twin)
        for each in {each.mode: each for each in self.twins if each.mode_share}.values() if others else ():
            frequencies = np.union1d(frequencies, grid_for(each))
        self._standard_errors = identified.standard_errors(frequencies * twin.stride)
        self._coupling = interaction / aims.peak_sensitivity
        self.margins = Margins(
            self.twins, frequencies, self._standard_errors + interaction, self.noise, conditions.period, aims
        )

        self.exact = exact = Margins([self.linear], frequencies, 0.0, self.noise, conditions.period, aims)
        boldest = stiffest(twin, exact, np.full(3, math.inf), aims, random)
        self.crossover = max(exact.crossover(boldest), 1e-3 / twin.stride)  # that the twin would allow
        self.critical = min(max(exact.critical(boldest), self.crossover), 4 * self.crossover)
        self.slowest_servo = identified.slowest_servo(_SLOWEST_RAMP / (self.crossover * twin.stride))
        self.standard_error = max(self.standard_error_at(self.crossover), self.standard_error_at(self.critical))

    def standard_error_at(self, frequency: float) -> float:
        """The standard error of the response there, as a share. A rival that differs counts too."""
        if self._sign_in_doubt:
            return math.inf
        index = min(int(np.searchsorted(self.margins.frequencies, frequency)), len(self.margins.frequencies) - 1)
        plants = self.margins.plants[:, index]
        turned = float(np.abs(np.angle(plants / plants[0])).max()) / 2 if not self.twin.mode_share else 0.0
        return float(np.nan_to_num(max(self._standard_errors[index], turned), nan=math.inf))

    def response(self, frequencies: Array, at_work: bool = False) -> Array:
        """Where drag damps least; or `at_work`, at the usual speed."""
        usual_speed = abs(self.conditions.centre - self.twin.origin)
        twin = self.conditions.linear(self.twin, usual_speed) if at_work else self.linear
        return twin.response(frequencies * self.twin.stride) * np.exp(-1j * frequencies * self.age)

    @property
    def age(self) -> float:
        return age_of_a_sample(self.conditions.period, self.twin.stride)

    @property
    def dead_time(self) -> float:
        return dead_time_of(self.twin, self.age)

    @property
    def linearisation(self) -> Linearisation:
        twin = self.linear._replace(**NONLINEAR_TERMS, own_point=0.0)
        return Linearisation(twin, self.critical, self.noise, self.age, self.standard_error, self._coupling)

    def response_time(self, law: PidLaw) -> float:
        return response_time_of(max(self.margins.crossover(law), self.crossover / 30), self.dead_time)


def _variants(identified: Identified, caution: float, reach: float) -> list[Twin]:
    """Linear twins: the nominal one, its strongest and weakest, its rivals, and those whose resonance lies off."""
    twin = identified.twin
    conditions = identified.conditions
    lowest = conditions.held_commands[0] - _AROUND_HELD * reach
    highest = conditions.held_commands[1] + _AROUND_HELD * reach
    commands = (lowest, conditions.usual_command, highest, min(max(twin.neutral, lowest), highest))
    slopes = [twin.slope(each) for each in commands]
    usual_slope = twin.slope(conditions.usual_command)
    strongest = caution * max(slopes) / usual_slope
    weakest = max(min(slopes) / usual_slope, _WEAKEST)

    nominal = conditions.linear(twin)
    twins = [nominal]
    twins += [nominal.times(each) for each in (strongest, weakest) if not 1 / _ALIKE < each < _ALIKE]
    twins += [conditions.linear(each) for each in identified.rivals if each.mobility * twin.mobility > 0]
    if twin.mode_share:
        twins += [nominal.times(strongest)._replace(mode=twin.mode * _MODE_MOVES**power) for power in (-1, 1)]
    return twins


def _standard_errors(best: FittedTwin, fit: Fit, conditions: Conditions, frequencies: Array) -> Array:
    """sqrt(J covariance J*), where J is the derivative of log P by the free coordinates."""
    prior = fit.prior(best.twin)
    nominal = conditions.linear(prior.twin(best.coordinates)).response(frequencies)
    slopes = []
    for name in best.free:
        nudged = best.coordinates.copy()
        nudged[AT[name]] += _NUDGE
        slopes.append((conditions.linear(prior.twin(nudged)).response(frequencies) / nominal - 1) / _NUDGE)
    jacobian = np.array(slopes)
    covariance = best.covariance[: len(best.free), : len(best.free)]
    errors: Array = np.sqrt(np.abs((jacobian.conj() * (covariance @ jacobian)).sum(0)))
    return errors
