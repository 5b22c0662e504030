"""The ROV in Gazebo, in lock-step and from no gains, against a searched PID in the body. It loses its DVL too."""

import argparse
import multiprocessing
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.gazebo import search
from benchmarks.gazebo_worlds import ROV, Robot, World
from benchmarks.simulators import GAIN_MARGIN, JITTER
from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.simulation.routes import Route

Law = Callable[[Array, Array, Array, list[bool]], Array]  # from the pose, its rates, the reference and what is fresh
GIVEN = ROV.configuration
RATE_HZ, ROOM, LIMIT = GIVEN["rate_hz"], GIVEN["learning.room"], GIVEN["command.max"]
MIXER = np.reshape(GIVEN["command.mixer"], (-1, 4))
MOST_ROOMS, MOST_ERROR = 2.0, 0.7
_RATE_NOISE = np.array([0.005, 0.005, np.nan, 0.005])
_POSE_NOISE = np.array([0.005, 0.005, 0.0, 0.002])  # beyond the world's own
_DELAY = 1  # steps, as over DDS
_LOSS, _RECOVERY = 20.0, 40.0  # seconds without the DVL, and after that
_UNREST = 0.02  # rooms of spread that remain of a loop that has settled


class Flight:
    def __init__(self, law: Law, seed: int) -> None:
        self._law = law
        self._world = World(ROV, seed)
        self._route = Route(ROV.name, seed)
        self._random = np.random.default_rng([seed, 2])
        self._sent = [np.zeros(len(MIXER))] * _DELAY
        self._time = 0.0
        self._measured = np.zeros(4)

    def run(
        self, seconds: float, moving: bool = True, has_a_dvl: bool = True, strength: float = 1.0
    ) -> tuple[Array, Array]:
        """The errors in the body, and each effort's jitter."""
        world = self._world
        fresh = [has_a_dvl, has_a_dvl, True, True]
        errors, commands = [], []
        for _ in range(round(seconds * RATE_HZ)):
            self._time += moving / RATE_HZ
            reference = self._route.at(self._time)
            linear = world.heard["odometry"].twist.linear
            rates = self._random.normal([linear.x, linear.y, 0.0, world.heard["imu"].angular_velocity.z], _RATE_NOISE)
            self._measured = np.where(fresh, self._random.normal(world.measured, _POSE_NOISE), self._measured)
            commands.append(self._law(self._measured, np.where(fresh, rates, np.nan), reference, fresh))
            errors.append(in_the_body(reference - world.outputs, world.outputs[3]))
            self._sent.append(commands[-1])
            world.step(strength * self._sent.pop(0))
        efforts = np.array(commands) @ np.linalg.pinv(MIXER).T * np.abs(MIXER).max(0) / (2 * LIMIT)
        return np.array(errors), np.abs(np.diff(efforts, axis=0)).mean(0)


def in_the_body(way: Array, heading: float) -> Array:
    cos, sin = np.cos(heading), np.sin(heading)
    return np.array(
        [cos * way[0] + sin * way[1], cos * way[1] - sin * way[0], way[2], (way[3] + np.pi) % (2 * np.pi) - np.pi]
    )


def pid(settings: Array) -> Law:
    """Its gains are in the body and its integral in the world. The derivative takes the measured rates."""
    kp, ki, kd, filter_time = settings
    integral, filtered, last = np.zeros((3, 4))
    references: list[Array] = []

    def law(measured: Array, rates: Array, reference: Array, fresh: list[bool]) -> Array:
        if not references:
            references.append(reference)
            last[:] = measured
        rates = np.where(np.isnan(rates), (measured - last) * RATE_HZ, rates)
        lagging = in_the_body(reference - references.pop(), measured[3]) * RATE_HZ - rates
        references.append(reference)
        last[:] = measured
        filtered[:] += (lagging - filtered) / (1 + filter_time)
        error = in_the_body(reference - measured, measured[3])
        held = np.append(in_the_body(integral, measured[3])[:3], integral[3])
        wanted = MIXER @ (held + kp * error + kd * filtered)
        gathered = np.append(in_the_body(ki * error, -measured[3])[:3], ki[3] * error[3])
        integral[:] += gathered / RATE_HZ * (np.abs(wanted).max() < LIMIT)
        command: Array = wanted.clip(-LIMIT, LIMIT)
        return command

    return law


def try_pid(robot: Robot, settings: Array) -> Array:
    """Each axis's cost: its error in rooms, or over 1 where it misses the margin or the jitter."""
    flight = Flight(pid(settings), 0)
    flight.run(40.0)
    errors, jitter = flight.run(85.0)
    flight.run(15.0, moving=False, strength=GAIN_MARGIN)
    shaken, shaken_jitter = flight.run(8.0, moving=False, strength=GAIN_MARGIN)
    unrest = np.maximum(shaken.std(0) / ROOM / _UNREST, shaken_jitter / (5 * JITTER))
    excess = np.maximum(np.maximum(jitter / JITTER, unrest) - 1, 0)
    cost: Array = np.abs(errors).mean(0) / ROOM + (excess > 0) * (1 + np.log1p(excess))
    return cost


class Outcome(NamedTuple):
    error: float  # in the exam, as the mean of all axes
    rooms: float  # the furthest that it has been, from the first step
    rooms_without_the_dvl: float  # of the height and the heading
    error_afterwards: float


def fly(settings: Array | None, seed: int) -> Outcome:
    """Under that PID, or else under the controller."""
    names = ("rate_hz", "robot.pose", "command.min", "command.max", "command.mixer", "learning.room")
    controller = Controller({**{name: GIVEN[name] for name in names}, "learning.seed": seed})

    def ours(measured: Array, rates: Array, reference: Array, fresh: list[bool]) -> Array:
        return controller.step(measured, reference, velocity=rates, fresh=fresh)

    flight = Flight(ours if settings is None else pid(settings), seed)
    lesson, exam = (flight.run(seconds)[0] for seconds in (ROV.lesson, ROV.exam))
    error = float(np.abs(exam).mean())
    rooms = float(np.abs(np.vstack([lesson, exam])).max() / ROOM)
    if settings is not None:
        return Outcome(error, rooms, np.nan, np.nan)
    blind = flight.run(_LOSS, has_a_dvl=False)[0]
    after = flight.run(_RECOVERY)[0]
    kept = float(np.abs(np.vstack([blind, after])[:, 2:]).max() / ROOM)
    return Outcome(error, rooms, kept, float(np.abs(after[-100:]).mean()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the first; the PID is searched on 0")
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--trials", type=int, default=80, help="of the PID's search, whose result is kept under out/")
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.count)
    with multiprocessing.Pool(maxtasksperchild=1) as pool:
        settings = search(ROV, given.trials, pool, try_pid)
        rivals, runs = (pool.starmap(fly, [(each, seed) for seed in seeds], 1) for each in (settings, None))
    ratios = [run.error / rival.error for run, rival in zip(runs, rivals, strict=True)]
    _, rooms, blind, afterwards = np.max(runs, 0)
    print(f"error over the PID's: {np.median(ratios):.2f} at the median, and {max(ratios):.2f} at worst")
    print(f"furthest: {rooms:.2f} rooms; height and heading without the DVL: {blind:.2f} rooms")
    print(f"mean error {_RECOVERY:g} s after its return: {afterwards:.3f} at worst")
    return int(np.median(ratios) > MOST_ERROR or max(rooms, blind) > MOST_ROOMS)


if __name__ == "__main__":
    sys.exit(main())
