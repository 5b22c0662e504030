"""What one axis has learned, as plain data. Gains and times are per step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mf_controller.core.control.shape import Shape
from mf_controller.core.control.terms import TERMS, Terms
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.design.loop import Loop
from mf_controller.core.design.schedule import MOST_STATIONS, SOURCES, Schedule, Station
from mf_controller.core.errors import StateError
from mf_controller.core.identification.model import Model, TransferFunction
from mf_controller.core.identification.rate_limit import Slew
from mf_controller.core.learning.actuator import Actuator
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.learning.small_signal import SmallSignal
from mf_controller.core.state import section, stored_array

_GAINS = ("integral", "proportional", "derivative")


@dataclass(frozen=True)
class Snapshot:
    tuning: Tuning
    loop: Loop | None = None
    knowledge: Knowledge = field(default_factory=Knowledge)  # stored without its episodes
    feedforward: Terms = field(default_factory=Terms)
    schedule: Schedule | None = None
    anchor: float = 0.0  # the schedule's point, for which the rest holds
    actuator: Actuator = field(default_factory=Actuator)

    def export(self) -> dict[str, Any]:
        return {
            **_export_tuning(self.tuning),
            **({"schedule": _export_schedule(self.schedule, self.anchor)} if self.schedule else {}),
            **({"sticks": True} if self.actuator.sticks else {}),
            **({"largest_move": self.actuator.slew.limit} if self.actuator.slew.limit < np.inf else {}),
            "confirmed": self.knowledge.confirmed,
            "predictor": export_plant(self.loop.plant if self.loop else None),
            "feedforward": {
                **dict(zip(TERMS, self.feedforward.weights, strict=True)),
                "centre": self.feedforward.centre,
            },
            "small_signal": _export_small_signal(self.knowledge.small_signal),
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Snapshot":
        tuning = _restore_tuning(state)
        loop = None if state.get("predictor", {}) is None else _restore_loop(state)
        confirmed = bool(stored_array(state, "confirmed", ())) and loop is not None
        *weights, centre = (float(stored_array(section(state, "feedforward"), name, ())) for name in (*TERMS, "centre"))
        knowledge = Knowledge((), confirmed, _restore_small_signal(state))
        schedule, anchor = _restore_schedule(section(state, "schedule")) if "schedule" in state else (None, 0.0)
        return cls(tuning, loop, knowledge, Terms(tuple(weights), centre), schedule, anchor, _restore_actuator(state))


def export_model(model: Model) -> dict[str, Any]:
    rows = [[{"predictor": export_plant(path)} if path else None for path in row] for row in model.paths]
    return {"rows": rows, "mixer": np.asarray(model.mixer).tolist()}


def restore_model(stored: Mapping[str, Any], axes: int) -> Model:
    rows = stored.get("rows")
    if (
        not isinstance(rows, list)
        or len(rows) != axes
        or not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)
    ):
        raise StateError("its 'paths' section is damaged")
    paths = tuple(tuple(None if path is None else _restore_loop(path).plant for path in row) for row in rows)
    return Model(paths, stored_array(stored, "mixer", (len(rows[0]), axes)))


def _export_tuning(tuning: Tuning) -> dict[str, Any]:
    gains = dict(zip(_GAINS, tuning.gains.tolist(), strict=True))
    return {**gains, **vars(tuning.shape), "critic_weights": tuning.theta.tolist()}


def _restore_tuning(state: Mapping[str, Any]) -> Tuning:
    gains = np.array([stored_array(state, name, ()) for name in _GAINS])
    shape = Shape(*(float(stored_array(state, name, (), least=0)) for name in vars(Shape())))
    theta = stored_array(state, "critic_weights", (4, 4))
    if theta[3, 3] <= 0 or not gains.any():
        raise StateError("its gains are zero or its Theta_mumu is not positive")
    return Tuning(gains, shape, theta)


def _export_schedule(schedule: Schedule, anchor: float) -> dict[str, Any]:
    stations = [
        {"point": each.point, **_export_tuning(each.tuning), "predictor": export_plant(each.plant)}
        for each in schedule.stations
    ]
    return {
        "source": schedule.source,
        "frequency": schedule.frequency,
        "scale": schedule.scale,
        "anchor": anchor,
        "stations": stations,
    }


def _restore_schedule(stored: Mapping[str, Any]) -> tuple[Schedule, float]:
    entries = stored.get("stations")
    if stored.get("source") not in SOURCES or not isinstance(entries, list) or not 0 < len(entries) <= MOST_STATIONS:
        raise StateError("its 'schedule' section is damaged")
    stations = tuple(
        Station(float(stored_array(each, "point", ())), _restore_loop(each).plant, _restore_tuning(each))
        for each in entries
    )
    if (np.diff([each.point for each in stations]) <= 0).any():
        raise StateError("its schedule's points do not rise")
    frequency, scale = stored_array(stored, "frequency", (), least=1e-12), stored_array(stored, "scale", (), least=0)
    return Schedule(stored["source"], stations, float(frequency), float(scale)), float(
        stored_array(stored, "anchor", ())
    )


def _restore_actuator(state: Mapping[str, Any]) -> Actuator:
    return Actuator(
        "sticks" in state and bool(stored_array(state, "sticks", ())),
        Slew(limit=float(stored_array(state, "largest_move", (), least=1e-100))) if "largest_move" in state else Slew(),
    )


def _export_small_signal(small: SmallSignal | None) -> dict[str, Any] | None:
    if small is None:
        return None
    return {
        "predictor": export_plant(small.plant),
        "commands": list(small.commands),
        "contrast": small.contrast,
        "caution": small.caution,
    }


def _restore_small_signal(state: Mapping[str, Any]) -> SmallSignal | None:
    if state.get("small_signal", {}) is None:
        return None
    stored = section(state, "small_signal")
    low, high = stored_array(stored, "commands", (2,)).tolist()
    return SmallSignal(
        _restore_loop(stored).plant,
        (low, high),
        float(stored_array(stored, "contrast", (), least=0)),
        float(stored_array(stored, "caution", (), least=1)),
    )


def export_plant(plant: TransferFunction | None) -> dict[str, Any] | None:
    if plant is None:
        return None
    stored = {name: np.asarray(value).tolist() for name, value in vars(plant).items()}
    stored["band"] = stored.pop("bandwidth")
    return stored


def _restore_loop(state: Mapping[str, Any]) -> Loop:
    stored = section(state, "predictor")
    a, b = stored_array(stored, "a", None), stored_array(stored, "b", None)
    plant = TransferFunction(
        a,
        b,
        int(stored_array(stored, "delay", (), least=0)),
        stored_array(stored, "covariance", (len(a) + len(b),) * 2),
        int(stored_array(stored, "stride", (), least=1)),
        float(stored_array(stored, "band", (), least=1e-12)),
        float(stored_array(stored, "noise", (), least=0)),
        float(stored_array(stored, "staleness", (), least=0)),
    )
    try:
        with np.errstate(all="raise", under="ignore"):
            return Loop(plant)
    except (ArithmeticError, ValueError, IndexError):
        raise StateError("its 'predictor' section is damaged") from None
