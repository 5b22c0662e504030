"""This controller on other people's simulators, against a searched PID. It needs the `simulators` extra."""

import argparse
import multiprocessing
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from benchmarks.outside_robots import ROBOTS, Robot
from mf_controller import Controller
from mf_controller.core.arrays import Array

Law = Callable[[Array, Array, float | None], Array]
GAIN_MARGIN, JITTER = 2.4, 0.01  # that the PID is held to, as this controller's defaults are
SLUGGISH = np.array([[0.25], [0.1], [0.5]])  # times the searched kp, ki and kd
LESSON, EXAM, LONGEST_WAIT = 18, 6, 60  # set-points


@dataclass(frozen=True)
class Outcome:
    error: float  # mean, in reaches; infinite after a crash
    excursion: float  # the largest error, in reaches
    jitter: float
    unrest: float  # the error's spread at the end, in reaches


class Mission:
    def __init__(self, robot: Robot, law: Law, seed: int = 0) -> None:
        self._robot, self._law, self._random = robot, law, np.random.default_rng(seed)
        self._process = robot.start()
        self._output, self._point = next(self._process)
        self._level, self._speed = np.zeros(len(robot.reach)), 0.5
        self.excursion = 0.0

    def fly(self, levels: Array, smooth: bool, speeds: Array, strength: float = 1.0) -> Outcome:
        robot, errors, commands = self._robot, [], []
        share = np.minimum(np.arange(1, robot.hold + 1) / (0.7 * robot.hold), 1)
        ease = share**3 * (10 - 15 * share + 6 * share**2)
        for level, speed in zip(levels, speeds, strict=True):
            path = self._level + (level - self._level) * (ease if smooth else np.ones(robot.hold))[:, None]
            for reference, pace in zip(
                robot.centre + path * robot.reach, self._speed + (speed - self._speed) * ease, strict=True
            ):
                errors.append((reference - self._output) / robot.reach)
                self.excursion = max(self.excursion, np.abs(errors[-1]).max())
                if not self.excursion < robot.crash:
                    return Outcome(np.inf, self.excursion, np.inf, np.inf)
                measured = self._output + robot.noise * self._random.standard_normal(len(reference))
                commands.append(self._law(measured, reference, self._point))
                self._output, self._point = self._process.send((strength * commands[-1], pace))
            self._level, self._speed = level, speed
        last = slice(-robot.hold // 4, None)
        jitter = (np.abs(np.diff(commands[last], axis=0)).mean(0) / robot.limits).max() / 2
        return Outcome(float(np.abs(errors).mean()), self.excursion, jitter, np.std(errors[last], axis=0).max())

    def rest(self, speed: float = 0.5, strength: float = 1.0, smooth: bool = False) -> Outcome:
        return self.fly(np.zeros((1, len(self._level))), smooth, np.array([speed]), strength)

    def tour(self, count: int, smooth: bool, seed: int) -> Outcome:
        """The speed changes after every third set-point, and every second set-point lies across the centre."""
        sizes = np.random.default_rng(seed).uniform(0.3, 1, (count, len(self._level)))
        signs = (-1.0) ** (np.arange(count)[:, None] + np.arange(len(self._level)))
        speeds = np.resize(np.repeat([0.0, 1.0] if count == EXAM else [0.5, 0.0, 1.0], 3), count)
        return self.fly(sizes * signs, smooth, speeds)


def pid(robot: Robot, gains: Array, filter_time: float, weight: float, smooth: bool) -> Law:
    """A PID per output behind the mixer. On steps it weights the set-point, and on paths it follows the error."""
    (kp, ki, kd), mixer = gains, np.array(robot.mixer or np.eye(len(robot.limits)))
    integral, filtered = np.zeros((2, len(kp)))

    def law(measured: Array, reference: Array, _: float | None) -> Array:
        slope = (measured - smooth * reference - filtered) / (1 + filter_time)
        filtered[:] += slope
        error = (not smooth) * reference - filtered
        wanted = mixer @ (
            integral + kp * (error - (not smooth) * (1 - weight) * reference) - kd * robot.rate_hz * slope
        )
        command: Array = np.clip(wanted, np.negative(robot.limits), robot.limits)
        integral[:] += ki / robot.rate_hz * error * (mixer.T @ (wanted - command) * ki * error <= 0)
        return command

    return law


def search(robot: Robot, smooth: bool, trials: int) -> tuple[Array, Outcome]:
    """Nelder-Mead on the exam itself, over factors on all kp, ki and kd, the filter and the set-point weight."""
    tried: list[tuple[float, Array, Outcome]] = []

    def cost(genes: Array) -> float:
        gains = np.array(robot.guess) * np.exp(genes[:3, None])
        mission = Mission(robot, pid(robot, gains, np.exp(genes[3]), genes[4], smooth))
        mission.rest()
        outcome = mission.tour(EXAM, smooth, 1)
        unrest = [mission.rest(1.0, GAIN_MARGIN) for _ in range(2)][-1]
        excess = max(outcome.jitter / JITTER, unrest.unrest / 0.05, unrest.jitter / (5 * JITTER), 1) - 1
        tried.append((min(outcome.error + (excess > 0) * (2 + np.log1p(excess)), 99 + genes[:3].sum()), gains, outcome))
        return tried[-1][0]

    start = np.array([0, 0, 0, 0, 0.6])
    simplex = np.vstack([start, start + np.diag([0.6, 0.6, 0.5, -0.8, 0.3])])
    minimize(cost, start, method="Nelder-Mead", options={"maxfev": trials, "initial_simplex": simplex})
    best, gains, outcome = min(tried, key=lambda each: each[0])
    if best > 2:
        raise RuntimeError(f"no PID for {robot.name} met the margin and the jitter")
    return gains, outcome


def learn(robot: Robot, gains: Array | None, smooth: bool, seed: int, learning: bool = True) -> Outcome:
    given = {} if gains is None else dict(zip(("actor.kp", "actor.ki", "actor.kd"), gains.tolist(), strict=True))
    controller = Controller({
        "rate_hz": robot.rate_hz, "command.min": np.negative(robot.limits), "command.max": robot.limits,
        "measurement.size": len(robot.reach), "learning.seed": seed, "learning.enabled": learning,
        "guard.enabled": learning, "command.mixer": robot.mixer if given else None, **given,
        **robot.described(),
    })  # fmt: skip
    home = np.array(robot.home)
    mission = Mission(robot, lambda y, r, point: controller.step(home + y, home + r, operating_point=point), seed)
    for _ in range(LONGEST_WAIT):
        mission.rest()
        if controller.phase not in ("commissioning", "probing"):
            break
    mission.tour(LESSON, smooth, seed + 2)
    mission.rest(smooth=smooth)
    return mission.tour(EXAM, smooth, 1)


def cell(runs: list[Outcome], rival: Outcome) -> str:
    ratios, crashes = [run.error / rival.error for run in runs], sum(run.error == np.inf for run in runs)
    errors = f"{np.median(ratios):.2f}" + f" / {max(ratios):.2f}" * (len(runs) > 1)
    return f"{crashes} crashed" if crashes else f"{errors} ({max(run.excursion for run in runs):.1f})"


def row(index: int, smooth: bool, seeds: range, trials: int) -> str:
    robot = ROBOTS[index]
    with np.errstate(all="ignore"):
        gains, rival = search(robot, smooth, trials)
    frozen = [learn(robot, SLUGGISH * gains, smooth, seeds[0], learning=False)]
    learned = [learn(robot, SLUGGISH * gains, smooth, seed) for seed in seeds]
    cells = (cell(each, rival) for each in (frozen, learned, [learn(robot, None, smooth, seeds[0])]))
    return f"| {robot.name} | {'path' if smooth else 'steps'} | {rival.excursion:.1f} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--count", type=int, default=5, help="of the runs that learn from gains; the others have one")
    parser.add_argument("--trials", type=int, default=80, help="of the PID's search")
    parser.add_argument("--only", default="", help="run only the loops whose name contains this")
    given = parser.parse_args()
    chosen = [index for index, robot in enumerate(ROBOTS) if given.only in robot.name]
    seeds = range(given.seed, given.seed + given.count)
    with multiprocessing.Pool() as pool:
        rows = pool.starmap(
            row, [(each, smooth, seeds, given.trials) for each in chosen for smooth in (False, True)], 1
        )
    print("\n| Loop | Task | PID's largest error | Sluggish gains, frozen | From those gains | From none |")
    print("|---|---|---|---|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()
