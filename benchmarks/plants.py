"""The benchmark's plants. Commands lie within -1 to 1, and time is in steps.

A plant steps an array of independent loops, so that a search can try many controllers in one run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from mf_controller.core.arrays import Array

Advance = Callable[[Array], Array]


@dataclass(frozen=True)
class Plant:
    name: str
    dynamics: Callable[[int], Advance]  # for that many loops, without the delay
    delay: int
    centre: float = 0.0  # set-points lie within `reach` of it
    reach: float = 0.3
    load: float = 0.15
    noise: float = 0.0015
    hold: int = 350  # steps per set-point

    def start(self, loops: int) -> Advance:
        advance, line = self.dynamics(loops), [np.zeros(loops)] * self.delay

        def delayed(command: Array) -> Array:
            line.append(command)
            return advance(line.pop(0))

        return delayed


def transfer(numerator: Sequence[float], *factors: Sequence[float]) -> Callable[[int], Advance]:
    """A continuous transfer function behind a zero-order hold; the denominator is the product of `factors`."""
    denominator = np.array([1.0])
    for factor in factors:
        denominator = np.polymul(denominator, factor)
    a, b, c, _, _ = signal.cont2discrete(signal.tf2ss(numerator, denominator), 1.0)

    def dynamics(loops: int) -> Advance:
        state = np.zeros((len(a), loops))

        def advance(command: Array) -> Array:
            nonlocal state
            state = a @ state + b * command
            output: Array = c[0] @ state
            return output

        return advance

    return dynamics


def _thruster(loops: int) -> Advance:
    """Speed under quadratic drag, from a propeller with a dead band."""
    thrust, speed = np.zeros(loops), np.zeros(loops)

    def advance(command: Array) -> Array:
        nonlocal thrust, speed
        shaft = np.sign(command) * np.clip(np.abs(command) - 0.08, 0, 3)
        thrust = thrust + (shaft * (0.5 + np.abs(shaft)) - thrust) / 4
        speed = speed + (thrust - speed * (0.2 + np.minimum(np.abs(speed), 5))) / 25
        return speed

    return advance


def _pendulum(loops: int) -> Advance:
    angle, rate = np.zeros(loops), np.zeros(loops)

    def advance(command: Array) -> Array:
        nonlocal angle, rate
        rate = rate + 0.003 * command - 0.0015 * np.sin(angle) - 0.015 * rate
        angle = angle + rate
        return angle

    return advance


def _geared_motor(loops: int) -> Advance:
    """Speed with dry friction, read by a coarse encoder."""
    speed = np.zeros(loops)

    def advance(command: Array) -> Array:
        nonlocal speed
        speed = speed + (1.4 * command - speed - 0.1 * np.tanh(30 * speed)) / 18
        return np.round(speed / 0.006) * 0.006

    return advance


PLANTS = {
    plant.name: plant
    for plant in (
        Plant("lag", transfer([1], [45, 1], [4, 1]), 2),
        Plant("lag and delay", transfer([1], [25, 1]), 18),
        Plant("long delay", transfer([1], [4, 1]), 40),
        Plant("four lags", transfer([1], *[[11, 1]] * 4), 1),
        Plant("inverse response", transfer([-9, 1], [20, 1], [12, 1]), 1),
        Plant("integrator", transfer([0.025], [1, 0], [12, 1]), 4),
        Plant("spring", transfer([1], [250, 2.5, 1]), 2),
        Plant("flexible drive", transfer([1], [40, 1], [16, 0.8, 1]), 2),
        Plant("thruster", _thruster, 2, centre=0.55, reach=0.2, load=-0.1, noise=0.003),
        Plant("pendulum", _pendulum, 2, centre=0.3, reach=0.3, load=-0.1, noise=0.0005),
        Plant("geared motor", _geared_motor, 2, centre=0.6, reach=0.25, load=-0.1, noise=0.001),
    )
}
