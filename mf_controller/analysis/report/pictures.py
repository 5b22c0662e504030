"""Static plots."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mf_controller.analysis.replay import Replay
from mf_controller.analysis.report.panels import (
    COLOURS,
    EVENT_COLOURS,
    PHASE_COLOURS,
    panels,
    phase_spans,
    thinned,
)
from mf_controller.analysis.report.recording import Recording
from mf_controller.analysis.report.track import Track
from mf_controller.core.arrays import Array
from mf_controller.core.text import printable

_SMOOTHED = 100  # steps
_TRACK = 4.5  # inches


def image_bytes(figure: Figure, image_format: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=image_format, dpi=100)
    return buffer.getvalue()


def _literal(text: str) -> str:
    return printable(text).replace("$", r"\$")


def _dress(axes: Any, title: str) -> None:
    axes.set_title(_literal(title), loc="left", fontsize=10)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if labels := axes.get_legend_handles_labels()[1]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncol=min(len(labels), 6), fontsize=8, frameon=False)


def recording_figure(recordings: Sequence[Recording]) -> Figure:
    """With one column for each recording."""
    drawn = [panels(recording, 100_000) for recording in recordings]
    rows = dict(sorted((item for each in drawn for item in each.items()), key=lambda item: item[0]))
    phased = any(recording.phases for recording in recordings)
    heights = [panel.height for panel in rows.values()] + [0.22] * phased
    tracks = [Track.of(each) for each in recordings]
    inches = 1.6 * sum(heights) + 0.8
    figure = Figure(figsize=(5 + 5 * len(recordings), inches + _TRACK * any(tracks)), constrained_layout=True)
    below: Any = figure
    if any(tracks):
        parts: Any = figure.subfigures(2, 1, height_ratios=[_TRACK, inches])
        above, below = parts
        for axes, track in zip(above.subplots(1, len(tracks), squeeze=False)[0], tracks, strict=True):
            _draw_the_track(axes, track)
    grid = below.subplots(len(heights), len(recordings), sharex="col", sharey="row", squeeze=False,
                           gridspec_kw={"height_ratios": heights})  # fmt: skip
    for column, recording, own in zip(grid.T, recordings, drawn, strict=True):
        for axes, (key, panel) in zip(column, rows.items(), strict=False):
            title, lines = (own[key].title, own[key].lines) if key in own else (panel.title, [])
            if panel.kind == "gains" and any(np.isfinite(line.values).any() for line in lines):
                axes.set_yscale("log")
            for line in lines:
                label = _literal(line.name) if panel.kind in ("tracking", "gains") else None
                axes.plot(
                    line.time, line.values, "--" if line.guide else "-", color=line.colour, linewidth=1, label=label
                )
            for event in [event for event in recording.events if event.kind in EVENT_COLOURS][:200]:
                axes.axvline(event.time, color=EVENT_COLOURS[event.kind], linewidth=0.8, linestyle=":")
            _dress(axes, f"{title}: {recording.name}" if axes is column[0] else title)
        if phased:
            for phase, spans in phase_spans(recording).items():
                bars = [(start, end - start) for start, end in spans]
                column[-1].broken_barh(bars, (0, 1), color=PHASE_COLOURS[phase], label=phase)
            column[-1].set_yticks([])
            _dress(column[-1], "Phase")
        column[-1].set_xlabel("time (s)")
    return figure


def _draw_the_track(axes: Any, track: Track | None) -> None:
    if track is not None:
        axes.plot(*track.reference.T, "--", color="#444444", linewidth=1, label="reference")
        axes.plot(*track.measured.T, color=COLOURS[0], linewidth=1.2, label="measured")
        angles = np.radians(track.headings)
        axes.quiver(*track.places.T, np.cos(angles), np.sin(angles), color=COLOURS[1], width=0.003, scale=45)
    axes.set(xlabel="x", ylabel="y", aspect="equal", adjustable="datalim")
    _dress(axes, "Track from above, with the heading")


def learning_figure(learned: Recording, frozen_error: Array) -> Figure:
    """One axis's error beside that of the same run frozen, and its weights."""
    assert learned.error is not None
    figure = Figure(figsize=(10, 7), constrained_layout=True)
    errors, actor, critic = figure.subplots(3, sharex=True)
    for values, name, colour in (
        (frozen_error, "learning frozen", "#777777"),
        (learned.error.values, "learning", COLOURS[0]),
    ):
        count = min(len(values), len(learned.error.time)) // _SMOOTHED * _SMOOTHED
        sizes = np.sqrt(np.square(values[:count]).reshape(-1, _SMOOTHED).mean(1))
        errors.semilogy(learned.error.time[_SMOOTHED // 2 : count : _SMOOTHED], sizes, color=colour, label=name)
    for axes, signal in ((actor, learned.actor), (critic, learned.critic)):
        if signal is not None:
            axes.plot(signal.time, signal.values, linewidth=1, drawstyle="steps-post")
    critic.set_yscale("symlog", linthresh=0.01)
    critic.yaxis.get_major_locator().set_params(numticks=7)
    for axes, title in ((errors, f"RMS error over {_SMOOTHED} steps"), (actor, "Omega"), (critic, "Theta")):
        for event in learned.events:
            axes.axvline(event.time, color="black", linewidth=0.8, linestyle=":", visible="converged" in event.text)
        _dress(axes, title)
    critic.set_xlabel("time (s); at the dotted line the weights have converged")
    return figure


def replay_figure(result: Replay) -> Figure:
    figure = Figure(figsize=(10, 8), constrained_layout=True)
    top, *rest = figure.subplots(1 + len(result.differences), sharex=True)
    time = np.arange(len(result.commands)) / result.rate_hz
    for name, commands, style in (("recorded", result.recorded_commands, "-"), ("replayed", result.commands, "--")):
        for axis, values in enumerate(commands.T):
            colour = COLOURS[(2 * axis + (style == "--")) % len(COLOURS)]
            top.plot(*thinned(time, values, 20_000), style, color=colour, linewidth=1, label=f"{name} {axis}")
    _dress(top, "Command")
    for axes, difference in zip(rest, result.differences, strict=True):
        axes.plot(*thinned(time, difference.sizes, 20_000), color=COLOURS[0], linewidth=1)
        _dress(axes, f"Difference in {difference.name}")
    rest[-1].set_xlabel("time (s)")
    return figure
