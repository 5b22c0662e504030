"""The versioned form in which learned state leaves and re-enters a controller."""

from collections.abc import Callable, Mapping
from typing import Any

from mf_controller.core.errors import StateError
from mf_controller.core.saved.entries import section
from mf_controller.core.settings.parameters import as_list
from mf_controller.core.settings.resolved import Settings

FORMAT = "mf_controller state"
VERSION = 4
ANY = "any"
_FIELDS = ("measurement.fields", "command.fields")
_CONVERSIONS = {"measurement.scale": 1.0, "measurement.offset": 0.0, "auxiliary.scale": 1.0, "auxiliary.offset": 0.0}

# What was learned up to one moment. Calling it gives that as plain data, later and on any thread.
Snapshot = Callable[[], dict[str, Any]]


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


def _optional_setup(settings: Settings) -> dict[str, Any]:
    """Likewise, but saved only where it is not the default."""
    found: dict[str, Any] = {}
    for name, default in _CONVERSIONS.items():
        if set(as_list(settings[name])) != {default}:
            found[name] = as_list(settings[name])
    if settings.auxiliary:
        found["auxiliary.size"] = settings.auxiliary
        found["auxiliary.fields"] = as_list(settings.get("auxiliary.fields", "data"))
    return found


def enclose(learned: Mapping[str, Any], settings: Settings, any_fields: bool = False) -> dict[str, Any]:
    """`any_fields` is for a state that was made before the robot's messages were named."""
    setup = {**_setup(settings), **_optional_setup(settings), **dict.fromkeys(_FIELDS * any_fields, ANY)}
    return {"format": FORMAT, "version": VERSION, "setup": setup, "learned": dict(learned)}


def stored_setup(state: Any) -> Mapping[str, Any]:
    if not isinstance(state, Mapping) or state.get("format") != FORMAT:
        raise StateError(f"it is not marked as {FORMAT!r}")
    if state.get("version") not in range(1, VERSION + 1):
        raise StateError(f"it has format version {state.get('version')!r}; this release reads 1 to {VERSION}")
    return section(state, "setup")


def disclose(state: Any, settings: Settings) -> Mapping[str, Any]:
    """The learned part of a state that was saved with the same set-up, in today's form."""
    stored = stored_setup(state)
    for name, value in _setup(settings).items():
        if stored.get(name) != value and not (name in _FIELDS and stored.get(name) == ANY):
            raise StateError(f"it was saved with {name} = {stored.get(name)!r}, not {value!r}")
    present = _optional_setup(settings)
    for name in (*_CONVERSIONS, "auxiliary.size", "auxiliary.fields"):
        is_new = name.startswith("auxiliary.") and "auxiliary.size" not in stored  # its laws do without those signals
        if stored.get(name) != present.get(name) and not is_new:
            default = _CONVERSIONS.get(name)
            raise StateError(
                f"it was saved with {name} = {stored.get(name, default)!r}, not {present.get(name, default)!r}"
            )
    learned = section(state, "learned")
    if state["version"] == VERSION:
        return learned
    from mf_controller.core.saved.migration import migrated  # its optimiser is slow to import

    return migrated(learned, state["version"], settings)
