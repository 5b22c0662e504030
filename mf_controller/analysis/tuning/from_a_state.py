"""The twins in a saved state, as plants to design for."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mf_controller.analysis.tuning.gains import Scene
from mf_controller.core.control.linkage import behind
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.terms import Terms
from mf_controller.core.controller import Controller
from mf_controller.core.errors import StateError
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.plausible import Conditions, Identified, Plausible
from mf_controller.core.lesson.rehearsal import at_rest
from mf_controller.core.saved.envelope import ANY, disclose, stored_setup
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.saved.robot import StoredRobot
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_LARGEST_FILE = 16 << 20  # bytes
_LARGEST_STANDARD_ERROR = 0.15  # that the margin allows for: the state's own law has flown with it
_ROWS_AT_REST = 100  # of the work that stands in for the robot's own, which a state does not hold


@dataclass(frozen=True)
class SavedPlant:
    """At one operating point. It has no work, so a design rests on the step tests alone."""

    linearisation: Linearisation
    law: PidLaw  # that flew there, and knows the actuator's rate limit
    aims: Aims
    has_reference = False

    @property
    def twins(self) -> list[Twin]:
        twin = self.linearisation.twin
        ramp_time = 1 / (self.law.largest_move * twin.stride)
        return [twin._replace(ramp_time=ramp_time, neutral=self.aims.limits.neutral, wave_bandwidth=0.0)]

    @property
    def work(self) -> Stretch:
        return at_rest(_ROWS_AT_REST, 0.0, self.aims.limits.neutral, 1, int(self.linearisation.twin.stride))

    @cached_property
    def alone(self) -> Plausible:
        return self.plausible(self.aims, 0.0, ())

    def plausible(self, aims: Aims, interaction: float, others: Sequence[Twin]) -> Plausible:
        plant = self.linearisation
        twin = self.twins[0]
        conditions = Conditions(
            noise=plant.noise or 1e-100,
            period=twin.stride + 2 * plant.age if plant.age else 1.0,
            interval=1,
            centre=0.0,
            extent=0.0,
            slowest_speed=0.0,
            usual_command=twin.neutral,
            held_commands=(twin.neutral, twin.neutral),
        )
        standard_error = min(plant.standard_error, _LARGEST_STANDARD_ERROR)
        identified = Identified(
            twin, (), conditions, lambda frequencies: np.full(len(frequencies), standard_error), lambda rows: twin
        )
        return Plausible(identified, 1.0, aims, np.random.default_rng(0), interaction, others)


@dataclass(frozen=True)
class Saved:
    settings: Settings
    mixer: Mixer
    scenes: list[Scene[SavedPlant]]  # of the axes that have a PID
    feedforward: list[Terms | None]  # likewise, where it has been learned
    state_feedback: dict[int, StoredLoop]  # by axis


def read_state(path: Path, told: dict[str, Any]) -> Saved:
    """`told` is the parameters that a state does not hold."""
    try:
        with path.open("rb") as file:
            state = json.loads(file.read(_LARGEST_FILE))
    except (ValueError, RecursionError) as error:
        raise StateError(f"{path} is not whole JSON ({error})") from None
    try:
        return _saved(state, told)
    except StateError as error:
        raise StateError(f"{path} is refused: {error}") from None


def _saved(state: Any, told: dict[str, Any]) -> Saved:
    setup = {name: value for name, value in stored_setup(state).items() if value != ANY}
    if setup.get("critic.kind") != "predictive":
        raise StateError("it holds no model, as the paper's law has none; use mfctl tune on a log")
    # Nothing is driven here, so it does not matter whether this command would stop the robot.
    nearest_to_zero = np.clip(0.0, told["command.min"], told["command.max"]).tolist()
    settings = Settings(Controller({**setup, **told, "command.safe": nearest_to_zero}).parameters)
    robot = StoredRobot.restore(disclose(state, settings), settings)
    loops = [each for each in robot.loops if each]
    state_feedback = {axis: each for axis, each in enumerate(loops) if each.law.auxiliary}
    pids = {axis: each for axis, each in enumerate(loops) if axis not in state_feedback}
    by_axis = [_plants(each, Aims.of(behind(settings, robot.mixer), axis)) for axis, each in pids.items()]
    has_models = all(by_axis) and all(each.known.state_twin for each in state_feedback.values())
    if len(loops) < settings.outputs or not has_models:
        raise StateError("an axis has no model yet")
    interactions = [plants[0].linearisation.coupling * plants[0].aims.peak_sensitivity for plants in by_axis]
    scenes = [
        Scene(None, [plants[min(point, len(plants) - 1)] for plants in by_axis], interactions)
        for point in range(max(map(len, by_axis), default=0))
    ]
    feedforward = [each.law.terms if any(each.law.terms.weights) else None for each in pids.values()]
    return Saved(settings, robot.mixer, scenes, feedforward, state_feedback)


def _plants(loop: StoredLoop, aims: Aims) -> list[SavedPlant]:
    """Where the robot last worked, and at each station of its schedule."""
    if loop.known.linearisation is None:
        return []
    stations = loop.schedule.stations if loop.schedule else ()
    latest = SavedPlant(loop.known.linearisation, loop.law, aims)
    return [latest, *(SavedPlant(each.plant, each.law, aims) for each in stations)]
