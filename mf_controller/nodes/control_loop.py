"""From input messages to commands: when to step, when to send the safe command, and when to keep silent."""

import time
from array import array
from collections.abc import Mapping
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from mf_controller.core.controller import Controller
from mf_controller.core.settings.resolved import Settings
from mf_controller.nodes import lock_step
from mf_controller.nodes.graph import mismatch
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.journal import Journal
from mf_controller.nodes.running import pacing_clock
from mf_controller.nodes.timing import Timing
from mf_controller.nodes.trajectories import TrajectoryCodec, TrajectoryInput
from mf_controller.nodes.wiring import Wiring

_APPLIED_LIFETIME = 1.0  # seconds for which a report of the applied command counts


class ControlLoop:
    def __init__(self, node: Node, controller: Controller, restored: Any) -> None:
        self.values = values = controller.parameters
        self._wiring = wiring = Wiring(values)
        timed = isinstance(wiring.reference, TrajectoryCodec)
        self._node, self.controller = node, controller
        self.journal = Journal(
            node, controller, restored, values["applied_command.enabled"] or values["operating_point.enabled"] or timed
        )
        self.timing = Timing()
        self.running = False  # active and enabled
        self.fault: Input | None = None
        self.commanding = False  # the last command on the topic is ours and is not the safe one of a hand-over
        self._paused = False
        self._answered: tuple[str, Any] | None = None  # in lock-step: the last number and its command
        self._triggered = values["trigger"] == "measurement"
        self._unanswered = False
        self._commands = node.create_publisher(wiring.command.type, wiring.command.topic, 10)
        self._errors = node.create_publisher(Float64MultiArray, "~/error", 10)
        self._error = Float64MultiArray()

        self.feedforward = self.applied = self.operating_point = None
        if values["operating_point.enabled"]:
            self.operating_point = Input(node, "operating_point", wiring.operating_point, 1, stream=False)
        if values["feedforward.enabled"]:
            self.feedforward = Input(node, "feedforward", wiring.feedforward, wiring.inputs, stream=False)
        if values["applied_command.enabled"]:
            self.applied = Input(
                node, "applied_command", wiring.command, wiring.inputs, True, topic=wiring.applied_topic
            )
        on_reference, on_measurement = (self._answer, self._on_measurement) if self._triggered else (None, None)
        self.reference = (
            TrajectoryInput(node, wiring.reference, values["rate_hz"], on_reference)
            if isinstance(wiring.reference, TrajectoryCodec)
            else Input(node, "reference", wiring.reference, wiring.outputs, False, on_reference)
        )
        self.measurement = Input(node, "measured_output", wiring.measurement, wiring.outputs, True, on_measurement)
        self.inputs = [
            each
            for each in (self.measurement, self.reference, self.feedforward, self.applied, self.operating_point)
            if each
        ]

        self._polled = [each for each in self.inputs if not (self._triggered and each is self.measurement)]
        for each in self._polled:
            each.set_polled(True)

        self._timer: Any = None
        self._pace: tuple[bool, float] | None = None
        self.follow_clock()

    @property
    def missing(self) -> list[Input]:
        return [each for each in (self.measurement, self.reference) if each.value is None]

    @property
    def unheard(self) -> str:
        """Why the commands reach nobody; empty where they do."""
        if self._commands.get_subscription_count():
            return ""
        topic = self._commands.topic_name
        subscribers = self._node.get_subscriptions_info_by_topic(topic)
        return (
            mismatch(topic, self._wiring.command.type, subscribers, publishing=False)
            or f"QoS mismatch: the subscriber of {topic} does not accept a reliable, volatile publisher"
        )

    def timeout(self, signal: Input) -> float:
        if signal is self.reference:
            return float(self.values["reference.timeout"])
        given = self.values["measurement.timeout"]
        return float(max(0.5, 5 / self.values["rate_hz"]) if isinstance(given, str) else given)

    def follow_clock(self) -> None:
        """Tick on simulated time if that is in use. With trigger: measurement, ticks only watch the inputs."""
        self._period = 1 / self.values["rate_hz"]
        if self._triggered:
            self._period = max(self._period, min(self.timeout(self.measurement) / 4 or 0.1, 0.1))
        pace = (bool(self._node.get_parameter("use_sim_time").value), self._period)
        if pace != self._pace:
            if self._timer is not None:
                self._node.destroy_timer(self._timer)
            self._pace, self._clock = pace, pacing_clock(self._node)
            self._last_tick = self._clock.now().nanoseconds
            self._timer = self._node.create_timer(self._period, self._tick, clock=self._clock)

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        if any(name in changes for name in ("command.min", "command.max")) and self._wiring.inputs:
            shape = (self._wiring.inputs, self._wiring.outputs or 1)
            self._wiring.check_limits(Settings({**self.values, **changes}, shape))
        self.journal.call("set_parameters", changes)
        self.values = self.controller.parameters

    def set_running(self, running: bool) -> None:
        """Stopping sends the safe command once and then keeps silent, so that another source can drive."""
        if self.running and not running:
            self._pause()
            if self.commanding:
                self._send(self.controller.safe_command.tolist())
            self.commanding = False
        elif running and not self.running and self.applied is not None:
            self._pause()  # so that the first step takes over from the applied command
        self.running, self._unanswered = running, False
        self.timing.interrupt()

    def close(self) -> None:
        was_commanding = self.commanding
        self.set_running(False)
        if was_commanding:
            self._commands.wait_for_all_acked(Duration(seconds=1))
            time.sleep(0.05)  # best-effort subscribers acknowledge nothing
        self._node.destroy_timer(self._timer)
        for each in self.inputs:
            each.close()
        self._node.destroy_publisher(self._commands)
        self._node.destroy_publisher(self._errors)
        self.journal.close()

    def _tick(self) -> None:
        now = self._clock.now().nanoseconds
        elapsed, self._last_tick = (now - self._last_tick) * 1e-9, now
        for each in self._polled:
            each.poll()
        # A jump of the clock, either way, is no evidence that an input has gone quiet.
        longest = max(self._period, self.timeout(self.measurement) / 2)
        for each in self.inputs:
            each.age(self._period if elapsed < 0 else min(elapsed, longest))
        self.timing.ticks += 1
        if not self._triggered or (self.commanding and self._late_input() is not None):
            self._step()

    def _on_measurement(self) -> None:
        number = self.measurement.number
        if number is not None and self._answered is not None and number == self._answered[0] and self.running:
            self._commands.publish(self._answered[1])  # the simulator missed our answer
        else:
            self._unanswered = False
            for each in self._polled:
                each.poll()
            self._unanswered = True
            self._answer()
            if self._unanswered:
                self.reference.set_polled(False)

    def _answer(self) -> None:
        """Step on the latest measurement, once its reference is here too."""
        number = self.measurement.number
        if self._unanswered and not self.missing and (number is None or number == self.reference.number):
            self._unanswered = False
            self._step(number)
            self.reference.set_polled(True)

    def _late_input(self) -> Input | None:
        for each in (self.measurement, self.reference):
            if 0 < self.timeout(each) < each.silence:
                return each
        return None

    def _step(self, number: str | None = None) -> None:
        measured, reference = self.measurement.value, self.reference.value
        if not self.running or measured is None or reference is None or len(measured) != len(reference):
            return
        started = time.perf_counter()
        if self._wiring.inputs is None:
            self._wiring.inputs = self._wiring.outputs = len(measured)
            for each in self.inputs:
                each.fix_size(each.size or len(measured))
        self._note_fault(self._late_input())
        if self.fault is not None and self.measurement.number is not None:
            self._send(self.controller.safe_command.tolist())  # a lock-step plant stands still: nothing to pause for
            return
        if self.fault is not None:
            self._pause()
        elif self._paused:
            recent = self.applied is not None and self.applied.silence <= _APPLIED_LIFETIME
            self.journal.call("resume", self.applied.value if self.applied and recent else None)
            self._paused = False
        feedforward = (self.feedforward and self.feedforward.value) or [0.0] * self._wiring.inputs
        fresh, self.measurement.fresh = self.measurement.fresh, False
        applied = upcoming = None
        if isinstance(self.reference, TrajectoryInput):
            reference, upcoming = self.reference.sample(measured)
        if self.applied is not None and self.applied.fresh:
            applied, self.applied.fresh = self.applied.value, False
        point = self._present_point()
        command = self.controller.step(
            measured,
            reference,
            feedforward=feedforward,
            fresh=fresh,
            applied=applied,
            upcoming=upcoming,
            operating_point=point,
            send=lambda each: self._send(each.tolist(), number),
        ).tolist()
        self.commanding = True
        if self.fault is None and self._errors.get_subscription_count():
            self._publish_error()
        self.journal.record_inputs(applied, point, upcoming)
        self.journal.record(measured, reference, feedforward, fresh, command)
        self.journal.relay_events()
        self.timing.add(started, time.perf_counter(), fresh)

    def _present_point(self) -> list[float] | None:
        point = self.operating_point
        return None if point is None or 0 < self.values["operating_point.timeout"] < point.silence else point.value

    def _note_fault(self, late: Input | None) -> None:
        if late is self.fault:
            return
        if late is None:
            self.journal.notice("input", "the inputs are back; resuming")
        else:
            self.journal.notice("fault", f"no valid {late.name} for {self.timeout(late):g} s; sending the safe command")
        self.fault = late

    def _pause(self) -> None:
        if not self._paused:
            self.journal.call("pause")
            self._paused = True

    def _send(self, command: list[float], number: str | None = None) -> None:
        message = self._wiring.command.write(command, self._node.get_clock(), self.values["command.frame_id"])
        self._commands.publish(lock_step.numbered(message, number))
        if number is not None:
            self._answered = (number, message)

    def _publish_error(self) -> None:
        error = array("d", self.controller.error.tolist())
        if not self._error.layout.dim:
            self._error.layout.dim = [MultiArrayDimension(label="output", size=len(error), stride=len(error))]
        self._error.data = error
        self._errors.publish(self._error)
