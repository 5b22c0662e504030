"""`mfctl tune` on seeded logs of known plants: the true margin, and the error against the best fixed PID's."""

import argparse
import multiprocessing
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from benchmarks import rivals
from benchmarks.plants import PLANTS, Plant, transfer
from benchmarks.trial import PRACTICE, Law, Trial
from mf_controller import Controller
from mf_controller.analysis.readers.log import LogError, Signal
from mf_controller.analysis.tuning.for_the_node import parameters_of
from mf_controller.analysis.tuning.gains import Tuned, tune
from mf_controller.analysis.tuning.sampling import Signals, sample
from mf_controller.core.arrays import Array
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.core.settings.resolved import Settings

Log = tuple[Array, Array]  # commands and measurements
NONLINEAR = ("thruster", "pendulum", "geared motor")
LINEAR = {
    **{name: plant for name, plant in PLANTS.items() if name not in NONLINEAR},
    "heater": Plant("heater", transfer([1.5], [70, 1], [9, 1]), 1),
    "fast motor": Plant("fast motor", transfer([1], [8, 1], [1.5, 1]), 2),
}
KINDS = ("one step", "one pulse", "several steps", "closed loop", "appended runs")
NOISY = 5  # times the plant's own sensor noise, which is then 2.5 % of a step


def record(
    plant: Plant, law: Law, levels: Sequence[float], load: Callable[[], float] = lambda: 0.0, seed: int = 0
) -> Log:
    rows = []

    def logging(measured: Array, set_point: float) -> Array:
        command = law(measured, set_point)
        rows.append((command[0], measured[0]))
        return command + load()

    Trial(plant, logging, seed=seed).practise(levels)
    commands, measurements = np.array(rows).T
    return commands, measurements


def open_loop_log(plant: Plant) -> Log:
    offsets = iter(np.repeat([0, 0, 1, -1, -1, 1, 0, -0.6, 0.6, 1, -1, 0], plant.hold // 2))
    return record(plant, lambda measured, set_point: np.array([0.9 * plant.centre + 0.15 * next(offsets)]), [0.0] * 6)


def closed_loop_log(plant: Plant) -> Log:
    """Under a sluggish PID: half of AMIGO's gains."""
    return record(plant, rivals.pid_maker(rivals.amigo(plant))(0.5), PRACTICE)


def error_of(plant: Plant, law: Law) -> float:
    trial = Trial(plant, law)
    trial.practise([0.0, 0.0])
    return float(trial.examine()[0][0])


def log_of(plant: Plant, kind: str, seed: int) -> Log:
    random = np.random.default_rng([seed, KINDS.index(kind), *plant.name.encode()])
    size = random.choice([-1, 1]) * random.uniform(0.25, 0.4)
    if kind == "closed loop":
        law = rivals.pid_maker(rivals.amigo(plant))(random.uniform(0.3, 0.6))
        return record(plant, law, [0, *random.uniform(-1, 1, 5)], seed=seed)

    def run(levels: Sequence[float], lengths: Sequence[int]) -> Array:
        advance, commands = plant.start(1), np.repeat(levels, lengths)
        outputs = [0.0, *(advance(np.array([each]))[0] for each in commands[:-1])]
        return np.array([commands, outputs + plant.noise * random.standard_normal(len(commands))])

    rest = int(random.integers(30, 120))
    if kind == "one step":
        rows = run([0, size], [rest, 450])
    elif kind == "one pulse":
        rows = run([0, size, 0], [rest, int(random.integers(60, 200)), 350])
    elif kind == "several steps":
        rows = run([0, *random.uniform(-0.4, 0.4, 5)], [rest, *random.integers(100, 300, 5)])
    else:
        rows = np.hstack([run([0, size * random.uniform(0.7, 1.4)], [rest // 2, 200]) for _ in range(4)])
    return rows[0], rows[1]


def tuning_from(log: Log) -> Tuned:
    command, measured = (Signal(np.arange(len(each)) / 50, each[:, None].copy()) for each in log)
    settings = Settings(CONTROLLER.complete({"rate_hz": 50, "command.min": -1, "command.max": 1}))
    return tune(sample([Signals([measured], [command])]), settings)


def true_peak(plant: Plant, law: Callable[[float], float]) -> float:
    """The peak sensitivity, from the simulated loop's answer to a small pulse on the sensor. Infinite if unstable."""
    advance, output, seen = plant.start(1), 0.0, []
    for step in range(16384):
        seen.append(output + 1e-6 * (step == 1))
        output = float(advance(np.array([law(seen[-1])]))[0])
    return float(np.abs(np.fft.rfft(seen)).max() / 1e-6) if np.abs(seen[-2000:]).max() < 1e-8 else np.inf


@dataclass(frozen=True)
class Result:
    peak: float  # NaN where the log is refused
    error: float


def judge(plant: Plant, log: Log) -> Result:
    try:
        frozen = {**parameters_of(tuning_from(log)), "learning.enabled": False, "guard.enabled": False}
    except LogError:
        return Result(np.nan, np.nan)
    controller = Controller(frozen)
    peak = true_peak(plant, lambda y: controller.step(y, 0.0)[0]) if plant.name not in NONLINEAR else 0.0
    return Result(peak, error_of(plant, Controller(frozen).step))


def _results(name: str, noisy: bool, seeds: Sequence[int]) -> list[tuple[str, float, float]]:
    plant = LINEAR.get(name) or PLANTS[name]
    plant = replace(plant, noise=plant.noise * (NOISY if noisy else 1))
    best = error_of(plant, rivals.pid_maker(rivals.best_pid(plant))(1.0))
    if name in NONLINEAR:
        logs = [("open loop", open_loop_log(plant)), ("closed loop", closed_loop_log(plant))]
    else:
        logs = [(kind, log_of(plant, kind, seed)) for kind, seed in product(KINDS, seeds)]
    return [(kind, (found := judge(plant, log)).peak, found.error / best) for kind, log in logs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    first = parser.parse_args().seed
    cases = [*product(LINEAR, (False, True)), *product(NONLINEAR, (False,))]
    with multiprocessing.Pool() as pool:
        results = pool.starmap(_results, [(*case, (first, first + 1)) for case in cases], 1)
    rows = [(name, noisy, *each) for (name, noisy), found in zip(cases, results, strict=True) for each in found]
    print(
        "| Log | Count | Refused | Worst true peak | Error over the best PID's: median | worst |",
        "|---" * 6 + "|",
        sep="\n",
    )
    for kind in (*KINDS, "all"):
        peaks, ratios = np.array([row[3:] for row in rows if row[0] in LINEAR and kind in (row[2], "all")]).T
        print(f"| {kind} | {len(peaks)} | {np.isnan(peaks).sum()} | {np.nanmax(peaks):.2f} | "
              f"{np.nanmedian(ratios):.2f} | {np.nanmax(ratios):.2f} |")  # fmt: skip
    for name, noisy, kind, peak, ratio in rows:
        if name in NONLINEAR or not (peak < 1.9 and ratio < 2):
            print(f"{name}{', noisy' * noisy}, {kind}: {f'peak {peak:.2f}, ' * bool(peak)}error {ratio:.2f}")


if __name__ == "__main__":
    main()
