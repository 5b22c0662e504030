"""A tuning as the node takes it: parameters for the gains, and a state for all the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from mf_controller.analysis.tuning.describing import pid_of
from mf_controller.analysis.tuning.design.design import Design
from mf_controller.analysis.tuning.feedforward import terms_from
from mf_controller.analysis.tuning.gains import Scene, Tuned
from mf_controller.analysis.tuning.points import point_scale
from mf_controller.core import state
from mf_controller.core.control.terms import Terms
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.linear.loop import Loop
from mf_controller.core.linear.transfer import TransferFunction
from mf_controller.core.saved.snapshot import Snapshot, export_model
from mf_controller.core.scheduling.schedule import TOLD, Schedule, Station

_LEAST_DOUBT = 0.05  # of a model from a log, as the robot may have changed since


def parameters_of(tuned: Tuned) -> dict[str, Any]:
    """With several operating points, the gains that suit them all."""
    settings, rate_hz, axes = tuned.settings, tuned.samples.rate_hz, []
    for found in tuned.gains.designs:
        shape, terms = found.tuning.shape.timed(1 / rate_hz), found.goal.terms
        shaping = {"measurement.filter_time": shape.filter_time, "reference.step_weight": shape.step_weight,
                   "reference.model_time": shape.model_time}  # fmt: skip
        gains = {f"actor.{name}": value for name, value in pid_of(found.tuning, rate_hz, terms).items()}
        axes.append({**gains, **{name: float(f"{value:.5g}") for name, value in shaping.items()}})
    told = ("rate_hz", "command.min", "command.max", "robustness.peak_sensitivity")
    values = {name: settings[name] for name in told}
    values.update({name: [each[name] for each in axes] for name in axes[0]} if len(axes) > 1 else axes[0])
    if settings.inputs > 1:
        values["measurement.size"] = settings.outputs
    if not tuned.mixer.is_identity:
        values["command.mixer"] = tuned.mixer.matrix.ravel().tolist()
    if tuned.goals[0].terms != "pid":  # or it would go on to a PID
        values["learning.enabled"] = False
    return values


def feedforward_of(tuned: Tuned, axis: int) -> Terms:
    scene = tuned.main_scene(axis)
    return terms_from(scene.studies[axis], scene.plants[axis].nominal)


def state_of(tuned: Tuned) -> dict[str, Any]:
    axes = []
    for axis in range(len(tuned.goals)):
        main, schedule, tuning = tuned.main_scene(axis), None, _tuning(tuned.gains.designs[axis])
        if tuned.scheduled:
            stations = tuple(
                Station(scene.point or 0.0, _believed(scene, axis), _tuning(gains.designs[axis]))
                for scene, gains in zip(tuned.scenes, tuned.scheduled, strict=True)
            )
            schedule = Schedule(TOLD, stations, main.plants[axis].nominal.bandwidth, point_scale(tuned.samples))
            tuning = schedule.nearest(main.point or 0.0).tuning
        loop, terms = Loop(_believed(main, axis)), feedforward_of(tuned, axis)
        axes.append(Snapshot(tuning, loop, terms, schedule, main.point or 0.0).export())
    learned: dict[str, Any] = {"axes": axes}
    if (cross := tuned.main_scene(0).cross) is not None:
        learned["paths"] = export_model(replace(cross, mixer=np.eye(len(axes))))
    if not tuned.mixer.is_identity:
        learned["mixer"] = {"matrix": tuned.mixer.matrix.tolist(), "effects": tuned.mixer.effects.tolist()}
    return state.enclose(learned, tuned.settings, any_fields=True)


def _tuning(found: Design) -> Tuning:
    return found.tuning.scaled(np.array(["i" in found.goal.terms, 1.0, 1.0]))


def _believed(scene: Scene, axis: int) -> TransferFunction:
    """The node knows doubt only as a covariance, so the rivals' spread becomes one of the gain."""
    plants = scene.plants[axis]
    plant, at = plants.nominal, np.array([plants.nominal.bandwidth])
    spread = max(abs(each.response(at)[0][0] / plant.response(at)[0][0] - 1) for each in plants.rivals) / 3
    weights = np.append(np.zeros(len(plant.a)), plant.b) * max(spread, _LEAST_DOUBT)
    return replace(plant, covariance=np.outer(weights, weights))
