"""The report as one self-contained HTML page."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mf_controller.analysis.report.metrics import Figures, findings
from mf_controller.analysis.report.panels import EVENT_COLOURS, PHASE_COLOURS, TITLES, panels, phase_spans
from mf_controller.analysis.report.recording import Mark, Recording

_POINTS = 160_000  # of 16 to 22 bytes each; the plotting script takes 5 MB of the page's 10
_MOST_ROWS = 300
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
  margin: 0 auto; padding: 1em 2em; max-width: 1400px }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1em 0 .4em } h1, h2, td, li { overflow-wrap: anywhere }
.side { display: flex; gap: 3em; flex-wrap: wrap } .side > * { flex: 1; min-width: 20em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em 1.4em .2em 0; text-align: left; border-bottom: 1px solid #e4e4e4; vertical-align: top }
td:not(:last-child) { white-space: nowrap } .note { color: #8a4b00 } small { color: #666 }
ul { margin: 0; padding-left: 1.2em }
"""


def page(recordings: Sequence[Recording], measured: Sequence[Figures]) -> str:
    title = escape(" against ".join(recording.name for recording in recordings))
    pairs = list(zip(recordings, measured, strict=True))
    plot = _plot(recordings).to_html(include_plotlyjs=True, full_html=False, div_id="plots",
                                     config={"displaylogo": False, "responsive": True})  # fmt: skip

    def sides(sections: Iterable[str]) -> str:
        return "<div class=side>" + "".join(f"<section>{section}</section>" for section in sections) + "</div>"

    def heading(text: str, recording: Recording) -> str:
        return f"<h2>{text}{f': {escape(recording.name)}' * (len(recordings) > 1)}</h2>"

    return (
        f'<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content="width=device-width">'
        f'<link rel=icon href="data:,"><title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>'
        + sides(
            [
                f"<h2>Figures</h2>{_figure_table(pairs)}",
                "".join(heading("Findings", r) + _findings(r, f) for r, f in pairs),
            ]
        )
        + f"<p><small>Drag to zoom; double-click to reset. Long signals keep each stretch's extremes.</small></p>{plot}"
        + sides(heading("Steps", r) + _step_table(f) for r, f in pairs)
        + sides(_structure(r, heading) for r, _ in pairs if r.structure)
        + sides(heading("Events", r) + _event_table(r) for r, _ in pairs)
        + "</html>"
    )


def _cell(value: Any) -> str:
    return "&ndash;" if value is None else f"{value:.4g}" if isinstance(value, float) else escape(str(value)[:400])


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    if not rows:
        return "<p>None.</p>"
    body = "".join("<tr>" + "".join(f"<td>{_cell(value)}" for value in row) for row in rows[:_MOST_ROWS])
    more = f"<p><small>The first {_MOST_ROWS} of {len(rows)}; the JSON has all.</small></p>" * (len(rows) > _MOST_ROWS)
    return "<table><tr>" + "".join(f"<th>{_cell(name)}" for name in header) + f"{body}</table>{more}"


def _findings(recording: Recording, measured: Figures) -> str:
    items = [f"<li>{escape(text)}" for text in findings(recording, measured)]
    return "<ul>" + "".join(items + [f"<li class=note>{_cell(text)}" for text in recording.notes[:50]]) + "</ul>"


def _figure_table(pairs: Sequence[tuple[Recording, Figures]]) -> str:
    columns = [measured.rows() for _, measured in pairs]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = [[name, *(column.get(name) for column in columns)] for name in names]
    return _table(["", *(recording.name for recording, _ in pairs)], rows)


def _step_table(measured: Figures) -> str:
    rows = [
        [f"{step.time:.2f}", axis, step.size, step.rise_time, round(step.overshoot_percent, 1), step.settling_time]
        for axis, output in enumerate(measured.outputs)
        for step in output.steps
    ]
    header = ["Time (s)", "Axis", "Size", "Rise 10-90 % (s)", "Overshoot (%)", "Settling 5 % (s)"]
    return _table(header, sorted(rows, key=lambda row: float(str(row[0]))))


