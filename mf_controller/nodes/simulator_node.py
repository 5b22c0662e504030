"""Runs a scenario's plant and reference over ROS, in real time or in lock-step with the controller."""

import os
import sys
import time
from typing import Any, NamedTuple

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from mf_controller.core.controller import LONGEST_STALL
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import MULTI_ARRAY
from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.messages.waypoints import DERIVATIVES
from mf_controller.nodes import lock_step, parameters
from mf_controller.nodes.channels import channels_for
from mf_controller.nodes.inputs import BEST_EFFORT, Input
from mf_controller.nodes.messages import Codec, full_type_name
from mf_controller.nodes.running import pacing_clock, run, steady_clock
from mf_controller.nodes.timing import Beat
from mf_controller.nodes.trajectory_codec import TrajectoryCodec
from mf_controller.simulation.baseline import Baseline
from mf_controller.simulation.declarations import SIMULATOR
from mf_controller.simulation.runner import Simulation
from mf_controller.simulation.scenarios import SCENARIOS

_REPEAT_PERIOD = 0.05  # seconds
_PLAN, _SPACING = 4.0, 0.25  # seconds that a trajectory covers, and between its points


def _codec(values: dict[str, Any], signal: str) -> Codec:
    channel, *others = channels_for(values, signal)
    if others:
        raise ParameterError(f"the simulator needs all axes of {signal} on one topic")
    return channel.codec


class _Earlier(NamedTuple):
    """A clock that stamps a sample with the time at which it was due."""

    clock: Any
    seconds: float

    def now(self) -> Any:
        now = self.clock.now()
        return now - Duration(nanoseconds=min(round(1e9 * self.seconds), now.nanoseconds))


