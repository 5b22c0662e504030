"""What a report plots, thinned to a bounded size. The HTML page and the PNG both draw this."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mf_controller.analysis.readers.log import Signal, held
from mf_controller.analysis.report.recording import Recording
from mf_controller.core.arrays import Array

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#5d3a9b")
PHASE_COLOURS = {
    "paused": "#999999", "failed": "#d62728", "commissioning": "#e69f00", "recovering": "#d55e00",
    "probing": "#f0c929", "learning": "#56b4e9", "tracking": "#009e73", "converged": "#009e73", "frozen": "#5d3a9b",
    "unresponsive": "#8c1c13", "overridden": "#cc79a7", "released": "#bbbbbb",
}  # fmt: skip
EVENT_COLOURS = {"guard": "#d55e00", "fault": "#d62728", "critic": "#d55e00"}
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


@dataclass(frozen=True)
class Panel:
    kind: str
    title: str
    lines: list[Line]

    @property
    def height(self) -> float:
        return 1.4 if self.kind == "tracking" else 0.9


def _guide(name: str, signal: Signal | None, column: int, end: float, labelled: bool = True) -> list[Line]:
    """It holds until the next value, and to the end."""
    if signal is None:
        return []
    time, values = signal.time, signal.values[:, column]
    changes = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    if len(changes) < len(time) / 2 or len(time) < 500:
        time, values = np.append(np.repeat(time[changes], 2)[1:], max(end, time[-1])), np.repeat(values[changes], 2)
    return [Line(name, time, values, "#444444", True, labelled)]


def titles(recording: Recording, which: str) -> list[str]:
    labels, kind = recording.labels(which), "output" if which == "measured" else which
    return [
        (name if not name.isdecimal() else kind + f" {name}" * (len(labels) > 1)) + f" ({unit})" * bool(unit)
        for name, unit in labels
    ]


def _beside_the_reference(recording: Recording, axis: int) -> Array:
    """An angle at half a turn would flicker between the two ends of its range."""
    measured, turn = recording.measured, recording.turn(axis)
    values: Array = measured.values[:, axis]
    if not turn or recording.reference is None:
        return values
    return np.asarray(values + turn * np.round((held(recording.reference, measured.time)[:, axis] - values) / turn))


def panels(recording: Recording, points: int) -> dict[tuple[int, int, int], Panel]:
    """Each axis has its own. The keys order them, and pair those of two recordings. `points` is for all together."""
    measured, error, command, end = recording.measured, recording.error, recording.command, recording.measured.time[-1]
    found, outputs = {}, titles(recording, "measured")
    for axis, title in enumerate(outputs):
        lines = [Line("measured", measured.time, _beside_the_reference(recording, axis), COLOURS[0])]
        found[0, axis, 0] = Panel("tracking", title, lines + _guide("reference", recording.reference, axis, end))
        if error is not None:
            found[0, axis, 1] = Panel(
                "error", f"error of {title}", [Line("error", error.time, error.values[:, axis], COLOURS[1])]
            )
    for axis, title in enumerate(titles(recording, "command")):
        assert command is not None
        limits = [line for each in (recording.low, recording.high) for line in _guide("limit", each, axis, end, False)]
        found[1, axis, 0] = Panel(
            "command", title, [Line("command", command.time, command.values[:, axis], COLOURS[2]), *limits]
        )
    for index, signal in enumerate(recording.further, len(titles(recording, "command"))):
        title = signal.names[0] + f" ({signal.units[0]})" * bool(signal.units[0])
        found[1, index, 0] = Panel("further", title, [Line(title, signal.time, signal.values[:, 0], COLOURS[0])])
    for axis, gains in enumerate(recording.gains):
        sizes = np.where(np.abs(gains.values) > 1e-12 * np.abs(gains.values).max(), np.abs(gains.values), np.nan)
        lines = [
            Line(name, gains.time, each, colour)
            for name, each, colour in zip(gains.names, sizes.T, COLOURS[3:], strict=False)
        ]
        found[2, axis, 0] = Panel("gains", "gains" + f" of {outputs[axis]}" * (len(outputs) > 1), lines)
    for index, (title, weights) in enumerate(
        (("actor weights", recording.actor), ("critic weights", recording.critic))
    ):
        if weights is not None:
            lines = [
                Line(
                    f"weight {column}",
                    weights.time,
                    weights.values[:, column],
                    COLOURS[at % len(COLOURS)],
                    labelled=False,
                )
                for at, column in enumerate(np.flatnonzero(weights.values.any(0))[:_MOST_WEIGHTS])
            ]
            found[3, index, 0] = Panel("weights", title, lines)
    share = points // sum(4 if line.labelled else 1 for panel in found.values() for line in panel.lines)

    def thin(line: Line) -> Line:
        time, values = thinned(line.time, line.values, share * (4 if line.labelled else 1))
        return replace(line, time=time, values=values)

    return {key: replace(panel, lines=list(map(thin, panel.lines))) for key, panel in found.items()}


def phase_spans(recording: Recording) -> dict[str, list[tuple[float, float]]]:
    spans: dict[str, list[tuple[float, float]]] = {}
    ends = [phase.time for phase in recording.phases[1:]] + [recording.measured.time[-1]]
    for phase, end in zip(recording.phases, ends, strict=False):
        spans.setdefault(phase.text, []).append((phase.time, end))
    return spans
