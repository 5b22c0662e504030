"""Laws, twins and stretches as plain data, and back. Gains and times are per step."""

import math
from collections.abc import Mapping
from typing import Any

from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.core.errors import StateError
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES
from mf_controller.core.lesson.recording import LEAD_IN, MOST_ROWS
from mf_controller.core.saved.entries import LARGEST, damaged, packed, section, stored_array, stored_number, unpacked
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.stretch import Stretch

_LAW_FIELDS = [name for name in PidLaw._fields if name != "decoupling"]  # its row of effects is stored beside it
_TWIN_FIELDS = [name for name in Twin._fields if name != "own_point"]  # the schedule says that
_UNSIGNED_IN_A_LAW = (
    "filter_time",
    "model_time",
    "brisk_time",
    "lead",
    "noise",
    "step_slew",
    "notch",
    "dead_band_inverse",
)
_SIGNED_IN_A_TWIN = {
    "mobility", "damping", "stiffness", "origin", "skew", "square", "lead", "mode_share", "neutral", "calm",
    "gain_slope", "damping_slope",
}  # fmt: skip
_LONGEST_STRIDE = 1 << 20


def export_law(law: PidLaw) -> dict[str, Any]:
    stored: dict[str, Any] = {name: min(float(getattr(law, name)), LARGEST) for name in _LAW_FIELDS}
    if isinstance(law, StateFeedback):
        stored["auxiliary"] = list(law.auxiliary)
        stored["auxiliary_kd"] = list(law.auxiliary_kd)
        stored["step_model"] = {name: min(each, LARGEST) for name, each in law.step_model._asdict().items()}
    return stored


def restore_law(state: Any, name: str, auxiliary: int = 0) -> PidLaw:
    """`auxiliary` is the number of those signals."""
    stored = section(state, name)
    law = PidLaw(**{field: stored_number(stored, field) for field in _LAW_FIELDS})
    positive = min(law.response_time, law.largest_move) > 0
    unsigned = all(getattr(law, field) >= 0 for field in _UNSIGNED_IN_A_LAW)
    below_nyquist = all(0 <= each < math.pi for each in (law.notch_frequency, law.wave_frequency))
    if not (law.closes and positive and unsigned and below_nyquist and law.lead < 1e9):
        raise StateError("one of its laws is damaged")
    law = law._replace(largest_move=math.inf) if law.largest_move >= LARGEST else law
    if "auxiliary" not in stored:
        return law
    model = StepModel(*(stored_number(section(stored, "step_model"), field) for field in StepModel._fields))
    if min(model.time, model.most_acceleration) < 0 or model.largest <= 0:
        raise damaged("step_model")
    model = StepModel(*(math.inf if each >= LARGEST else each for each in model))
    gains, slope_gains = (stored_array(stored, each, (auxiliary,)) for each in ("auxiliary", "auxiliary_kd"))
    return StateFeedback.of(law, gains, slope_gains, model)


def export_twin(twin: Twin) -> dict[str, float]:
    return {name: float(getattr(twin, name)) for name in _TWIN_FIELDS}


def restore_twin(stored: Any) -> Twin:
    twin = Twin(**{name: stored_number(stored, name) for name in _TWIN_FIELDS})
    unsigned = all(value >= 0 for name, value in twin._asdict().items() if name not in _SIGNED_IN_A_TWIN)
    bounded = twin.delay <= 2 * LONGEST_DELAY and twin.mode_damping < 1 and abs(twin.damping) < 100
    waves = twin.wave_frequency or not twin.wave_bandwidth
    if not (twin.mobility and twin.order in (1, 2) and twin.stride >= 1 and unsigned and bounded and waves):
        raise StateError("one of its twins is damaged")
    return twin


def export_linearisation(plant: Linearisation) -> dict[str, Any]:
    numbers = {name: min(float(getattr(plant, name)), LARGEST) for name in Linearisation._fields if name != "twin"}
    return {"twin": export_twin(plant.twin), **numbers}


def restore_linearisation(state: Any, name: str) -> Linearisation:
    stored = section(state, name)
    return Linearisation(
        twin=restore_twin(section(stored, "twin")),
        bandwidth=stored_number(stored, "bandwidth", least=1e-12),
        noise=stored_number(stored, "noise", least=0),
        age=stored_number(stored, "age", least=0),
        standard_error=stored_number(stored, "standard_error", least=0),
        coupling=stored_number(stored, "coupling", least=0),
    )


def export_stretch(stretch: Stretch) -> dict[str, Any]:
    return {"stride": stretch.stride, "first": stretch.first, "signals": packed(stretch.signals)}


def restore_stretch(state: Mapping[str, Any], name: str, channels: int) -> Stretch:
    stored = section(state, name)
    stride = int(stored_number(stored, "stride", least=1))
    stretch = Stretch(unpacked(stored, "signals", (channels, -1)), stride, int(stored_number(stored, "first", least=0)))
    usual_stride = stride.bit_count() == 1 and stride <= _LONGEST_STRIDE
    if not usual_stride or stretch.signals.shape[1] > MOST_ROWS + LEAD_IN or stretch.samples < FEWEST_SAMPLES:
        raise damaged(name)
    return stretch
