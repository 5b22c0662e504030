"""From the fit's estimates to the plants that a law must hold on, and how sure the best of them is."""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.margins import Margins, grid_for
from mf_controller.core.lesson.stiffest import stiffest
from mf_controller.core.twin.fit import Estimate, Fit
from mf_controller.core.twin.model import AT, Twin
from mf_controller.core.twin.servo import slowest_servo
from mf_controller.core.twin.stretch import FEEDFORWARD, HELD

_RIVAL = 4.0  # log-likelihood behind the best, within which a twin of the other order is plausible
_AROUND_HELD = 0.08  # of half the range: the feedback moves the command about that far from where it holds
_ALIKE = 1.05  # a ratio of gains that needs no twin of its own
_WEAKEST = 0.5  # of the usual slope: in a dead band none is left, and no margin can cover that
_MODE_MOVES = 1.05  # the factor by which a resonance may lie off
_SLOWEST_RAMP = 1.0  # radians of the crossover for half the range: a robot is built with a servo that suits it
_NUDGE = 1e-3  # of a coordinate, for its slope: far above rounding, and far below its doubt
_HALF_WAY = 0.7  # radians of the crossover in which an error halves


class Plausible:
    def __init__(
        self,
        found: Sequence[Estimate],
        fit: Fit,
        noise: float,
        caution: float,
        aims: Aims,
        random: np.random.Generator,
        interaction: float = 0.0,
        others: Sequence[Twin] = (),
    ) -> None:
        """`noise` is the sensor's in one step. The plant may be `caution` times as strong as it has seemed.

        `interaction` is the share by which a whole robot's other loops may change its response. The margin must
        also hold on the `others`.
        """
        self.twin, self.noise, self.extent = found[0].twin, noise, fit.extent
        self.interval = fit.interval  # rows between two samples
        last = fit.stretches[-1]
        self.centre = float(np.median(last.readings))
        self._period = max(last.rows * last.stride / float(last.fresh[last.first :].sum() * last.stride), 1.0)
        held = np.concatenate([each.own(HELD) + each.own(FEEDFORWARD) for each in fit.stretches])
        commands = np.quantile(held, [0.02, 0.5, 0.98]) + np.array([-1, 0, 1]) * _AROUND_HELD * aims.reach
        speeds = np.concatenate([each.readings for each in fit.stretches]) - self.twin.origin
        commands[1] = np.median(last.own(HELD) + last.own(FEEDFORWARD))
        self._slowest = max(speeds.min(), -speeds.max(), 0.0)
        slopes = [self.twin.slope(each) for each in (*commands, np.clip(self.twin.neutral, commands[0], commands[2]))]
        self._usual_command = float(commands[1])
        self.linear = self._linear(self.twin)
        factors = caution * max(slopes) / slopes[1], max(min(slopes) / slopes[1], _WEAKEST)
        twins = [self.linear]
        twins += [_times(self.linear, each) for each in factors if not 1 / _ALIKE < each < _ALIKE]
        rivals = [each.twin for each in found[1:] if each.cost < found[0].cost + _RIVAL]
        twins += [self._linear(each) for each in rivals if each.mobility * self.twin.mobility > 0]
        # No law holds on both signs. Few plants first move the wrong way, so such a rival casts no doubt.
        self._sign_in_doubt = any(
            each.mobility * self.twin.mobility < 0 and not each.lead < 0 <= self.twin.lead for each in rivals
        )
        if self.twin.mode_share:
            strongest = _times(self.linear, factors[0])
            twins += [strongest._replace(mode=self.twin.mode * _MODE_MOVES**power) for power in (-1, 1)]

        self.twins = twins = twins + [self._linear(each.restrided(self.twin.stride)) for each in others]
        frequencies = grid_for(self.twin)
        for each in {each.mode: each for each in twins if each.mode_share}.values() if others else ():
            frequencies = np.union1d(frequencies, grid_for(each))
        doubts = self._doubts(found[0], fit, frequencies * self.twin.stride)
        self.margins = Margins(twins, frequencies, doubts + interaction, noise, self._period, aims)
        exact = Margins(twins[:1], frequencies, 0.0, noise, self._period, aims)
        boldest = np.array(stiffest(self.twin, exact, np.full(3, math.inf), aims, random))
        self.crossover = max(exact.crossover(boldest), 1e-3 / self.twin.stride)  # that the twin would allow
        self.critical = min(max(exact.critical(boldest), self.crossover), 4 * self.crossover)
        self.slowest_servo = slowest_servo(fit, found[0], _SLOWEST_RAMP / (self.crossover * self.twin.stride))
        self._frequencies, self._doubts_by_frequency = frequencies, doubts
        self.doubt = max(self.doubt_at(self.crossover), self.doubt_at(self.critical))

    def doubt_at(self, frequency: float) -> float:
        """The standard error of the response there, as a share. A rival that differs counts too."""
        if self._sign_in_doubt:
            return math.inf
        index = min(int(np.searchsorted(self._frequencies, frequency)), len(self._frequencies) - 1)
        plants = self.margins.plants[:, index]
        turned = float(np.abs(np.angle(plants / plants[0])).max()) / 2 if not self.twin.mode_share else 0.0
        return float(np.nan_to_num(max(self._doubts_by_frequency[index], turned), nan=math.inf))

    def response(self, frequencies: Array, at_work: bool = False) -> Array:
        """Where drag damps least; or `at_work`, at the usual speed."""
        twin = self._linear(self.twin, abs(self.centre - self.twin.origin)) if at_work else self.linear
        return twin.response(frequencies * self.twin.stride) * np.exp(-1j * frequencies * self.age)

    @property
    def age(self) -> float:
        """Of a sample, in steps, beyond what the twin's delay holds."""
        return max(self._period - self.twin.stride, 0.0) / 2

    @property
    def dead_time(self) -> float:
        """In steps."""
        return (self.twin.delay + 1) * self.twin.stride + self.age

    def response_time(self, law: PidLaw) -> float:
        crossover = max(self.margins.crossover(np.array(law)), self.crossover / 30)
        return max(_HALF_WAY / crossover + self.dead_time / 2, 2.0)

    def _linear(self, twin: Twin, speed: float = 0.0) -> Twin:
        """At the usual command, and at that speed or the slowest that it has had."""
        damping = twin.damping + 2 * twin.drag * max(speed, self._slowest) * (twin.order == 1)
        return _times(twin._replace(damping=damping), twin.slope(self._usual_command))

    def _doubts(self, best: Estimate, fit: Fit, frequencies: Array) -> Array:
        """sqrt(J covariance J*), where J is the derivative of log P by the free coordinates."""
        prior, count = fit.prior(best.twin), len(best.free)
        base, slopes = self._linear(prior.twin(best.coordinates)).response(frequencies), []
        for name in best.free:
            nudged = best.coordinates.copy()
            nudged[AT[name]] += _NUDGE
            slopes.append((self._linear(prior.twin(nudged)).response(frequencies) / base - 1) / _NUDGE)
        jacobian = np.array(slopes)
        doubts: Array = np.sqrt(np.abs((jacobian.conj() * (best.covariance[:count, :count] @ jacobian)).sum(0)))
        return doubts


def _times(twin: Twin, factor: float) -> Twin:
    return twin._replace(mobility=twin.mobility * factor)
