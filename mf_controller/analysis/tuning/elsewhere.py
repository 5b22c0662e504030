"""Gains for a PID outside this package, designed for what that can do: no filter, and no reference model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mf_controller.analysis.tuning import plain_states
from mf_controller.analysis.tuning.describing import margin_words, pid_of
from mf_controller.analysis.tuning.gains import Scene, design_all
from mf_controller.core.control.mixer import Mixer
from mf_controller.core.control.terms import Terms
from mf_controller.core.errors import ParameterError
from mf_controller.core.saved.loop import StoredLoop
from mf_controller.core.settings.resolved import Limits
from mf_controller.messages.yaml_text import yaml_document

PLAIN_VERSION = 1
_WITH_STATE_FEEDBACK = 2  # the version of a file that has any
_SHORTEST_TRACKING = 2  # periods: back-calculation that is much quicker would overshoot in one
_FORMULA = """Once every dt seconds, with r the reference and y the measurement:
  e = r - y
  integral = integral + ki * e * dt      before or after u; hold it while u is at a limit
  u = kp * e + integral + kd * (e - last_e) / dt + feedforward, limited to min and max
  feedforward = value * r + speed * r' + acceleration * r'' + jerk * r''' + drag * r' * |r'|
                + friction * sign(r') + curvature * (r - centre)^2 / 2 + dead_band * sign(u)
Take r' and r'' from a smooth reference, best `lead` seconds ahead; leave them zero for a step.
The derivative has no filter. Taken from -y in place of e, it keeps the margin and spares a step its kick."""
_UNITS = {
    "kp": "U/Y", "ki": "U/(Y s)", "kd": "U s/Y", "value": "U/Y", "curvature": "U/Y^2", "speed": "U s/Y",
    "acceleration": "U s^2/Y", "jerk": "U s^3/Y", "drag": "U s^2/Y^2", "friction": "U", "dead_band": "U", "centre": "Y",
    "lead": "s",
}  # fmt: skip


@dataclass(frozen=True)
class PlainAxis:
    name: str
    gains: dict[str, float]
    feedforward: dict[str, float]
    limits: Limits
    peak: float
    margin: str
    angular: bool = False
    units: tuple[str, str] = ("", "")  # of the measurement and the command
    further: dict[str, Any] = field(default_factory=dict)  # of state feedback

    @classmethod
    def of_state_feedback(cls, loop: StoredLoop, name: str, limits: Limits, rate_hz: float) -> "PlainAxis":
        law = loop.law
        peak = loop.known.peak or math.nan
        margin = f"It is the state feedback that flew, with a peak sensitivity of {peak:.2f}."
        feedforward = _rounded(law.terms, law.lead, rate_hz)
        further = plain_states.further_numbers(loop, rate_hz)
        return cls(name, pid_of(law, rate_hz), feedforward, limits, peak, margin, further=further)


def _rounded(feedforward: Terms, lead: float, rate_hz: float) -> dict[str, float]:
    weights = {**feedforward.in_seconds(rate_hz), "centre": feedforward.centre, "lead": lead / rate_hz}
    return {name: float(f"{value + 0.0:.5g}") for name, value in weights.items()}


@dataclass(frozen=True)
class PlainPid:
    rate_hz: float
    axes: list[PlainAxis]
    mixer: Mixer

    @classmethod
    def design(
        cls, scenes: Sequence[Scene[Any]], terms: str, learned: Sequence[Terms | None], names: Sequence[str],
        rate_hz: float, mixer: Mixer,
    ) -> "PlainPid":  # fmt: skip
        """`learned` is a feed-forward that takes the place of the twin's own."""
        axes = []
        for axis, found in enumerate(design_all(scenes, terms, plain=True)):
            rounded = _rounded(learned[axis] or found.feedforward, found.law.lead, rate_hz)
            limits, pid = scenes[0].studies[axis].aims.limits, pid_of(found.law, rate_hz)
            axes.append(PlainAxis(names[axis], pid, rounded, limits, found.peak, margin_words(found)))
        return cls(rate_hz, axes, mixer)

    def plain_text(self) -> str:
        content: dict[str, Any] = {"version": PLAIN_VERSION, "dt": 1 / self.rate_hz, "axes": []}
        for axis in self.axes:
            output, command = axis.units
            content["axes"].append({
                "name": axis.name, **axis.gains, "feedforward": axis.feedforward, "min": axis.limits.low,
                "max": axis.limits.high, "wrap_error_at_pi": axis.angular, "peak_sensitivity": round(axis.peak, 2),
                "Y": output or "the measurement's unit", "U": command or "the command's unit", **axis.further,
            })  # fmt: skip
        lines = _FORMULA.splitlines()
        units = _UNITS
        if any(axis.further for axis in self.axes):  # a program that knows only PIDs must not take it for one
            content["version"] = _WITH_STATE_FEEDBACK
            lines += plain_states.FORMULA.splitlines()
            units = units | plain_states.UNITS
        if not self.mixer.is_identity:
            content["mixer"] = self.mixer.matrix.tolist()
            lines.append("Each axis's u is an effort; command i is the sum over j of mixer[i][j] * u[j].")
        return yaml_document({**content, "units": units}, lines)

    def ros2_control_text(self, controller: str, interfaces: Sequence[str] | None) -> str:
        if not self.mixer.is_identity:
            raise ParameterError("pid_controller has one command per axis, and this robot needs a mixer; use --plain")
        if any(axis.further for axis in self.axes):
            raise ParameterError("pid_controller cannot feed auxiliary signals back; use --plain")
        if len({axis.name for axis in self.axes}) < len(self.axes):
            raise ParameterError("the axes need different names; give one --joint for each")
        gains = {}
        for axis in self.axes:
            low, high = axis.limits.low, axis.limits.high
            gains[axis.name] = {
                "p": axis.gains["kp"], "i": axis.gains["ki"], "d": axis.gains["kd"],
                "i_clamp_min": min(low, 0.0), "i_clamp_max": max(high, 0.0), "u_clamp_min": low, "u_clamp_max": high,
                "antiwindup": True, **self._anti_windup(axis),
                "feedforward_gain": 0.0, "angle_wraparound": axis.angular,
            }  # fmt: skip
        values: dict[str, Any] = {"dof_names": list(gains), "enable_feedforward": True}
        if interfaces:
            values.update(reference_and_state_interfaces=[interfaces[0]], command_interface=interfaces[1])
        lines = [
            f"For ros2_control's pid_controller, updated at {self.rate_hz:g} Hz, with one state interface.",
            *["Add command_interface and reference_and_state_interfaces."] * (not interfaces),
            "Humble has no u_clamp: there the hardware must limit the command.",
            "feedforward_gain needs enable_feedforward on Jazzy. On Humble it does nothing until, after each start:",
            f"  ros2 service call /{controller}/set_feedforward_control std_srvs/srv/SetBool '{{data: true}}'",
            *(f"Axis {index}: {axis.margin}" for index, axis in enumerate(self.axes)),
            *(f"Axis {index}: where a zero reference needs a zero command, feedforward_gain may be "
              f"{axis.feedforward['value']:.4g}; it is added outside u_clamp." for index, axis in enumerate(self.axes)),
        ]  # fmt: skip
        return yaml_document({controller: {"ros__parameters": {**values, "gains": gains}}}, lines)

    def _anti_windup(self, axis: PlainAxis) -> dict[str, Any]:
        """Conditional integration stops where the error has the sign of a clipped command.

        That is right only for positive gains and limits on both sides of zero. Otherwise it can stop for good.
        """
        kp, ki = axis.gains["kp"], axis.gains["ki"]
        if not ki or (ki > 0 and axis.limits.low <= 0 <= axis.limits.high):
            return {"antiwindup_strategy": "conditional_integration"}
        time = max(kp / ki, _SHORTEST_TRACKING / self.rate_hz)
        return {"antiwindup_strategy": "back_calculation", "tracking_time_constant": float(f"{time:.5g}")}
