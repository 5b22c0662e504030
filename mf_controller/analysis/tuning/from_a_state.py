"""The models in a saved state, as twins to design on."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mf_controller.analysis.tuning.excerpt import Piece
from mf_controller.analysis.tuning.gains import Scene
from mf_controller.analysis.tuning.study import Study, fitted
from mf_controller.core.arrays import Array
from mf_controller.core.control.linkage import behind
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.terms import Terms
from mf_controller.core.controller import Controller
from mf_controller.core.errors import StateError
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.linear.transfer import TransferFunction
from mf_controller.core.saved.axis import Stored
from mf_controller.core.saved.snapshot import restore_model
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.state import ANY, disclose, stored_setup
from mf_controller.core.twin.model import NONLINEAR_TERMS, Twin
from mf_controller.core.twin.stretch import COMMAND, FRESH, HELD, READING, SIGNALS, Stretch

_LARGEST_FILE = 16 << 20  # bytes
_ERRORS, _LARGEST_DOUBT = 1, 0.15  # standard errors of the model that the margin allows for, and their most
_ROWS, _PULSE, _PROBE = 2048, 8, 0.05  # of the probe: its rows, those of a pulse, and its share of the range


@dataclass(frozen=True)
class Saved:
    settings: Settings
    mixer: Mixer
    scenes: list[Scene]
    feedforward: list[Terms | None]  # where it has been learned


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
    controller = Controller({**setup, **told, "command.safe": nearest_to_zero})
    controller.restore_state(state)
    settings = Settings(controller.parameters)
    learned = disclose(state, settings)
    axes = [each for each in Stored.restore(learned, settings) if each and each.known.predictor]
    if len(axes) < settings.outputs:
        raise StateError("an axis has no model yet")
    stored = learned.get("mixer", dict.fromkeys(("matrix", "effects"), np.eye(len(axes))))
    mixer = Mixer(np.array(stored["matrix"]), np.array(stored["effects"]))
    aims = [Aims.of(behind(settings, mixer), axis) for axis in range(len(axes))]
    with np.errstate(all="ignore"):
        studies = [_studies(each, own) for each, own in zip(axes, aims, strict=True)]
    coupling = _coupling(learned, [each.known.predictor for each in axes if each.known.predictor])
    doubts = [
        float(total) * own.peak_sensitivity + min(_ERRORS * each.known.predictor.uncertainty(), _LARGEST_DOUBT)
        for total, own, each in zip((coupling * coupling.T).sum(1), aims, axes, strict=True)
        if each.known.predictor
    ]
    scenes = [
        Scene(None, [each[min(at, len(each) - 1)] for each in studies], doubts) for at in range(max(map(len, studies)))
    ]
    return Saved(settings, mixer, scenes, [each.law.terms if any(each.law.terms.weights) else None for each in axes])


def _studies(stored: Stored, aims: Aims) -> list[Study]:
    assert stored.known.predictor is not None
    stations = stored.schedule.stations if stored.schedule else ()
    found = [_study(stored.known.predictor, stored.law, stored.known.twins[:1], aims)]
    return found + [
        _study(each.plant, each.law or PidLaw(*each.tuning.gains).shaped(each.tuning.shape), (), aims)
        for each in stations
    ]


def _study(plant: TransferFunction, law: PidLaw, twins: tuple[Twin, ...], aims: Aims) -> Study:
    """Every version of the state has a linear model. The twin is fitted to that model's answer to a probe."""
    random, stride = np.random.default_rng(0), plant.stride
    probe = np.repeat(random.uniform(-1, 1, _ROWS // _PULSE), _PULSE) + np.resize(
        np.repeat([1.0, -1.0], _ROWS // 4), _ROWS
    )
    frequencies = np.fft.rfftfreq(_ROWS)[1:] * math.tau / stride
    response = plant.response(frequencies)[0]
    command = np.fft.rfft(_PROBE * aims.limits.span * probe)[1:] / (1 + law.response(frequencies) * response)
    signals = np.zeros((SIGNALS, _ROWS))
    signals[[COMMAND, READING]] = [np.fft.irfft(np.append(0, each), _ROWS) for each in (command, command * response)]
    signals[[COMMAND, HELD]], signals[FRESH] = signals[COMMAND] + aims.limits.neutral, 1
    stretch = Stretch(signals, stride, LEAD_IN)
    evidence = Evidence(stretch, np.zeros(0), (), 0.0, law, True, aims, [0], math.inf)
    known = [each.restrided(stride)._replace(**NONLINEAR_TERMS, wave_pace=0.0) for each in twins]
    study = fitted(evidence, [Piece(0, stretch)], known)
    limited = study.best.twin._replace(ramp_time=1 / (law.largest_move * stride))
    return replace(study, found=[study.best._replace(twin=limited)], noise=max(plant.noise, study.noise))


def _coupling(learned: Mapping[str, Any], own: list[TransferFunction]) -> Array:
    """Each other effort's effect on an output, over its own effort's. Only versions 1 and 2 fly without decoupling."""
    coupling = np.abs(np.array(learned.get("coupling", np.eye(len(own))), float))
    if "paths" in learned:
        model = restore_model(learned["paths"], len(own))
        coupling = np.abs([model.response(np.array([plant.bandwidth]))[0, at] for at, plant in enumerate(own)])
    relative: Array = coupling / (np.diag(coupling)[:, None] + 1e-300) - np.eye(len(own))
    return np.maximum(relative, 0)
