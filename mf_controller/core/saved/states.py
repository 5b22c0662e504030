"""What a loop has learned of its auxiliary signals, as plain data, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mf_controller.core.errors import StateError
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.saved.entries import (
    damaged,
    packed,
    section,
    stored_array,
    stored_list,
    stored_number,
    unpacked,
)
from mf_controller.core.states.twin import AUXILIARY, OUTPUT, Layout, StateTwin
from mf_controller.core.twin.prior import LONGEST_DELAY

_FASTEST = 1e3  # per row, of any pole


def export_states(known: Knowledge) -> dict[str, Any] | None:
    twin = known.state_twin
    if twin is None or known.origins is None or known.probe is None or known.probe.others is None:
        return None
    return {
        **{name: list(each) for name, each in twin.layout._asdict().items()},
        **{name: np.array(each).tolist() for name, each in twin._asdict().items() if name != "layout"},
        "origins": known.origins.tolist(),
        "probe": packed(known.probe.others),
    }


def with_the_states(known: Knowledge, entry: Mapping[str, Any], auxiliary: int) -> Knowledge:
    """`auxiliary` is the number of those signals."""
    stored = section(entry, "states")
    if known.probe is None:
        raise damaged("probe")
    others = unpacked(stored, "probe", (1 + auxiliary, known.probe.signals.shape[1]))
    twin = _twin(stored, _layout(stored, auxiliary))
    if twin.stride != known.probe.stride:
        raise damaged("stride")
    origins = stored_array(stored, "origins", (auxiliary,))
    return replace(known, state_twin=twin, origins=origins, probe=replace(known.probe, others=others))


def _layout(stored: Mapping[str, Any], auxiliary: int) -> Layout:
    every = range(AUXILIARY + auxiliary)
    signals, hidden, rates = (stored_list(stored, name, 0, len(every)) for name in Layout._fields)
    are_known = all(type(each) is int and each in every for each in (*signals, *hidden, *rates))
    if (
        not are_known
        or signals[:1] != [OUTPUT]
        or signals != sorted(set(signals))
        or not {*hidden, *rates} <= {*signals}
    ):
        raise damaged("signals")
    return Layout(tuple(signals), tuple(hidden), tuple(rates))


def _twin(stored: Mapping[str, Any], layout: Layout) -> StateTwin:
    signals = (len(layout.signals),)
    twin = StateTwin(
        layout,
        stored_array(stored, "system", (layout.states, layout.states)),
        stored_array(stored, "push", (layout.states,)),
        stored_number(stored, "delay", least=0),
        stored_number(stored, "lag", least=0),
        int(stored_number(stored, "stride", least=1)),
        stored_array(stored, "noises", signals, least=1e-200),
        stored_array(stored, "intervals", signals, least=1),
        stored_array(stored, "disturbances", (3,)),
    )
    if twin.delay > 2 * LONGEST_DELAY or not twin.push.any() or np.abs(twin.poles).max() * twin.stride > _FASTEST:
        raise StateError("one of its twins is damaged")
    return twin
