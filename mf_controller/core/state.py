"""The versioned form in which learned state leaves and re-enters a controller."""

import base64
import binascii
from collections.abc import Mapping
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.terms import TERMS
from mf_controller.core.errors import StateError
from mf_controller.core.settings.resolved import Settings

FORMAT = "mf_controller state"
VERSION = 3
TWIN = "twin"  # the section that version 3 adds to an axis
MEMORY = "memory"  # and to the paper's law
ANY = "any"
_FIELDS = ("measurement.fields", "command.fields")
_NOT_BRISK = {"brisk_weight": 1.0, "brisk_dip": 0.0, "brisk_time": 0.0}


def _setup(settings: Settings) -> dict[str, Any]:
    """What must be the same for learned gains to mean the same."""
    return {
        "critic.kind": settings["critic.kind"],
        "rate_hz": settings.rate_hz,
        "actor.order": settings.order,
        "command.size": settings.inputs,
        "measurement.size": settings.outputs,
        "measurement.fields": settings.each("measurement.fields", "data"),
        "command.fields": settings.each("command.fields", "data"),
    }


def enclose(learned: Mapping[str, Any], settings: Settings, any_fields: bool = False) -> dict[str, Any]:
    """`any_fields` is for a state that was made before the robot's messages were named."""
    setup = {**_setup(settings), **dict.fromkeys(_FIELDS * any_fields, ANY)}
    version = VERSION if _has(learned, TWIN) or MEMORY in learned else 2
    return {"format": FORMAT, "version": version, "setup": setup, "learned": dict(learned)}


def stored_setup(state: Any) -> Mapping[str, Any]:
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise StateError(f"it is not marked as {FORMAT!r}")
    if state.get("version") not in (1, 2, VERSION):
        raise StateError(f"it has format version {state.get('version')!r}; this release reads 1 to {VERSION}")
    return section(state, "setup")


def disclose(state: Any, settings: Settings) -> Mapping[str, Any]:
    """The learned part of a state that was saved with the same set-up."""
    stored = stored_setup(state)
    for name, value in _setup(settings).items():
        if stored.get(name) != value and not (name in _FIELDS and stored.get(name) == ANY):
            raise StateError(f"it was saved with {name} = {stored.get(name)!r}, not {value!r}")
    learned = section(state, "learned")
    if state["version"] == VERSION and not (_has(learned, TWIN) or MEMORY in learned):
        raise StateError(f"its {TWIN if settings.predictive else MEMORY!r} section is missing or damaged")
    return _from_version_1(learned) if state["version"] == 1 else learned


def _has(learned: Mapping[str, Any], name: str) -> bool:
    axes = learned.get("axes")
    return isinstance(axes, list) and any(isinstance(axis, Mapping) and name in axis for axis in axes)


def _from_version_1(learned: Mapping[str, Any]) -> Mapping[str, Any]:
    """It has no feed-forward, and no brisk reference model."""
    axes, none = learned.get("axes"), dict.fromkeys((*TERMS, "centre"), 0.0)
    if not isinstance(axes, list):
        return learned
    return {
        **learned,
        "axes": [{**axis, "feedforward": none, **_NOT_BRISK} if isinstance(axis, Mapping) else axis for axis in axes],
    }


def section(state: Any, name: str) -> Mapping[str, Any]:
    found = state.get(name) if isinstance(state, Mapping) else None
    if not isinstance(found, Mapping):
        raise StateError(f"its {name!r} section is missing or damaged")
    return found


def stored_array(state: Any, name: str, shape: tuple[int, ...] | None, least: float = -1e100) -> Array:
    """A finite entry of that shape; with no shape, a short list."""
    try:
        array = np.array(state[name], dtype=float)
        fits = array.ndim == 1 and 0 < len(array) <= 16 if shape is None else array.shape == shape
        if fits and ((array >= least) & (array <= 1e100)).all():
            return array
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise StateError(f"its {name!r} entry is missing or damaged")


def packed(signals: Array) -> str:
    """Too many numbers to write out."""
    return base64.b64encode(signals.astype("<f8").tobytes()).decode()


def unpacked(state: Any, name: str, shape: tuple[int, int]) -> Array:
    try:
        signals = np.frombuffer(base64.b64decode(state[name], validate=True), "<f8").reshape(shape)
        if np.isfinite(signals).all():
            return signals.astype(float)
    except (KeyError, TypeError, ValueError, binascii.Error):
        pass
    raise StateError(f"its {name!r} entry is missing or damaged")
