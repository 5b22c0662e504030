"""Robots whose commands are coupled, or whose behaviour changes with speed. Their numbers are only plausible."""

import math

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.shaping import wrap
from mf_controller.simulation.robots import Actuator


class TwoWheelBase:
    """The left and right motors' voltages to forward speed and turn rate. The right motor is the weaker."""

    rate_hz = 50.0
    _HALF_TRACK = 0.17

    def __init__(self) -> None:
        self.output = np.zeros(2)
        self._motors = Actuator(2, 2, 0.05, 1 / self.rate_hz)

    def advance(self, command: Array) -> None:
        speed, turn = self.output
        rims = speed + np.array([-1, 1]) * self._HALF_TRACK * turn
        left, right = self._motors(command) * [2.2, 1.9] - 16 * rims - 0.9 * np.tanh(15 * rims)
        self.output = (
            self.output + np.array([(left + right) / 14, self._HALF_TRACK * (right - left) / 0.3]) / self.rate_hz
        )


class VectoredRov:
    """Four thrusters at the corners, turned by 40 degrees, to surge, sway and turn rate."""

    rate_hz = 50.0
    _AHEAD, _ASIDE = math.cos(0.7), math.sin(0.7)
    _LAYOUT = np.array([[_AHEAD] * 4, [_ASIDE, -_ASIDE, -_ASIDE, _ASIDE], [0.21, -0.21, 0.19, -0.19]])

    def __init__(self) -> None:
        self.output = np.zeros(3)
        self.thrusts = np.array([30.0, 27.0, 32.0, 29.0])  # newtons at full command
        self._thrusters = Actuator(4, 3, 0.1, 1 / self.rate_hz)

    def advance(self, command: Array) -> None:
        spin, (surge, sway, turn) = self._thrusters(command), self.output
        force = self._LAYOUT @ (self.thrusts * spin * np.where(spin < 0, 0.85, 1.0))
        drag = self.output * ([10.0, 14.0, 1.4] + np.abs(self.output) * [45.0, 70.0, 2.0])
        whirl = [22 * sway * turn, -17 * surge * turn, 0.0]
        self.output = self.output + (force + whirl - drag) / [17.0, 22.0, 1.6] / self.rate_hz


class FinnedAuv:
    """A rudder angle to the heading of a torpedo-shaped vehicle. Its fins' lift goes with the square of its speed."""

    rate_hz = 25.0
    _SPEEDS, _STAY, _CHANGE = (1.5, 0.8, 2.4), 70.0, 8.0  # m/s; and seconds at each, and between two

    def __init__(self) -> None:
        self.output = np.zeros(1)
        self.operating_point = self._SPEEDS[0]
        self._rudder = Actuator(1, 2, 0.15, 1 / self.rate_hz)
        self._turn = self._sway = self._time = 0.0

    def advance(self, command: Array) -> None:
        self._time += 1 / self.rate_hz
        stay, within = divmod(self._time, self._STAY)
        last, next_one = (self._SPEEDS[int(each) % len(self._SPEEDS)] for each in (max(stay - 1, 0), stay))
        speed = self.operating_point = last + (next_one - last) * min(within / self._CHANGE, 1)
        lift, turn, sway = speed**2 * self._rudder(command)[0], self._turn, self._sway
        self._turn += (1.1 * lift - 0.9 * speed * turn - 0.3 * speed * sway) / self.rate_hz
        self._sway += (-0.15 * lift - 0.2 * speed * turn - 0.8 * speed * sway) / self.rate_hz
        self.output = np.array([wrap(self.output[0] + self._turn / self.rate_hz)])
