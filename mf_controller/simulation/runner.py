"""Runs a scenario in closed loop, without ROS."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.shaping import wrap
from mf_controller.core.controller import Controller
from mf_controller.core.status import Event
from mf_controller.simulation.scenarios import Scenario

_FURTHER_NOISE = 4  # times the output's, in each other signal's own units


class Law(Protocol):
    def step(self, measured: Array, reference: Array) -> Array: ...


class Simulation:
    """A scenario in motion. The simulator node steps this same object, so that both give the same numbers."""

    def __init__(self, scenario: Scenario, noise: float = 0.0, seed: int = 0) -> None:
        self.scenario, self.plant, self.step = scenario, scenario.plant(), 0
        self._noise, self._random = noise, np.random.default_rng(seed)
        self._sense()

    def advance(self, command: Array) -> None:
        self.plant.advance(command)
        self.step += 1
        self._sense()

    def _sense(self) -> None:
        output = self.plant.output
        self.measured: Array = output + self._random.normal(0, self._noise, len(output))
        self.operating_point: float | None = getattr(self.plant, "operating_point", None)
        self.velocity = self._further("velocity")
        self.auxiliary = self._further("auxiliary")
        self.reference = self.scenario.reference(self.step)

    def _further(self, name: str) -> Array | None:
        """Those signals, where the plant has them."""
        signals: Array | None = getattr(self.plant, name, None)
        return None if signals is None else signals + self._random.normal(0, _FURTHER_NOISE * self._noise, len(signals))


@dataclass(frozen=True)
class Run:
    """One row per step. The weights are empty for a rival controller."""

    time: Array
    reference: Array
    measured: Array
    error: Array
    command: Array
    actor_weights: Array
    critic_weights: Array  # the upper triangle
    events: tuple[Event, ...] = ()

    def largest_error(self, start: int = 0) -> float:
        return float(np.abs(self.error[start:]).max())

    def rms_error(self, start: int = 0) -> float:
        return float(np.sqrt(np.mean(self.error[start:] ** 2)))


def run(simulation: Simulation, law: Law, steps: int | None = None) -> Run:
    """Ends early if the plant diverges."""
    signals, actors, critics = [], [], []
    events: list[Event] = []
    for _ in range(simulation.scenario.steps if steps is None else steps):
        if not np.abs(simulation.measured).max() < 1e30:
            break
        if isinstance(law, Controller):
            command = law.step(
                simulation.measured,
                simulation.reference,
                operating_point=simulation.operating_point,
                velocity=simulation.velocity,
                auxiliary=simulation.auxiliary,
            )
        else:
            command = law.step(simulation.measured, simulation.reference)
        signals.append((simulation.reference, simulation.measured, command))
        if isinstance(law, Controller):
            theta = law.critic_weights
            actors.append(law.actor_weights.ravel())
            critics.append(theta[np.triu_indices(len(theta))])
            events += law.take_events()
        simulation.advance(command)
    reference, measured, commands = map(np.array, zip(*signals, strict=True))
    error = reference - measured
    error = np.where(simulation.scenario.parameters.get("measurement.angular", False), np.vectorize(wrap)(error), error)
    time = np.arange(len(signals)) / simulation.scenario.rate_hz
    return Run(time, reference, measured, error, commands, np.array(actors), np.array(critics), tuple(events))
