"""`mfctl tune` on logs of random nonlinear robots, and on logs in which the command has no effect."""

import argparse
import multiprocessing
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks import rivals
from benchmarks.plants import Plant
from benchmarks.random_robots import draw_with_physics
from benchmarks.trial import Trial
from benchmarks.tune import Log, error_of, record, tuning_from
from mf_controller import Controller
from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.for_the_node import parameters_of

RATE_HZ = 50


class Outcome(NamedTuple):
    said: str
    error: float = np.nan  # over the best PID's; NaN where the log is refused
    inertia: float = np.nan  # the relative error, as is the next where the robot has friction
    friction: float = np.nan
    harmful: bool = False  # unstable, or of the wrong sign


def robot_log(plant: Plant, pid: np.ndarray, random: np.random.Generator, closed: bool) -> Log:
    """Set-points under a timid PID; or pulses both ways, as far as the robot has room for."""
    if closed:
        return record(plant, rivals.pid_maker(pid)(random.uniform(0.3, 0.6)), [0, *random.uniform(-1, 1, 7)])
    advance, commands, outputs, side = plant.start(1), [0.0] * 40, [0.0], 1.0
    for step in range(2000):
        if step == len(commands):
            side = -np.sign(outputs[-1]) if abs(outputs[-1]) > plant.reach else -side
            commands += [side * random.uniform(0.15, 0.6)] * int(random.integers(20, 110))
        outputs.append(float(advance(np.array([commands[step]]))[0]))
    return np.array(commands[:2000]), outputs[:-1] + plant.noise * random.standard_normal(2000)


def judge(seed: int) -> Outcome:
    random = np.random.default_rng(seed)
    plant, physics = draw_with_physics(random)
    pid, said = rivals.best_pid(plant, generations=20), f"seed {seed}, {plant.name}, {'closed' if seed % 2 else 'open'}"
    try:
        tuned = tuning_from(robot_log(plant, pid, random, bool(seed % 2)))
    except LogError as refusal:
        return Outcome(f"{said}: {str(refusal)[:70]}")
    frozen = {**parameters_of(tuned), "learning.enabled": False, "guard.enabled": False}
    trial, twin = Trial(plant, Controller(frozen).step), tuned.designs[0].plausible.twin
    trial.practise([0.0, 0.8])
    found, order = twin.described(RATE_HZ), 1 + physics.position
    inertia = found["inertia"] * RATE_HZ**order * physics.push / (1 + twin.skew) if twin.order == order else np.inf
    return Outcome(
        said,
        error_of(plant, Controller(frozen).step) / error_of(plant, rivals.pid_maker(pid)(1.0)),
        abs(inertia - 1),
        abs(twin.friction * (1 + twin.skew) / physics.friction - 1) if physics.friction else np.nan,
        bool(frozen["actor.kp"] + frozen["actor.ki"] < 0 or trial.rings(1.0)[0] > 1),
    )


def idle_log(seed: int) -> Log:
    """The output drifts, is rocked by hand or meets loads. The command steps, or a PID answers it in vain."""
    random = np.random.default_rng(seed)
    rows, pole = int(random.integers(400, 2500)), np.exp(-1 / random.uniform(5, 80))
    noise, turn = random.standard_normal(rows), np.exp(1j * random.uniform(0.03, 0.3)) * 0.99
    loads = np.cumsum(noise * (random.random(rows) < 6 / rows))
    moved = [
        np.cumsum(noise),
        lfilter([1], np.poly([pole, 0.999]), noise),
        lfilter([1], np.poly([turn, turn.conjugate(), 0.9]).real, noise),
        lfilter([1], np.poly([pole, 0.7]), loads + 0.01 * noise),
        np.arange(rows) * (1 + 0.3 * np.sin(np.arange(rows) / rows * random.uniform(2, 9))),
    ][seed % 5]
    if seed % 3 == 2:  # it lies still, but for a moment
        moved = (moved - moved.mean()) * np.exp(-((np.linspace(-1, 9, rows) / 0.5) ** 2))
    output = moved / np.ptp(moved) + random.choice([0.001, 0.01]) * random.standard_normal(rows)
    steps = np.repeat(random.uniform(-0.5, 0.5, 8), rows // int(random.integers(2, 9)) + 1)[:rows]
    if seed // 5 % 2:
        error = steps * random.choice([0, 1]) - output
        error -= random.choice([0, 0.1]) * np.cumsum(output)  # an outer loop
        return np.clip(0.8 * error + 0.001 * np.cumsum(error) + 2 * np.diff(error, prepend=error[0]), -1, 1), output
    return steps, output


def gives_gains(seed: int) -> bool:
    try:
        tuning_from(idle_log(seed))
    except LogError:
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--count", type=int, default=100, help="of robots")
    parser.add_argument("--idle", type=int, default=200, help="logs in which the command has no effect")
    given = parser.parse_args()
    with multiprocessing.Pool() as pool:
        outcomes = pool.map(judge, range(given.seed, given.seed + given.count), 1)
        fooled = pool.map(gives_gains, range(given.seed, given.seed + given.idle), 1)
    for each in outcomes:
        if each.harmful or not each.error < 1.6:
            print(f"{each.said}: error {each.error:.2f}{', harmful' * each.harmful}")
    errors, inertias, frictions, harmful = np.array([each[1:] for each in outcomes]).T
    print(
        f"{len(outcomes)} robots: {np.isnan(errors).sum()} refused, {harmful.sum():.0f} unstable or of the wrong sign"
    )
    print(
        "Error over the best PID's: median {:.2f}, 90th percentile {:.2f}".format(*np.nanquantile(errors, [0.5, 0.9]))
    )
    print(
        f"Median error of the inertia {np.nanmedian(inertias):.1%}, and of the friction {np.nanmedian(frictions):.1%}"
    )
    seeds = [given.seed + at for at, each in enumerate(fooled) if each]
    print(f"{len(seeds)} of {len(fooled)} logs in which the command has no effect gave gains", *seeds)


if __name__ == "__main__":
    main()
