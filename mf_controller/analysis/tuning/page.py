"""The evidence for a tuning, as one HTML page."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mf_controller.analysis import pages
from mf_controller.analysis.tuning.describing import pid_of, summary
from mf_controller.analysis.tuning.for_the_node import feedforward_of
from mf_controller.analysis.tuning.gains import Tuned
from mf_controller.analysis.tuning.present import present_tuning
from mf_controller.analysis.tuning.process import simulated
from mf_controller.analysis.tuning.responses import margins, responses
from mf_controller.analysis.tuning.robust import Plants, worst_case
from mf_controller.analysis.tuning.sampling import Signals
from mf_controller.analysis.tuning.study import Study
from mf_controller.core.arrays import Array
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.linear.loop import controller_at

_COLOURS = {"tuned": "#0072b2", "present": "#d55e00"}
_DATA, _MODEL, _BAND = "#999999", "#009e73", "rgba(0, 114, 178, 0.2)"
_SHOWN = 14  # radians of the crossover, after the dead time


def evidence_page(name: str, tuned: Tuned, labels: Signals, present: Sequence[Sequence[float]] | None) -> str:
    rate_hz, sections = tuned.samples.rate_hz, []
    remarks = "".join(f"<li class=note>{escape(text)}" for text in [*tuned.warnings, *tuned.notes])
    for axis, found in enumerate(tuned.gains.designs):
        scene, tunings = tuned.main_scene(axis), {"tuned": found.tuning}
        if present:
            kp, ki, kd = present[axis]
            tunings["present"] = Tuning(np.array([ki / rate_hz, kp, kd * rate_hz]))
        elif tuned.mixer.is_identity and (
            logged := present_tuning(tuned.samples.runs, axis, found.goal.limits, tuned.samples.stride)
        ):
            tunings["present"] = logged
        output, command = (
            pages.plot_text(each.names[0] + f" ({each.units[0]})" * bool(each.units[0]))
            for each in (labels.outputs[axis], labels.commands[axis])
        )
        figure = _figure(output, command if tuned.mixer.is_identity else f"effort {axis}")
        with np.errstate(all="ignore"):
            _draw_fit(figure, scene.studies[axis], tuned.samples.period)
            _draw_loops(figure, scene.plants[axis], tunings, rate_hz)
            tables = _tables(tuned, axis, tunings)
        said = "".join(f"<li>{escape(line)}" for line in summary(tuned, axis))
        hint = "Give --reference or --present to see your present controller beside it." * (len(tunings) == 1)
        sections.append(
            f"<h2>{escape(labels.outputs[axis].names[0])}</h2>"
            + pages.sides([f"<ul>{said}{remarks * (not axis)}</ul>", tables])
            + f"<p><small>Bands span all the models that fit about as well. Predictions leave out the limits. {hint}"
            + f"</small></p>{pages.plot(figure, f'axis{axis}', with_script=not axis)}"
        )
    if not tuned.mixer.is_identity:
        rows = [[each.names[0], *row] for each, row in zip(labels.commands, tuned.mixer.matrix.tolist(), strict=True)]
        sections.append(
            "<h2>Mixer</h2>" + pages.table(["Command", *(f"Effort {at}" for at in range(len(sections)))], rows)
        )
    return pages.document(f"Tuning from {name}", "".join(sections))


def _tables(tuned: Tuned, axis: int, tunings: dict[str, Tuning]) -> str:
    rate_hz, goal, loops = tuned.samples.rate_hz, tuned.goals[axis], tuned.main_scene(axis).plants[axis].loops
    rows = []
    for name, tuning in tunings.items():
        peak = tuned.gains.peaks[axis] if name == "tuned" else worst_case(loops, goal, tuning.policy)
        found = margins(loops[0], tuning.policy)
        figures = [f"{found.gain:.1f}", f"{found.phase:.0f}°", f"{found.crossover * rate_hz / math.tau:.3g}"]
        gains = pid_of(tuning, rate_hz, goal.terms if name == "tuned" else "pid").values()
        rows.append(
            [
                name,
                *gains,
                f"{peak:.2f}" if peak < math.inf else "unstable",
                *(figures if loops[0].is_stable(tuning.policy) else [None] * 3),
            ]
        )
    html = pages.table(["", "kp", "ki", "kd", "Worst peak", "Gain margin", "Phase margin", "Crossover (Hz)"], rows)
    terms = {name: value for name, value in feedforward_of(tuned, axis).in_seconds(rate_hz).items() if value}
    html += "<br>" + pages.table(["", *terms], [["feed-forward", *terms.values()]])
    schedule = [
        [scene.point, *pid_of(gains.designs[axis].tuning, rate_hz, goal.terms).values(), gains.peaks[axis]]
        for scene, gains in zip(tuned.scenes, tuned.scheduled, strict=False)
    ]
    return html + (
        "<br>" + pages.table(["Operating point", "kp", "ki", "kd", "Worst peak"], schedule) if schedule else ""
    )


def _figure(output: str, command: str) -> Any:
    wide = [{"colspan": 2}, None]
    titles = [
        "The model against the data",
        "",
        "After a unit step",
        "After a unit load on the command",
        "Loop gain",
        "Sensitivity",
        "Loop phase",
        "Plant gain",
    ]
    figure = make_subplots(
        5,
        2,
        specs=[wide, wide, [{}, {}], [{}, {}], [{}, {}]],
        subplot_titles=titles,
        row_heights=[1.2, 0.55, 1, 1, 1],
        vertical_spacing=0.075,
        horizontal_spacing=0.08,
    )
    for row, column, title in ((1, 1, output), (2, 1, command), (3, 1, output), (3, 2, output), (5, 1, "degrees")):
        figure.update_yaxes(title_text=title, row=row, col=column)
    for row, column in ((4, 1), (4, 2), (5, 2)):
        figure.update_yaxes(type="log", dtick=1, exponentformat="e", row=row, col=column)
    figure.update_xaxes(matches="x", row=2)
    for row in (2, 3, 4, 5):
        scale = {"type": "log", "dtick": 1, "exponentformat": "e"} if row > 3 else {}
        figure.update_xaxes(title_text="frequency (Hz)" if scale else "time (s)", title_standoff=4, row=row, **scale)
    figure.update_layout(height=1300, margin={"t": 70, "b": 40, "r": 10}, legend={"orientation": "h", "y": 1.05})
    return figure


def _line(figure: Any, at: tuple[int, int], name: str, x: Array, y: Array, colour: str, **style: Any) -> None:
    listed = bool(name) and not any(trace.name == name for trace in figure.data)
    line = {"color": colour, "width": 1.5, **style}
    figure.add_trace(go.Scatter(x=x, y=y, name=name, legendgroup=name, showlegend=listed, mode="lines", line=line), *at)


def _band(figure: Any, at: tuple[int, int], x: Array, curves: Array) -> None:
    outline = {"x": np.append(x, x[::-1]), "y": np.append(curves.max(0), curves.min(0)[::-1])}
    style = {"fill": "toself", "fillcolor": _BAND, "mode": "none", "hoverinfo": "skip", "showlegend": False}
    figure.add_trace(go.Scatter(**outline, **style), *at)


def _draw_fit(figure: Any, study: Study, period: float) -> None:
    best = study.best
    plain = simulated(best)
    for segment, errors in zip(best.data.segments, best.data.split(plain.residual), strict=True):
        output, command = segment.signals[:2] + np.array(segment.levels)[:, None]
        time, shown = (segment.start + best.data.stride * np.arange(len(output))) * period, slice(-len(errors), None)
        _line(figure, (1, 1), "measured", time, output, _DATA)
        _line(figure, (1, 1), "model", time[shown], output[shown] - errors, _MODEL)
        _line(figure, (2, 1), "", time, command, "#444444", shape="hv")


def _draw_loops(figure: Any, plants: Plants, tunings: dict[str, Tuning], rate_hz: float) -> None:
    loop, every = plants.loops[0], [plants.nominal, *plants.rivals]
    stable = {name: tuning for name, tuning in tunings.items() if loop.is_stable(tuning.policy)}
    crossovers = [max(loop.crossover(each.policy), loop.plant.bandwidth / 30) for each in stable.values()]
    steps = _SHOWN / max(min(crossovers), crossovers[0] / 4) + loop.plant.dead_time
    frequencies = np.geomspace(crossovers[0] / 30, min(crossovers[0] * 30, loop.plant.top_frequency), 300)
    hertz, response = frequencies * rate_hz / math.tau, np.array([each.response(frequencies)[0] for each in every])
    _band(figure, (5, 2), hertz, np.abs(response))
    _line(figure, (5, 2), "model", hertz, np.abs(response[0]), _MODEL)
    for name, tuning in tunings.items():
        gain = controller_at(tuning.policy, frequencies) * response
        phase = np.degrees(np.unwrap(np.angle(gain * np.exp(0.75j * np.pi)))) - 135
        curves = {
            (4, 1): (hertz, np.abs(gain)),
            (4, 2): (hertz, 1 / np.abs(1 + gain)),
            (5, 1): (hertz, np.maximum(phase, -400)),
        }
        if name in stable:
            time, step, load = map(np.array, zip(*(responses(each, tuning, steps) for each in every), strict=True))
            curves.update({(3, 1): (time[0] / rate_hz, step), (3, 2): (time[0] / rate_hz, load)})
        for at, (x, values) in curves.items():
            if name == "tuned":
                _band(figure, at, x, values)
            _line(figure, at, name, x, values[0], _COLOURS[name])
    for at, level in (((4, 1), 1), ((5, 1), -180), ((4, 2), 1)):
        _line(figure, at, "", hertz[[0, -1]], np.full(2, level), _DATA, dash="dot", width=1)