class SimulatorNode(Node):
    """The plant stands still until the first command, so that a run does not depend on which node starts first."""

    def __init__(self) -> None:
        super().__init__("simulator", **parameters.NODE_OPTIONS)
        self.finished = False
        self._values = values = parameters.declare(self, SIMULATOR)
        self._simulation = Simulation(SCENARIOS[values["scenario"]], values["noise"], values["seed"])
        self._lock_step, speed = values["lock_step"], values["real_time_factor"]
        size = len(self._simulation.measured)
        self._has_rates = values["velocity.fields"] != AUTO
        if self._has_rates:
            if self._simulation.velocity is None:
                raise ParameterError(
                    f"velocity.fields needs a scenario with measured rates, which {values['scenario']} is not"
                )
            values = {
                **values,
                "measurement.fields": as_list(values["measurement.fields"]) + as_list(values["velocity.fields"]),
            }
        self._measurement, self._reference, command = (
            _codec(values, name) for name in ("measurement", "reference", "command")
        )
        inputs, self._point = self._simulation.scenario.commands, _codec(values, "operating_point")
        for codec, count in (
            (self._measurement, size + size * self._has_rates),
            (self._reference, size),
            (command, inputs),
        ):
            codec.require_size(count)
            codec.check_writable([0.0] * count)
            if self._lock_step and full_type_name(codec.type) != MULTI_ARRAY:
                raise ParameterError(f"lock_step numbers its messages, so every type must be {MULTI_ARRAY}")
        if not speed and not self._lock_step:
            raise ParameterError("real_time_factor must be above 0 unless lock_step is true")

        self._references = self.create_publisher(self._reference.type, self._reference.topic, 10)
        qos = BEST_EFFORT if values["measurement.best_effort"] else 10
        self._measurements = self.create_publisher(self._measurement.type, self._measurement.topic, qos)
        self._command = Input(self, "command", command, inputs, True, None if speed else self._advance)
        if self._simulation.operating_point is not None:
            self._point.require_size(1)
            self._points = self.create_publisher(self._point.type, self._point.topic, 10)
        if self._simulation.auxiliary is not None:
            self._auxiliary = _codec(values, "auxiliary")
            self._auxiliary.require_size(len(self._simulation.auxiliary))
            self._auxiliaries = self.create_publisher(self._auxiliary.type, self._auxiliary.topic, qos)
        self._baseline: Baseline | None = None
        if values["frozen_weights"] != AUTO:
            same = Simulation(self._simulation.scenario, values["noise"], values["seed"])
            self._baseline = Baseline(same, values["frozen_weights"])
            self._frozen_errors = self.create_publisher(Float64MultiArray, "frozen_error", 10)
        self._run = os.urandom(4).hex()  # a restarted simulator's step 0 is not the last one's
        self._last_sent = self._last_advance = time.monotonic()
        self._warned, self._plan_due, self._age = False, 0.0, 0.0  # the last is the plant's state's, in seconds
        if speed:
            self._period, self._pacing = 1 / (speed * self._simulation.scenario.rate_hz), pacing_clock(self)
            self._beat, self._last_tick = Beat(), self._pacing.now().nanoseconds
            self.create_timer(self._period, self._tick, clock=self._pacing)
        self.create_timer(_REPEAT_PERIOD, self._repeat, clock=steady_clock())

    def stop(self) -> None:
        self._measurements.wait_for_all_acked(Duration(seconds=0.2))

    @property
    def _number(self) -> str | None:
        return f"{self._simulation.step} {self._run}" if self._lock_step else None

    def _tick(self) -> None:
        """A real robot does not wait for a busy computer."""
        now, before = self._pacing.now().nanoseconds, self._last_tick
        self._last_tick, periods = now, self._beat.passed(1e-9 * (now - before) / self._period)
        self._age = max(self._beat.lateness, 0.0) * self._period
        for _ in range(0 if self._lock_step else min(periods, LONGEST_STALL) - 1):
            self._advance(heard=False)
        self._advance()

    def _advance(self, heard: bool = True) -> None:
        command = self._command
        if self.finished or (self._lock_step and (command.value is None or command.number != self._number)):
            return
        if command.value is not None:
            error = self._simulation.reference - self._simulation.measured
            with np.errstate(all="ignore"):  # a diverging plant shows as non-finite measurements
                self._simulation.advance(np.array(command.value))
            self._last_advance = time.monotonic()
        self.finished = 0 < self._values["steps"] <= self._simulation.step
        if heard and not self.finished:
            self._publish()
        if command.value is not None and self._baseline is not None and np.isfinite(self._baseline.error).all():
            self._frozen_errors.publish(Float64MultiArray(data=self._baseline.error.tolist()))
            if said := self._baseline.advance(error):
                self.get_logger().info(said)

    def _repeat(self) -> None:
        now = time.monotonic()
        if self._lock_step and now - self._last_sent > _REPEAT_PERIOD:
            self._publish()
        if self._lock_step and self._command.value and not self._warned and now - self._last_advance > 5:
            self._warned = True
            self.get_logger().warning("no command answers this step; lock_step needs trigger: measurement")

    def _publish(self) -> None:
        simulation, clock = self._simulation, _Earlier(self.get_clock(), self._age)
        rates = simulation.velocity if self._has_rates and simulation.velocity is not None else np.zeros(0)
        signals = [(self._measurements, self._measurement, np.append(simulation.measured, rates))]
        if simulation.auxiliary is not None:
            signals.insert(0, (self._auxiliaries, self._auxiliary, simulation.auxiliary))
        if not isinstance(self._reference, TrajectoryCodec):
            signals.insert(0, (self._references, self._reference, simulation.reference))
        elif time.monotonic() > self._plan_due:
            self._plan_due = time.monotonic() + _PLAN / 2 / (self._values["real_time_factor"] or 1)
            self._references.publish(self._plan(self._reference))
        if simulation.operating_point is not None:
            self._points.publish(self._point.write([simulation.operating_point], clock, "base_link"))
        for publisher, codec, signal in signals:
            publisher.publish(lock_step.numbered(codec.write(signal.tolist(), clock, "odom"), self._number))
        self._last_sent = time.monotonic()

    def _plan(self, codec: TrajectoryCodec) -> Any:
        """The scenario's next references, as a planner would send them."""
        scenario, now = self._simulation.scenario, self._simulation.step
        rate_hz, spacing = (
            scenario.rate_hz * self._values["real_time_factor"],
            max(round(_SPACING * scenario.rate_hz), 1),
        )
        steps = np.arange(2 * spacing, _PLAN * scenario.rate_hz, spacing, dtype=int)
        before, at, after = (
            np.array([scenario.reference(now + step + shift) for step in steps]) for shift in (-1, 0, 1)
        )
        motion = (at, (after - before) / 2 * rate_hz, (after - 2 * at + before) * rate_hz**2)
        quantities = DERIVATIVES[DERIVATIVES.index(codec.joints[0][0]) :]
        return codec.write_path((steps / rate_hz).tolist(), dict(zip(quantities, motion, strict=False)))


def main(args: list[str] | None = None) -> int:
    return run("simulator_node", SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
