"""What a whole robot has learned, as plain data: its axes' entries, and the mixer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.linkage import Linkage, mixer_of
from mf_controller.core.control.mixer import Mixer, are_separable
from mf_controller.core.errors import StateError
from mf_controller.core.saved.axis import Stored
from mf_controller.core.saved.snapshot import restore_model
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.state import section, stored_array


@dataclass(frozen=True)
class StoredRobot:
    axes: list[Stored | None]
    base: Mixer
    cross_paths: dict[str, Any]  # of versions 1 and 2, which `mfctl export` checks the whole loop on

    @staticmethod
    def export(
        axes: Sequence[Stored | None], linkage: Linkage, restored: "StoredRobot | None"
    ) -> dict[str, Any] | None:
        if not any(axes):
            return None
        before = restored.axes if restored else [None] * len(axes)
        learned: dict[str, Any] = {"axes": [now and now.export(then) for now, then in zip(axes, before, strict=True)]}
        if not linkage.mixer.is_identity:
            learned["mixer"] = {"matrix": linkage.mixer.matrix.tolist(), "effects": linkage.mixer.effects.tolist()}
        return learned | (restored.cross_paths if restored and restored.base is linkage.mixer else {})

    @classmethod
    def restore(cls, learned: Mapping[str, Any], settings: Settings) -> "StoredRobot":
        """A damaged state raises before anything has changed."""
        inputs, outputs, spans = settings.inputs, settings.outputs, np.array([each.span for each in settings.limits])
        axes, mixer = Stored.restore(learned, settings), _mixer(learned, inputs, outputs, spans)
        rows = np.array(
            [axis.rows[0.0] if axis and axis.rows else row for axis, row in zip(axes, mixer.effects, strict=True)]
        )
        if not are_separable(rows * spans):
            raise StateError("its 'effects' entries are damaged")
        base = mixer if np.array_equal(rows, mixer.effects) else mixer_of(rows, spans)
        if settings.mixer is not None:
            if not any(
                np.allclose(each.effects @ settings.mixer, np.eye(outputs), atol=1e-6) for each in (base, mixer)
            ):
                raise StateError("it was saved with another command.mixer")
            base = Mixer.given(settings.mixer, spans)
        if "coupling" in learned and (np.diag(stored_array(learned, "coupling", (outputs, outputs))) <= 0).any():
            raise StateError("its 'coupling' entry is damaged")
        if "paths" in learned:
            restore_model(section(learned, "paths"), outputs)
        return cls(axes, base, {name: learned[name] for name in ("coupling", "paths") if name in learned})


def _mixer(learned: Mapping[str, Any], inputs: int, outputs: int, spans: Array) -> Mixer:
    if "mixer" not in learned and inputs == outputs:
        return mixer_of(np.eye(inputs), spans)
    matrix = stored_array(section(learned, "mixer"), "matrix", (inputs, outputs))
    effects = stored_array(section(learned, "mixer"), "effects", (outputs, inputs))
    if not np.allclose(np.diag(effects @ matrix), 1) or not are_separable(effects * spans):
        raise StateError("its 'mixer' section is damaged")
    mended = (~matrix.any(1) & effects.any(0)).any()  # an actuator that was dead may have been mended since
    return Mixer.sharing(effects, spans) if mended else Mixer(matrix, effects)
