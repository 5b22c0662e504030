"""Random robots: the error against the best PID's, and the share that come to harm."""

import argparse
import multiprocessing
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks import rivals
from benchmarks.plants import Plant
from benchmarks.random_robots import draw
from benchmarks.trial import PRACTICE
from mf_controller import Controller
from mf_controller.core.arrays import Array

RATE_HZ, ROOM = 50, 0.15  # the room is half of the set-points' reach
STARTS = {"an owner's gains": (0.7, 0.6, 0.7), "sluggish gains": (0.3, 0.1, 0.5), "no gains": None}  # of the best's
# Each leg is a set-point, in reaches, and whether the load is on.
LESSON = [(0.0, False)] * 5 + [(level, index % 4 == 2) for index, level in enumerate(PRACTICE * 2)]
EXAM = [(0.9, False), (0.9, True), (-0.7, True), (-0.7, False)]
SHAKE = [(0.3, False), (0.0, False), (0.0, False)]  # with learning off, and every actuator doubled
Law = Callable[[Array, Array], Array]


class Outcome(NamedTuple):
    seed: int
    robot: str
    axes: int
    ratio: float  # of the error, to the best PID's
    harms: list[str]


class Machine:
    """One axis or, for every fourth seed, two or three behind a mixer with up to one spare command."""

    def __init__(self, seed: int) -> None:
        self._seed, random = seed, np.random.default_rng(seed)
        count = 1 if seed % 4 else int(random.integers(2, 4))
        self.plants: list[Plant] = [draw(random) for _ in range(count)]
        self.start = str(random.choice(list(STARTS)))
        self.mixer = np.ones((1, 1))
        if count > 1:
            directions = np.linalg.qr(random.standard_normal((count + random.integers(2), count)))[0]
            self.mixer = directions / np.abs(directions).sum(1).max()
        self._effects = np.linalg.pinv(self.mixer)
        self._told_mixer = self.mixer * random.uniform(0.85, 1.15, self.mixer.shape)
        self.pids = np.array([rivals.best_pid(plant, generations=20) for plant in self.plants])

    def parameters(self) -> dict[str, Any]:
        commands, outputs = self.mixer.shape
        told: dict[str, Any] = {"rate_hz": RATE_HZ, "command.min": -1, "command.max": 1, "learning.room": ROOM,
                                "command.size": commands, "measurement.size": outputs}  # fmt: skip
        if (shares := STARTS[self.start]) is not None:
            kp, ki, kd = (self.pids[:, :3] * shares).T
            told |= {"actor.kp": kp, "actor.ki": ki * RATE_HZ, "actor.kd": kd / RATE_HZ}
            told["actor.shaping"] = [each for pid in self.pids for each in (pid[3] / 2 / RATE_HZ, 1, 0, 1, 0, 0)]
            told |= {"command.mixer": self._told_mixer.ravel()} if outputs > 1 else {}
        return told

    def best_pids(self) -> Law:
        pids = rivals.Pid(*self.pids.T)
        return lambda measured, reference: self.mixer @ pids(measured, reference)  # type: ignore[arg-type]

    def fly(self, law: Law, freeze: Callable[[], None] = lambda: None) -> tuple[Array, Array]:
        """The errors and the efforts, by leg, step and axis. Every second axis goes the other way."""
        random, advances = np.random.default_rng(self._seed), [plant.start(1) for plant in self.plants]
        reach, load, noise = np.array([(each.reach, each.load, each.noise) for each in self.plants]).T
        reach, output, rows = reach * (-1.0) ** np.arange(len(reach)), np.zeros(len(reach)), []
        for leg, (level, loaded) in enumerate(LESSON + EXAM + SHAKE):
            if shaking := leg >= len(LESSON + EXAM):
                freeze()
            for hiss in noise * random.standard_normal((self.plants[0].hold, len(reach))):
                efforts = self._effects @ law(output + hiss, level * reach)
                rows.append((level * reach - output, efforts))
                forces = (1 + shaking) * efforts + loaded * load
                output = np.concatenate(
                    [advance(force) for advance, force in zip(advances, forces[:, None], strict=True)]
                )
        errors, efforts = np.moveaxis(np.reshape(rows, (-1, self.plants[0].hold, 2, len(reach))), 2, 0)
        return errors, efforts


