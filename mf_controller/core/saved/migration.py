"""Brings a state of an earlier version into today's form. Nothing else knows that there were other versions.

Version 1   Per axis: gains, a filter, a reference model, Theta, and a transfer function under the name `predictor`.
Version 2   Adds the feed-forward, the schedule, and the coupling between axes.
Version 3   Adds a `twin` section: the whole law, the proven one, the twins and the probe.

A transfer function is  A(q) y = q^-delay B(q) u,  with  A = D^n + sum_i a_i q^-1 D^i  and  B = sum_j b_j q^-j.
q^-1 is one row of `stride` steps, and D = 1 - q^-1. Each becomes the linear twin that has its frequency response.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.shape import Shape
from mf_controller.core.control.terms import TERMS
from mf_controller.core.safety.guard import untuned_response_time
from mf_controller.core.saved.entries import damaged, optional, section, stored_array, stored_list, stored_number
from mf_controller.core.saved.values import export_law, export_linearisation
from mf_controller.core.scheduling.schedule import MOST_STATIONS
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.twin.linearisation import Linearisation, response_time_of
from mf_controller.core.twin.matching import twin_with_the_response

_ADDED_IN_VERSION_2 = {
    "feedforward": dict.fromkeys((*TERMS, "centre"), 0.0), "brisk_weight": 1.0, "brisk_dip": 0.0, "brisk_time": 0.0,
}  # fmt: skip
_RENAMED_IN_VERSION_4 = {
    "standing": "verdict", "pace": "step_slew", "load_pace": "load_bandwidth", "gust_pace": "gust_bandwidth",
    "wave_pace": "wave_bandwidth",
}  # fmt: skip
_MATCHED = np.geomspace(0.05, 4, 32)  # times the bandwidth: where a twin must have the transfer function's response
_AROUND_THE_BANDWIDTH = np.geomspace(0.3, 2, 7)  # likewise, where the margin is decided
_ACROSS_A_PEAK = np.linspace(-2, 2, 9)  # half widths
_RESONANT = 0.5  # a damping ratio below which a pair of poles may be a resonance
_UNKNOWABLY_SLOW = 0.02  # of the bandwidth: on which side of the unit circle a slower zero lies is chance


def migrated(learned: Mapping[str, Any], version: int, settings: Settings) -> Mapping[str, Any]:
    if not settings.predictive:
        return _renamed(learned) or {}
    axes: list[dict[str, Any] | None] = []
    for axis, entry in enumerate(stored_list(learned, "axes", settings.outputs, settings.outputs)):
        if entry is None:
            axes.append(None)
            continue
        if not isinstance(entry, Mapping):
            raise damaged("axes")
        old = {**entry, **_ADDED_IN_VERSION_2} if version == 1 else entry
        plant = optional(old, "predictor", _linearisation)
        if plant is not None:
            plant = plant._replace(coupling=_coupling(learned, axis, settings.outputs, plant.bandwidth))
        new = _from_the_twin_section(old) if version == 3 else _from_the_gains(old, plant, settings.rate_hz)
        new["states"] = None
        new["signals_are_idle"] = new["had_a_rate"] = False
        new["critic_weights"] = old.get("critic_weights")
        new["linearisation"] = plant and export_linearisation(plant)
        new["schedule"] = _schedule(old, new["law"]) if "schedule" in old else None
        axes.append(new)
    return {"axes": axes, **{name: learned[name] for name in ("mixer",) if name in learned}}


def _from_the_twin_section(old: Mapping[str, Any]) -> dict[str, Any]:
    stored = section(old, "twin")
    new = {name: stored[name] for name in ("probe", "peak_sensitivity", "first_reading") if name in stored}
    return new | {
        "law": _renamed(section(stored, "law")),
        "proven": _renamed(optional(stored, "proven", section)),
        "twins": [_renamed(each) for each in stored_list(stored, "twins", 0, 2)],
        "effects": stored.get("effects"),
        "verdict": stored.get("standing"),
    }


def _renamed(numbers: Any) -> Any:
    if not isinstance(numbers, Mapping):
        return numbers
    return {_RENAMED_IN_VERSION_4.get(name, name): value for name, value in numbers.items()}


def _from_the_gains(old: Mapping[str, Any], plant: Linearisation | None, rate_hz: float) -> dict[str, Any]:
    """Nothing says that this law was proven, so it goes on trial."""
    feedforward = section(old, "feedforward")
    law = PidLaw(**_gains_and_shape(old), **{name: stored_number(feedforward, name) for name in (*TERMS, "centre")})
    if "largest_move" in old:
        law = law._replace(largest_move=stored_number(old, "largest_move", least=1e-100))
    peak = math.inf
    if plant is None:
        law = law._replace(response_time=untuned_response_time(law.kp, law.ki, rate_hz))
    else:
        peak = plant.peak_sensitivity(law)
        law = law._replace(
            anticipates=1.0,
            lead=round(plant.dead_time) if plant.dead_time > 1 else 0,
            noise=plant.noise or 1e-300,
            response_time=response_time_of(plant.crossover(law), plant.dead_time),
        )
    absent = dict.fromkeys(("proven", "probe", "first_reading", "effects"))
    known_peak = peak if peak < math.inf else None
    return {"law": export_law(law), "peak_sensitivity": known_peak, "twins": [], "verdict": "", **absent}


def _gains_and_shape(old: Any) -> dict[str, float]:
    gains = {"ki": "integral", "kp": "proportional", "kd": "derivative"}
    shape = {name: stored_number(old, name, least=0) for name in vars(Shape())}
    return {name: stored_number(old, old_name) for name, old_name in gains.items()} | shape


def _schedule(old: Mapping[str, Any], live_law: Mapping[str, float]) -> dict[str, Any]:
    """A station that has only gains and a shape takes the rest of its law from the live one."""
    schedule = section(old, "schedule")
    stations = stored_list(schedule, "stations", 1, MOST_STATIONS)
    count = len(stations)
    laws = stored_list(section(old, "twin"), "stations", count, count) if "twin" in old else [None] * count
    new = [
        {
            "point": stored_number(station, "point"),
            "law": _renamed(law) or {**live_law, **_gains_and_shape(station)},
            "linearisation": export_linearisation(_linearisation(station, "predictor")),
        }
        for station, law in zip(stations, laws, strict=True)
    ]
    return {**schedule, "stations": new}


def _coupling(learned: Mapping[str, Any], axis: int, axes: int, frequency: float) -> float:
    """The sum over the other axes j of  |G_ij G_ji| / |G_ii G_jj|.  G is the efforts' effects on the outputs."""
    if "paths" in learned:
        stored = section(learned, "paths")
        rows = stored_list(stored, "rows", axes, axes)
        if not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
            raise damaged("paths")
        by_command = [[_response_of_a_path(path, frequency) for path in row] for row in rows]
        effects = np.abs(np.array(by_command) @ stored_array(stored, "mixer", (len(rows[0]), axes)))
    elif "coupling" in learned:
        effects = np.abs(stored_array(learned, "coupling", (axes, axes)))
    else:
        return 0.0
    relative = effects / (np.diag(effects)[:, None] + 1e-100)
    return float(np.delete(relative[axis] * relative[:, axis], axis).sum())


