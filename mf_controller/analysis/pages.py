"""What the HTML pages have in common. Each is one file that works offline, and shows a log's text as text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

MOST_ROWS = 300
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
  margin: 0 auto; padding: 1em 2em; max-width: 1400px }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1em 0 .4em } h1, h2, td, li { overflow-wrap: anywhere }
.side { display: flex; gap: 3em; flex-wrap: wrap } .side > * { flex: 1; min-width: min(36em, 100%); overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em 1.4em .2em 0; text-align: left; border-bottom: 1px solid #e4e4e4; vertical-align: top }
td:not(:last-child) { white-space: nowrap } .note { color: #8a4b00 } small { color: #666 }
ul { margin: 0; padding-left: 1.2em }
"""
# Listed in full, so that no release of the library adds one that sends the chart to a service.
_BUTTONS = [["toImage", "zoom2d", "pan2d", "resetScale2d"]]


def document(title: str, body: str) -> str:
    return (
        '<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content="width=device-width">'
        f'<link rel=icon href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style>'
        f"<h1>{escape(title)}</h1>{body}</html>"
    )


def sides(sections: Iterable[str]) -> str:
    return "<div class=side>" + "".join(f"<section>{section}</section>" for section in sections) + "</div>"


def cell(value: Any) -> str:
    return "&ndash;" if value is None else f"{value:.4g}" if isinstance(value, float) else escape(str(value)[:400])


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    if not rows:
        return "<p>None.</p>"
    body = "".join("<tr>" + "".join(f"<td>{cell(value)}" for value in row) for row in rows[:MOST_ROWS])
    more = f"<p><small>The first {MOST_ROWS} of {len(rows)}; the JSON has all.</small></p>" * (len(rows) > MOST_ROWS)
    return "<table><tr>" + "".join(f"<th>{cell(name)}" for name in header) + f"{body}</table>{more}"


def plot_text(text: str) -> str:
    """Plotly reads its own subset of HTML in labels."""
    return escape(text[:200], quote=False)


def plot(figure: Any, name: str, with_script: bool = False) -> str:
    config = {"displaylogo": False, "responsive": True, "modeBarButtons": _BUTTONS, "showSendToCloud": False}
    figure.update_layout(template="plotly_white")
    return str(figure.to_html(include_plotlyjs=with_script, full_html=False, div_id=name, config=config))
