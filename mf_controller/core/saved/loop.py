"""What one loop has learned, as plain data, and back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

from mf_controller.core.arrays import Array
from mf_controller.core.control.effects import Effects
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.errors import StateError
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.saved import values
from mf_controller.core.saved.entries import (
    damaged,
    optional,
    section,
    stored_array,
    stored_flag,
    stored_list,
    stored_number,
)
from mf_controller.core.saved.states import export_states, with_the_states
from mf_controller.core.scheduling.schedule import MOST_STATIONS, SOURCES, Schedule, Station
from mf_controller.core.twin.channels import SIGNALS

_MOST_TWINS = 2  # one of each order


@dataclass(frozen=True)
class StoredLoop:
    law: PidLaw
    proven: PidLaw | None
    theta: Array
    known: Knowledge
    first_reading: float | None
    schedule: Schedule | None = None
    anchor: float = 0.0  # the schedule's point, for which the rest holds
    effects: Mapping[float, Array] = field(default_factory=dict)  # by a law's `decoupling`; none for one command
    verdict: str = ""  # tuned, reverted or neither
    signals_are_idle: bool = False  # a lesson has found that the auxiliary ones do not help
    had_a_rate: bool = False  # its laws were made for a measured one

    def export(self) -> dict[str, Any]:
        known = self.known
        return {
            "law": values.export_law(self.law),
            "proven": self.proven and values.export_law(self.proven),
            "critic_weights": self.theta.tolist(),
            "peak_sensitivity": known.peak,
            "verdict": self.verdict,
            "first_reading": self.first_reading,
            "twins": [values.export_twin(each) for each in known.twins],
            "linearisation": known.linearisation and values.export_linearisation(known.linearisation),
            "schedule": self.schedule and _export_schedule(self.schedule, self.anchor),
            "effects": self._export_effects() if self.effects else None,
            "probe": known.probe and values.export_stretch(known.probe),
            "states": export_states(known),
            "signals_are_idle": self.signals_are_idle,
            "had_a_rate": self.had_a_rate,
        }

    @classmethod
    def restore(cls, entry: Any, commands: int, auxiliary: int) -> "StoredLoop":
        """The robot has that many commands and auxiliary signals."""
        law = values.restore_law(entry, "law", auxiliary)
        proven = optional(entry, "proven", partial(values.restore_law, auxiliary=auxiliary))
        theta = stored_array(entry, "critic_weights", (4, 4))
        if theta[3, 3] <= 0:
            raise StateError("its Theta_mumu is not positive")
        channels = SIGNALS + commands * (commands > 1)
        known = Knowledge(
            twins=tuple(map(values.restore_twin, stored_list(entry, "twins", 0, _MOST_TWINS))),
            probe=optional(entry, "probe", partial(values.restore_stretch, channels=channels)),
            linearisation=optional(entry, "linearisation", values.restore_linearisation),
            peak=optional(entry, "peak_sensitivity", stored_number),
        )
        if optional(entry, "states", section) is not None:
            known = with_the_states(known, entry, auxiliary)
        elif law.auxiliary:
            known.probe = None  # without its other signals, it is of no use
        rows: Mapping[float, Array] = {}
        if (stored := optional(entry, "effects", section)) is not None:
            row = partial(stored_array, stored, shape=(commands,))
            effects = Effects(row("base"))
            law = effects.attach(law, row("law"), ())
            proven = proven and effects.attach(proven, row("proven"), [law])
            known.effects = row("twins")
            rows = effects.rows
        schedule, anchor = optional(entry, "schedule", _restore_schedule) or (None, 0.0)
        if entry.get("verdict") not in ("", "tuned", "reverted"):
            raise damaged("verdict")
        flags = stored_flag(entry, "signals_are_idle"), stored_flag(entry, "had_a_rate")
        first_reading = optional(entry, "first_reading", stored_number)
        return cls(law, proven, theta, known, first_reading, schedule, anchor, rows, entry["verdict"], *flags)

    def _export_effects(self) -> dict[str, list[float]]:
        of_the_law = self.effects[self.law.decoupling]
        return {
            "base": self.effects[0.0].tolist(),
            "law": of_the_law.tolist(),
            "proven": self.effects[(self.proven or self.law).decoupling].tolist(),
            "twins": (of_the_law if self.known.effects is None else self.known.effects).tolist(),
        }


def _export_schedule(schedule: Schedule, anchor: float) -> dict[str, Any]:
    stations = [
        {
            "point": each.point,
            "law": values.export_law(each.law),
            "linearisation": values.export_linearisation(each.plant),
        }
        for each in schedule.stations
    ]
    return {
        "source": schedule.source,
        "frequency": schedule.frequency,
        "scale": schedule.scale,
        "anchor": anchor,
        "stations": stations,
    }


def _restore_schedule(entry: Any, name: str) -> tuple[Schedule, float]:
    stored = section(entry, name)
    if stored.get("source") not in SOURCES:
        raise damaged("source")
    stations = tuple(
        Station(
            stored_number(each, "point"),
            values.restore_linearisation(each, "linearisation"),
            values.restore_law(each, "law"),
        )
        for each in stored_list(stored, "stations", 1, MOST_STATIONS)
    )
    if any(later.point <= earlier.point for earlier, later in pairwise(stations)):
        raise StateError("its schedule's points do not rise")
    frequency = stored_number(stored, "frequency", least=1e-12)
    scale = stored_number(stored, "scale", least=0)
    return Schedule(stored["source"], stations, frequency, scale), stored_number(stored, "anchor")