def _response_of_a_path(path: Any, frequency: float) -> complex:
    if path is None:
        return 0j
    transfer = _TransferFunction.restore(path, "predictor")
    return complex(
        transfer.response(np.array([frequency * transfer.stride]))[0] * np.exp(-1j * frequency * transfer.age)
    )


@dataclass(frozen=True)
class _TransferFunction:
    """Its frequencies are in radians per row."""

    a: Array
    b: Array
    covariance: Array  # of [a, b]
    delay: int
    stride: int
    bandwidth: float
    noise: float
    age: float  # of a sample, in steps

    @classmethod
    def restore(cls, state: Any, name: str) -> "_TransferFunction":
        stored = section(state, name)
        a = stored_array(stored, "a", None)
        b = stored_array(stored, "b", None)
        stride = int(stored_number(stored, "stride", least=1))
        return cls(
            a,
            b,
            covariance=stored_array(stored, "covariance", (len(a) + len(b),) * 2),
            delay=int(stored_number(stored, "delay", least=0)),
            stride=stride,
            bandwidth=stored_number(stored, "band", least=1e-12) * stride,
            noise=stored_number(stored, "noise", least=0),
            age=stored_number(stored, "staleness", least=0),
        )

    @property
    def sign(self) -> float:
        zeros = 1 - np.roots(self.b[::-1])
        mirrored = np.sum((np.abs(zeros) < _UNKNOWABLY_SLOW * self.bandwidth) & (zeros.real > 0))
        return float(np.sign(self.b.sum()) * (-1) ** mirrored) or 1.0

    @property
    def resonances(self) -> list[tuple[float, float]]:
        """Their frequencies and damping ratios."""
        roots = np.roots((np.append(self.a, 1.0) - np.append(0.0, self.a))[::-1])  # of A, in D
        poles = -np.log(1 - roots[roots.imag > 0])
        return [(abs(pole), abs(pole.real / pole)) for pole in poles.tolist() if abs(pole.real / pole) < _RESONANT]

    def response(self, frequencies: Array) -> Array:
        numerator, denominator, _ = self._parts(frequencies)
        response: Array = numerator / denominator * np.exp(-1j * frequencies * self.delay)
        return response

    def standard_error(self, frequencies: Array) -> float:
        """Of the response, as a mean share of it."""
        slopes = self._parts(frequencies)[2]
        return float(np.sqrt(np.abs((slopes @ self.covariance * slopes.conj()).sum(1))).mean())

    def _parts(self, frequencies: Array) -> tuple[Array, Array, Array]:
        """B, A, and the derivative of log(B / A) by [a, b]."""
        shift = np.exp(-1j * frequencies)[:, None]
        by_a = shift * (1 - shift) ** np.arange(len(self.a))
        by_b = shift ** np.arange(len(self.b))
        numerator = by_b @ self.b
        denominator = (1 - shift[:, 0]) ** len(self.a) + by_a @ self.a
        return numerator, denominator, np.hstack([-by_a / denominator[:, None], by_b / numerator[:, None]])


def _linearisation(state: Any, name: str) -> Linearisation:
    old = _TransferFunction.restore(state, name)
    highest = 3.0 if old.stride == 1 else 2.0  # means of several samples say little near their Nyquist frequency
    try:
        with np.errstate(all="ignore"):
            peaks = [frequency * np.exp(damping * _ACROSS_A_PEAK) for frequency, damping in old.resonances]
            frequencies = np.unique(np.minimum(np.concatenate([old.bandwidth * _MATCHED, *peaks]), highest))
            mismatch, twin = twin_with_the_response(frequencies, old.response(frequencies), old.sign, old.resonances)
            standard_error = old.standard_error(np.minimum(old.bandwidth * _AROUND_THE_BANDWIDTH, highest))
    except (ArithmeticError, ValueError, IndexError):
        raise damaged(name) from None
    twin = twin._replace(stride=old.stride)
    return Linearisation(twin, old.bandwidth / old.stride, old.noise, old.age, math.hypot(standard_error, mismatch))
