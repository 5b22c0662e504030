"""The report as one self-contained HTML page."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mf_controller.analysis.pages import MOST_ROWS, cell, document, plot, plot_text, sides, table
from mf_controller.analysis.report.finding import Finding
from mf_controller.analysis.report.metrics import Figures
from mf_controller.analysis.report.motion import Motion
from mf_controller.analysis.report.panels import (
    COLOURS,
    EVENT_COLOURS,
    PHASE_COLOURS,
    panels,
    phase_spans,
    thinned,
    titles,
)
from mf_controller.analysis.report.recording import Mark, Recording
from mf_controller.analysis.report.track import Track

_POINTS = 160_000  # of 16 to 22 bytes each; the plotting script takes 5 MB of the page's 10


def page(recordings: Sequence[Recording], measured: Sequence[Figures], found: Sequence[list[Finding]]) -> str:
    pairs = list(zip(recordings, measured, strict=True))

    def heading(text: str, recording: Recording) -> str:
        return f"<h2>{text}{f': {escape(recording.name)}' * (len(recordings) > 1)}</h2>"

    tracks = [(each.name, track) for each in recordings if (track := Track.of(each))]
    said = "".join(heading("Findings", r) + _findings(r, f) for r, f in zip(recordings, found, strict=True))
    return document(
        " against ".join(recording.name for recording in recordings),
        sides([f"<h2>Figures</h2>{_figure_table(pairs)}", said])
        + "<p><small>Drag to zoom; double-click to reset. Long signals keep each stretch's extremes.</small></p>"
        + (plot(_tracks(tracks), "track", with_script=True) if tracks else "")
        + plot(_plot(recordings), "plots", with_script=not tracks)
        + plot(_dynamics(recordings), "dynamics")
        + sides(heading("Steps", r) + _step_table(r, f) for r, f in pairs)
        + sides(_structure(r, heading) for r, _ in pairs if r.structure)
        + sides(heading("Events", r) + _event_table(r) for r, _ in pairs),
    )


def _findings(recording: Recording, found: list[Finding]) -> str:
    items = [f"<li>{escape(each.text)} <em>{escape(each.advice)}</em>" for each in found]
    return "<ul>" + "".join(items + [f"<li class=note>{cell(text)}" for text in recording.notes[:50]]) + "</ul>"


def _figure_table(pairs: Sequence[tuple[Recording, Figures]]) -> str:
    columns = [measured.rows(recording) for recording, measured in pairs]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = [[name, *(column.get(name) for column in columns)] for name in names]
    return table(["", *(recording.name for recording, _ in pairs)], rows)


def _step_table(recording: Recording, measured: Figures) -> str:
    rows = [
        [
            f"{step.time:.2f}",
            recording.labels("measured")[axis][0],
            step.size,
            step.rise_time,
            round(step.overshoot_percent, 1),
            step.settling_time,
        ]
        for axis, output in enumerate(measured.outputs)
        for step in output.steps
    ]
    header = ["Time (s)", "Axis", "Size", "Rise 10-90 % (s)", "Overshoot (%)", "Settling 5 % (s)"]
    return table(header, sorted(rows, key=lambda row: float(str(row[0]))))


def _structure(recording: Recording, heading: Callable[[str, Recording], str]) -> str:
    parts = []
    if mixer := recording.structure.get("mixer"):
        header = ["Command", *(f"Effort {axis}" for axis in range(len(mixer[0])))]
        parts.append(
            heading("Mixer", recording)
            + table(header, [[name, *row] for (name, _), row in zip(recording.labels("command"), mixer, strict=False)])
        )
    if feedback := recording.structure.get("auxiliary"):
        rows = [
            [axis, signal, *pair]
            for axis, own in enumerate(feedback)
            for signal, pair in enumerate(zip(*own, strict=False))
        ]
        parts.append(
            heading("Gains on the auxiliary signals", recording) + table(["Axis", "Signal", "Gain", "kd"], rows)
        )
    for schedule in recording.structure.get("schedules", ()):
        title = heading(f"Schedule of axis {cell(schedule['axis'])}", recording)
        parts.append(title + table([schedule["on"].capitalize(), "kp", "ki", "kd"], schedule["rows"]))
    return "".join(parts)


def _notable(events: list[Mark], count: int) -> list[Mark]:
    """Where there are too many, guard and fault events are the ones to keep."""
    return sorted(
        sorted(events, key=lambda event: event.kind not in EVENT_COLOURS)[:count], key=lambda event: event.time
    )


def _event_table(recording: Recording) -> str:
    kept = _notable(recording.events, MOST_ROWS)
    more = f"<p><small>{len(kept)} of {len(recording.events)}; the JSON has all.</small></p>"
    listed = table(["Time (s)", "Kind", "What happened"], [[f"{each.time:.2f}", each.kind, each.text] for each in kept])
    return listed + more * (len(kept) < len(recording.events))


def _dynamics(recordings: Sequence[Recording]) -> Any:
    """For each axis, the error's spectrum and the step response that the motion implies."""
    names = max((titles(recording, "measured") for recording in recordings), key=len)
    captions = [
        f"{kind} {plot_text(name)}" for name in names for kind in ("Error spectrum of", "Estimated step response of")
    ]
    figure = make_subplots(len(names), 2, subplot_titles=captions, vertical_spacing=0.36 / len(names))
    for axis in range(len(names)):
        estimated = False
        for recording, colour in zip(recordings, COLOURS, strict=False):
            if axis >= recording.measured.values.shape[1] or (motion := Motion.of(recording, axis)) is None:
                continue
            for column, curve in enumerate((thinned(*motion.spectrum(), 2000), motion.step_response()), 1):
                if curve is not None:
                    listed, estimated = len(recordings) > 1 and column == 1 and not axis, estimated or column == 2
                    figure.add_trace(
                        go.Scatter(
                            x=curve[0],
                            y=curve[1],
                            mode="lines",
                            name=plot_text(recording.name),
                            showlegend=listed,
                            line={"color": colour, "width": 1.2},
                        ),
                        axis + 1,
                        column,
                    )
        if not estimated:
            figure.layout.annotations[2 * axis + 1].text = "No step response: the reference does not explain the error"
    figure.update_xaxes(title_text="time (s)", title_standoff=4, col=2)
    figure.update_xaxes(title_text="frequency (Hz)", title_standoff=4, type="log", dtick=1, exponentformat="e", col=1)
    figure.update_yaxes(title_text="per √Hz", type="log", dtick=1, exponentformat="e", col=1)
    figure.update_annotations(font_size=13)
    figure.update_layout(height=270 * len(names) + 40, margin={"t": 50, "b": 40, "r": 10})
    return figure


