"""What a whole robot has learned, as plain data, and back: its loops' entries, and the mixer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.linkage import mixer_of
from mf_controller.core.control.mixer import Mixer, are_separable
from mf_controller.core.errors import StateError
from mf_controller.core.saved.entries import damaged, section, stored_array, stored_list
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.settings.resolved import Settings


@dataclass(frozen=True)
class StoredRobot:
    loops: list[StoredLoop | None]  # None for one that has no gains yet
    mixer: Mixer  # in force, with the decoupling of the loops' laws

    def export(self) -> dict[str, Any]:
        learned: dict[str, Any] = {"axes": [each and each.export() for each in self.loops]}
        if not self.mixer.is_identity:
            learned["mixer"] = {"matrix": self.mixer.matrix.tolist(), "effects": self.mixer.effects.tolist()}
        return learned

    @classmethod
    def restore(cls, learned: Mapping[str, Any], settings: Settings) -> "StoredRobot":
        entries = stored_list(learned, "axes", settings.outputs, settings.outputs)
        loops = [
            None if entry is None else StoredLoop.restore(entry, settings.inputs, settings.auxiliary)
            for entry in entries
        ]
        return cls(loops, _restore_mixer(learned, settings))

    def base_mixer(self, settings: Settings) -> Mixer:
        """Without any decoupling. Raises StateError where the user has given another."""
        spans = _spans(settings)
        in_force = zip(self.loops, self.mixer.effects, strict=True)
        rows = np.array([loop.effects[0.0] if loop and loop.effects else row for loop, row in in_force])
        if not are_separable(rows * spans):
            raise damaged("effects")
        base = self.mixer if np.array_equal(rows, self.mixer.effects) else mixer_of(rows, spans)
        if settings.mixer is None or settings.get("command.mixer") is None:
            return base
        identity = np.eye(settings.outputs)
        if not any(np.allclose(each.effects @ settings.mixer, identity, atol=1e-6) for each in (base, self.mixer)):
            raise StateError("it was saved with another command.mixer")
        return Mixer.given(settings.mixer, spans)


def _restore_mixer(learned: Mapping[str, Any], settings: Settings) -> Mixer:
    spans = _spans(settings)
    if "mixer" not in learned and settings.inputs == settings.outputs:
        return mixer_of(np.eye(settings.inputs), spans)
    matrix = stored_array(section(learned, "mixer"), "matrix", (settings.inputs, settings.outputs))
    effects = stored_array(section(learned, "mixer"), "effects", (settings.outputs, settings.inputs))
    if not np.allclose(np.diag(effects @ matrix), 1) or not are_separable(effects * spans):
        raise damaged("mixer")
    had_a_dead_actuator = (~matrix.any(1) & effects.any(0)).any()  # it may have been mended since
    return Mixer.sharing(effects, spans) if had_a_dead_actuator else Mixer(matrix, effects)


def _spans(settings: Settings) -> Array:
    return np.array([each.span for each in settings.limits])
