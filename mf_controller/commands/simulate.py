"""`mfctl simulate`: its options, and what it does with them."""

import argparse
import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from mf_controller.commands import common
from mf_controller.core.errors import ParameterError
from mf_controller.simulation.contenders import CONTENDERS, make_law
from mf_controller.simulation.declarations import SIMULATOR
from mf_controller.simulation.runner import Run, Simulation
from mf_controller.simulation.runner import run as run_simulation
from mf_controller.simulation.scenarios import SCENARIOS

# As in auv_learning.yaml, which auv_sim.launch.py runs by default.
_LAUNCHED = replace(SCENARIOS["auv_steady"], start=[1.02, -1.0, 0.0])
_LAUNCHED_MEMORY = 2000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", default="auv", choices=SCENARIOS)
    parser.add_argument("--controller", choices=CONTENDERS,
                        help="default: as the parameters say, or else projection on the paper's cases")  # fmt: skip
    parser.add_argument("--frozen", action="store_true", help="switch learning off")
    common.add_parameter_options(parser)
    parser.add_argument("--steps", type=int, default=0, help="default: the scenario's own length")
    parser.add_argument("--noise", type=float, default=0.0, help="standard deviation of the sensor noise")
    parser.add_argument("--seed", type=int, default=0, help="of the sensor noise")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the signals and the weights")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write every step")
    common.add_window(parser)
    common.add_force(parser)


def run(arguments: argparse.Namespace) -> int:
    common.check_outputs([arguments.plot, arguments.csv], arguments.force)
    SIMULATOR.check({name: getattr(arguments, name) for name in ("steps", "noise", "seed")})
    scenario, given = SCENARIOS[arguments.scenario], common.given_parameters(arguments)
    if arguments.scenario == "auv" and not (arguments.controller or arguments.params_file):
        scenario = _LAUNCHED
        if given.get("critic.kind") != "predictive":
            given.setdefault("critic.memory", _LAUNCHED_MEMORY)
    if arguments.frozen:
        given = {"guard.enabled": False, **given, "learning.enabled": False}
    if given.get("rate_hz", scenario.rate_hz) not in (scenario.rate_hz, f"{scenario.rate_hz:g}", str(scenario.rate_hz)):
        raise ParameterError(
            f"rate_hz must be {scenario.rate_hz:g}, the rate of {arguments.scenario}; got {given['rate_hz']!r}"
        )
    usual = "projection" if scenario.start and not arguments.params_file else "predictive"
    name = arguments.controller or ("predictive" if given.get("critic.kind", usual) == "predictive" else "projection")
    simulation = Simulation(scenario, arguments.noise, arguments.seed)
    steps = arguments.steps or scenario.steps
    result = run_simulation(simulation, make_law(name, simulation, given), steps)

    title = f"{arguments.scenario}, {name}" + ", frozen" * arguments.frozen
    print(f"{title}: {len(result.time)} steps" + ", diverged" * (len(result.time) < steps))
    if window := common.window(arguments):
        window.check(result.time[-1])
        rows = window.covers(result.time)
        cut = {name: each[rows] for name, each in vars(result).items() if isinstance(each, np.ndarray) and len(each)}
        events = [each for each in result.events if window.start <= each.step / scenario.rate_hz <= window.end]
        result = replace(result, events=tuple(events), **cut)
        if not rows.any():
            raise ParameterError("no step lies between --from and --to")
    for event in result.events:
        axis = f"axis {event.axis}: " * (event.axis is not None and result.command.shape[1] > 1)
        print(f"  {event.step / scenario.rate_hz:7.2f} s  {axis}{event.message}")
    print(f"RMS error: {result.rms_error():.3g}")
    if not window and (start := scenario.settle_steps) < len(result.time):
        print(f"after {start / scenario.rate_hz:g} s: RMS error {result.rms_error(start):.3g}, "
              f"largest error {result.largest_error(start):.3g}")  # fmt: skip
    if result.actor_weights.size:
        print("final actor weights:", " ".join(f"{weight:.6g}" for weight in result.actor_weights[-1]))
    if arguments.csv:
        common.write_output(arguments.csv, _csv(result))
    if arguments.plot:
        from mf_controller.analysis.report.pictures import recording_figure
        from mf_controller.analysis.report.recording import from_run

        angular = scenario.parameters.get("measurement.angular", False)
        pose = scenario.parameters.get("robot.pose", ())
        common.write_figure(
            arguments.plot, recording_figure([from_run(result, title, scenario.rate_hz, angular, pose)])
        )
    return 0


def _csv(result: Run) -> str:
    blocks = {
        "reference": result.reference,
        "measured": result.measured,
        "error": result.error,
        "command": result.command,
        "actor": result.actor_weights,
        "critic": result.critic_weights,
    }
    blocks = {name: block for name, block in blocks.items() if block.size}
    header = ["time", *(f"{name}_{index}" for name, block in blocks.items() for index in range(block.shape[1]))]
    text = io.StringIO()
    np.savetxt(
        text, np.column_stack([result.time, *blocks.values()]), "%.17g", ",", header=",".join(header), comments=""
    )
    return text.getvalue()
