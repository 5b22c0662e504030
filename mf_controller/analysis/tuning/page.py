"""The evidence for a tuning, as one HTML page."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mf_controller.analysis import pages
from mf_controller.analysis.tuning.describing import physical_terms, pid_of, summary
from mf_controller.analysis.tuning.gains import Tuned
from mf_controller.analysis.tuning.present import present_law
from mf_controller.analysis.tuning.responses import ClassicalMargins, rehearsed, unit_responses
from mf_controller.analysis.tuning.rivals import draws
from mf_controller.analysis.tuning.sampling import Signals
from mf_controller.analysis.tuning.simulating import simulated
from mf_controller.analysis.tuning.study import Study
from mf_controller.core.arrays import Array
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.twin.channels import COMMAND, READING, REFERENCE
from mf_controller.core.twin.model import Twin

_COLOURS = {"tuned": "#0072b2", "present": "#d55e00"}
_DATA, _MODEL, _BAND = "#999999", "#009e73", "rgba(0, 114, 178, 0.2)"
_SHOWN = 14  # radians of the crossover, after the dead time
_PANELS = (
    "After a unit step", "After a unit load on the command", "The command that holds a speed",
    "Each term's 95 % interval, as a share of its value", "Loop gain", "Sensitivity", "Loop phase", "Plant gain",
)  # fmt: skip


def evidence_page(name: str, tuned: Tuned, labels: Signals, present: Sequence[Sequence[float]] | None) -> str:
    rate_hz, sections = tuned.samples.rate_hz, []
    remarks = "".join(f"<li class=note>{escape(text)}" for text in [*tuned.warnings, *tuned.notes])
    for axis, found in enumerate(tuned.designs):
        study, laws = tuned.main_scene(axis).studies[axis], {"tuned": found.law}
        if present:
            kp, ki, kd = present[axis]
            laws["present"] = PidLaw(ki / rate_hz, kp, kd * rate_hz)
        elif tuned.mixer.is_identity and (
            logged := present_law(tuned.samples.runs, axis, study.aims.limits, tuned.samples.stride)
        ):
            laws["present"] = logged
        output, command = (
            pages.plot_text(each.names[0] + f" ({each.units[0]})" * bool(each.units[0]))
            for each in (labels.outputs[axis], labels.commands[axis])
        )
        figure = _figure(output, command if tuned.mixer.is_identity else f"effort {axis}", study)
        with np.errstate(all="ignore"):
            _draw_log(figure, study, found.plausible, found.law, tuned.samples.period, rate_hz)
            _draw_terms(figure, study, rate_hz)
            _draw_loops(figure, study, found.plausible, laws, rate_hz)
            tables = _tables(tuned, axis, laws)
            terms = pages.table(["Term", "Value", "±", "Unit"], [
                [each.name, each.value, f"{each.half_width:.2g}", each.unit] for each in physical_terms(study, rate_hz)
            ])  # fmt: skip
        said = "".join(f"<li>{escape(line)}" for line in summary(tuned, axis)[1:])
        hint = "Give --reference or --present to see your present controller beside it." * (len(laws) == 1)
        sections.append(
            f"<h2>{escape(labels.outputs[axis].names[0])}</h2>"
            + f"{tables}<br>"
            + pages.sides([terms, f"<ul>{said}{remarks * (not axis)}</ul>"])
            + f"<p><small>Bands span the models that fit about as well. Unit responses leave out the limits. {hint}"
            + f"</small></p>{pages.plot(figure, f'axis{axis}', with_script=not axis)}"
        )
    if not tuned.mixer.is_identity:
        rows = [[each.names[0], *row] for each, row in zip(labels.commands, tuned.mixer.matrix.tolist(), strict=True)]
        sections.append(
            "<h2>Mixer</h2>" + pages.table(["Command", *(f"Effort {at}" for at in range(len(sections)))], rows)
        )
    return pages.document(f"Tuning from {name}", "".join(sections))


def _tables(tuned: Tuned, axis: int, laws: dict[str, PidLaw]) -> str:
    rate_hz, plausible, rows = tuned.samples.rate_hz, tuned.designs[axis].plausible, []
    for name, law in laws.items():
        peak, found = plausible.margins.worst_peak(law), ClassicalMargins.of(plausible, law)
        figures = [
            f"{peak:.2f}",
            f"{found.gain:.1f}",
            f"{found.phase:.0f}°",
            f"{found.crossover * rate_hz / math.tau:.3g}",
        ]
        rows.append(
            [name, *pid_of(law, rate_hz).values(), *(figures if peak < math.inf else ["unstable", *[None] * 3])]
        )
    html = pages.table(["", "kp", "ki", "kd", "Worst peak", "Gain margin", "Phase margin", "Crossover (Hz)"], rows)
    terms = {name: value for name, value in tuned.designs[axis].feedforward.in_seconds(rate_hz).items() if value}
    html += "<br>" + pages.table(["", *terms], [["feed-forward", *terms.values()]])
    schedule = [
        [scene.point, *pid_of(designs[axis].law, rate_hz).values(), designs[axis].peak]
        for scene, designs in zip(tuned.scenes, tuned.scheduled, strict=False)
    ]
    return html + (
        "<br>" + pages.table(["Operating point", "kp", "ki", "kd", "Worst peak"], schedule) if schedule else ""
    )


def _figure(output: str, command: str, study: Study) -> Any:
    wide = [{"colspan": 2}, None]
    top = "The model against the data" + ", and the same run rehearsed with the tuned law" * study.has_reference
    figure = make_subplots(
        6, 2, specs=[wide, wide, *[[{}, {}]] * 4], subplot_titles=[top, "", *_PANELS],
        row_heights=[1.2, 0.6, 1, 1, 1, 1], vertical_spacing=0.06, horizontal_spacing=0.15,
    )  # fmt: skip
    for at, title in {
        (1, 1): output,
        (2, 1): command,
        (3, 1): output,
        (3, 2): output,
        (4, 1): command,
        (6, 1): "degrees",
    }.items():
        figure.update_yaxes(title_text=title, row=at[0], col=at[1])
    for row, column in ((5, 1), (5, 2), (6, 2)):
        figure.update_yaxes(type="log", dtick=1, exponentformat="e", row=row, col=column)
    figure.update_xaxes(matches="x", row=2)
    for row in (2, 3, 5, 6):
        scale = {"type": "log", "dtick": 1, "exponentformat": "e"} if row > 3 else {}
        figure.update_xaxes(title_text="frequency (Hz)" if scale else "time (s)", title_standoff=4, row=row, **scale)
    figure.update_xaxes(title_text=output + " per s" * (study.best.twin.order == 2), title_standoff=4, row=4, col=1)
    figure.update_xaxes(tickformat="+.0%", row=4, col=2)
    figure.update_layout(height=1550, margin={"t": 70, "b": 40, "r": 10}, legend={"orientation": "h", "y": 1.045})
    return figure


def _line(figure: Any, at: tuple[int, int], name: str, x: Array, y: Array, colour: str, **style: Any) -> None:
    listed = bool(name) and not any(trace.name == name for trace in figure.data)
    line = {"color": colour, "width": 1.5, **style}
    figure.add_trace(go.Scatter(x=x, y=y, name=name, legendgroup=name, showlegend=listed, mode="lines", line=line), *at)


def _band(figure: Any, at: tuple[int, int], x: Array, curves: Array) -> None:
    outline = {"x": np.append(x, x[::-1]), "y": np.append(curves.max(0), curves.min(0)[::-1])}
    style = {"fill": "toself", "fillcolor": _BAND, "mode": "none", "hoverinfo": "skip", "showlegend": False}
    figure.add_trace(go.Scatter(**outline, **style), *at)


def _draw_log(figure: Any, study: Study, plausible: Plausible, law: PidLaw, period: float, rate_hz: float) -> None:
    for (start, stretch), gain in zip(study.pieces, study.best.gains.tolist(), strict=True):
        time = start * period + np.arange(stretch.rows) * stretch.stride / rate_hz
        _line(figure, (1, 1), "measured", time, stretch.own(READING), _DATA, width=4)
        _line(figure, (1, 1), "model", time, simulated(study.best.twin, gain, stretch, study.fit), _MODEL, width=1)
        _line(figure, (2, 1), "measured", time, stretch.own(COMMAND), _DATA, shape="hv")
        if study.has_reference:
            outputs, commands = rehearsed(plausible, law, study.aims, stretch)
            _line(figure, (1, 1), "reference", time, stretch.own(REFERENCE), "#222222", dash="dot", shape="hv")
            _line(figure, (1, 1), "tuned", time, outputs, _COLOURS["tuned"])
            _line(figure, (2, 1), "tuned", time, commands, _COLOURS["tuned"], shape="hv", width=1)


def _draw_terms(figure: Any, study: Study, rate_hz: float) -> None:
    twin, seen = study.best.twin, [simulated(study.best.twin, 1.0, each, study.fit) for each in study.fit.stretches]
    speeds = np.concatenate([each - twin.origin if twin.order == 1 else np.diff(each) for each in seen])
    speeds = np.linspace(speeds.min(), speeds.max(), 201)
    shown = twin.origin + speeds if twin.order == 1 else speeds * rate_hz / twin.stride
    drawn = np.array([_holding_command(each, speeds) for each in draws(study.fit, study.best)])
    _band(figure, (4, 1), shown, np.quantile(drawn, [0.025, 0.975], axis=0))
    _line(figure, (4, 1), "model", shown, _holding_command(twin, speeds), _MODEL)
    terms = [each for each in physical_terms(study, rate_hz)[::-1] if each.value]
    spread = {"array": [min(each.half_width / abs(each.value), 1) for each in terms], "color": _MODEL}
    dots = {"x": [0] * len(terms), "y": [each.name for each in terms], "marker": {"color": _MODEL}}
    figure.add_trace(go.Scatter(**dots, error_x=spread, mode="markers", showlegend=False), 4, 2)


def _holding_command(twin: Twin, speeds: Array) -> Array:
    """Friction, damping and drag, back through the uneven thrust and the dead band. Without any load or spring."""
    force = (twin.damping * speeds + twin.drag * speeds * np.abs(speeds)) / twin.mobility
    force += twin.friction * np.sign(speeds * twin.mobility)
    thrust = np.abs(force) / (1 + twin.skew * np.sign(force))
    live = 2 * thrust / (1 + np.sqrt(np.maximum(1 + 4 * twin.square * thrust, 0)))
    command: Array = twin.neutral + np.sign(force) * (live + twin.dead_band)
    return command


def _draw_loops(figure: Any, study: Study, plausible: Plausible, laws: dict[str, PidLaw], rate_hz: float) -> None:
    stride, twins = plausible.twin.stride, plausible.twins
    stable = {name: law for name, law in laws.items() if plausible.margins.worst_peak(law) < math.inf}
    crossovers = [
        max(ClassicalMargins.of(plausible, law).crossover, plausible.crossover / 30) for law in stable.values()
    ]
    rows = round((_SHOWN / max(min(crossovers), crossovers[0] / 4) + plausible.dead_time) / stride)
    frequencies = np.geomspace(crossovers[0] / 30, min(crossovers[0] * 30, 3 / stride), 300)
    hertz, response = (
        frequencies * rate_hz / math.tau,
        np.array([each.response(frequencies * stride) for each in twins]),
    )
    _band(figure, (6, 2), hertz, np.abs(response))
    _line(figure, (6, 2), "model", hertz, np.abs(response[0]), _MODEL)
    for name, law in laws.items():
        gain = law.response(frequencies) * response
        phase = np.degrees(np.unwrap(np.angle(gain * np.exp(0.75j * np.pi)))) - 135
        curves = {
            (5, 1): (hertz, np.abs(gain)),
            (5, 2): (hertz, 1 / np.abs(1 + gain)),
            (6, 1): (hertz, np.maximum(phase, -400)),
        }
        if name in stable:
            step, load = np.swapaxes([unit_responses(each, law, study.aims, rows) for each in twins], 0, 1)
            time = np.arange(rows) * stride / rate_hz
            curves.update({(3, 1): (time, step), (3, 2): (time, load)})
        for at, (x, values) in curves.items():
            if name == "tuned":
                _band(figure, at, x, values)
            _line(figure, at, name, x, values[0], _COLOURS[name])
    for at, level in (((5, 1), 1), ((6, 1), -180), ((5, 2), 1)):
        _line(figure, at, "", hertz[[0, -1]], np.full(2, level), _DATA, dash="dot", width=1)
