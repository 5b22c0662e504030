"""Tells the operator how the controller is doing: /diagnostics, the weight topics and the log."""

import time
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from mf_controller.core.arrays import Array
from mf_controller.core.controller import fence_breach
from mf_controller.core.lesson.search import CLEARLY_WORSE
from mf_controller.core.settings.parameters import AUTO
from mf_controller.core.status import AxisStatus
from mf_controller.core.text import printable
from mf_controller.nodes.chores import Pieces
from mf_controller.nodes.control_loop import ControlLoop

_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_LEVELS = {"failed": _ERROR, "unresponsive": _ERROR, "recovering": _WARN, "overridden": _WARN}
_SLOW = 0.85  # of rate_hz
_PATIENCE = 1.0  # seconds before something that is missing is worth a line in the log


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._actor = node.create_publisher(Float64MultiArray, "~/actor_weights", 10)
        self._critic = node.create_publisher(Float64MultiArray, "~/critic_weights", 10)
        self._ticks = (0, time.monotonic())  # the count, and when it last changed
        self._complaint = ("", 0.0, False)  # its text, since when, and whether it was logged

    def publish(self, loop: ControlLoop | None, idle: str, save_problem: str) -> Pieces:
        """`idle` is the node's own reason for not controlling, or empty."""
        axes = loop.controller.status if loop else []
        level, phase, text = self._summary(loop, axes, idle) if loop else (_WARN, idle, idle)
        values = _values(loop, axes) if loop else {}
        running = self._troubles(loop) if loop is not None and loop.commanding else ()
        problems = [each for each in (*running, save_problem) if each]
        self._log("; ".join([text] * (phase == "waiting") + problems))
        if loop is not None and loop.speeds.complaint and phase != "fault" and not idle:
            problems.append(loop.speeds.complaint)  # its event has been logged
        if problems:
            level, text = max(level, _WARN), "; ".join([text, *problems])
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(level=level, name=f"{name.lstrip('/')}: control", message=text, hardware_id=name)
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        for key, value in {"Phase": phase, **values}.items():
            yield
            status.values.append(KeyValue(key=key, value=_text(value)))
        if loop is not None:
            yield
            self._actor.publish(_matrix(loop.controller.actor_weights, "command", "error_window"))
            self._critic.publish(_matrix(loop.controller.critic_weights, "row_of_e_mu", "column_of_e_mu"))
        yield
        self._diagnostics.publish(message)

    def _troubles(self, loop: ControlLoop) -> list[str]:
        """That it commands in spite of."""
        silent = [f"nothing comes on {each.topic}" for each in loop.silent_inputs if loop.fault is None]
        return [loop.outlet.unheard, self._too_slow(loop), *silent]

    def _summary(self, loop: ControlLoop, axes: Sequence[AxisStatus], idle: str) -> tuple[Any, str, str]:
        if loop.timing.ticks != self._ticks[0]:
            self._ticks = (loop.timing.ticks, time.monotonic())
        if breach := fence_breach(loop.controller):
            return _ERROR, idle or "failed", f"{idle or 'failed'}: {breach}"
        if idle:
            return _WARN, idle, idle
        if self._clock_stands(loop) and (loop.values["trigger"] == "timer" or not loop.commanding):
            return _WARN, "waiting", f"waiting for /clock: {self._explain_clock()}"
        if loop.fault is not None:
            return _ERROR, "fault", f"safe command: {loop.describe_fault(loop.fault)}; {loop.fault.explain()}"
        if loop.missing:
            return _WARN, "waiting", "; ".join(f"waiting for {each.name}: {each.explain()}" for each in loop.missing)
        sizes = [len(each.value or []) for each in (loop.measurement, loop.reference)]
        if sizes[0] != sizes[1]:
            return _WARN, "waiting", f"waiting: measured_output has {sizes[0]} values, but reference has {sizes[1]}"
        if not loop.guarded:
            return _WARN, "waiting", "waiting for the watchdog's process to start"
        if loop.awaited and loop.values["learning.enabled"]:
            return _OK, "frozen", f"frozen: waiting until {', '.join(loop.awaited)} is tuned"
        phase = loop.controller.phase
        note = next((axis.message for axis in axes if axis.phase == phase and axis.message), "")
        level = _LEVELS.get(phase, _WARN if "positive definite" in note else _OK)
        if phase == "unresponsive" and loop.values["guard.on_no_response"] == "warn":
            level = _WARN
        if pinned := [str(index) for index, axis in enumerate(axes) if axis.long_saturated]:
            level = max(level, _WARN)
            note = "; ".join(
                filter(None, (note, f"the command of axis {', '.join(pinned)} has long been at its limit"))
            )
        if dead := loop.controller.dead_commands:
            level = max(level, _WARN)
            note = "; ".join(
                filter(None, (note, f"command {', '.join(map(str, dead))} has no effect, and is left out"))
            )
        for index, axis in enumerate(axes):
            if axis.phase == "released" and axis.message not in note:
                level = max(level, _ERROR if "sensor" in axis.message else _WARN)
                note = "; ".join(filter(None, (note, f"axis {index} is {axis.message}")))
        worse = [index for index, axis in enumerate(axes) if (axis.improvement or 0.0) > CLEARLY_WORSE]
        if worse:
            level = max(level, _WARN)
            note = note or f"axis {worse[0]}: {axes[worse[0]].verdict}"
        if (dropped := loop.reference.first.complaint) and loop.reference.first.frame_of_the_pose:
            level = max(level, _WARN)
            note = "; ".join(filter(None, (note, dropped)))
        note = note or _standing(axes)
        if any(axis.point_lost for axis in axes):
            level = max(level, _WARN)
        return level, phase, f"{phase}: {note}" if note else phase

    def _clock_stands(self, loop: ControlLoop) -> bool:
        if not self._node.get_parameter("use_sim_time").value:
            return False
        return not self._ticks[0] or time.monotonic() - self._ticks[1] > max(_PATIENCE, 10 / loop.values["rate_hz"])

    def _explain_clock(self) -> str:
        cause = "simulated time stands still" if self._node.count_publishers("/clock") else "nothing publishes /clock"
        return f"use_sim_time is on, and {cause}"

    def _too_slow(self, loop: ControlLoop) -> str:
        """The text stays the same while the cause does, so that it is logged once."""
        rate_hz, achieved = loop.values["rate_hz"], loop.timing.tick_rate
        triggered = loop.values["trigger"] != "timer"
        if triggered and self._clock_stands(loop):
            return f"no timeout works: {self._explain_clock()}"
        if achieved is None or achieved > _SLOW * rate_hz:
            return ""
        if triggered:
            return f"this computer is too slow or too busy for rate_hz {rate_hz:g}, or the sensor is slower than that"
        if self._node.get_parameter("use_sim_time").value:
            return f"/clock is too slow for rate_hz {rate_hz:g}, or the simulation too fast for this computer"
        return f"this computer is too slow or too busy for rate_hz {rate_hz:g}"

    def _log(self, complaint: str) -> None:
        text, since, logged = self._complaint
        if complaint != text:
            self._complaint = (complaint, time.monotonic(), False)
        elif text and not logged and time.monotonic() - since > _PATIENCE:
            self._node.get_logger().warning(printable(text))
            self._complaint = (text, since, True)


