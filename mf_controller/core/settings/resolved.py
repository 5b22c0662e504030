"""Checked parameters, resolved into the shapes that the laws use."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.auxiliary import AUXILIARY_GAIN_NAMES, auxiliary_gains, auxiliary_size
from mf_controller.core.settings.bounds import Bounds
from mf_controller.core.settings.declarations import MAX_AXES, NO_BOUND
from mf_controller.core.settings.machine import (
    description_of,
    fence_of,
    gravity_of,
    mixer_by_the_fields,
    mixer_by_the_names,
    pose_of,
)
from mf_controller.core.settings.names import ANGLES, axis_names
from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.core.settings.quantities import is_a_point
from mf_controller.core.settings.start_and_stop import StartAndStop, start_and_stop
from mf_controller.core.weights import actor_from_pid, critic_for, greedy_actor, is_positive_definite

PAPER_Q = 0.05  # the cost of the errors in its Table I
PAPER_R = 0.01  # and that of the moves
SHAPING = 6  # numbers in a Shape
ADDITIONS = 7  # numbers in actor.additions
_LARGEST_CRITIC = 20  # rows of Theta: a lesson's cost grows with their fourth power
PID_NAMES = ("actor.kp", "actor.ki", "actor.kd")
GAIN_NAMES = ("actor.initial_weights", "critic.initial_weights", *PID_NAMES, *AUXILIARY_GAIN_NAMES)
_PER_INPUT = (
    "command.fields", "command.min", "command.max", "command.initial", "command.safe", "command.rate_limit",
    "feedforward.fields", "learning.probe_amplitude", "command.topic", "command.type", "command.names",
    "feedforward.topic", "feedforward.type",
)  # fmt: skip
# A loop is an output's under the predictive critic, and a command's under the paper's law.
_PER_LOOP = ("robustness.peak_sensitivity", "robustness.command_jitter", *PID_NAMES)
_PER_OUTPUT = (
    "measurement.fields", "reference.fields", "measurement.angular", "measurement.filter_time",
    "reference.step_weight", "reference.model_time", "commissioning.output_min", "commissioning.output_max",
    "learning.room", "measurement.topic", "measurement.type", "measurement.names", "measurement.timeout",
    "measurement.period", "measurement.rollover", "reference.topic", "reference.type", "reference.timeout",
    "reference.rollover", "reference.tolerance", "measurement.min", "measurement.max", "guard.max_error",
    "measurement.scale", "measurement.offset", "reference.scale", "reference.offset", "velocity.fields",
    "velocity.topic", "velocity.type", "velocity.scale", "robot.pose", "robot.released", "reference.max_speed",
    "reference.max_acceleration", "reference.arrival",
)  # fmt: skip


@dataclass(frozen=True)
class Limits:
    """One command's bounds."""

    low: float
    high: float
    largest_move: float  # per step
    initial: float
    safe: float
    scale: float = 0.0  # stands for the range, where the bounds are only reached with other efforts' help
    middle: float | None = None  # stands for the neutral command, of an effort
    holds: bool = False  # the safe command is a measured position, and `safe` only the first of those

    @property
    def span(self) -> float:
        return self.scale or self.high - self.low

    @property
    def neutral(self) -> float:
        """Where an actuator turns round, and so where its dead band lies."""
        if self.middle is not None:
            return self.middle
        return 0.0 if self.low <= 0 <= self.high else (self.low + self.high) / 2

    def clip(self, command: float) -> float:
        return min(max(command, self.low), self.high)


