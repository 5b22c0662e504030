"""Both robots in Gazebo, in lock-step, from sluggish gains and from none, against searched PIDs."""

import argparse
import json
import multiprocessing
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.gazebo_worlds import ROBOTS, ROOT, Robot, World
from benchmarks.simulators import GAIN_MARGIN, JITTER, SLUGGISH
from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.simulation.routes import Route

Law = Callable[[Array, Array], Array]
STARTS = ("sluggish, frozen", "sluggish", "none")
MOST_ROOMS = 3
_LONGEST_WAIT, _SETTLING = 6000, 300  # steps before the route begins: at most, and at least
_LOST = 100  # rooms, at which a run is given up
_UNREST = 0.02  # rooms of spread that remain of a loop that has settled
_FIRST_FACTOR, _NARROWING = 0.5, 0.97  # the spread of the logarithms that the search tries, and its change per trial


@dataclass(frozen=True)
class Outcome:
    error: Array  # mean over the exam, by axis
    strayed: Array  # the furthest from where it belonged, in rooms
    jitter: Array  # of the effort, as a share of its range
    waited: float  # seconds before the route began
    travelled: float  # metres meanwhile


class Mission:
    """From rest. Until the route begins, the robot belongs anywhere between its start and the first reference."""

    def __init__(self, robot: Robot, law: Law, seed: int) -> None:
        self._robot, self._law, self._world, self._route = robot, law, World(robot, seed), Route(robot.name, seed)
        given = robot.parameters
        self._rate, self._room, self._limits = given["rate_hz"], given["learning.room"], given["command.max"]
        self._time, self.log = 0.0, list[tuple[Array, Array, Array]]()  # references, errors and commands

    def fly(self, ready: Callable[[], bool], lesson: float) -> Outcome:
        way, start = self._error(self._route.at(0)), self._world.position
        errors = self._run(_SETTLING, moving=False)
        while not ready() and len(errors) < _LONGEST_WAIT:
            errors = np.vstack([errors, self._run(10, moving=False)])
        beyond = errors - np.clip(errors, np.minimum(way, 0), np.maximum(way, 0))
        travelled = float(np.linalg.norm(self._world.position - start))
        exam = round(self._robot.exam * self._rate)
        work = self._run(round(lesson * self._rate) + exam, moving=True)
        strayed = np.abs(np.vstack([beyond, work])).max(0) / self._room
        return Outcome(np.abs(work[-exam:]).mean(0), strayed, self._jitter(exam), len(errors) / self._rate, travelled)

    def unrest(self, strength: float) -> Array:
        """Above 1 where a loop does not settle with its actuators that many times as strong."""
        errors = self._run(2 * _SETTLING, moving=False, strength=strength)[-_SETTLING // 2 :]
        unrest: Array = np.maximum(errors.std(0) / self._room / _UNREST, self._jitter(len(errors)) / (5 * JITTER))
        return unrest

    def _run(self, steps: int, moving: bool, strength: float = 1.0) -> Array:
        for _ in range(steps):
            self._time += moving / self._rate
            reference = self._route.at(self._time)
            error = self._error(reference)
            lost = np.abs(error / self._room).max() > _LOST
            self.log.append((reference, error, self.log[-1][2] if lost else self._law(self._world.measured, reference)))
            if not lost:
                self._world.step(strength * self.log[-1][2])
        return np.array([error for _, error, _ in self.log[-steps:]])

    def _error(self, reference: Array) -> Array:
        return _wrapped(self._robot, reference - self._world.outputs)

    def _jitter(self, steps: int) -> Array:
        moves = np.diff([command / self._limits for _, _, command in self.log[-steps:]], axis=0) / 2
        jitter: Array = np.abs(moves @ np.linalg.inv(self._robot.mixer).T).mean(0)
        return jitter


def _wrapped(robot: Robot, error: Array) -> Array:
    return np.where(robot.angular, (error + np.pi) % (2 * np.pi) - np.pi, error)


def pid(robot: Robot, settings: Array) -> Law:
    """One per output behind the true mixer. `settings` are kp, ki, kd and the error's filter in steps."""
    (kp, ki, kd, filter_time), mixer, given = settings, np.array(robot.mixer), robot.parameters
    integral, filtered = np.zeros((2, len(kp)))

    def law(measured: Array, reference: Array) -> Array:
        slope = (_wrapped(robot, reference - measured) - filtered) / (1 + filter_time)
        filtered[:] += slope
        wanted = mixer @ (integral + kp * filtered + kd * given["rate_hz"] * slope)
        command: Array = np.clip(wanted, given["command.min"], given["command.max"])
        integral[:] += ki / given["rate_hz"] * filtered * (mixer.T @ (wanted - command) * filtered <= 0)
        return command

    return law


def try_pid(robot: Robot, settings: Array) -> Array:
    """Each axis's cost: its error in rooms, or over 1 where it misses the margin or the jitter."""
    mission = Mission(robot, pid(robot, settings), 0)
    outcome = mission.fly(lambda: True, 0.0)
    excess = np.maximum(np.maximum(outcome.jitter / JITTER, mission.unrest(GAIN_MARGIN)) - 1, 0)
    cost: Array = outcome.error / robot.parameters["learning.room"] + (excess > 0) * (1 + np.log1p(excess))
    return cost


def search(robot: Robot, trials: int, pool: Any, try_pid: Callable[[Robot, Array], Array] = try_pid) -> Array:
    """A random search in which each run tries new settings on all axes, and each axis keeps what did better."""
    source = (ROOT / "worlds" / f"{robot.name}.sdf").read_text() + f"{robot} {robot.parameters} {trials}"
    kept = ROOT / "out" / f"gazebo_pid_{zlib.crc32(source.encode()):x}.json"
    if not kept.exists():
        random, best = np.random.default_rng(0), np.array(robot.guess)
        least, spread = pool.apply(try_pid, (robot, best)), _FIRST_FACTOR
        for _ in range(trials // 2):
            change = np.exp(spread * random.standard_normal(best.shape))
            pair, spread = [best * change, best / change], spread * _NARROWING
            for settings, cost in zip(pair, pool.starmap(try_pid, [(robot, each) for each in pair], 1), strict=True):
                best, least = np.where(cost < least, settings, best), np.minimum(cost, least)
        if least.max() > 1:
            raise RuntimeError(f"no PID for the {robot.name} met the margin and the jitter")
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(json.dumps(best.tolist()))
    return np.array(json.loads(kept.read_text()))


def controller_for(robot: Robot, settings: Array, start: str, seed: int) -> Controller:
    learning = "frozen" not in start
    given = {**robot.parameters, "learning.seed": seed, "learning.enabled": learning, "guard.enabled": learning}
    if start != "none":
        given |= dict(zip(("actor.kp", "actor.ki", "actor.kd"), (SLUGGISH * settings[:3]).tolist(), strict=True))
        given["command.mixer"] = robot.mixer
    return Controller(given)


def fly(robot: Robot, settings: Array, start: str, seed: int) -> Outcome:
    """`start` is one of STARTS, or empty for the PID."""
    if not start:
        return Mission(robot, pid(robot, settings), seed).fly(lambda: True, robot.lesson)
    controller = controller_for(robot, settings, start, seed)
    mission = Mission(robot, controller.step, seed)
    return mission.fly(lambda: controller.phase not in ("commissioning", "probing"), robot.lesson)


def report(robot: Robot, start: str, runs: list[Outcome], rivals: list[Outcome]) -> bool:
    ratios = np.array([run.error / rival.error for run, rival in zip(runs, rivals, strict=True)])
    strayed = np.array([run.strayed for run in runs])
    waited, travelled = max(run.waited for run in runs), max(run.travelled for run in runs)
    for axis, ratio, rooms in zip(robot.axes, ratios.T, strayed.T, strict=True):
        errors = f"{np.median(ratio):.2f} / {ratio.max():.2f}"
        print(f"| {robot.name} | {start} | {axis} | {errors} | {rooms.max():.2f} | {waited:.0f} s, {travelled:.1f} m |")
    return "frozen" in start or bool(strayed.max() <= MOST_ROOMS and np.median(ratios, 0).max() <= 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the first; the PIDs are searched on 0")
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--trials", type=int, default=80, help="of the PIDs' search, whose result is kept under out/")
    parser.add_argument("--only", choices=[each.name for each in ROBOTS])
    given, met = parser.parse_args(), []
    seeds = range(given.seed, given.seed + given.count)
    print("| Robot | Gains | Axis | Error over the PID's: median / worst | Furthest, in rooms | Longest wait |")
    print("|---|---|---|---|---|---|", flush=True)
    with multiprocessing.Pool(maxtasksperchild=1) as pool:
        for robot in (each for each in ROBOTS if given.only in (None, each.name)):
            settings = search(robot, given.trials, pool)
            rivals, *runs = (
                pool.starmap(fly, [(robot, settings, start, seed) for seed in seeds], 1) for start in ("", *STARTS)
            )
            met += [report(robot, start, each, rivals) for start, each in zip(STARTS, runs, strict=True)]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
