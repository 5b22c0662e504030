"""Tracking against other controllers, as a ratio to the best fixed PID's error, and the cost of a step."""

import argparse
import multiprocessing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks import rivals
from benchmarks.plants import PLANTS, Plant
from benchmarks.step_cost import step_cost
from benchmarks.trial import Law, Trial
from mf_controller import Controller
from mf_controller.core.arrays import Array

# How strong the actuator is at first; it is 1 in the exam.
CASES = {"unchanged": 1.0, "actuator falls to a third": 3.0, "actuator triples": 1 / 3}
TOLD = {"rate_hz": 50, "command.min": -1, "command.max": 1}
OURS, FROZEN, BEST = "this controller", "the same, frozen after commissioning", "best fixed PID"
Scores = dict[str, dict[str, float]]  # by case, then by controller


def self_tuning(seed: int, freeze: bool = False) -> Law:
    controller = Controller({**TOLD, "learning.seed": seed})

    def law(measured: Array, set_point: float) -> Array:
        if freeze and controller.phase == "tracking":
            controller.set_parameters({"learning.enabled": False, "guard.enabled": False})
        return controller.step(measured, set_point)

    return law


def from_gains(pid: Array, factor: float, **parameters: Any) -> Law:
    kp, ki, kd = pid[:3] * factor
    gains = {"actor.kp": kp, "actor.ki": ki * 50, "actor.kd": kd / 50}
    return Controller({**TOLD, **gains, **parameters}).step


def exam_error(plant: Plant, law: Law, first_strength: float, seed: int) -> float:
    trial = Trial(plant, law, seed=seed)
    with np.errstate(all="ignore"):
        trial.strength = first_strength
        trial.practise()
        trial.strength = 1.0
        trial.practise()
        return float(np.nan_to_num(trial.examine()[0][0], nan=np.inf))


def score(name: str, seed: int, quick: bool = False) -> Scores:
    """The fixed controllers are tuned for the actuator as it is at first."""
    plant = PLANTS[name]
    pid = rivals.best_pid(plant, 20 if quick else 50)
    paper: dict[str, Any] = {"critic.kind": "projection"}
    makers: dict[str, rivals.Maker] = {
        OURS: lambda factor: self_tuning(seed),
        FROZEN: lambda factor: self_tuning(seed, freeze=True),
        "this controller from a quarter of the best gains": lambda factor: from_gains(pid, factor / 4),
        "the paper's law from those gains": lambda factor: from_gains(
            pid, factor / 4, **paper, **{"critic.memory": 2000}
        ),
        "the same as printed": lambda factor: from_gains(pid, factor / 4, **paper),
        "those gains, frozen": lambda factor: from_gains(
            pid, factor / 4, **paper, **{"learning.enabled": False, "guard.enabled": False}
        ),
        "AMIGO": rivals.pid_maker(rivals.amigo(plant)),
        BEST: rivals.pid_maker(pid),
    }
    if not quick:
        makers.update({"pyadrc": rivals.best_adrc(plant, pid), "MFAC": rivals.best_mfac(plant)})
    best = exam_error(plant, makers[BEST](1.0), 1.0, seed)
    return {
        case: {label: exam_error(plant, make(1 / strength), strength, seed) / best for label, make in makers.items()}
        for case, strength in CASES.items()
    }


def table(scores: list[Scores]) -> str:
    rows = ["| Median / worst | " + " | ".join(CASES) + " |", "|---" * (1 + len(CASES)) + "|"]
    for label in scores[0]["unchanged"]:
        ratios = [[each[case][label] for each in scores] for case in CASES]
        rows.append(f"| {label} | " + " | ".join(f"{np.median(each):.2f} / {max(each):.3g}" for each in ratios) + " |")
    return "\n".join(rows)


def plot(scores: list[Scores]) -> Figure:
    labels = list(scores[0]["unchanged"])[::-1]
    figure = Figure(figsize=(12, 4), constrained_layout=True)
    for axes, case in zip(figure.subplots(1, len(CASES), sharex=True, sharey=True), CASES, strict=True):
        for row, label in enumerate(labels):
            ratios = np.minimum([each[case][label] for each in scores], 50)
            colour = "#0072b2" if label.startswith(OURS) else "#777777"
            axes.plot(ratios, row + np.linspace(-0.18, 0.18, len(ratios)), ".", color=colour)
            axes.plot([np.median(ratios)] * 2, [row - 0.35, row + 0.35], color="black")
        axes.axvline(1, color="#d55e00", linewidth=0.8)
        axes.set(title=case, xscale="log", xlabel="error / best PID's", yticks=range(len(labels)), yticklabels=labels)
        axes.set_xticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50+"])
        axes.grid(alpha=0.25)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="three plants, without the slow searches")
    arguments = parser.parse_args()
    names = list(PLANTS)[::4] if arguments.quick else list(PLANTS)
    cost = step_cost(names)  # first, while nothing else runs
    with multiprocessing.Pool() as pool:
        scores = pool.map(partial(score, seed=arguments.seed, quick=arguments.quick), names, chunksize=1)
    folder = Path("out/benchmark")
    folder.mkdir(parents=True, exist_ok=True)
    text = f"{table(scores)}\n\n{cost}\n"
    (folder / "control.md").write_text(text)
    plot(scores).savefig(folder / "control.png", dpi=90)
    print(text)
    for name, each in zip(names, scores, strict=True):
        print(f"{name:18}", *(f"{each[case][OURS]:6.2f}" for case in CASES))
    print(f"wrote control.md and control.png in {folder}")


if __name__ == "__main__":
    main()
