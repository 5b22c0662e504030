"""The measured rates and the auxiliary signals in a node's journal."""

from collections.abc import Sequence

import numpy as np

from mf_controller.analysis.readers.journal import NodeRun
from mf_controller.analysis.readers.log import Signal
from mf_controller.core.arrays import Array
from mf_controller.core.settings.parameters import as_list
from mf_controller.core.settings.resolved import Settings
from mf_controller.messages import journal
from mf_controller.messages.units import unit_of


def further_signals(runs: Sequence[NodeRun], time: Array, settings: Settings) -> list[Signal]:
    """`time` is that of the runs' steps, one after another."""
    sizes = {
        "velocity": settings.outputs * (settings.get("velocity.fields") is not None),
        "auxiliary": settings.auxiliary,
    }
    if not any(sizes.values()):
        return []
    records = [run.inputs.get(index) for run in runs for index in run.steps[:, journal.INDEX].astype(int).tolist()]
    steps = [{} if record is None else journal.unpack_inputs(record.tolist()) for record in records]
    found = []
    for name, size in sizes.items():
        none = [np.nan] * size
        values = np.array([row if len(row := step.get(name, none)) == size else none for step in steps])
        fields = as_list(settings.get(f"{name}.fields", ""))
        is_converted = set(as_list(settings.get(f"{name}.scale", settings["measurement.scale"]))) != {1}
        for index, column in enumerate(values.T):
            field = fields[index] if len(fields) == size else ""
            heard = np.isfinite(column)
            if heard.any():
                unit = "" if is_converted else unit_of(field)
                found.append(
                    Signal(time[heard], column[heard, None], names=(field or f"{name} {index}",), units=(unit,))
                )
    return found
