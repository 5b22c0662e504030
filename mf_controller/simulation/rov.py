"""An ROV that is free in all six degrees, in a current. Its numbers are only plausible."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body import rotations
from mf_controller.core.settings.machine import COORDINATES
from mf_controller.core.settings.names import ANGLES
from mf_controller.messages.fields import euler_angle
from mf_controller.simulation.robots import Actuator


class Rov:
    """From a wrench in the body to a pose in the world. The coordinates that it is not given are left to themselves."""

    rate_hz = 20.0
    inertia = np.array([18.0, 24.0, 22.0, 0.5, 0.6, 0.7])  # with the water's
    damping = np.array([4.0, 6.0, 5.0, 0.6, 0.7, 0.5])
    drag = np.array([18.0, 22.0, 36.0, 1.0, 1.2, 1.0])

    def __init__(self, coordinates: Sequence[str] = ("x", "y", "z", "yaw"), yaw: float = 2.0) -> None:
        self.position = np.array([0.0, 0.0, -5.0])
        self.attitude = rotations.from_angles(0.0, 0.0, yaw)
        self.current = np.array([0.08, -0.05, 0.0])
        self.buoyancy = 2.0  # N, beyond its weight
        self.righting_moment = 8.0  # N m
        self._slots = [COORDINATES.index(each) for each in coordinates]
        self._thrusters = Actuator(len(coordinates), 1, 0.1, 1 / self.rate_hz)
        self._speed = -self._flow  # through the water

    @property
    def output(self) -> Array:
        quaternion = SimpleNamespace(**dict(zip("wxyz", self.attitude, strict=True)))
        pose: Array = np.append(self.position, [euler_angle(quaternion, each) for each in ANGLES])[self._slots]
        return pose

    @property
    def velocity(self) -> Array:
        """Over the ground, in the body."""
        velocity: Array = (self._speed + self._flow)[self._slots]
        return velocity

    @property
    def _flow(self) -> Array:
        return np.append(rotations.into_the_body(self.attitude, self.current.tolist()), np.zeros(3))

    def advance(self, command: Array) -> None:
        wrench = np.zeros(6)
        wrench[self._slots] = self._thrusters(command)
        speed, turn = self._speed.reshape(2, 3).tolist()
        momentum, spin = (self.inertia * self._speed).reshape(2, 3).tolist()
        up = rotations.into_the_body(self.attitude, (0.0, 0.0, 1.0))
        force = self.buoyancy * np.array(up) - rotations.cross(turn, momentum)
        torque = self.righting_moment * np.array(rotations.cross((0.0, 0.0, 1.0), up))
        torque -= np.add(rotations.cross(turn, spin), rotations.cross(speed, momentum))
        resistance = (self.damping + self.drag * np.abs(self._speed)) * self._speed
        self._speed = self._speed + (wrench + np.append(force, torque) - resistance) / self.inertia / self.rate_hz
        moved = self._speed / self.rate_hz
        self.position = (
            self.position + rotations.into_the_world(self.attitude, moved[:3].tolist()) + self.current / self.rate_hz
        )
        self.attitude = rotations.turned(self.attitude, moved[3:].tolist())
