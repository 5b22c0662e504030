"""The twins in a saved state, as plants to design for."""

import json
from collections.abc import Mapping, Sequence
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
from mf_controller.core.saved.body import restore_laws
from mf_controller.core.saved.entries import section
from mf_controller.core.saved.envelope import ANY, disclose, stored_setup
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.saved.robot import StoredRobot
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_LARGEST_FILE = 16 << 20  # bytes
_LARGEST_STANDARD_ERROR = 0.15  # that the margin allows for: the state's own law has flown with it
_WEAKEST = 0.02  # of a loop's gain, that the other loops may leave
_TWISTED = 0.4  # an eigenvalue's imaginary part over its real one: beyond it, the loops chase each other round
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


def read_state(path: Path, told: dict[str, Any], joint_by_joint: bool = False) -> Saved:
    """`told` is the parameters that a state does not hold. `joint_by_joint` is for PIDs that have no mixer."""
    try:
        with path.open("rb") as file:
            state = json.loads(file.read(_LARGEST_FILE))
    except (ValueError, RecursionError) as error:
        raise StateError(f"{path} is not whole JSON ({error})") from None
    try:
        return _saved(state, told, joint_by_joint)
    except StateError as error:
        raise StateError(f"{path} is refused: {error}") from None


def _saved(state: Any, told: dict[str, Any], joint_by_joint: bool) -> Saved:
    setup = {name: value for name, value in stored_setup(state).items() if value != ANY}
    if setup.get("critic.kind") != "predictive":
        raise StateError("it holds no model, as the paper's law has none; use mfctl tune on a log")
    # Nothing is driven here, so it does not matter whether this command would stop the robot.
    nearest_to_zero = np.clip(0.0, told["command.min"], told["command.max"]).tolist()
    settings = Settings(Controller({**setup, **told, "command.safe": nearest_to_zero}).parameters)
    learned = disclose(state, settings)
    robot = StoredRobot.restore(learned, settings)
    mixer = robot.mixer
    aims = [Aims.of(behind(settings, mixer), axis) for axis in range(settings.outputs)]
    loops = dict(enumerate(robot.loops))
    state_feedback = {axis: each for axis, each in loops.items() if each and each.law.auxiliary}
    pids = {axis: each for axis, each in loops.items() if axis not in state_feedback}
    if "body" in learned and len(section(learned, "body").get("units") or ()) == settings.outputs:
        by_axis = _plants_of_a_body(section(learned, "body"), aims)
    else:
        by_axis = [_plants(each, aims[axis]) if each else [] for axis, each in pids.items()]
    if not (all(by_axis) and all(each.known.state_twin for each in state_feedback.values())):
        raise StateError("an axis has no model yet")
    if joint_by_joint and not (mixer.is_identity or state_feedback) and (spread := _spread_without(mixer)):
        by_axis = [
            [
                SavedPlant(
                    each.linearisation.times(factor * mixer.effects[axis, axis]), each.law, Aims.of(settings, axis)
                )
                for factor in spread
                for each in plants
            ]
            for axis, plants in enumerate(by_axis)
        ]
        mixer = Mixer(np.eye(settings.outputs), np.eye(settings.outputs))
    interactions = [plants[0].linearisation.coupling * plants[0].aims.peak_sensitivity for plants in by_axis]
    scenes = [
        Scene(None, [plants[min(point, len(plants) - 1)] for plants in by_axis], interactions)
        for point in range(max(map(len, by_axis), default=0))
    ]
    feedforward = [each.law.terms if each and any(each.law.terms.weights) else None for each in pids.values()]
    return Saved(settings, mixer, scenes, feedforward, state_feedback)


def _spread_without(mixer: Mixer) -> tuple[float, ...]:
    """The least and the most gain of a joint's loop with no decoupling.

    Those are eigenvalues of the effects over their diagonal. Empty where command i is not output i's own, as on a
    differential drive.
    """
    effects = mixer.effects
    if effects.shape[0] != effects.shape[1] or not np.diag(effects).all():
        return ()
    gains = np.linalg.eigvals(effects / np.diag(effects)[:, None])
    is_paired = gains.real.min() > _WEAKEST and (np.abs(gains.imag) < _TWISTED * gains.real).all()
    return (float(gains.real.min()), float(np.abs(gains).max())) if is_paired else ()


def _plants_of_a_body(entry: Mapping[str, Any], aims: Sequence[Aims]) -> list[list[SavedPlant]]:
    """Each axis as a mass, as light and as heavy as the other axes can make it seem."""
    laws, units = restore_laws(entry, len(aims))
    model = laws[0].model
    rate_hz = aims[0].rate_hz
    found = []
    for law, unit, inertia, damping, own in zip(laws, units, model.inertia, model.damping, aims, strict=True):
        twin = Twin(
            mobility=1 / (inertia * unit * rate_hz**2),
            damping=damping / abs(inertia) / rate_hz,
            delay=model.delay * rate_hz,
            lag=model.lag * rate_hz,
            order=2,
        )
        plant = Linearisation(twin, 1 / law.response_time, law.noise)
        found.append([SavedPlant(plant.times(factor), PidLaw(*law), own) for factor in model.spread])
    return found


def _plants(loop: StoredLoop, aims: Aims) -> list[SavedPlant]:
    """Where the robot last worked, and at each station of its schedule."""
    if loop.known.linearisation is None:
        return []
    stations = loop.schedule.stations if loop.schedule else ()
    latest = SavedPlant(loop.known.linearisation, loop.law, aims)
    return [latest, *(SavedPlant(each.plant, each.law, aims) for each in stations)]
