"""Closed loops for the tests that need no ROS."""

import json
import re
from pathlib import Path

import numpy as np

from benchmarks.plants import PLANTS
from benchmarks.trial import Trial
from mf_controller import Controller
from mf_controller.simulation.contenders import make_law
from mf_controller.simulation.runner import Simulation, run
from mf_controller.simulation.scenarios import SCENARIOS

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"
RELEASES = [ROOT / "test" / "data" / f"release_{number}" for number in (1, 2, 3)]
RELEASE, SECOND_RELEASE, THIRD_RELEASE = RELEASES
TOLD = {"rate_hz": 50, "command.min": -1, "command.max": 1}
PAPER = {**TOLD, "critic.kind": "projection", "actor.initial_weights": [0.5, 0, 0]}
FROZEN = {"learning.enabled": False}


def guide(title, folder):
    """The parameter file under that heading of the guides."""
    text = re.search(rf"## [^\n]*{title}.*?```yaml\n(.*?)```", (ROOT / "docs" / "guides.md").read_text(), re.DOTALL)
    (folder / "guide.yaml").write_text(text[1])
    return folder / "guide.yaml"


def restore(path, controller):
    state = json.loads(path.read_text())
    controller.restore_state(state)
    return state


def simulate(scenario, controller, parameters=None, steps=None, noise=0.0):
    simulation = Simulation(SCENARIOS[scenario], noise)
    return run(simulation, make_law(controller, simulation, parameters), steps)


def loop(plant, parameters=None, seed=0):
    controller = Controller({**TOLD, **(parameters or {})})
    return controller, Trial(PLANTS[plant] if isinstance(plant, str) else plant, controller.step, seed=seed)


def tuned(plant, parameters=None):
    controller, trial = loop(plant, parameters)
    trial.practise()
    controller.take_events()
    return controller, trial


def gains(controller, axis=0):
    status = controller.status[axis]
    return np.array([status.kp, status.ki, status.kd])


def messages(controller, kind):
    return [event.message for event in controller.take_events() if event.kind == kind]


def record(recording, **channels):
    """One row of a loop's recording, with zeros in the other channels."""
    names = ("reading", "fresh", "command", "held", "feedforward", "probe", "reference", "point")
    recording.add(**dict.fromkeys(names, 0.0) | channels)
