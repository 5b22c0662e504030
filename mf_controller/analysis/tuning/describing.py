"""A tuning's evidence in words and numbers, for the terminal, the files' comments and the page."""

import math
from typing import NamedTuple

import numpy as np

from mf_controller.analysis.tuning.designing import Design
from mf_controller.analysis.tuning.gains import Tuned
from mf_controller.analysis.tuning.load import loads_seen
from mf_controller.analysis.tuning.rivals import draws
from mf_controller.analysis.tuning.simulating import Quality
from mf_controller.analysis.tuning.study import Study
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.twin.model import UNITS, Twin, unit_of_term

_ERRORS = (0.025, 0.975)  # quantiles, between which a term lies
_EVERY = 4  # of the draws, on which the load is followed
_LEAST_LOAD = 0.01  # of half the command's range
_SYSID = {"inertia": "kA", "damping": "kV", "friction": "kS"}


class Term(NamedTuple):
    name: str
    value: float
    half_width: float  # half the width of the 95 % interval
    unit: str


def physical_terms(study: Study, rate_hz: float) -> list[Term]:
    twins = draws(study.fit, study.best)
    best, drawn = study.best.twin.described(rate_hz), [each.described(rate_hz) for each in twins]
    found = []
    for name in UNITS:
        if name in best or name == "delay":
            half_width = float(np.ptp(np.quantile([each.get(name, 0.0) for each in drawn], _ERRORS))) / 2
            label = name.replace("_", " ") + (f" ({_SYSID[name]})" if name in _SYSID else "")
            label = "friction (kS) or dead band" if name == "dead_band" and study.may_be_friction else label
            found.append(Term(label, best.get(name, 0.0), half_width, unit_of_term(name, int(best["order"]))))
    return found + _steady_load(study, twins[::_EVERY])


def _steady_load(study: Study, drawn: list[Twin]) -> list[Term]:
    """Only of a position. While a speed keeps its sign, a load and friction act alike."""
    fit, (twin, gains) = study.fit, (study.best.twin, study.best.gains)
    if twin.order == 1:
        return []
    seen = np.array([loads_seen(fit, each, gains) for each in drawn])
    value, half_width = float(np.median(loads_seen(fit, twin, gains))), float(np.ptp(np.quantile(seen, _ERRORS))) / 2
    return [Term("load (kG)", value, half_width, "U")] if abs(value) > max(half_width, _LEAST_LOAD * fit.reach) else []


def plant_words(study: Study, rate_hz: float) -> str:
    twin, plant = study.best.twin, study.best.twin.described(rate_hz)
    damping, stiffness = plant.get("damping", 0.0), plant.get("stiffness", 0.0)
    terms = {each.name.partition(" (")[0]: each for each in physical_terms(study, rate_hz)}
    holding = terms.get("damping" if twin.order == 1 else "stiffness")
    if twin.damping < 0 and holding and abs(holding.value) > holding.half_width:
        nature = f"unstable, doubling in {math.log(2) * abs(plant['inertia'] / damping):.3g} s"
    elif twin.stiffness < 0:
        nature = "unstable"
    elif twin.drag and twin.order == 1:
        nature = "a speed under drag"
    elif holding and abs(holding.value) > holding.half_width:
        nature = f"gain {1 / (damping if twin.order == 1 else stiffness):.3g}"
    else:
        nature = "integrating"
    said = [f"{each.name} {each.value:.3g} ± {each.half_width:.2g} {each.unit}".strip() for each in terms.values()]
    return ", ".join([nature, *said])


def position_words(study: Study, rate_hz: float, words: str) -> list[str]:
    """A log cannot tell a free mass's speed behind a slow actuator from a damped mass's position."""
    plant = study.best.twin.described(rate_hz)
    if plant["order"] == 2 or "lag" not in plant or not words.startswith("integrating"):
        return []
    terms = {"kS": plant.get("dead_band", 0.0), "kV": plant["inertia"], "kA": plant["inertia"] * plant["lag"]}
    said = " ".join(f"{name} {each:.3g}" for name, each in terms.items() if each)
    return [f"SysId's names are for a speed. If the output is a position, {said}."]


def fit_words(study: Study, steps: int) -> list[str]:
    """A figure that cannot be computed is left out. A row of the log is that many `steps`."""

    def words(quality: Quality) -> str:
        return (f"{quality.percent:.0f} % (RMS error {quality.rms_error:.3g}; "
                f"{quality.percent_without_command:.0f} % with the command ignored)")  # fmt: skip

    length = round(study.best.twin.stride / steps)
    whole = Quality.of(study.fit, study.best.twin, study.best.gains.tolist())
    late = study.held_out_quality
    rest = (
        f"on the last {late.rows * length}, held out: {words(late)}"
        if late
        else "too little moves for any to be held out"
    )
    return [f"Fit on {whole.rows * length} samples: {words(whole)}; {rest}."] if whole else []


def margin_words(found: Design) -> str:
    return (
        f"Expected margin: peak sensitivity {found.peak:.2f}, the worst of {len(found.plausible.twins)} model(s) that "
        f"fit about as well; so a gain margin of at least {1 / max(1 - 1 / found.peak, 0.01):.1f}."
    )


def pid_of(law: PidLaw, rate_hz: float) -> dict[str, float]:
    return {name: float(f"{value + 0.0:.5g}") for name, value in law.per_second(rate_hz).items()}


def gain_words(law: PidLaw, rate_hz: float) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in pid_of(law, rate_hz).items())


def summary(tuned: Tuned, axis: int) -> list[str]:
    rate_hz, scene = tuned.samples.rate_hz, tuned.main_scene(axis)
    where = "" if scene.point is None else f" at the operating point {scene.point:.4g}, where it is strongest"
    with np.errstate(all="ignore"):
        words = plant_words(scene.studies[axis], rate_hz)
        return [
            f"Plant{where}: {words}; for a controller at {rate_hz:g} Hz.",
            "U is the command's unit and Y the measurement's; ± gives the 95 % interval.",
            *position_words(scene.studies[axis], rate_hz, words),
            *fit_words(scene.studies[axis], tuned.samples.stride),
            margin_words(tuned.designs[axis]),
        ]
