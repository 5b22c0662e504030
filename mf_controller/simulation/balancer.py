"""A robot that balances on two wheels."""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.simulation.robots import Actuator

_GRAVITY = 9.81
_WHEELS = 0.6  # kg, with what their spin adds
_BODY = 1.2  # kg
_HEIGHT = 0.25  # m, of the body's centre of mass above the axle
_INERTIA = 0.1  # kg m², of the body about the axle
_RADIUS = 0.06  # m
_DRAG = 0.4  # N s/m
_FRICTION = 0.004  # N m
_IMU_ERROR = 0.01  # rad: it is not mounted quite level
_SUBSTEPS = 4


class Balancer:
    """From the wheels' torque in N m to its position in m. A positive pitch leans it forward."""

    rate_hz = 100.0

    def __init__(self) -> None:
        self._motors = Actuator(1, 1, 0.01, 1 / self.rate_hz)
        self._position = self._speed = self._pitch = self._pitch_rate = 0.0

    @property
    def output(self) -> Array:
        return np.array([self._position])

    @property
    def velocity(self) -> Array:
        return np.array([self._speed])

    @property
    def auxiliary(self) -> Array:
        """What its IMU says: the pitch and its rate."""
        return np.array([self._pitch + _IMU_ERROR, self._pitch_rate])

    def advance(self, command: Array) -> None:
        motors = float(self._motors(command)[0])
        period = 1 / self.rate_hz / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            torque = motors - _FRICTION * math.tanh(self._speed / _RADIUS - self._pitch_rate)
            coupling = _BODY * _HEIGHT * math.cos(self._pitch)
            lean = _BODY * _HEIGHT * math.sin(self._pitch)
            forces = [torque / _RADIUS - _DRAG * self._speed + lean * self._pitch_rate**2, _GRAVITY * lean - torque]
            along, about = np.linalg.solve([[_WHEELS + _BODY, coupling], [coupling, _INERTIA]], forces)
            self._speed += period * along
            self._pitch_rate += period * about
            self._position += period * self._speed
            self._pitch += period * self._pitch_rate
