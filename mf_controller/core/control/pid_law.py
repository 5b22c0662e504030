"""A law: every number that decides how one axis acts. Gains are in the user's units, and times in steps."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.rigid_body import BodyModel
from mf_controller.core.control.shape import Shape
from mf_controller.core.control.terms import TERMS, Terms

NOTCH_WIDTH = 1.0  # of its frequency: wide, as a mode moves with the payload
WAVE_WIDTH = 0.2  # of its frequency: a swell's band
_SLOW_SWING = math.pi / 8  # radians in a response time: so slow a swing is the integral's
_SLOW_CUT = 0.3  # of the integral gain, that is left after slow swings
_INTEGRAL_CUT = 0.4  # a further factor on the integral gain, after quick ones
_KEPT_IN_A_CUT = ("notch", "notch_frequency", "response_time", "largest_move", "step_slew", "decoupling")
GENTLE_STEPS = 20  # the least time over which an error or a command is let in
_Law = TypeVar("_Law", bound="PidLaw")
_weights_of = attrgetter(*TERMS)


class PidLaw(NamedTuple):
    ki: float = 0.0
    kp: float = 0.0
    kd: float = 0.0
    # The filter and the reference model, as in Shape.
    filter_time: float = 0.0
    step_weight: float = 1.0
    model_time: float = 0.0
    brisk_weight: float = 1.0
    brisk_dip: float = 0.0
    brisk_time: float = 0.0
    # The feed-forward, as in Terms.
    value: float = 0.0
    curvature: float = 0.0
    speed: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0
    drag: float = 0.0
    friction: float = 0.0
    dead_band: float = 0.0
    centre: float = 0.0
    anticipates: float = 0.0  # 1 where it smooths the reference and feeds it forward
    lead: float = 0.0  # by which the feed-forward looks ahead
    noise: float = 0.0  # the sensor's, which sets the speed at which friction turns round
    response_time: float = GENTLE_STEPS  # in which the feedback starts to tell
    largest_move: float = math.inf  # that the actuator was found to make. Steps are slowed to it, or to the user's.
    step_slew: float = 0.0  # the move of the command to which steps are slowed instead, where that is not 0
    notch: float = 0.0  # the share of the error that it takes out at its frequency
    notch_frequency: float = 0.0
    wave_gain: float = 0.0  # the resonator's at its frequency: in phase with the error, and a quarter period behind it
    wave_lag: float = 0.0
    wave_frequency: float = 0.0
    dead_band_inverse: float = 0.0  # added to the command, away from the neutral one
    decoupling: float = 0.0  # on a whole robot: which of the axis's rows of effects the mixer inverts. 0 is the user's.

    @property
    def gains(self) -> Array:
        return np.array([self.ki, self.kp, self.kd])

    @property
    def closes(self) -> bool:
        return bool(self.ki or self.kp or self.kd)

    @property
    def sign(self) -> float:
        return math.copysign(1.0, self.ki or self.kp or self.kd)

    @property
    def shape(self) -> Shape:
        return Shape(
            self.filter_time, self.step_weight, self.model_time, self.brisk_weight, self.brisk_dip, self.brisk_time
        )

    @property
    def plain_shape(self) -> Shape:
        """That goes with its gains, where they are given as parameters."""
        return self.shape

    @property
    def terms(self) -> Terms:
        return Terms(_weights_of(self), self.centre)

    @property
    def auxiliary(self) -> tuple[float, ...]:
        """The gains on the auxiliary signals, which only state feedback has."""
        return ()

    @property
    def auxiliary_kd(self) -> tuple[float, ...]:
        """Likewise on each signal's own slope, which stands in for a rate that is not measured."""
        return ()

    @property
    def model(self) -> BodyModel | None:
        """Of the rigid body, which only a machine's law has."""
        return None

    @property
    def is_plain(self) -> bool:
        return not self.auxiliary and self.model is None

    def needs(self, signal: int) -> bool:
        """Whether it feeds that auxiliary signal back."""
        return False

    def has_the_gains_of(self, other: "PidLaw") -> bool:
        return np.array_equal(self.gains, other.gains) and self.auxiliary == other.auxiliary

    def with_gains(self, gains: Array) -> "PidLaw":
        """Those ki, kp and kd. The resonator's gain falls with kp, but never rises."""
        ki, kp, kd = gains.tolist()
        share = min(abs(kp / self.kp), 1.0) if self.kp else 0.0
        return self._replace(ki=ki, kp=kp, kd=kd, wave_gain=share * self.wave_gain, wave_lag=share * self.wave_lag)

    def shaped(self: _Law, shape: Shape) -> _Law:
        return self._replace(**vars(shape))

    def fed(self: _Law, terms: Terms) -> _Law:
        return self._replace(**dict(zip(TERMS, terms.weights, strict=True)), centre=terms.centre)

    def times(self, factor: float) -> "PidLaw":
        """For a plant that is that many times weaker."""
        scaled = {name: factor * getattr(self, name) for name in ("ki", "kp", "kd", "wave_gain", "wave_lag")}
        return self._replace(**scaled).fed(self.terms.scaled(factor))

    def response_time_of(self, output: int) -> float:
        return self.response_time

    def gain_at(self, frequency: float, output: int) -> float:
        return float(abs(self.response(np.array([frequency]))[0]))

    def softened(self, share: float, frequency: float, output: int) -> "PidLaw":
        """What was made for a plant that is evidently another goes: the feed-forward, the resonator and the inverse.

        A mass m is stable while kp kd > m ki. So ki falls further, or lower gains would start a slow swing.
        """
        slow = self.ki and frequency * self.response_time < _SLOW_SWING
        factors = np.array([_SLOW_CUT, 1, 1] if slow else [_INTEGRAL_CUT * share, share, share])
        plain = PidLaw().with_gains(factors * self.gains).shaped(self.shape)
        return plain._replace(**{name: getattr(self, name) for name in _KEPT_IN_A_CUT})

    def additions(self, rate_hz: float) -> list[float]:
        """As `actor.additions` has them."""
        return [getattr(self, name) * unit for name, unit in _additions(rate_hz).items()]

    def with_additions(self, numbers: Sequence[float], rate_hz: float) -> "PidLaw":
        units = _additions(rate_hz).items()
        return self._replace(**{name: number / unit for (name, unit), number in zip(units, numbers, strict=True)})

    def strided(self, stride: int) -> "PidLaw":
        """The same law for a loop that steps that many times more seldom."""
        return self if stride == 1 else PidLaw(*(np.array(self) / float(stride) ** _TIME_POWERS).tolist())

    def per_second(self, rate_hz: float) -> dict[str, float]:
        return {"kp": self.kp, "ki": self.ki * rate_hz, "kd": self.kd / rate_hz}

    def described(self, rate_hz: float) -> str:
        return ", ".join(f"{name} {value:.4g}" for name, value in self.per_second(rate_hz).items())

    def response(self, frequencies: Array) -> Array:
        return responses(np.array([self]), frequencies)[0]


