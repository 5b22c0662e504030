"""Random joints, wheels, rudders and heaters, each with some of the flaws that real ones have."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.plants import Advance, Plant
from mf_controller.core.arrays import Array

KINDS = ("wheel", "joint", "rudder", "heater")


@dataclass(frozen=True)
class Physics:
    """Times are in steps, and forces in commands."""

    position: bool  # is measured; or else the speed
    push: float  # the speed that a unit of force adds in a step
    loss: float  # the share of the speed that a step takes
    lag: float
    drag: float = 0.0
    weight: float = 0.0  # that a joint lifts at a right angle
    friction: float = 0.0
    dead_band: float = 0.0
    astern: float = 1.0  # thrust, over that ahead
    servo: float = math.inf  # its largest move
    ringing: float = 0.0  # the frequency of a flexible mount
    play: float = 0.0
    tick: float = 0.0  # of an encoder

    def dynamics(self, loops: int) -> Advance:
        servo, force, speed, position, bend, bending, shown = np.zeros((7, loops))

        def advance(command: Array) -> Array:
            nonlocal servo, force, speed, position, bend, bending, shown
            servo = servo + np.clip(command - servo, -self.servo, self.servo)
            thrust = servo - np.clip(servo, -self.dead_band, self.dead_band)
            force = force + (np.where(thrust < 0, self.astern * thrust, thrust) - force) / (1 + self.lag)
            speed = (1 - self.loss) * speed + self.push * (force - self.weight * np.sin(position))
            speed = speed - np.clip(speed, -self.push * self.friction, self.push * self.friction)
            speed = speed / (1 + self.drag * np.abs(speed))
            position = position + self.position * speed
            output = position if self.position else speed
            if self.ringing:
                bending = bending + self.ringing * (self.ringing * (output - bend) - 0.12 * bending)
                output = bend = bend + bending
            shown = np.clip(shown, output - self.play, output + self.play)
            return np.round(shown / self.tick) * self.tick if self.tick else shown

        return advance


def draw(random: np.random.Generator) -> Plant:
    return draw_with_physics(random)[0]


def draw_with_physics(random: np.random.Generator) -> tuple[Plant, Physics]:
    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    kind, lag, delay = str(random.choice(KINDS, p=[0.35, 0.35, 0.2, 0.1])), spread(0.5, 4), int(random.integers(5))
    if kind == "joint":
        body = {"position": True, "push": spread(3e-4, 4e-3), "loss": spread(3e-3, 0.06)}
    elif kind == "rudder":
        body = {"position": True, "push": spread(4e-3, 0.02), "loss": spread(0.15, 0.6)}
    else:
        loss = spread(0.01, 0.1) if kind == "wheel" else spread(0.008, 0.03)
        body = {"position": False, "push": spread(1, 3) * loss, "loss": loss}
        delay += int(random.integers(5, 16)) * (kind == "heater")
    moving = kind != "heater"
    flaws: dict[str, tuple[float, Callable[[], float]]] = {
        "drag": (0.3 * moving, lambda: spread(1, 4) if body["position"] else 2 * body["loss"]),
        "weight": (0.4 * (kind == "joint"), lambda: random.uniform(0.1, 0.5)),
        "friction": (0.3 * (kind in ("wheel", "joint")), lambda: spread(0.02, 0.12)),
        "dead_band": (0.2 * moving, lambda: spread(0.02, 0.1)),
        "astern": (0.2 * moving, lambda: random.uniform(0.6, 0.9)),
        "servo": (0.15, lambda: spread(0.05, 0.25)),
        "ringing": (0.2 * moving, lambda: spread(0.2, 0.7)),
        "play": (0.15 * body["position"], lambda: spread(0.001, 0.006)),
        "tick": (0.2, lambda: spread(0.001, 0.006)),
    }
    drawn = {name: size() for name, (chance, size) in flaws.items() if random.random() < chance}
    physics = Physics(bool(body["position"]), body["push"], body["loss"], lag, **drawn)
    name = ", ".join([kind, *drawn])
    plant = Plant(name, physics.dynamics, delay, load=spread(0.03, 0.12), noise=spread(2e-4, 2.5e-3), hold=300)
    return plant, physics
