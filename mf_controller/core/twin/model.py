"""The twin's parameters. Commands and outputs are in the user's units, and times in rows of `stride` steps."""

import math
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array

_LEAST_DAMPING = 1e-5  # per row: with none, a spring's response would be infinite at one frequency


class Twin(NamedTuple):
    """command -> delay -> rate limit -> dead band -> uneven thrust -> lags -> lead -> body -> mode -> backlash

    The body is  v' = mobility (force - friction sign(v)) - damping v - drag v |v| - stiffness x + load,  and the
    output is its speed v (order 1) or its position x (order 2). A term at zero is absent.
    """

    mobility: float = 0.0
    damping: float = 0.0
    stiffness: float = 0.0
    drag: float = 0.0
    friction: float = 0.0
    origin: float = 0.0  # the output at which v or x is zero
    delay: float = 0.0
    ramp_time: float = 0.0  # per unit of the command: the inverse of a rate limit
    dead_band: float = 0.0
    skew: float = 0.0  # thrust is (1 + skew) times the command ahead, and (1 - skew) times astern
    square: float = 0.0  # and (1 + square |command|) times that
    lag: float = 0.0
    more_lags: float = 0.0  # of each of two further stages
    lead: float = 0.0  # a zero; below 0 the output first moves the wrong way
    mode: float = 0.0  # a resonance's frequency
    mode_damping: float = 0.0
    mode_share: float = 0.0  # 1 where the sensor is behind the flexible part, and below 0 where it is ahead
    backlash: float = 0.0  # half the play
    # By a unit of the operating point's place: of the logarithms of all that pushes the body, and of its damping.
    gain_slope: float = 0.0
    damping_slope: float = 0.0
    # Disturbances. Each bandwidth is the frequency up to which that disturbance outweighs the sensor's noise.
    load_bandwidth: float = 0.0  # a load that wanders
    gust_bandwidth: float = 0.0  # a force that is new in every row
    wave_bandwidth: float = 0.0
    wave_frequency: float = 0.0
    calm: float = 0.0  # the logarithm of the factor by which loads and gusts were slower during the probe
    # Not fitted.
    order: float = 1
    neutral: float = 0.0  # the command at the middle of the dead band
    stride: float = 1
    own_point: float = 0.0  # 1 where the operating point is the plant's own output or command

    def restrided(self, stride: float) -> "Twin":
        if stride == self.stride:
            return self
        powers = np.zeros(len(self))
        powers[[AT[name] for name in _TIMES]] = 1
        powers[[AT[name] for name in _RATES]] = -1
        powers[[AT["mobility"], AT["stiffness"], AT["drag"]]] = -self.order, -2, self.order - 2
        return Twin(*(np.array(self) * (self.stride / stride) ** powers).tolist())._replace(stride=stride)

    def at(self, place: float) -> "Twin":
        """At another operating point, from which its places then count."""
        gain = math.exp(self.gain_slope * place)
        damping = math.exp(self.damping_slope * place)
        return self._replace(mobility=gain * self.mobility, damping=damping * self.damping)

    def times(self, factor: float) -> "Twin":
        """With an actuator that is that many times stronger."""
        return self._replace(mobility=factor * self.mobility)

    def slope(self, command: float) -> float:
        """Of the thrust at that command, or just beyond the dead band."""
        live = max(abs(command - self.neutral) - self.dead_band, 0.0)
        return (1 + 2 * self.square * live) * (1 + math.copysign(1.0, command - self.neutral) * self.skew)

    def body(self, difference: Array) -> tuple[float, Array]:
        """The body's numerator and denominator, at the differences D = 1 - exp(-j w) or as a polynomial in D."""
        damping = self.damping if abs(self.damping) > _LEAST_DAMPING else _LEAST_DAMPING
        decay = math.exp(-damping)
        ease = -math.expm1(-damping) / damping
        speed = 1 - decay + decay * difference
        position = speed * difference + ease * self.stiffness * (1 - difference)
        return ease * self.mobility, speed if self.order == 1 else position

    def ratio(self, difference: Array) -> tuple[Array, Array]:
        """Likewise for the twin's linear part, without the delay's whole rows and the row between two samples."""
        gain, denominator = self.body(difference)
        numerator = gain * (1 + self.lead * difference) * (1 - self.delay % 1 * difference)
        denominator = denominator * (1 + self.lag * difference) * (1 + self.more_lags * difference) ** 2
        if not self.mode_share:
            return numerator, denominator
        kept, pull = mode_coefficients(self.mode, self.mode_damping)
        ringing = (1 - kept + kept * difference) * difference + pull * (1 - difference)
        felt = (1 - self.mode_share) * ringing + self.mode_share * pull * (1 - difference / 2)
        return numerator * felt, denominator * ringing

    def response(self, frequencies: Array) -> Array:
        """Of the linear part, at frequencies in radians per row."""
        numerator, denominator = self.ratio(1 - np.exp(-1j * frequencies))
        response: Array = numerator / denominator * np.exp(-1j * frequencies * (int(self.delay) + 1))
        return response

    def described(self, rate_hz: float) -> dict[str, float]:
        """By name, in the user's units and seconds. Forces are in units of the command."""
        row = self.stride / rate_hz
        inertia = 1 / self.mobility

        def time_constant(lag: float) -> float:
            return row / math.log1p(1 / lag) if lag else 0.0

        found = {
            "order": self.order,
            "delay": max(self.delay - (self.order - 1) / 2, 0.0) * row,  # the body's second sum is half a row early
            "lag": time_constant(self.lag),
            "further_lags": time_constant(self.more_lags),
            "lead": self.lead * row,
            "inertia": inertia * row**self.order,
            "damping": inertia * self.damping * row ** (self.order - 1),
            "stiffness": inertia * self.stiffness,
            "drag": inertia * self.drag * row ** (2 * self.order - 2),
            "friction": self.friction,
            "dead_band": self.dead_band,
            "rate_limit": 1 / (self.ramp_time * row) if self.ramp_time else 0.0,
            "thrust_skew": self.skew,
            "thrust_square": self.square,
            "resonance": self.mode / row / math.tau * bool(self.mode_share),
            "resonance_damping": self.mode_damping * bool(self.mode_share),
            "backlash": 2 * self.backlash,
            "wave_period": math.tau * row / self.wave_frequency if self.wave_bandwidth else 0.0,
        }
        return {name: float(value) for name, value in found.items() if value}


