"""The models in a saved state, as plants to design on."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mf_controller.analysis.tuning.feedforward import inverse_terms
from mf_controller.analysis.tuning.gains import Scene
from mf_controller.analysis.tuning.identification.coupling import coupled_model
from mf_controller.analysis.tuning.robust import Plants
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.control.terms import Terms
from mf_controller.core.controller import Controller
from mf_controller.core.errors import StateError
from mf_controller.core.linear.transfer import Model, TransferFunction
from mf_controller.core.saved.snapshot import Snapshot, restore_model
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.state import ANY, disclose, stored_setup

_LARGEST_FILE = 16 << 20  # bytes
_ERRORS, _LARGEST_DOUBT = 2, 0.3  # standard errors in gain and in phase that the rivals lie at; and their most


@dataclass(frozen=True)
class Saved:
    settings: Settings
    mixer: Mixer
    scene: Scene
    feedforward: list[Terms]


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
    controller = Controller({**setup, **told})
    controller.restore_state(state)
    settings = Settings(controller.parameters)
    learned = disclose(state, settings)
    snapshots = [Snapshot.restore(each) for each in learned["axes"] if each]
    own = [each.loop.plant for each in snapshots if each.loop]
    if len(own) < settings.outputs:
        raise StateError("an axis has no model yet")
    cross: Model | None = None
    if "paths" in learned:
        cross = restore_model(learned["paths"], len(own))
    elif "coupling" in learned:
        cross = coupled_model(own, np.array(learned["coupling"]))
    stored = learned.get("mixer", dict.fromkeys(("matrix", "effects"), np.eye(len(own))))
    plants, terms = [], []
    for snapshot, plant in zip(snapshots, own, strict=True):
        terms.append(snapshot.feedforward if any(snapshot.feedforward.weights) else inverse_terms(plant))
        seen = [plant, *(each.plant for each in (snapshot.schedule.stations if snapshot.schedule else ()))]
        rivals = [rival for each in seen for rival in _doubted(each)]
        plants.append(Plants(plant, rivals))
    mixer = Mixer(np.array(stored["matrix"]), np.array(stored["effects"]))
    return Saved(settings, mixer, Scene(None, (), plants, cross), terms)


def _doubted(plant: TransferFunction) -> list[TransferFunction]:
    doubt = min(_ERRORS * plant.uncertainty(), _LARGEST_DOUBT)
    later = replace(plant, staleness=plant.staleness + doubt / plant.bandwidth)
    return [plant.times(math.exp(doubt)), plant.times(math.exp(-doubt)), later]
