"""`mfctl tune` on logs of the benchmark's plants: the frozen result's error against the best fixed PID's."""

import multiprocessing
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks import rivals
from benchmarks.plants import PLANTS, Plant
from benchmarks.trial import PRACTICE, Law, Trial
from mf_controller import Controller
from mf_controller.analysis.readers.log import LogError, Signal
from mf_controller.analysis.tuning.gains import tune
from mf_controller.analysis.tuning.sampling import sample
from mf_controller.core.arrays import Array

Log = tuple[Array, Array]  # commands and measurements


def record(plant: Plant, law: Law, levels: Sequence[float], load: Callable[[], float] = lambda: 0.0) -> Log:
    rows = []

    def logging(measured: Array, set_point: float) -> Array:
        command = law(measured, set_point)
        rows.append((command[0], measured[0]))
        return command + load()

    Trial(plant, logging).practise(levels)
    commands, measurements = np.array(rows).T
    return commands, measurements


def open_loop_log(plant: Plant) -> Log:
    offsets = iter(np.repeat([0, 0, 1, -1, -1, 1, 0, -0.6, 0.6, 1, -1, 0], plant.hold // 2))
    return record(plant, lambda measured, set_point: np.array([0.9 * plant.centre + 0.15 * next(offsets)]), [0.0] * 6)


def closed_loop_log(plant: Plant) -> Log:
    """Under a sluggish PID: half of AMIGO's gains."""
    return record(plant, rivals.pid_maker(rivals.amigo(plant))(0.5), PRACTICE)


def _error(plant: Plant, law: Law) -> float:
    trial = Trial(plant, law)
    trial.practise([0.0, 0.0])
    return float(trial.examine()[0][0])


def ratios(name: str) -> list[float]:
    """Infinite where the log is refused."""
    plant, found = PLANTS[name], []
    best = _error(plant, rivals.pid_maker(rivals.best_pid(plant))(1.0))
    for commands, measurements in (open_loop_log(plant), closed_loop_log(plant)):
        command, measured = (Signal(np.arange(len(each)) / 50, each[:, None]) for each in (commands, measurements))
        try:
            parameters = tune(sample(measured, command, [], None, False), -1, 1, 1.7).parameters
        except LogError:
            found.append(np.inf)
        else:
            found.append(_error(plant, Controller({**parameters, "learning.enabled": False}).step) / best)
    return found


def main() -> None:
    with multiprocessing.Pool() as pool:
        results = pool.map(ratios, PLANTS, chunksize=1)
    print(f"{'':18} open loop  closed loop")
    for name, (opened, closed) in zip(
        [*PLANTS, "median"], np.vstack([results, np.median(results, axis=0)]), strict=True
    ):
        print(f"{name:18} {opened:9.2f}  {closed:11.2f}")


if __name__ == "__main__":
    main()
