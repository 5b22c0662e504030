"""Small nonlinear robots. Their numbers are plausible, not those of any real machine."""

import math
from collections import deque

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.shaping import wrap


class Actuator:
    """A transport delay and a first-order lag."""

    def __init__(self, size: int, delay_steps: int, lag: float, dt: float) -> None:
        self._line = deque([np.zeros(size)] * delay_steps)
        self._force = np.zeros(size)
        self._share = 1 - math.exp(-dt / lag)

    def __call__(self, command: Array) -> Array:
        self._line.append(np.array(command, dtype=float))
        self._force = self._force + self._share * (self._line.popleft() - self._force)
        return self._force


class Wheel:
    """Voltage to wheel speed in rad/s, with dry friction."""

    rate_hz = 100.0

    def __init__(self) -> None:
        self.output = np.zeros(1)
        self._motor = Actuator(1, 1, 0.015, 1 / self.rate_hz)

    def advance(self, command: Array) -> None:
        speed = self.output
        self.output = speed + (2.5 * self._motor(command) - speed - 0.8 * np.tanh(2 * speed)) / 0.25 / self.rate_hz


class Boat:
    """A commanded turn rate to the heading in radians, which wraps."""

    rate_hz = 50.0

    def __init__(self) -> None:
        self.output = np.array([2.8])
        self._steering = Actuator(1, 2, 0.1, 1 / self.rate_hz)
        self._turn_rate = 0.0

    def advance(self, command: Array) -> None:
        rate = self._turn_rate
        self._turn_rate += (self._steering(command)[0] - rate - 0.4 * rate * abs(rate)) / 0.4 / self.rate_hz
        self.output = np.array([wrap(self.output[0] + self._turn_rate / self.rate_hz)])


class Vehicle:
    """Surge force, heave force and yaw torque to surge speed, height (negative is depth) and heading.

    It is buoyant. Speed lifts it, turning brakes it, and its thruster sits off the centre line.
    """

    rate_hz = 50.0

    def __init__(self) -> None:
        self.output = np.array([0.0, -5.0, 0.0])
        self._thrusters = Actuator(3, 2, 0.08, 1 / self.rate_hz)
        self._velocity = np.zeros(3)

    def advance(self, command: Array) -> None:
        thrust, velocity = self._thrusters(command), self._velocity
        surge, _, turn = velocity
        drag = velocity * ([12.0, 16.0, 1.5] + np.abs(velocity) * [25.0, 40.0, 1.0])
        coupling = [-4.0 * turn**2, 0.6 + 6.0 * surge**2, 0.02 * thrust[0]]
        self._velocity = velocity + (thrust - drag + coupling) / [14.0, 18.0, 0.9] / self.rate_hz
        _, height, heading = self.output + self._velocity / self.rate_hz
        self.output = np.array([self._velocity[0], height, wrap(heading)])


class Arm:
    """Two torques to the angles of a shoulder and an elbow that swing level, with friction in both."""

    rate_hz = 100.0

    def __init__(self) -> None:
        self.output = np.array([0.0, 1.2])
        self._motors = Actuator(2, 1, 0.01, 1 / self.rate_hz)
        self._speed = np.zeros(2)

    def advance(self, command: Array) -> None:
        (shoulder, elbow), reach, twist = self._speed, 0.06 * math.cos(self.output[1]), 0.06 * math.sin(self.output[1])
        inertia = [[0.5 + 2 * reach, 0.06 + reach], [0.06 + reach, 0.08]]
        whirl = twist * np.array([elbow * (2 * shoulder + elbow), -(shoulder**2)])
        friction = self._speed * [0.8, 0.2] + np.tanh(20 * self._speed) * [0.1, 0.03]
        self._speed = self._speed + np.linalg.solve(inertia, self._motors(command) + whirl - friction) / self.rate_hz
        self.output = self.output + self._speed / self.rate_hz


class CoupledPair:
    """Two lagging outputs, each of which also feels about half of the other's command."""

    rate_hz = 50.0
    _GAINS = np.array([[1.0, 0.5], [0.6, -1.2]])
    _LAGS = np.array([[0.6, 0.9], [1.0, 0.4]])

    def __init__(self) -> None:
        self._paths = np.zeros((2, 2))
        self._actuators = Actuator(2, 3, 0.1, 1 / self.rate_hz)

    @property
    def output(self) -> Array:
        output: Array = self._paths.sum(1)
        return output

    def advance(self, command: Array) -> None:
        self._paths += (self._GAINS * self._actuators(command) - self._paths) / self._LAGS / self.rate_hz