AT = {name: index for index, name in enumerate(PidLaw._fields)}
GAINS = [AT["ki"], AT["kp"], AT["kd"]]  # their columns, where each row of an array is a law
_TIME_POWERS = np.zeros(len(AT))
for _power, _names in {
    -1: "ki largest_move step_slew notch_frequency wave_frequency",
    1: "kd filter_time model_time brisk_time speed lead response_time",
    2: "acceleration drag",
    3: "jerk",
}.items():
    _TIME_POWERS[[AT[name] for name in _names.split()]] = _power


def _additions(rate_hz: float) -> dict[str, float]:
    hertz = rate_hz / math.tau
    return {"notch": 1, "notch_frequency": hertz, "wave_gain": 1, "wave_lag": 1, "wave_frequency": hertz,
            "dead_band_inverse": 1, "step_slew": rate_hz}  # fmt: skip


def responses(laws: Array, frequencies: Array, rate_lag: float = 0.0) -> Array:
    """From the error to the command, as [law, frequency]. `laws` has one law in each row.

    C = (ki / D + kp + kd D + (wave_gain s + wave_lag) R(s)) (1 - notch s R(s)) / (1 + filter_time D)^2

    D = 1 - exp(-j w) is the difference over a step. R(s) = b / (s^2 + b s + 1) is a resonator of width b, and s is
    the frequency over the resonator's own, as the trapezoidal rule sees it. A measured rate that is `rate_lag` steps
    later than that difference delays the kd term.
    """
    column = {name: laws[:, index, None] for name, index in AT.items()}
    difference = 1 - np.exp(-1j * frequencies)
    slope = difference * np.exp(-1j * frequencies * rate_lag) if rate_lag else difference
    response = column["ki"] / difference + column["kp"] + column["kd"] * slope
    if column["wave_frequency"].any():
        s, resonance = _resonance(frequencies, column["wave_frequency"], WAVE_WIDTH)
        response += (column["wave_gain"] * s + column["wave_lag"]) * resonance
    if column["notch_frequency"].any():
        s, resonance = _resonance(frequencies, column["notch_frequency"], NOTCH_WIDTH)
        response *= 1 - column["notch"] * s * resonance
    filtered: Array = response / np.square(1 + column["filter_time"] * difference)
    return filtered


def _resonance(frequencies: Array, own: Array, width: float) -> tuple[Array, Array]:
    own = own[:1] if (own == own[0]).all() else own
    s = 1j * np.tan(frequencies / 2) / np.tan(np.maximum(own, 1e-30) / 2)
    return s, width / (s * s + width * s + 1)
