"""Named experiments: a plant, its reference, and the controller parameters that go with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.simulation import balancer, paper_cases, robots, rov, whole_robots


class Plant(Protocol):
    @property
    def output(self) -> Array: ...

    def advance(self, command: Array) -> None: ...


@dataclass(frozen=True)
class Scenario:
    plant: Callable[[], Plant]
    reference: Callable[[int], Array]
    steps: int
    settle_steps: int  # figures count from here
    parameters: Mapping[str, Any]  # all that the self-tuning controller is told
    start: Sequence[float] | None = None  # stable actor weights for the paper's law
    published: Sequence[float] | None = None  # the paper's final weights

    @property
    def commands(self) -> int:
        return int(np.size(self.parameters["command.max"]))

    @property
    def rate_hz(self) -> float:
        return float(self.parameters["rate_hz"])


def _set_points(hold: int, *axes: Sequence[float]) -> Callable[[int], Array]:
    """Each axis cycles through its levels; the axes take turns to step."""

    def reference(step: int) -> Array:
        turns = [max(step - index * hold // len(axes), 0) // hold for index in range(len(axes))]
        return np.array([levels[turn % len(levels)] for levels, turn in zip(axes, turns, strict=True)], dtype=float)

    return reference


def _reaching(step: int) -> Array:
    """At rest while the joints are probed, and then smooth sweeps that never quite repeat."""
    seconds = max(step / robots.Arm.rate_hz - 15, 0)
    waves = np.sin(seconds * np.array([[1.1, 2.3], [1.7, 0.8]])) @ [0.25, 0.15]
    reference: Array = np.array([0.0, 1.2]) + (1 - np.exp(-((seconds / 2) ** 3))) * waves
    return reference


def _errands(step: int) -> Array:
    """At rest while it is probed, and then smooth moves of three seconds, one in every five."""
    places = [0.0, 0.0, 0.5, -0.2, 0.3, -0.4, 0.1]
    move, seconds = divmod(step / balancer.Balancer.rate_hz, 5)
    start, end = (places[(int(move) + each) % len(places)] for each in (-1, 0))
    share = min(seconds / 3, 1.0) if move else 1.0
    return np.array([start + (end - start) * share**3 * (10 - 15 * share + 6 * share**2)])


def _goals(step: int) -> Array:
    """On station while it is probed, and then another goal pose every twenty seconds."""
    goals = [(0, 0, -5, 2.0), (3, 2, -5, -2.5), (3, -2, -6, -1.0), (-1, -2, -6, 0.6)]
    return np.array(goals[max(int(step / rov.Rov.rate_hz / 20) - 2, 0) % len(goals)], dtype=float)


def _told(rate_hz: float, limit: float | list[float], angular: bool | list[bool] | None = None) -> dict[str, Any]:
    told = {"rate_hz": rate_hz, "command.min": np.negative(limit).tolist(), "command.max": limit}
    return told if angular is None else {**told, "measurement.angular": angular}


_AUV = Scenario(
    paper_cases.Auv, paper_cases.auv_reference, 4000, 400, _told(100.0, 10.0),
    start=[3.3, -3.0, 0.0], published=[4.0168, -0.2670, -2.7488],
)  # fmt: skip
SCENARIOS = {
    "auv": _AUV,
    "auv_steady": replace(_AUV, reference=paper_cases.steady_auv_reference),
    "nonlinear": Scenario(
        paper_cases.SwitchingPlant, paper_cases.switching_reference, 4000, 400, _told(100.0, 2.0),
        start=[0.5, 0.0, 0.0], published=[0.9786, -0.1755, 0.2834],
    ),
    "wheel": Scenario(robots.Wheel, _set_points(200, [8, 16, 10, 20]), 3000, 1400, _told(robots.Wheel.rate_hz, 12.0)),
    "heading": Scenario(
        robots.Boat, _set_points(300, [2.8, -2.9, 2.5, -2.6]), 3000, 1200, _told(robots.Boat.rate_hz, 1.5, True)
    ),
    "vehicle": Scenario(
        robots.Vehicle,
        _set_points(600, [0.3, 0.6, 0.4, 0.7], [-5.0, -5.5, -4.8, -5.3], [0.0, 0.6, -0.4, 0.3]),
        6000, 3000, _told(robots.Vehicle.rate_hz, [40.0, 40.0, 5.0], [False, False, True]),
    ),
    "arm": Scenario(
        robots.Arm, _reaching, 6000, 4000,
        {**_told(robots.Arm.rate_hz, [20.0, 8.0]),
         "actor.kp": [25.0, 6.0], "actor.ki": [30.0, 8.0], "actor.kd": [4.0, 0.7]},
    ),
    "coupled": Scenario(
        robots.CoupledPair, _set_points(400, [0.0, 0.3, -0.2, 0.2], [0.0, -0.3, 0.2, -0.1]),
        4800, 2400, _told(robots.CoupledPair.rate_hz, [1.0, 1.0]),
    ),
    "base": Scenario(
        whole_robots.TwoWheelBase, _set_points(300, [0.3, 0.6, 0.4, 0.7], [0.0, 0.8, -0.6, 0.4]),
        5400, 3000, _told(whole_robots.TwoWheelBase.rate_hz, [12.0, 12.0]),
    ),
    "thrusters": Scenario(
        whole_robots.VectoredRov,
        _set_points(450, [0.0, 0.3, -0.2, 0.2], [0.0, 0.2, -0.15, 0.1], [0.0, 0.4, -0.3, 0.2]),
        7200, 4500, {**_told(whole_robots.VectoredRov.rate_hz, [1.0] * 4), "measurement.size": 3},
    ),
    "balancer": Scenario(
        balancer.Balancer, _errands, 7000, 3500,
        {**_told(balancer.Balancer.rate_hz, 1.0), "learning.room": 0.1, "auxiliary.size": 2,
         "actor.kp": -0.2, "actor.ki": -0.05, "actor.kd": -0.24, "actor.auxiliary_gains": [-1.6, -0.22]},
    ),
    "rov": Scenario(
        rov.Rov, _goals, 4200, 2400,
        {**_told(rov.Rov.rate_hz, [40.0, 40.0, 40.0, 5.0], [False, False, False, True]),
         "robot.pose": ["x", "y", "z", "yaw"], "command.mixer": np.eye(4).ravel().tolist(), "learning.room": 0.5},
    ),
    "fins": Scenario(
        whole_robots.FinnedAuv, _set_points(350, [0.0, 0.2, -0.1, 0.15]),
        10500, 5250, _told(whole_robots.FinnedAuv.rate_hz, 0.45, True),
    ),
}  # fmt: skip