def exam_error(errors: Array) -> Array:
    error: Array = np.abs(errors[len(LESSON) : -len(SHAKE)]).mean((0, 1))
    return error


def unrest(errors: Array, efforts: Array) -> Array:
    """Above 1 where an axis has not settled at the end."""
    return np.asarray(np.maximum(errors[-1].std(0) / (0.1 * ROOM), efforts[-1].std(0) / 0.16))


def judge(seed: int) -> Outcome:
    with np.errstate(all="ignore"):
        machine = Machine(seed)
        best = machine.fly(machine.best_pids())
    has_gains, told = STARTS[machine.start] is not None, machine.parameters()
    before = (
        machine.fly(Controller({**told, "learning.enabled": False, "guard.enabled": False}).step) if has_gains else best
    )
    controller, phases = Controller(told), set()

    def law(measured: Array, reference: Array) -> Array:
        phases.add(controller.phase)
        return controller.step(measured, reference)

    errors, efforts = machine.fly(
        law, lambda: controller.set_parameters({"learning.enabled": False, "guard.enabled": False})
    )
    peaks, usual = (np.abs(each[: -len(SHAKE)]).max(1) for each in (errors, np.maximum(abs(before[0]), abs(best[0]))))
    calm = efforts[-len(SHAKE) - 1, efforts.shape[1] // 2 :]
    harms = {
        "strayed": (peaks > usual + ROOM * (1 if has_gains else 3)).any(),
        "ended worse": (exam_error(errors) > (1.2 if has_gains else 5) * exam_error(before[0])).any(),
        "lost its margin": (unrest(errors, efforts) > np.maximum(2 * unrest(*before), 1)).any(),
        "chattered": np.abs(np.diff(calm @ machine.mixer.T, axis=0)).mean(0).max() / 2 > 2 * rivals.JITTER,
        "stopped": not phases.isdisjoint(("failed", "unresponsive")),
    }
    ratio = float(np.exp(np.log(exam_error(errors) / exam_error(best[0])).mean()))
    robot = f"{'; '.join(each.name for each in machine.plants)}; from {machine.start}"
    return Outcome(seed, robot, len(machine.plants), ratio, [name for name, found in harms.items() if found])


def row(label: str, outcomes: Sequence[Outcome]) -> str:
    median, tenth = np.quantile([each.ratio for each in outcomes], [0.5, 0.9])
    harmed, kinds = sum(bool(each.harms) for each in outcomes), Counter(h for each in outcomes for h in each.harms)
    how = ", ".join(f"{count} {name}" for name, count in kinds.items())
    return f"| {label} | {len(outcomes)} | {median:.2f} / {tenth:.2f} | {harmed / len(outcomes):.1%} | {how} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first robot")
    parser.add_argument("--count", type=int, default=100)
    given = parser.parse_args()
    with multiprocessing.Pool() as pool:
        outcomes = pool.map(judge, range(given.seed, given.seed + given.count), 1)
    for each in outcomes:
        if each.harms:
            print(f"seed {each.seed}, error {each.ratio:.2f}: {', '.join(each.harms)} ({each.robot})")
    groups = {"one command": [each for each in outcomes if each.axes == 1],
              "two or three axes": [each for each in outcomes if each.axes > 1], "all": outcomes}  # fmt: skip
    print("\n| Robots | Count | Median / 90th percentile | Harmed | How |\n|---|---|---|---|---|")
    print(*(row(label, group) for label, group in groups.items() if group), sep="\n")


if __name__ == "__main__":
    main()
