"""A tuning as the node takes it: parameters for the gains, and a state for all the rest."""

from typing import Any

import numpy as np

from mf_controller.analysis.tuning.describing import pid_of
from mf_controller.analysis.tuning.designing import Design
from mf_controller.analysis.tuning.gains import Tuned
from mf_controller.analysis.tuning.points import point_scale
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.valuation import value_of
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.saved.envelope import enclose
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.saved.robot import StoredRobot
from mf_controller.core.scheduling.schedule import TOLD, Schedule, Station


def parameters_of(tuned: Tuned) -> dict[str, Any]:
    """With several operating points, the gains that suit them all."""
    settings, rate_hz, axes = tuned.settings, tuned.samples.rate_hz, []
    for found in tuned.designs:
        shape = found.law.shape.timed(1 / rate_hz)
        shaping = {"measurement.filter_time": shape.filter_time, "reference.step_weight": shape.step_weight,
                   "reference.model_time": shape.model_time}  # fmt: skip
        gains = {f"actor.{name}": value for name, value in pid_of(found.law, rate_hz).items()}
        axes.append({**gains, **{name: float(f"{value:.5g}") for name, value in shaping.items()}})
    told = ("rate_hz", "command.min", "command.max", "robustness.peak_sensitivity")
    values = {name: settings[name] for name in told}
    values.update({name: [each[name] for each in axes] for name in axes[0]} if len(axes) > 1 else axes[0])
    values["actor.additions"] = [float(f"{n:.5g}") for each in tuned.designs for n in each.law.additions(rate_hz)]
    if settings.inputs > 1:
        values["measurement.size"] = settings.outputs
    if not tuned.mixer.is_identity:
        values["command.mixer"] = tuned.mixer.matrix.ravel().tolist()
    if tuned.terms != "pid":  # or it would go on to a PID
        values["learning.enabled"] = False
    return values


def state_of(tuned: Tuned) -> dict[str, Any]:
    robot = StoredRobot([_stored(tuned, axis) for axis in range(len(tuned.designs))], tuned.mixer)
    return enclose(robot.export(), tuned.settings, any_fields=True)


def _stored(tuned: Tuned, axis: int) -> StoredLoop:
    """No law is proven, so the node puts it on trial."""
    main, found, schedule = tuned.main_scene(axis), tuned.designs[axis], None
    if tuned.scheduled:
        own = {scene.point or 0.0: designs[axis] for scene, designs in zip(tuned.scenes, tuned.scheduled, strict=True)}
        found = own[main.point or 0.0]
        stations = tuple(Station(point, each.plausible.linearisation, _fed(each)) for point, each in own.items())
        schedule = Schedule(TOLD, stations, found.plausible.critical, point_scale(tuned.samples))
    study, plausible = main.studies[axis], found.plausible
    theta = value_of(found.law, plausible.linear, study.aims, np.random.default_rng(0))
    known = Knowledge((plausible.twin,), linearisation=plausible.linearisation, peak=found.peak)
    rows = {0.0: tuned.mixer.effects[axis]} if tuned.settings.inputs > 1 else {}
    theta = np.eye(4) if theta is None else theta
    return StoredLoop(_fed(found), None, theta, known, study.fit.rest, schedule, main.point or 0.0, rows)


def _fed(found: Design) -> PidLaw:
    return found.law.fed(found.feedforward)._replace(anticipates=1.0)