class Settings:
    """Everything that follows from a complete set of values. Raises ParameterError where they do not agree."""

    def __init__(
        self, values: Mapping[str, Any], shape: tuple[int, int] | None = None, initial: list[float] | None = None
    ) -> None:
        """A running controller has fixed the `shape`, of commands and outputs, and the `initial` commands."""
        self._values = dict(values)
        self.rate_hz: float = values["rate_hz"]
        self.order: int = values["actor.order"]
        self.predictive: bool = values["critic.kind"] == "predictive"
        self.learning: bool = values["learning.enabled"]
        self.printed: bool = not self.predictive and values["critic.memory"] == 1
        self.guarded: bool = self.get("guard.enabled", True)
        self._per_input = _PER_INPUT + _PER_LOOP * (not self.predictive)
        self.inputs, self.outputs, self.sized = self._sizes(shape)
        self.loops = self.outputs if self.predictive else self.inputs
        self.window = (self.order + 1) * self.outputs
        if self.predictive and self.inputs < self.outputs:
            raise ParameterError(
                f"{self.inputs} command(s) cannot steer {self.outputs} outputs apart: critic.kind predictive needs "
                "at least one command per output; critic.kind projection has no such limit"
            )
        self.starts_and_stops = self._starts_and_stops()
        self.limits = self._limits(initial)
        self.holds = any(limits.holds for limits in self.limits)
        self.q = self._matrix("cost.q", self.window, PAPER_Q)
        self.r = self._matrix("cost.r", self.inputs, PAPER_R)
        if np.linalg.eigvalsh(self.q)[0] < -1e-12 * np.abs(self.q).max():
            raise ParameterError("cost.q must be positive semi-definite")
        if not is_positive_definite(self.r):
            raise ParameterError("cost.r must be positive definite")
        self.pose = pose_of(values, self.fields("measurement"), self.fields("command"))
        if any(self.each("robot.released")) and not self.pose:
            raise ParameterError("robot.released is for a vehicle with robot.pose; any other robot stops as a whole")
        self.periods: list[float] = (
            [
                math.tau * abs(scale) * each
                for scale, each in zip(self.each("measurement.scale"), self._angular(), strict=True)
            ]
            if self.get("measurement.period") is None
            else self.each("measurement.period")
        )
        for axis, coordinate in enumerate(self.pose):
            self.periods[axis] = self.periods[axis] or math.tau * (coordinate in ANGLES)
        self.names = self._names()
        commands = list(zip(self.each("command.topic"), self.fields("command"), strict=True))
        self.description = description_of(values, self.names[0], commands)
        self.gravity = gravity_of(values)
        if self.description and (self.pose or any(each not in (0, math.tau) for each in self.periods)):
            raise ParameterError("robot.description needs joints in radians or metres, and no robot.pose")
        for axis, joint in enumerate(self.description.joints if self.description else ()):
            if joint.kind == "continuous" and self.get("measurement.angular") is self.get("measurement.period") is None:
                self.periods[axis] = math.tau
        self._check_the_conversions()
        self.bounds = self._bounds()
        if np.size(self.get("actor.shaping", [0] * SHAPING * self.loops)) != SHAPING * self.loops:
            raise ParameterError(f"actor.shaping needs {SHAPING} numbers for each of {self.loops} axes")
        self._check_additions()
        self.output_bounds = list(zip(self.each("commissioning.output_min", -math.inf),
                              self.each("commissioning.output_max", math.inf), strict=True))  # fmt: skip
        if any(low >= high for low, high in self.output_bounds):
            raise ParameterError("commissioning.output_min must be below commissioning.output_max")
        self.mixer = self._mixer()
        self.weights = self._weights()
        self.auxiliary = auxiliary_size(values)
        self.auxiliary_gains = auxiliary_gains(values, self.auxiliary, self.outputs, self.weights is not None)
        if self.predictive:
            self._check_predictive()
        elif values["learning.adopt"] != "always":
            raise ParameterError("learning.adopt needs critic.kind predictive; the paper's law ends by converging")
        elif not self.printed and self.window + self.inputs > _LARGEST_CRITIC:
            raise ParameterError(
                f"critic.memory above 1 allows a Theta of up to {_LARGEST_CRITIC} rows; {self.inputs} command(s), "
                f"{self.outputs} output(s) and actor.order {self.order} need {self.window + self.inputs}"
            )

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def require_a_safe_command(self) -> None:
        """Before a robot is driven. A study of its logs needs none."""
        for each in self.starts_and_stops:
            if each.refusal:
                raise ParameterError(each.refusal)

    def as_dict(self) -> dict[str, Any]:
        return {name: list(value) if isinstance(value, list) else value for name, value in self._values.items()}

    def for_efforts(self, limits: list[Limits], values: Mapping[str, Any]) -> "Settings":
        """As the loops behind a mixer see them."""
        other = copy(self)
        other.inputs = self.outputs
        other.limits = limits
        other._values = {**self._values, **values}
        other.r = self.r[: self.outputs, : self.outputs]
        return other

    def differs(self, other: "Settings", *prefixes: str) -> bool:
        return any(other[name] != value for name, value in self._values.items() if name.startswith(prefixes))

    def get(self, name: str, automatic: Any = None) -> Any:
        return automatic if self._values[name] == AUTO else self._values[name]

    def each(self, name: str, automatic: Any = None) -> list[Any]:
        """A per-axis parameter as a list."""
        values = as_list(self.get(name, automatic))
        return values * ((self.inputs if name in self._per_input else self.outputs) // len(values))

    def fields(self, signal: str) -> list[str]:
        """Each axis's field, by a path that tells its quantity where the message's type does."""
        pairs = zip(self.each(f"{signal}.type"), self.each(f"{signal}.fields", "data"), strict=True)
        return [f"position.{field}" if is_a_point(kind) else field for kind, field in pairs]

    @property
    def timeouts(self) -> list[float]:
        """Of each output's measurement, in seconds; 0 for none."""
        return self.each("measurement.timeout", max(0.5, 5 / self.rate_hz))

    def steps(self, name: str) -> list[float | None]:
        """A per-axis time in steps; None where it is automatic."""
        return [None if seconds is None else seconds * self.rate_hz for seconds in self.each(name)]

    def _stated_size(self, size_name: str, names: tuple[str, ...], fixed: int | None) -> int | None:
        source, size = (size_name, self.get(size_name)) if fixed is None else ("the running controller", fixed)
        for name in names:
            value = self.get(name)
            count = len(value) if isinstance(value, list) else 1
            # One number stands for every axis; one field may be a whole array.
            if count == 1:
                continue
            if count > MAX_AXES:
                raise ParameterError(f"{name} has {count} entries; at most {MAX_AXES} axes are supported")
            if size is not None and count != size:
                raise ParameterError(f"{name} has {count} entries, but {source} gives {size} axes; give 1 or {size}")
            source = name
            size = count
        return None if size is None else int(size)

    def _sizes(self, shape: tuple[int, int] | None) -> tuple[int, int, bool]:
        inputs = self._stated_size("command.size", self._per_input, shape[0] if shape else None)
        outputs = self._stated_size(
            "measurement.size", _PER_OUTPUT + _PER_LOOP * self.predictive, shape[1] if shape else None
        )
        lags = self.order + 1
        shapes = [(t, p) for t in range(1, MAX_AXES + 1) for p in range(1, MAX_AXES + 1)
                  if inputs in (None, t) and outputs in (None, p)]  # fmt: skip
        shapes.sort(key=lambda pair: pair[0] != pair[1])
        sized = inputs is not None or outputs is not None
        for name, count in (("command.mixer", lambda t, p: t * p),
                            ("actor.initial_weights", lambda t, p: t * lags * p),
                            ("critic.initial_weights", lambda t, p: (lags * p + t) ** 2)):  # fmt: skip
            if self.get(name) is not None:
                given = np.size(self[name])
                fitting = [pair for pair in shapes if count(*pair) == given]
                if not fitting:
                    t, p = shapes[0]
                    raise ParameterError(
                        f"{name} has {given} entries; {t} command(s), {p} output(s) and "
                        f"actor.order {self.order} need {count(t, p)}"
                    )
                shapes = fitting
                sized = True
        return *shapes[0], sized

    def _starts_and_stops(self) -> list[StartAndStop]:
        fields = self.fields("command"), self.fields("measurement")
        names = ("command.topic", "command.min", "command.max", "command.initial", "command.safe")
        found = []
        for command, (topic, low, high, initial, safe) in enumerate(zip(*map(self.each, names), strict=True)):
            if not 0 < high - low < math.inf:
                raise ParameterError(f"command.min ({low:g}) must be below command.max ({high:g})")
            found.append(start_and_stop(command, topic, (low, high), initial, safe, *fields))
        return found

    def _limits(self, initial_commands: list[float] | None) -> list[Limits]:
        """Until a position has been measured, zero stands in for it."""
        limits = []
        ranges = zip(*map(self.each, ("command.min", "command.max", "command.rate_limit")), strict=True)
        for command, (low, high, rate) in enumerate(ranges):
            given = self.starts_and_stops[command]
            initial = initial_commands[command] if initial_commands else given.initial or 0.0
            safe = initial if given.safe is None else given.safe
            initial, safe = (min(max(value, low), high) for value in (initial, safe))
            limits.append(Limits(low, high, rate / self.rate_hz or math.inf, initial, safe, holds=given.safe is None))
        return limits

    def _bounds(self) -> list[Bounds]:
        def given(name: str, absent: float, automatic: list[float] | None = None) -> list[float]:
            return [absent if each == NO_BOUND else float(each) for each in self.each(name, automatic or NO_BOUND)]

        fences = [fence_of(each) for each in self.description.joints] if self.description else []
        columns = (
            given("measurement.min", -math.inf, [lowest for lowest, _ in fences]),
            given("measurement.max", math.inf, [highest for _, highest in fences]),
            given("guard.max_error", math.inf),
            self.periods,
        )
        bounds = [Bounds(*row) for row in zip(*columns, strict=True)]
        for each in bounds:
            if each.lowest >= each.highest:
                raise ParameterError(
                    f"measurement.min ({each.lowest:g}) must be below measurement.max ({each.highest:g})"
                )
        return bounds

    def _matrix(self, name: str, size: int, automatic: float) -> Array:
        entries = np.atleast_1d(np.array(self.get(name, automatic), dtype=float))
        if len(entries) in (1, size):
            return np.diag(entries * np.ones(size))
        if len(entries) != size**2:
            raise ParameterError(
                f"{name} has {len(entries)} entries; give a number, a diagonal of {size} or a matrix of {size**2}"
            )
        return _symmetric(name, entries.reshape(size, size))

    def _angular(self) -> list[bool]:
        if self.get("measurement.angular") is not None:
            return self.each("measurement.angular")
        return [field.rpartition(".")[2] in ANGLES for field in self.each("measurement.fields", "")]

    def _names(self) -> tuple[list[str], list[str]]:
        """Of the outputs and of the commands."""
        sizes = {"measurement": self.outputs, "command": self.inputs}
        for signal, count in sizes.items():
            given = np.atleast_1d(self.get(f"{signal}.names", [])).tolist()
            if given and (len(set(given)) != count or not all(given)):
                raise ParameterError(f"{signal}.names needs {count} different names; got {given}")
        outputs, commands = (axis_names(self._values, *each) for each in sizes.items())
        return outputs, commands

    def _mixer(self) -> Array | None:
        if self.get("command.mixer") is None:
            has_weights = any(self.get(name) is not None for name in GAIN_NAMES[:2])
            if has_weights:
                return None
            if self.description:
                return mixer_by_the_names(*self.names)
            return mixer_by_the_fields(self.pose, self.fields("command"))
        if not self.predictive:
            raise ParameterError("command.mixer is for critic.kind predictive; give projection a full Omega instead")
        if self.inputs == 1:
            raise ParameterError("command.mixer needs several commands")
        mixer = np.reshape(self["command.mixer"], (self.inputs, self.outputs))
        shares = mixer / [[each.span] for each in self.limits]
        if np.linalg.matrix_rank(shares / (np.abs(shares).max(0) + 1e-300), 1e-6) < min(mixer.shape):
            raise ParameterError("command.mixer cannot steer the outputs apart: its columns are not independent")
        return mixer

    def _weights(self) -> tuple[Array, Array] | None:
        """Omega and Theta at the start, either following from the other; None where neither is given."""
        omega = theta = None
        mixed = self.predictive and (self.inputs != self.outputs or self.mixer is not None)
        if mixed and any(self.get(name) is not None for name in GAIN_NAMES[:2]):
            raise ParameterError("behind a mixer, give starting gains per output, as actor.kp, actor.ki and actor.kd")
        if self.get("actor.initial_weights") is not None:
            omega = np.reshape(self["actor.initial_weights"], (self.inputs, self.window))
        if any(self.get(name) is not None for name in PID_NAMES):
            if omega is not None:
                raise ParameterError("give actor.initial_weights or actor.kp, actor.ki and actor.kd, not both")
            kp, ki, kd = (np.array(self.each(name, 0.0)) for name in PID_NAMES)
            if self.loops != self.outputs or (kd.any() and self.order < 2) or (kp.any() and self.order < 1):
                raise ParameterError("actor.kp and actor.kd need one command per output, and actor.order 1 and 2")
            omega = actor_from_pid(kp, ki, kd, self.rate_hz, self.order)
        if self.get("critic.initial_weights") is not None:
            size = self.window + self.inputs
            theta = _symmetric("critic.initial_weights", np.reshape(self["critic.initial_weights"], (size, size)))
            if not is_positive_definite(theta):
                raise ParameterError("critic.initial_weights must be positive definite")
            omega = greedy_actor(theta, self.inputs) if omega is None else omega
        if omega is None:
            return None
        if np.abs(omega).max() > 1e50:
            raise ParameterError("the actor's starting gains must be below 1e50 in size")
        return omega, critic_for(omega) if theta is None else theta

    def _check_the_conversions(self) -> None:
        for signal in ("measurement", "reference", "velocity", "auxiliary"):
            if 0 in as_list(self[f"{signal}.scale"]):
                raise ParameterError(f"{signal}.scale must not be 0")
        is_converted = set(self.each("measurement.scale")) != {1} or any(self.each("measurement.offset"))
        if is_converted and any(each.safe is None or each.initial is None for each in self.starts_and_stops):
            raise ParameterError(
                "with measurement.scale or measurement.offset, the measured position is not in the command's units, "
                "so it cannot be the command to start from or to hold; give command.initial and command.safe as numbers"
            )
        if self.get("velocity.fields") is not None and not self.predictive:
            raise ParameterError("velocity.fields is for critic.kind predictive")

    def _check_additions(self) -> None:
        if (numbers := self.get("actor.additions")) is None:
            return
        if not self.predictive:
            raise ParameterError("actor.additions is for critic.kind predictive")
        if np.size(numbers) != ADDITIONS * self.loops:
            raise ParameterError(f"actor.additions needs {ADDITIONS} numbers for each of {self.loops} axes")
        depth, notch_hz, _, _, wave_hz, inverse, slew = np.reshape(numbers, (-1, ADDITIONS)).T
        lowest = np.min([depth, notch_hz, wave_hz, inverse, slew])
        highest_hz = np.max([notch_hz, wave_hz])
        if lowest < 0 or depth.max() > 1 or highest_hz >= self.rate_hz / 2:
            raise ParameterError(
                "actor.additions needs a notch depth from 0 to 1, frequencies from 0 to below half of rate_hz, "
                "and a dead band and a slew of at least 0"
            )

    def _check_predictive(self) -> None:
        problem = None
        if self.order != 2:
            problem = f"actor.order 2 (got {self.order})"
        elif self.weights is not None and (self.weights[0] * (1 - np.tile(np.eye(self.outputs), 3))).any():
            problem = "initial weights that do not couple the axes"
        if problem:
            raise ParameterError(f"critic.kind predictive needs {problem}; critic.kind projection has no such limit")


def _symmetric(name: str, matrix: Array) -> Array:
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise ParameterError(f"{name} must be a symmetric matrix")
    symmetric: Array = (matrix + matrix.T) / 2
    return symmetric
