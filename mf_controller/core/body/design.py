"""The feedback beside a rigid body's model. Gains are accelerations per error, and times are in steps.

With the inertia divided out, each axis is a unit mass behind the actuator:  P = actuator / (s^2 + damping s).
Of a grid of PIDs it takes the one that rejects loads best within the margin, the jitter and the supervisor's bounds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.rigid_body import BodyModel
from mf_controller.core.body.smoothing import Actuator, Sensor
from mf_controller.core.control.pid_law import AT, GAINS, PidLaw, responses
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.margins import TIMING, UNSTABLE, noise_weights, robust_peak
from mf_controller.core.safety.failures import GainBound
from mf_controller.core.twin.linearisation import response_time_of

_CROSSOVERS = np.geomspace(0.03, 1.0, 22)  # radians in the dead time
_DERIVATIVE_TIMES = (0.0, 0.7, 1.5, 2.1, 2.8, 3.7, 5.0)  # radians of the crossover, as are the next two
_INTEGRAL_TIMES = (2.5, 3.5, 5.0, 7.0, 10.0, 16.0)
_FILTER_TIMES = (0.0, 0.05, 0.12)
_NARROWINGS = (0.94, 0.97, 1.0, 1.03, 1.06, 1.09, 1.12, 1.15)  # of the crossover, around the grid's best
_LEAST_FUSION = 1 / 30  # a longer memory would gather the rate's error of scale


class Limits(NamedTuple):
    """On one axis's law, in its effort's units."""

    aims: Aims
    ceiling: Array  # on ki, kp and kd
    bounds: tuple[GainBound, ...]


class Plant(NamedTuple):
    """Some axes that share one law."""

    inertia: Array  # of each, for which its gains are stated
    coupling: Array  # the largest size of each entry of M, over all poses
    damping: float  # over the inertia
    uncertainty: float  # the share by which the inertia may be wrong, in the worst pose
    actuators: tuple[Actuator, ...]
    sensors: Sequence[Sensor]
    fuses: bool  # each output is fused with its measured rate


class Feedback(NamedTuple):
    law: PidLaw  # for a unit mass
    peak: float
    compliance: float  # the summed error after a step of the load


def fusion_share(sensor: Sensor) -> float:
    """A Kalman filter's gain, for an output that is the sum of its measured rate."""
    if not sensor.has_a_rate or not sensor.noise:
        return 1.0
    drift = sensor.rate_noise * np.sqrt(sensor.interval * sensor.rate_interval)
    return float(np.clip(drift / sensor.noise, min(_LEAST_FUSION * sensor.interval, 1.0), 1.0))


def unit_mass(frequencies: Array, actuator: Actuator, damping: float) -> Array:
    response: Array = actuator.response(frequencies) / (
        1j * damping * np.sin(frequencies) - 4 * np.sin(frequencies / 2) ** 2
    )
    return response


