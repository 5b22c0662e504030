"""The auxiliary signals: how many there are, and the user's gains on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import MAX_AUXILIARY
from mf_controller.core.settings.parameters import AUTO, as_list

AUXILIARY_GAIN_NAMES = ("actor.auxiliary_gains", "actor.auxiliary_kd")
_PER_SIGNAL = [f"auxiliary.{part}" for part in ("fields", "topic", "type", "scale", "offset")]


def auxiliary_size(values: Mapping[str, Any]) -> int:
    counts = {name: len(as_list(values[name])) for name in _PER_SIGNAL}
    size = values["auxiliary.size"]
    if size == AUTO:
        size = 0 if values["auxiliary.fields"] == AUTO and max(counts.values()) == 1 else max(counts.values())
    if size > MAX_AUXILIARY:
        raise ParameterError(f"there are {size} auxiliary signals; at most {MAX_AUXILIARY} are supported")
    for name, count in counts.items():
        if size and count not in (1, size):
            raise ParameterError(
                f"{name} has {count} entries, but there are {size} auxiliary signals; give 1 or {size}"
            )
    if size and values["critic.kind"] != "predictive":
        raise ParameterError("auxiliary signals are for critic.kind predictive")
    return int(size)


def auxiliary_gains(values: Mapping[str, Any], size: int, outputs: int, has_gains: bool) -> Array:
    """As [output, gain on the signal or on its slope per step, signal]."""
    gains = np.zeros((outputs, 2, size))
    for index, name in enumerate(AUXILIARY_GAIN_NAMES):
        if values[name] == AUTO:
            continue
        if not size:
            raise ParameterError(f"{name} needs auxiliary.size or auxiliary.fields, which say what the gains act on")
        if np.size(values[name]) != outputs * size:
            raise ParameterError(
                f"{name} has {np.size(values[name])} entries; {outputs} output(s) and {size} auxiliary signal(s) "
                f"need {outputs * size}"
            )
        if not has_gains:
            raise ParameterError(f"{name} is a part of the starting gains; give actor.kp, actor.ki or actor.kd too")
        gains[:, index] = np.reshape(values[name], (outputs, size))
    gains[:, 1] *= values["rate_hz"]
    return gains


def foreign_signals(gains: Array, output: int) -> frozenset[int]:
    """Those that the user's gains give only to other outputs, as a multirotor's roll is for y and its pitch for x."""
    is_used: Array = np.abs(gains).sum(1) > 0
    return frozenset(np.flatnonzero(is_used.any(0) & ~is_used[output]).tolist())
