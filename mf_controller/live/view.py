"""A controller's picture, for a terminal or as plain lines."""

import math
import textwrap

import numpy as np
from rich.console import Group
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from mf_controller.core.text import printable
from mf_controller.core.twin.model import unit_of_term
from mf_controller.live.picture import Picture, Said
from mf_controller.live.plot import plot

_LEVELS = ("green", "yellow", "red")
_ALARMING = ("fault", "guard", "setup", "sensor", "override", "actuator", "response")
_PLOT_ROWS, _FEWEST_EVENTS = (2, 8), 3  # the former's least and most
_LINES_BESIDE = 7  # that an axis has beside its plot
_REFERENCE, _MEASURED = "bright_black", "cyan"


def view(picture: Picture, width: int, height: int) -> Group:
    commands = picture.samples[-1].command if picture.samples else []
    spare = height - 2 - _FEWEST_EVENTS - len(commands)
    rows = min(spare // max(picture.axes, 1) - _LINES_BESIDE, _PLOT_ROWS[1])
    colour = _LEVELS[min(picture.level, 2)]
    parts: list[Text | Table] = [_line((picture.node, "bold"), "  ", (picture.message, colour))]
    for axis in range(picture.axes):
        parts += _axis(picture, axis, width, rows, spare // picture.axes)
    parts += [_command(picture, index, value, width) for index, value in enumerate(commands)]
    events = list(picture.events)[-max(height - len(parts) - 1, 1) :]
    said = [_line((event_line(each), "yellow" if each.kind in _ALARMING else "")) for each in events]
    return Group(*parts, _line(("─" * width, "dim")), *said)


def event_line(event: Said) -> str:
    return printable(f"{event.time:7.1f} s  {event.text}")


def plain_lines(picture: Picture) -> list[str]:
    lines = [f"{picture.node}: {picture.message}"]
    for axis in range(picture.axes):
        parts = [picture.of(axis, "phase"), _standing(picture, axis), _gains(picture, axis), _proposal(picture, axis)]
        parts += [f"error {picture.number(axis, 'error'):.3g}", _twin(picture, axis)]
        lines.append(f"  {_name(picture, axis)}: {'; '.join(filter(None, parts))}")
    for index, value in enumerate(picture.samples[-1].command if picture.samples else ()):
        lines.append("  command {}: {:.4g}, within {:g} to {:g}".format(index, value, *picture.limits(index)))
    return list(map(printable, lines))


def _line(*pieces: str | tuple[str, str]) -> Text:
    """Text objects hold no markup, and control characters are dropped."""
    styled = [(each, "") if isinstance(each, str) else each for each in pieces]
    return Text.assemble(*((printable(text), style) for text, style in styled), no_wrap=True, overflow="ellipsis")


def _axis(picture: Picture, axis: int, width: int, rows: int, lines: int) -> list[Text | Table]:
    """Where lines are short, the plot goes first and then the twin."""
    share = float(np.clip(np.nan_to_num(picture.number(axis, "progress")), 0, 1))
    head, name = Table.grid(padding=(0, 1)), _name(picture, axis)[: width // 3]
    bar = ProgressBar(1, share, width // 4, complete_style=_MEASURED, finished_style=_LEVELS[0])
    head.add_row(_line((name, "bold")), _line(f"{picture.of(axis, 'phase'):13.13}"), bar, _line(f"{share:.0%}"))
    proposal = _proposal(picture, axis)
    details: list[Text | Table] = [
        _line(" ", _standing(picture, axis)),
        _line(" ", _gains(picture, axis)),
        *[_line(" ", (proposal, "magenta"))] * bool(proposal),
    ]
    details += [_line(" ", each) for each in textwrap.wrap(_twin(picture, axis), width - 1)[:2]]
    if rows < _PLOT_ROWS[0] or not picture.samples or axis >= len(picture.samples[-1].measured):
        return [head, *details][: max(lines, 1)]
    reference, measured = np.array([(each.reference[axis], each.measured[axis]) for each in picture.samples]).T
    legend = _line(
        " ", (f"reference {reference[-1]:.4g}", _REFERENCE), "  ", (f"measured {measured[-1]:.4g}", _MEASURED)
    )
    return [head, *plot([(reference, _REFERENCE), (measured, _MEASURED)], width, rows), legend, *details]


def _command(picture: Picture, index: int, value: float, width: int) -> Text:
    low, high = picture.limits(index)
    left, right = f"command {index} {value:<10.4g} {low:g} ", f" {high:g}"
    cells, share = max(width - len(left) - len(right), 2), float(np.nan_to_num((value - low) / (high - low or 1)))
    at = round(min(max(share, 0), 1) * (cells - 1))
    mark = ("█", "red" if not 0 < share < 1 else _MEASURED)
    return _line(left, ("·" * at, "dim"), mark, ("·" * (cells - 1 - at), "dim"), right)


def _name(picture: Picture, axis: int) -> str:
    return picture.of(axis, "name") or f"axis {axis}"


def _standing(picture: Picture, axis: int) -> str:
    awaited = picture.of(axis, "waiting for")
    return f"waiting for {awaited}" if awaited else picture.of(axis, "verdict")


def _gains(picture: Picture, axis: int) -> str:
    found = {name: picture.number(axis, name) for name in ("kp", "ki", "kd", "peak sensitivity")}
    said = ", ".join(f"{name} {value:.3g}" for name, value in found.items() if math.isfinite(value))
    said += ", with the measured rate" * (picture.of(axis, "uses velocity") == "1")
    for name in ("auxiliary gain", "auxiliary kd"):
        gains = picture.group(axis, name).values()
        said += f", {name} {' '.join(f'{each:.3g}' for each in gains)}" * any(gains)
    return said + ", on trial" * (picture.of(axis, "on probation") == "1")


def _proposal(picture: Picture, axis: int) -> str:
    terms = picture.group(axis, "proposed")
    share, said = terms.pop("improvement", math.nan), ", ".join(f"{name} {value:.3g}" for name, value in terms.items())
    return f"proposed {said}, for {share:.2g} times the error" if terms else ""


def _twin(picture: Picture, axis: int) -> str:
    terms = picture.group(axis, "plant")
    order = 2 if terms.pop("order", 1) == 2 else 1
    return ", ".join(
        f"{name.replace('_', ' ')} {value:.3g} {unit_of_term(name, order)}".strip() for name, value in terms.items()
    )
