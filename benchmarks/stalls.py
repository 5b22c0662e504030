"""Random robots that are commissioned, from no gains and at rest, on a computer that stalls."""

import argparse
import multiprocessing
from typing import NamedTuple

import numpy as np

from benchmarks.fleet import RATE_HZ, ROOM
from benchmarks.random_robots import draw
from mf_controller import Controller
from mf_controller.core.arrays import Array

PERIODS, SHORTEST, LONGEST = 4000, 10, 44  # of a run, and of a stall
CHANCES = {"None": 0.0, "One step in 200": 1 / 200, "One step in 50": 1 / 50}


class Outcome(NamedTuple):
    farthest: float  # in rooms, until the first gains
    farthest_later: float
    wrong_sign: bool  # at any time
    steps: int  # until the first gains


def commission(seed: int, chance: float) -> Outcome:
    random = np.random.default_rng(seed)
    plant = draw(random)
    controller = Controller({"rate_hz": RATE_HZ, "command.min": -1, "command.max": 1, "learning.room": ROOM})
    advance, output, command = plant.start(1), np.zeros(1), np.zeros(1)
    farthest, tuned, wrong_sign, periods, passed = [0.0, 0.0], False, False, 1, 0
    steps = 0
    while passed < PERIODS:
        steps = steps if tuned else passed
        before, command = command, controller.step(random.normal(output, plant.noise), 0.0, periods=periods)
        tuned = tuned or controller.phase in ("learning", "tracking", "converged")
        periods = int(random.integers(SHORTEST, LONGEST + 1)) if random.random() < chance else 1
        held_up = periods > 1 and random.random() < 0.5  # the stall came before the command had left
        for _ in range(periods):
            output = advance(before if held_up else command)
            farthest[tuned] = max(farthest[tuned], abs(output[0]) / ROOM)
        wrong_sign, passed = wrong_sign or controller.status[0].kp < 0, passed + periods
    return Outcome(farthest[0], farthest[1], wrong_sign, steps)


def beyond(rooms: Array) -> str:
    return f"{sum(rooms > 1)} / {sum(rooms > 2)} / {max(rooms):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first robot")
    parser.add_argument("--count", type=int, default=200)
    given = parser.parse_args()
    print("Robots beyond their room / beyond twice that / the farthest, in rooms\n")
    print("| Stalls | Until the first gains | Afterwards | A gain of the wrong sign for a while | Steps until then |")
    print("|---|---|---|---|---|")
    with multiprocessing.Pool() as pool:
        for label, chance in CHANCES.items():
            runs = [(seed, chance) for seed in range(given.seed, given.seed + given.count)]
            first, later, wrong_sign, steps = map(np.array, zip(*pool.starmap(commission, runs, 1), strict=True))
            usual = "{:.0f} to {:.0f}".format(*np.quantile(steps, [0.1, 0.9]))
            print(f"| {label} | {beyond(first)} | {beyond(later)} | {sum(wrong_sign)} | {usual} |", flush=True)


if __name__ == "__main__":
    main()
