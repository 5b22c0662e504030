"""An axis's entry in a state, as versions 1 and 2 have it. Gains and times are per step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mf_controller.core.control.shape import Shape
from mf_controller.core.control.terms import TERMS, Terms
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.errors import StateError
from mf_controller.core.linear.loop import Loop
from mf_controller.core.linear.transfer import Model, TransferFunction
from mf_controller.core.scheduling.schedule import MOST_STATIONS, SOURCES, Schedule, Station
from mf_controller.core.state import section, stored_array

_GAINS = ("integral", "proportional", "derivative")


@dataclass(frozen=True)
class Snapshot:
    tuning: Tuning
    loop: Loop | None = None
    feedforward: Terms = field(default_factory=Terms)
    schedule: Schedule | None = None
    anchor: float = 0.0  # the schedule's point, for which the rest holds
    largest_move: float = math.inf  # that the actuator was found to make
    retired: Mapping[str, Any] = field(default_factory=dict)  # entries that no longer act, as they were read

    def export(self) -> dict[str, Any]:
        terms = self.feedforward
        return {
            **_export_tuning(self.tuning),
            **({"schedule": _export_schedule(self.schedule, self.anchor)} if self.schedule else {}),
            **({"largest_move": self.largest_move} if self.largest_move < math.inf else {}),
            "confirmed": self.loop is not None,
            "predictor": export_plant(self.loop.plant if self.loop else None),
            "feedforward": {**dict(zip(TERMS, terms.weights, strict=True)), "centre": terms.centre},
            "small_signal": None,
            **self.retired,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Snapshot":
        tuning = _restore_tuning(state)
        loop = None if state.get("predictor", {}) is None else _restore_loop(state)
        *weights, centre = (float(stored_array(section(state, "feedforward"), name, ())) for name in (*TERMS, "centre"))
        schedule, anchor = _restore_schedule(section(state, "schedule")) if "schedule" in state else (None, 0.0)
        move = float(stored_array(state, "largest_move", (), least=1e-100)) if "largest_move" in state else math.inf
        return cls(tuning, loop, Terms(tuple(weights), centre), schedule, anchor, move, _retired(state))


def _retired(state: Mapping[str, Any]) -> dict[str, Any]:
    """They are checked all the same, as damage there casts doubt on the rest."""
    for name in ("confirmed", *["sticks"] * ("sticks" in state)):
        stored_array(state, name, ())
    if state.get("small_signal", {}) is not None:
        small = section(state, "small_signal")
        _restore_loop(small)
        for name, shape in (("commands", (2,)), ("contrast", ()), ("caution", ())):
            stored_array(small, name, shape)
    return {name: state[name] for name in ("confirmed", "sticks", "small_signal") if name in state}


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