def _tracks(tracks: Sequence[tuple[str, Track]]) -> Any:
    """From above. Each arrow shows the heading."""
    figure = make_subplots(1, len(tracks), subplot_titles=[f"Track of {plot_text(name)}" for name, _ in tracks])
    for column, (_, track) in enumerate(tracks, 1):
        arrows = {"symbol": "arrow", "size": 11, "angle": 90 - track.headings, "color": COLOURS[1]}
        for name, points, style in (
            (
                "reference",
                track.reference,
                {"mode": "lines", "line": {"color": "#444444", "dash": "dash", "width": 1.2}},
            ),
            ("measured", track.measured, {"mode": "lines", "line": {"color": COLOURS[0], "width": 1.5}}),
            ("heading", track.places, {"mode": "markers", "marker": arrows}),
        ):
            figure.add_trace(
                go.Scatter(x=points[:, 0], y=points[:, 1], name=name, showlegend=column == 1, **style), 1, column
            )
        figure.update_yaxes(scaleanchor="x" if column == 1 else f"x{column}", title_text="y", col=column)
    figure.update_xaxes(title_text="x")
    figure.update_annotations(font_size=13)
    figure.update_layout(height=560, margin={"t": 50, "b": 40, "r": 10})
    return figure


def _plot(recordings: Sequence[Recording]) -> Any:
    drawn = [panels(recording, _POINTS // len(recordings)) for recording in recordings]
    rows = dict(sorted((item for each in drawn for item in each.items()), key=lambda item: item[0]))
    heights = [panel.height for panel in rows.values()] + [0.35] * any(recording.phases for recording in recordings)
    captions = [
        plot_text(own[key].title + f": {recording.name}" * (len(recordings) > 1)) if key in own else " "
        for key in rows
        for recording, own in zip(recordings, drawn, strict=True)
    ]
    figure = make_subplots(
        len(heights),
        len(recordings),
        shared_xaxes="all",
        shared_yaxes=True,
        row_heights=heights,
        vertical_spacing=0.2 / sum(heights),
        horizontal_spacing=0.02,
        subplot_titles=captions,
    )
    figure.update_annotations(font_size=13)
    in_legend: set[str] = set()

    def add(row: int, column: int, name: str, listed: bool, **trace: Any) -> None:
        figure.add_trace(
            go.Scatter(name=name, legendgroup=name, showlegend=listed and name not in in_legend, **trace), row, column
        )
        in_legend.add(name)

    for column, (recording, own) in enumerate(zip(recordings, drawn, strict=True), 1):
        for row, (key, panel) in enumerate(rows.items(), 1):
            scale = {"type": "log", "dtick": 1} if panel.kind == "gains" else {}
            figure.update_yaxes(row=row, col=column, exponentformat="e", **scale)
            for line in own[key].lines if key in own else ():
                style = {"color": line.colour, "width": 1.2, "dash": "dash" if line.guide else "solid"}
                listed = panel.kind in ("tracking", "gains")
                add(row, column, line.name, listed, x=line.time, y=line.values, mode="lines", line=style)
        for phase, spans in phase_spans(recording).items():
            times = np.array([(start, end, np.nan) for start, end in spans[:2000]]).ravel()
            add(
                len(heights),
                column,
                phase,
                True,
                x=times,
                y=np.zeros(len(times), "f4"),
                mode="lines",
                hoverinfo="name",
                line={"color": PHASE_COLOURS[phase], "width": 14},
            )
        if recording.phases:
            events = _notable(recording.events, 1000)
            for kind in dict.fromkeys(event.kind for event in events):
                alike = [event for event in events if event.kind == kind]
                marker = {"color": EVENT_COLOURS.get(kind, "#777777"), "size": 12 if kind in EVENT_COLOURS else 7}
                add(
                    len(heights),
                    column,
                    f"{plot_text(kind)} event",
                    kind in EVENT_COLOURS,
                    mode="markers",
                    x=[event.time for event in alike],
                    y=[1] * len(alike),
                    text=[plot_text(event.text) for event in alike],
                    hoverinfo="x+text",
                    marker={**marker, "symbol": "triangle-down"},
                )
            figure.update_yaxes(
                range=[-0.7, 1.7],
                showticklabels=False,
                showgrid=False,
                zeroline=False,
                fixedrange=True,
                row=len(heights),
                col=column,
            )
    figure.update_xaxes(title_text="time (s)", row=len(heights))
    figure.update_layout(
        height=int(150 * sum(heights)) + 130,
        margin={"t": 60, "b": 40, "r": 10},
        legend={"orientation": "h", "y": 1 + 0.2 / sum(heights), "yanchor": "bottom"},
    )
    return figure