def _standing(axes: Sequence[AxisStatus]) -> str:
    """Of the axis that is furthest from being tuned."""
    index, axis = min(enumerate(axes), key=lambda each: each[1].progress)
    said = f"waiting for {axis.waiting_for}" if axis.waiting_for else axis.verdict
    return f"axis {index} " * bool(said and len(axes) > 1) + said


def _values(loop: ControlLoop, axes: Sequence[AxisStatus]) -> Mapping[str, Any]:
    values: dict[str, Any] = {}
    errors = loop.controller.error
    for index, axis in enumerate(axes):
        figures = {
            "phase": axis.phase, "kp": axis.kp, "ki": axis.ki, "kd": axis.kd,
            "peak sensitivity": axis.peak_sensitivity, "saturated": int(axis.saturated), "note": axis.message,
            "on probation": int(axis.on_probation), "improvement": axis.improvement, "verdict": axis.verdict,
            "waiting for": axis.waiting_for, "progress": axis.progress,
        }  # fmt: skip
        if axis.scheduled_on:
            figures["scheduled on"] = axis.scheduled_on
        if loop.values["velocity.fields"] != AUTO:
            figures["uses velocity"] = int(axis.uses_velocity)
        figures.update({f"auxiliary gain {signal}": gain for signal, gain in enumerate(axis.auxiliary_gains)})
        figures.update({f"auxiliary kd {signal}": gain for signal, gain in enumerate(axis.auxiliary_kd)})
        figures.update({f"feed-forward {name}": value for name, value in axis.feedforward.items()})
        figures.update({f"proposed {name}": value for name, value in axis.proposal.items()})
        figures.update({f"plant {name}": value for name, value in axis.plant.items()})
        values.update({f"Axis {index} {name}": value for name, value in figures.items()})
    values.update({f"Axis {index} error": float(error) for index, error in enumerate(errors)})
    values.update(
        {f"Axis {index} rejected samples": count for index, count in enumerate(loop.controller.rejected_samples)}
    )
    for index, name in enumerate(loop.controller.names[0]):
        if not name:
            continue
        own = {
            key.replace(f"Axis {index}", name, 1): value
            for key, value in values.items()
            if key.startswith(f"Axis {index} ")
        }
        values.update({**own, f"Axis {index} name": name})
    for each in loop.inputs:
        values[f"Dropped {each.name} messages"] = values.get(f"Dropped {each.name} messages", 0) + each.dropped
    counts = {
        "Steps": loop.journal.steps,
        "Repeated samples": loop.timing.repeats,
        "Missed periods": loop.timing.missed,
    }
    return {**values, **counts, **loop.timing.take()}


def _text(value: Any) -> str:
    return "unknown" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _matrix(matrix: Array, rows: str, columns: str) -> Float64MultiArray:
    message = Float64MultiArray(data=array("d", matrix.ravel().tolist()))
    message.layout.dim = [
        MultiArrayDimension(label=rows, size=matrix.shape[0], stride=matrix.size),
        MultiArrayDimension(label=columns, size=matrix.shape[1], stride=matrix.shape[1]),
    ]
    return message