class Designer:
    def __init__(self, plant: Plant, limits: Sequence[Limits]) -> None:
        self._plant = plant
        self._limits = limits
        self._rate_lag = max(each.rate_lag for each in plant.sensors)
        self.dead_time = max(sum(plant.actuators[0]) + self._rate_lag, 0.5)
        self._frequencies = frequencies = np.geomspace(
            _CROSSOVERS[0] / self.dead_time / 30, min(12 / self.dead_time, 3.1), 80
        )
        likeliest = unit_mass(frequencies, plant.actuators[0], plant.damping)
        late = [each._replace(delay=each.delay + TIMING) for each in set(plant.actuators)]
        stronger = [(1 + plant.uncertainty) * unit_mass(frequencies, each, plant.damping) for each in late]
        self._responses = np.array([likeliest, likeliest / (1 + plant.uncertainty), *stronger])
        self._most_peak = min(each.aims.peak_sensitivity for each in limits)

    def best(self) -> Feedback | None:
        """None where no law keeps to the limits."""
        grid = np.stack(
            np.meshgrid(_CROSSOVERS / self.dead_time, _DERIVATIVE_TIMES, _INTEGRAL_TIMES, _FILTER_TIMES), -1
        )
        shapes = grid.reshape(-1, 4)
        costs = self._costs(self._laws(shapes))
        leaders = shapes[np.argsort(costs)[:20]]
        shapes = np.vstack([leaders * [each, 1, 1, 1] for each in _NARROWINGS])
        laws = self._laws(shapes)
        costs = self._costs(laws)
        if not np.isfinite(costs.min()):
            return None
        response_time = response_time_of(shapes[costs.argmin(), 0], self.dead_time)
        return self.assessed(PidLaw(*laws[costs.argmin()].tolist())._replace(response_time=response_time))

    def assessed(self, law: PidLaw) -> Feedback:
        peak, compliance, _ = self._assess(np.array([law]))
        return Feedback(law, float(peak[0]), float(compliance[0]))

    def keeps_to_the_limits(self, law: PidLaw, slack: float) -> bool:
        peak, _, jitter = self._assess(np.array([law]))
        return bool(peak[0] < slack * self._most_peak and jitter[0] < slack)

    def _laws(self, shapes: Array) -> Array:
        """Each has a loop gain of one at its crossover."""
        crossover, derivative_time, integral_time, filter_time = shapes.T
        laws = np.tile(np.array(PidLaw()), (len(shapes), 1))
        fixed = [each.aims.fixed.filter_time for each in self._limits if each.aims.fixed.filter_time is not None]
        laws[:, AT["filter_time"]] = max(fixed) if fixed else filter_time / crossover
        shape = (1 + 1j * derivative_time - 1j / integral_time) / (1 + 1j * crossover * laws[:, AT["filter_time"]]) ** 2
        kp = 1 / np.abs(shape * unit_mass(crossover, self._plant.actuators[0], self._plant.damping))
        laws[:, GAINS] = np.transpose([kp * crossover / integral_time, kp, kp * derivative_time / crossover])
        return laws

    def _costs(self, laws: Array) -> Array:
        peak, compliance, jitter = self._assess(laws)
        allowed = (peak <= self._most_peak) & (jitter <= 1)
        inertias = np.abs(self._plant.inertia)
        # One joint with soft gains must not make all the others soft.
        ceiling = np.median([each.ceiling / inertia for each, inertia in zip(self._limits, inertias, strict=True)], 0)
        allowed &= (laws[:, GAINS] <= ceiling).all(1)
        for inertia, limits in zip(inertias, self._limits, strict=True):
            for bound in limits.bounds:
                allowed &= inertia * np.abs(responses(laws, np.array([bound.frequency]))[:, 0]) <= bound.gain
        return np.where(allowed, compliance, np.inf)

    def _assess(self, laws: Array) -> tuple[Array, Array, Array]:
        """Each law's peak sensitivity on the worst plant, its compliance, and its jitter over that allowed."""
        frequencies = self._frequencies
        difference = 1 - np.exp(-1j * frequencies)
        controller = responses(laws, frequencies, self._rate_lag)
        loops = controller[:, None] * self._responses
        distances = np.abs(1 + loops)
        peak = np.where(_is_stable(loops).all(1), robust_peak(distances, np.abs(loops), np.zeros(1)), UNSTABLE)
        compliance = (np.abs(self._responses[0] / difference) / distances[:, 0]).max(1)
        without_kd = laws.copy()
        without_kd[:, AT["kd"]] = 0.0
        on_the_output = responses(without_kd, frequencies)
        on_the_rate = (controller - on_the_output) / difference
        variances = [self._noise(each, on_the_output, on_the_rate, distances[:, 0]) for each in self._plant.sensors]
        allowed = np.array([each.aims.jitter for each in self._limits]) / self._limits[0].aims.jitter
        jitter = np.sqrt(self._plant.coupling**2 @ np.array(variances)) / allowed[:, None]
        return peak, compliance, jitter.max(0)

    def _noise(self, sensor: Sensor, on_the_output: Array, on_the_rate: Array, distances: Array) -> Array:
        """The square of one axis's jitter through a unit inertia, over the first axis's bound."""
        frequencies = self._frequencies
        aims = self._limits[0].aims
        difference = 1 - np.exp(-1j * frequencies)
        share = fusion_share(sensor) if self._plant.fuses else 1.0
        fused = share / (share + (1 - share) * difference * sensor.interval)
        if sensor.has_a_rate:
            paths = [
                (on_the_output * fused, sensor.noise, sensor.interval),
                (on_the_rate + on_the_output * (1 - fused) / difference, sensor.rate_noise, sensor.rate_interval),
            ]
        else:
            paths = [(on_the_output + on_the_rate * difference, sensor.noise, sensor.interval)]
        variances = [
            np.abs(path / distances) ** 2 @ noise_weights(frequencies, noise, interval, aims)
            for path, noise, interval in paths
        ]
        return np.sum(variances, 0)


def _is_stable(loops: Array) -> Array:
    """Nyquist's test. The phase of 1 + L starts between -90 and -270 degrees, and must end at zero."""
    phase = np.angle(1 + loops)
    start = np.where(phase[..., 0] > 0, phase[..., 0] - 2 * np.pi, phase[..., 0])
    turns = (np.diff(phase) + np.pi) % (2 * np.pi) - np.pi
    stable: Array = np.abs(start + turns.sum(-1)) < np.pi
    return stable


class AxisPlant(NamedTuple):
    """One axis of a model, as the watch on its response takes it."""

    noise: float
    dead_time: float
    inertia: float
    damping: float

    @classmethod
    def of(cls, model: BodyModel, axis: int, unit: float, noise: float, rate_hz: float) -> "AxisPlant":
        inertia = abs(model.inertia[axis]) * rate_hz**2 * unit
        return cls(noise, (model.delay + model.lag) * rate_hz, inertia, model.damping[axis] * rate_hz * unit)

    def gains(self, frequencies: Array) -> Array:
        gains: Array = 1 / (frequencies * np.hypot(self.inertia * frequencies, self.damping))
        return gains
