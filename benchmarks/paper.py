"""The figures of docs/paper.md: the paper's experiments, each beside the same run with learning frozen."""

from typing import Any

import numpy as np

from mf_controller.simulation.contenders import make_law
from mf_controller.simulation.runner import Run, Simulation, run
from mf_controller.simulation.scenarios import SCENARIOS

FROZEN = {"learning.enabled": False, "guard.enabled": False}


def simulate(scenario: str, controller: str, parameters: dict[str, Any] | None = None) -> Run:
    simulation = Simulation(SCENARIOS[scenario])
    with np.errstate(all="ignore"):
        return run(simulation, make_law(controller, simulation, parameters))


def random_starts(scenario: str, frozen: bool) -> int:
    """Of 40 random positive definite critics, those from which the RMS error ends above the reference's own size."""
    random, lost = np.random.default_rng(0), 0
    for _ in range(40):
        root = random.standard_normal((4, 4))
        start = {"critic.initial_weights": root @ root.T + 0.1 * np.eye(4), "learning.enabled": not frozen}
        lost += simulate(scenario, "projection", start).rms_error(400) > 0.5
    return lost


def main() -> None:
    for scenario, rival in (("auv", "sliding_mode"), ("nonlinear", "mfac")):
        print(scenario)
        for controller, parameters in (
            ("published", {}),
            ("projection", {}),
            ("projection", FROZEN),
            (rival, {}),
            ("predictive", {}),
        ):
            result = simulate(scenario, controller, parameters)
            moved = np.abs(result.actor_weights[-1] - result.actor_weights[0]).max() if result.actor_weights.size else 0
            print(f"  {controller + ', frozen' * bool(parameters):20} from step 400: RMS {result.rms_error(400):.4g}, "
                  f"largest {result.largest_error(400):.4g}; from step 700: largest {result.largest_error(700):.4g}; "
                  f"weights moved {moved:.2g}; events at steps {[event.step for event in result.events]}")  # fmt: skip
        print(f"  random starts lost: {random_starts(scenario, False)} of 40; frozen {random_starts(scenario, True)}")
    seeds = [simulate("nonlinear", "predictive", {"learning.seed": seed}).rms_error(400) for seed in range(20)]
    print("nonlinear, predictive, 20 seeds:", *(f"{error:.3f}" for error in sorted(seeds)))
    limits = np.linspace(1.5, 2.5, 11)
    errors = [
        simulate("nonlinear", "predictive", {"command.min": -each, "command.max": each}).rms_error(400)
        for each in limits
    ]
    print("nonlinear, predictive, limits 1.5 to 2.5:", *(f"{error:.3f}" for error in errors))


if __name__ == "__main__":
    main()