# With U for the command's unit, and Y for the measurement's. Those that differ are for orders 1 and 2.
UNITS = {
    "inertia": ("U s/Y", "U s²/Y"), "damping": ("U/Y", "U s/Y"), "friction": "U", "stiffness": "U/Y",
    "drag": ("U/Y²", "U s²/Y²"), "delay": "s", "lag": "s", "further_lags": "s", "lead": "s", "dead_band": "U",
    "rate_limit": "U/s", "thrust_skew": "", "thrust_square": "1/U", "resonance": "Hz", "resonance_damping": "",
    "backlash": "Y", "wave_period": "s",
}  # fmt: skip
NONLINEAR_TERMS = dict.fromkeys(
    ("drag", "friction", "origin", "ramp_time", "dead_band", "skew", "square", "backlash"), 0.0
)
AT = {name: index for index, name in enumerate(Twin._fields)}
_TIMES = ("delay", "ramp_time", "lag", "more_lags", "lead")
_RATES = ("damping", "mode", "load_bandwidth", "gust_bandwidth", "wave_bandwidth", "wave_frequency")


def unit_of_term(name: str, order: int) -> str:
    unit = UNITS.get(name, "")
    return unit if isinstance(unit, str) else unit[order - 1]


def mode_coefficients(frequency: float, damping: float) -> tuple[float, float]:
    """Those with which  rate = kept rate + pull (input - mode);  mode += rate  has a resonance's exact poles."""
    radius = math.exp(-damping * frequency)
    return radius**2, 1 - 2 * radius * math.cos(frequency * math.sqrt(1 - damping**2)) + radius**2