def _structure(recording: Recording, heading: Callable[[str, Recording], str]) -> str:
    parts = []
    if mixer := recording.structure.get("mixer"):
        header = ["Command", *(f"Effort {axis}" for axis in range(len(mixer[0])))]
        parts.append(heading("Mixer", recording) + _table(header, [[index, *row] for index, row in enumerate(mixer)]))
    for schedule in recording.structure.get("schedules", ()):
        title = heading(f"Schedule of axis {_cell(schedule['axis'])}", recording)
        parts.append(title + _table([schedule["on"].capitalize(), "kp", "ki", "kd"], schedule["rows"]))
    return "".join(parts)


def _notable(events: list[Mark], count: int) -> list[Mark]:
    """Where there are too many, guard and fault events are the ones to keep."""
    return sorted(
        sorted(events, key=lambda event: event.kind not in EVENT_COLOURS)[:count], key=lambda event: event.time
    )


def _event_table(recording: Recording) -> str:
    kept = _notable(recording.events, _MOST_ROWS)
    more = f"<p><small>{len(kept)} of {len(recording.events)}; the JSON has all.</small></p>"
    table = _table(["Time (s)", "Kind", "What happened"], [[f"{each.time:.2f}", each.kind, each.text] for each in kept])
    return table + more * (len(kept) < len(recording.events))


def _plot_text(text: str) -> str:
    """Plotly reads its own subset of HTML in labels."""
    return escape(text[:200], quote=False)


def _plot(recordings: Sequence[Recording]) -> Any:
    drawn = [panels(recording, _POINTS // len(recordings)) for recording in recordings]
    titles = [title for title in TITLES if any(title in each for each in drawn)]
    titles += ["Phase"] * any(recording.phases for recording in recordings)
    heights = [{"Tracking": 1.5, "Phase": 0.35}.get(title, 1) for title in titles]
    names = [_plot_text(recording.name) for recording in recordings] if len(recordings) > 1 else None
    figure = make_subplots(len(titles), len(recordings), shared_xaxes="all", shared_yaxes=True, row_heights=heights,
                           vertical_spacing=0.025, horizontal_spacing=0.02, column_titles=names)  # fmt: skip
    in_legend: set[str] = set()

    def add(row: int, column: int, name: str, listed: bool, **trace: Any) -> None:
        figure.add_trace(
            go.Scatter(name=name, legendgroup=name, showlegend=listed and name not in in_legend, **trace), row, column
        )
        in_legend.add(name)

    for column, (recording, lines) in enumerate(zip(recordings, drawn, strict=True), 1):
        for row, title in enumerate(titles, 1):
            figure.update_yaxes(title_text=title if column == 1 else None, row=row, col=column, exponentformat="e")
            for line in lines.get(title, []):
                style = {"color": line.colour, "width": 1.2, "dash": "dash" if line.guide else "solid"}
                add(row, column, line.name, title == "Tracking", x=line.time, y=line.values, mode="lines", line=style)
        for phase, spans in phase_spans(recording).items():
            times = np.array([(start, end, np.nan) for start, end in spans[:2000]]).ravel()
            add(len(titles), column, phase, True, x=times, y=np.zeros(len(times), "f4"), mode="lines", hoverinfo="name",
                line={"color": PHASE_COLOURS[phase], "width": 14})  # fmt: skip
        if recording.phases:
            events = _notable(recording.events, 1000)
            for kind in dict.fromkeys(event.kind for event in events):
                own = [event for event in events if event.kind == kind]
                marker = {"color": EVENT_COLOURS.get(kind, "#777777"), "size": 12 if kind in EVENT_COLOURS else 7}
                add(len(titles), column, f"{_plot_text(kind)} event", kind in EVENT_COLOURS, mode="markers",
                    x=[event.time for event in own], y=[1] * len(own), text=[_plot_text(event.text) for event in own],
                    hoverinfo="x+text", marker={**marker, "symbol": "triangle-down"})  # fmt: skip
            figure.update_yaxes(
                range=[-0.7, 1.7],
                showticklabels=False,
                showgrid=False,
                zeroline=False,
                fixedrange=True,
                row=len(titles),
                col=column,
            )
    figure.update_xaxes(title_text="time (s)", row=len(titles))
    figure.update_layout(
        template="plotly_white",
        height=int(150 * sum(heights)) + 130,
        margin={"t": 60, "b": 40, "r": 10},
        legend={"orientation": "h", "y": 1.03, "yanchor": "bottom"},
    )
    return figure
