"""What a report plots, thinned to a bounded size. The HTML page and the PNG both draw this."""

import math
from dataclasses import dataclass

import numpy as np

from mf_controller.analysis.readers.log import Signal
from mf_controller.analysis.report.recording import Recording
from mf_controller.core.arrays import Array

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#5d3a9b")
PHASE_COLOURS = {
    "paused": "#999999", "failed": "#d62728", "commissioning": "#e69f00", "recovering": "#d55e00",
    "probing": "#f0c929", "learning": "#56b4e9", "tracking": "#009e73", "converged": "#009e73", "frozen": "#5d3a9b",
    "unresponsive": "#8c1c13", "overridden": "#cc79a7",
}  # fmt: skip
EVENT_COLOURS = {"guard": "#d55e00", "fault": "#d62728", "critic": "#d55e00"}
TITLES = ("Tracking", "Error", "Command", "Actor weights", "Critic weights")
_MOST_WEIGHTS = 36


@dataclass(frozen=True)
class Line:
    name: str
    time: Array
    values: Array
    colour: str
    guide: bool = False  # a reference or a limit
    labelled: bool = True


def thinned(time: Array, values: Array, points: int) -> tuple[Array, Array]:
    """At most about `points` samples: the lowest and the highest of each stretch, so that no spike is lost."""
    if len(time) <= points:
        return time, values
    size = math.ceil(2 * len(time) / points)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(stretches)) * size
    kept = np.unique(np.concatenate([[0, len(time) - 1], starts + stretches.argmin(1), starts + stretches.argmax(1)]))
    kept = kept[kept < len(time)]
    return time[kept], values[kept]


def panels(recording: Recording, points: int) -> dict[str, list[Line]]:
    """By title. `points` is the budget for all lines together."""
    end = recording.measured.time[-1]

    def lines(name: str, signal: Signal | None, guide: bool = False, labelled: bool = True) -> list[Line]:
        if signal is None:
            return []
        time, values = signal.time, signal.values
        if guide:  # it holds until the next value, and to the end
            changes = np.flatnonzero(np.append(True, (values[1:] != values[:-1]).any(1)))
            if len(changes) < len(time) / 2 or len(time) < 500:
                time = np.append(np.repeat(time[changes], 2)[1:], max(end, time[-1]))
                values = np.repeat(values[changes], 2, axis=0)
        columns = range(values.shape[1]) if labelled or guide else np.flatnonzero(values.any(0))[:_MOST_WEIGHTS]
        return [
            Line(f"{name} {column}" if values.shape[1] > 1 else name, time, values[:, column],
                 "#444444" if guide and values.shape[1] == 1 else COLOURS[position % len(COLOURS)], guide, labelled)
            for position, column in enumerate(columns)
        ]  # fmt: skip

    groups = (
        lines("measured", recording.measured) + lines("reference", recording.reference, guide=True),
        lines("error", recording.error),
        lines("command", recording.command)
        + lines("min", recording.low, True, False)
        + lines("max", recording.high, True, False),
        lines("weight", recording.actor, labelled=False),
        lines("weight", recording.critic, labelled=False),
    )
    shares = sum(4 if line.labelled else 1 for group in groups for line in group)
    return {
        title: [
            Line(line.name, *thinned(line.time, line.values, points * (4 if line.labelled else 1) // shares),
                 line.colour, line.guide, line.labelled)
            for line in group
        ]
        for title, group in zip(TITLES, groups, strict=True)
        if group
    }  # fmt: skip


def phase_spans(recording: Recording) -> dict[str, list[tuple[float, float]]]:
    spans: dict[str, list[tuple[float, float]]] = {}
    ends = [phase.time for phase in recording.phases[1:]] + [recording.measured.time[-1]]
    for phase, end in zip(recording.phases, ends, strict=False):
        spans.setdefault(phase.text, []).append((phase.time, end))
    return spans
