"""What a vehicle or an arm has learned of its rigid body, as plain data, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.law import ModelLaw
from mf_controller.core.body.recording import MOST_ROWS, Piece
from mf_controller.core.body.rigid_body import Body, BodyModel
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.saved import values
from mf_controller.core.saved.entries import (
    LARGEST,
    damaged,
    packed,
    section,
    stored_array,
    stored_list,
    stored_number,
    unpacked,
)

_LONGEST_DELAY = 60.0  # seconds
_LONGEST_STRIDE = 256
_MOST_PARAMETERS = 20_000


@dataclass(frozen=True)
class StoredBody:
    signature: str
    laws: Sequence[PidLaw]  # all with the same model
    probe: Piece
    verdict: str
    units: Array  # metres or radians in one unit of each axis

    def export(self) -> dict[str, Any]:
        model = {name: np.minimum(value, LARGEST).tolist() for name, value in vars(self.laws[0].model).items()}
        return {
            "signature": self.signature,
            "model": model,
            "laws": [values.export_law(PidLaw(*each)) for each in self.laws],
            "probe": {"stride": self.probe.stride, "signals": packed(self.probe.signals)},
            "verdict": self.verdict,
            "units": self.units.tolist(),
        }

    @classmethod
    def restore(cls, learned: Mapping[str, Any], body: Body, axes: int, place_size: int) -> "StoredBody | None":
        """None where there is no model, or it is of another body."""
        if "body" not in learned or section(learned, "body").get("signature") != body.signature:
            return None
        entry = section(learned, "body")
        laws, units = restore_laws(entry, axes)
        stored_array(entry["model"], "parameters", (len(body.prior(np.ones(axes), None).mean) - 3,))
        stride = int(stored_number(section(entry, "probe"), "stride", least=1))
        signals = unpacked(entry["probe"], "signals", (1 + 3 * axes + place_size, -1))
        if stride.bit_count() != 1 or stride > _LONGEST_STRIDE or signals.shape[1] > MOST_ROWS:
            raise damaged("probe")
        return cls(
            body.signature, laws, Piece(signals, axes, stride), "tuned" * (entry.get("verdict") == "tuned"), units
        )


def restore_laws(entry: Mapping[str, Any], axes: int) -> tuple[list[ModelLaw], Array]:
    """With the axes' units. That much needs no description of the body."""
    model = _restore_model(section(entry, "model"), axes)
    stored = stored_list(entry, "laws", axes, axes)
    laws = [ModelLaw.of(values.restore_law({"laws": each}, "laws", 0), model) for each in stored]
    if any(law.sign * inertia <= 0 for law, inertia in zip(laws, model.inertia, strict=True)):
        raise damaged("inertia")
    return laws, stored_array(entry, "units", (axes,), least=1e-100)


def _restore_model(entry: Mapping[str, Any], axes: int) -> BodyModel:
    positive = {
        name: stored_array(entry, name, (axes,), least=1e-100) for name in ("fusion", "most_speed", "most_acceleration")
    }
    model = BodyModel(
        parameters=stored_array(entry, "parameters", (len(stored_list(entry, "parameters", 1, _MOST_PARAMETERS)),)),
        field=stored_array(entry, "field", (3,)),
        inertia=stored_array(entry, "inertia", (axes,)),
        delay=stored_number(entry, "delay", least=0),
        lag=stored_number(entry, "lag", least=0),
        damping=stored_array(entry, "damping", (axes,), least=0),
        spread=stored_array(entry, "spread", (2,), least=1e-100),
        **positive,
    )
    if model.delay + model.lag > _LONGEST_DELAY or model.fusion.max() > 1:
        raise damaged("model")
    return model
