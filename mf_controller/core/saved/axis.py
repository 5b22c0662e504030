"""What one axis has learned, as plain data. Version 3 of the state adds a `twin` section to version 2's entry."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from mf_controller.core.arrays import Array
from mf_controller.core.control.effects import Effects
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.errors import StateError
from mf_controller.core.lesson.evidence import FEWEST_SAMPLES
from mf_controller.core.lesson.recording import LEAD_IN, MOST_ROWS
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.saved.snapshot import Snapshot, export_plant
from mf_controller.core.scheduling.pace import Pace
from mf_controller.core.scheduling.schedule import Schedule
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.state import TWIN, packed, section, stored_array, unpacked
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.prior import LONGEST_DELAY
from mf_controller.core.twin.stretch import SIGNALS, Stretch

_Numbers = TypeVar("_Numbers", PidLaw, Twin)
_NO_LIMIT = 1e100  # stands for an infinite largest move, which JSON cannot hold
_SIGNED = {"mobility", "damping", "stiffness", "origin", "skew", "square", "lead", "mode_share", "neutral", "calm",
           "gain_slope", "damping_slope"}  # fmt: skip
_UNSIGNED = ("filter_time", "model_time", "brisk_time", "lead", "noise", "pace", "notch", "dead_band_inverse")


@dataclass(frozen=True)
class Stored:
    law: PidLaw
    proven: PidLaw | None
    theta: Array
    known: Knowledge
    rest: float | None  # the first reading ever
    schedule: Schedule | None
    anchor: float
    rows: dict[float, Array]  # of effects, by a law's `decoupling`; none for a single axis
    snapshot: Snapshot | None = None  # the part that version 2 has too, as it was read
    standing: str = ""  # tuned, reverted or neither

    def export(self, restored: "Stored | None") -> dict[str, Any]:
        """What a restored state held is kept whole until a lesson has replaced its model."""
        law, known, schedule = self.law, self.known, self.schedule
        untouched = restored is not None and restored.known.predictor is known.predictor
        base = restored.snapshot if restored is not None and untouched else None
        tuning = Tuning(law.gains, law.shape, self.theta)
        entry = replace(
            base or Snapshot(tuning), tuning=tuning, feedforward=law.terms, schedule=schedule, anchor=self.anchor
        ).export()
        if base is None:
            entry |= {"predictor": export_plant(known.predictor), "confirmed": known.predictor is not None}
            entry |= {"largest_move": law.largest_move} if law.largest_move < math.inf else {}
        entry[TWIN] = {
            "law": _export_numbers(law),
            "proven": self.proven and _export_numbers(self.proven),
            "twins": [_export_numbers(each) for each in known.twins],
            "probe": known.probe and _export_stretch(known.probe),
            "peak_sensitivity": known.peak,
            "first_reading": self.rest,
            "standing": self.standing,
        }
        if schedule is not None:
            entry[TWIN]["stations"] = [each.law and _export_numbers(each.law) for each in schedule.stations]
        if self.rows:
            rows = {"base": self.rows[0.0], "law": self.rows[law.decoupling]}
            rows |= {"proven": self.rows[(self.proven or law).decoupling]}
            rows |= {"twins": rows["law"] if known.effects is None else known.effects}
            entry[TWIN]["effects"] = {name: row.tolist() for name, row in rows.items()}
        return entry

    @classmethod
    def restore(cls, learned: Mapping[str, Any], settings: Settings) -> "list[Stored | None]":
        axes = learned.get("axes")
        if not isinstance(axes, list) or len(axes) != settings.outputs:
            raise StateError("its 'axes' entry is missing or damaged")
        return [None if entry is None else _restore_axis(entry, settings) for entry in axes]


def _restore_axis(entry: Mapping[str, Any], settings: Settings) -> Stored:
    snapshot = Snapshot.restore(entry)
    predictor, theta = snapshot.loop.plant if snapshot.loop else None, snapshot.tuning.theta
    if TWIN not in entry:
        peak = float(snapshot.loop.peak_sensitivity(snapshot.tuning.policy[None])[0]) if snapshot.loop else None
        law, known = _law_of(snapshot, settings.rate_hz), Knowledge(predictor=predictor, peak=peak)
        return Stored(law, None, theta, known, None, snapshot.schedule, snapshot.anchor, {}, snapshot)
    stored, commands = section(entry, TWIN), settings.inputs * (settings.inputs > 1)
    if not isinstance(stored.get("twins"), list):
        raise StateError("its 'twins' entry is missing or damaged")
    twins = tuple(_restore_twin(each) for each in stored["twins"][:2])
    law, proven = _restore_law(section(stored, "law")), _optional(stored, "proven", section, _restore_law)
    probe = _optional(stored, "probe", section, partial(_restore_stretch, width=SIGNALS + commands))
    peak, rest = (_optional(stored, name, _number, float) for name in ("peak_sensitivity", "first_reading"))
    known, rows = Knowledge(twins, probe, None, predictor, peak), {}
    if commands:
        read = partial(stored_array, section(stored, "effects"), shape=(commands,))
        effects, known.effects = Effects(read("base")), read("twins")
        law = effects.attach(law, read("law"), ())
        proven = proven and effects.attach(proven, read("proven"), [law])
        rows = effects.rows
    schedule = snapshot.schedule and _with_laws(snapshot.schedule, stored.get("stations"))
    if (standing := stored.get("standing")) not in ("", "tuned", "reverted"):
        raise StateError("its 'standing' entry is missing or damaged")
    return Stored(law, proven, theta, known, rest, schedule, snapshot.anchor, rows, snapshot, standing)


def _with_laws(schedule: Schedule, laws: Any) -> Schedule:
    if not isinstance(laws, list) or len(laws) != len(schedule.stations):
        raise StateError("its 'stations' entry is missing or damaged")
    read = (None if each is None else _restore_law(each) for each in laws)
    return replace(
        schedule, stations=tuple(replace(s, law=law) for s, law in zip(schedule.stations, read, strict=True))
    )


def _law_of(snapshot: Snapshot, rate_hz: float) -> PidLaw:
    """The law that versions 1 and 2 flew with that state."""
    tuning, loop = snapshot.tuning, snapshot.loop
    law = PidLaw(*tuning.gains.tolist())._replace(largest_move=snapshot.largest_move).shaped(tuning.shape)
    law = law.fed(snapshot.feedforward)._replace(response_time=Pace.of(tuning, loop, rate_hz).response_time)
    if loop is None:
        return law
    lead = round(loop.plant.dead_time) if loop.plant.dead_time > 1 else 0
    return law._replace(anticipates=1.0, lead=lead, noise=loop.plant.noise or 1e-300)


def _optional(stored: Mapping[str, Any], name: str, read: Any, make: Any) -> Any:
    return None if stored.get(name, {}) is None else make(read(stored, name))


def _number(stored: Mapping[str, Any], name: str) -> float:
    return float(stored_array(stored, name, ()))


def _export_numbers(numbers: PidLaw | Twin) -> dict[str, float]:
    numbers = numbers._replace(decoupling=0.0) if isinstance(numbers, PidLaw) else numbers  # rows are stored by name
    return {name: min(float(getattr(numbers, name)), _NO_LIMIT) for name in _stored_fields(type(numbers))}


def _restore_numbers(kind: type[_Numbers], stored: Any) -> _Numbers:
    return kind(**{name: _number(stored, name) for name in _stored_fields(kind)})


def _stored_fields(kind: type[PidLaw | Twin]) -> list[str]:
    return [name for name in kind._fields if name != "own_point"]  # the schedule says that


def _restore_law(stored: Mapping[str, Any]) -> PidLaw:
    law = _restore_numbers(PidLaw, stored)
    positive = min(law.response_time, law.largest_move) > 0
    resonant = all(0 <= each < math.pi for each in (law.notch_frequency, law.wave_frequency))
    if not (law.closes and positive and resonant and law.lead < 1e9) or any(stored[name] < 0 for name in _UNSIGNED):
        raise StateError("one of its laws is damaged")
    law = law._replace(decoupling=0.0)
    return law._replace(largest_move=math.inf) if law.largest_move >= _NO_LIMIT else law


def _restore_twin(stored: Any) -> Twin:
    twin = _restore_numbers(Twin, stored)
    unsigned = all(value >= 0 for name, value in twin._asdict().items() if name not in _SIGNED)
    bounded = twin.delay <= 2 * LONGEST_DELAY and twin.mode_damping < 1 and abs(twin.damping) < 100
    waves = twin.wave_frequency or not twin.wave_pace
    if not (twin.mobility and twin.order in (1, 2) and twin.stride >= 1 and unsigned and bounded and waves):
        raise StateError("one of its twins is damaged")
    return twin


def _export_stretch(stretch: Stretch) -> dict[str, Any]:
    return {"stride": stretch.stride, "first": stretch.first, "signals": packed(stretch.signals)}


def _restore_stretch(stored: Mapping[str, Any], width: int) -> Stretch:
    stride, first = (int(stored_array(stored, name, (), least)) for name, least in (("stride", 1), ("first", 0)))
    stretch = Stretch(unpacked(stored, "signals", (width, -1)), stride, first)
    whole = stretch.signals.shape[1] <= MOST_ROWS + LEAD_IN and stride.bit_count() == 1
    if not whole or stride > 1 << 20 or stretch.samples < FEWEST_SAMPLES:
        raise StateError("its 'probe' section is damaged")
    return stretch
