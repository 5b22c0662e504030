"""From input messages to commands: when to step, when to send the safe command, and when to keep silent."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from mf_controller.core.arrays import Array
from mf_controller.core.controller import MOST_PERIODS, Controller, has_gains, has_settled, use_worker
from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.core.settings.resolved import Settings
from mf_controller.messages import journal
from mf_controller.nodes.action import TrajectoryServer
from mf_controller.nodes.cascade import Cascade
from mf_controller.nodes.channels import Channel
from mf_controller.nodes.conversion import Conversion, conversion_of
from mf_controller.nodes.further_inputs import FurtherInputs
from mf_controller.nodes.inlet import Inlet
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.journal import Journal
from mf_controller.nodes.lessons import ProcessWorker
from mf_controller.nodes.outlet import Outlet
from mf_controller.nodes.path_codec import PathCodec
from mf_controller.nodes.paths import PathInput
from mf_controller.nodes.plotting import Plotting
from mf_controller.nodes.pose_keeping import PoseKeeping
from mf_controller.nodes.running import steady_clock
from mf_controller.nodes.speed_reference import SpeedReference
from mf_controller.nodes.timed_input import TimedInput
from mf_controller.nodes.timing import Beat, Timing
from mf_controller.nodes.trajectories import TrajectoryInput
from mf_controller.nodes.trajectory_codec import TrajectoryCodec
from mf_controller.nodes.watchdog import Watchdog
from mf_controller.nodes.watchdog_start import dismiss_early_process
from mf_controller.nodes.wiring import Wiring

_APPLIED_LIFETIME = 1.0  # seconds for which a report of the applied command counts
_BRIEF_HANG = 1.0  # seconds, after which the robot has still felt little of the safe command
_MISSED_TRIGGER = 1.5  # periods
_FOLLOWING = ("learning", "tracking", "converged", "frozen")  # phases in which an outer loop may learn


class ControlLoop:
    def __init__(self, node: Node, controller: Controller, restored: Any) -> None:
        self.values = values = controller.parameters
        self._wiring = wiring = Wiring(values)
        self._node, self.controller = node, controller
        more_inputs = wiring.applied or values["operating_point.enabled"] or wiring.timed or len(wiring.measurement) > 1
        self.journal = Journal(node, controller, restored, bool(more_inputs or wiring.velocity or wiring.auxiliary))
        self._lessons = ProcessWorker(self.journal.lesson_taken)
        use_worker(controller, self._lessons)
        self.timing = Timing()
        self.running = False  # active and enabled
        self.fault: Input | None = None
        self.commanding = False  # the last command on the topic is ours and is not the safe one of a hand-over
        self.awaited: list[str] = []  # inner controllers, until whose tuning this one does not learn
        self._imposed: dict[str, Any] = {}  # parameters that stand in for the user's, for the time being
        self._cannot_brake = False  # a speed is to go to zero, but its loop is open
        self._unheard = False  # commands have gone out on a topic without a subscriber
        self._paused = False
        self._answered: tuple[str, list[float]] | None = None  # in lock-step: the last number and its command
        self._triggered = values["trigger"] == "measurement"
        self._unanswered = self._draining = False
        self._cascade = Cascade(node)  # before the subscriptions, so that whoever sees those knows what they are
        self.outlet, self._plotting = Outlet(node, wiring.command), Plotting(node)
        for channel in wiring.command:
            if isinstance(channel.codec, TrajectoryCodec) and channel.codec.advice:
                self.journal.notice("setup", channel.codec.advice)
        self._watchdog = None
        if values["watchdog.enabled"]:
            self._watchdog = Watchdog(node, values, self.outlet, partial(self.journal.notice, "watchdog"))
        else:
            dismiss_early_process()

        def inlet(
            name: str,
            channels: Sequence[Channel],
            size: int | None,
            stream: bool,
            on_value: Callable[[], None] | None = None,
            conversion: Conversion | None = None,
        ) -> Inlet:
            def make(codec: Any, size: int | None) -> Input:
                if name == "reference" and isinstance(codec, TrajectoryCodec):
                    return TrajectoryInput(node, codec, values["rate_hz"], Settings(values).periods, on_value)
                if isinstance(codec, PathCodec):
                    return PathInput(node, codec, controller, values["rate_hz"], on_value)
                return Input(
                    node, name, codec, size, stream, None if stream and codec is not channels[0].codec else on_value
                )

            return Inlet(channels, make, size, conversion)

        self.feedforward = self.applied = self.operating_point = None
        if values["operating_point.enabled"]:
            self.operating_point = inlet("operating_point", wiring.operating_point, 1, False)
        if values["feedforward.enabled"]:
            self.feedforward = inlet("feedforward", wiring.feedforward, wiring.inputs, False)
        if wiring.applied:
            self.applied = inlet("applied_command", wiring.applied, wiring.inputs, True)
        on_reference, on_measurement = (self._answer, self._on_measurement) if self._triggered else (None, None)
        self.reference = inlet(
            "reference", wiring.reference, wiring.outputs, False, on_reference, conversion_of(values, "reference")
        )
        self.measurement = inlet(
            "measured_output",
            wiring.measurement,
            wiring.outputs,
            True,
            on_measurement,
            conversion_of(values, "measurement"),
        )
        self._further = FurtherInputs(node, values, wiring, self.measurement)
        inlets = (self.measurement, self.reference, self.feedforward, self.applied, self.operating_point)
        self.inputs = [source for each in inlets if each for source in each.inputs] + self._further.inputs
        self._essential = self.measurement.inputs + self.reference.inputs + self._further.essential
        self._set_timeouts()
        shape = (wiring.inputs or 1, wiring.outputs or 1)
        settings = Settings(values, shape)
        self.speeds = SpeedReference(settings, self.measurement, self.reference)
        self._pose = PoseKeeping(node, settings, self.measurement, self.reference) if settings.pose else None
        # A vehicle's axes go on without each other's sensors, and the controller releases those that have lost theirs.
        self._outlasts_a_sensor = self._pose is not None and len(self.measurement.inputs) > 1
        self._server = (
            TrajectoryServer(node, wiring.action, self.reference.first, self._hindrance) if wiring.action else None
        )
        self._set_the_goals_limits(settings)
        if wiring.holds_at_first and isinstance(self.reference.first, TrajectoryInput):
            self.reference.first.hold()

        self._polled = [each for each in self.inputs if not (self._triggered and each is self.measurement.first)]
        for each in self._polled:
            each.set_polled(True)

        self._timer: Any = None
        self._pace: tuple[bool, float] | None = None
        self.follow_clock()

    @property
    def missing(self) -> list[Input]:
        return [each for each in self._essential if each.value is None]

    @property
    def guarded(self) -> bool:
        """False while the watchdog is still starting."""
        return self._watchdog is None or self._watchdog.ready

    def meet_neighbours(self) -> None:
        """Follow the graph. Called a few times a second."""
        for each in self.inputs:
            each.meet_publishers()
        self.speeds.meet_publishers()
        if self._watchdog is not None:
            self._watchdog.revive()
        self._unheard = self._unheard or (self.commanding and not self.outlet.is_heard)
        awaited = self._cascade.awaited(self.outlet.subscribers(), has_gains(self.controller))
        if bool(awaited) != bool(self.awaited) and self.values["learning.enabled"]:
            ready = "the inner loop is tuned" if has_gains(self.controller) else "the inner loop follows"
            said = f"waiting until {', '.join(awaited)} is tuned" if awaited else ready
            self.journal.notice("commissioning", said)
        self.awaited = awaited
        self._impose()
        following = self.commanding and self.controller.phase in _FOLLOWING and not awaited
        self._cascade.tell([each.topic for each in self.reference.inputs], following, has_settled(self.controller))

    def _set_timeouts(self) -> None:
        """An input's timeout is the shortest of its axes'."""
        self.timeouts: dict[Input, float] = {}
        for inlet, name, automatic in (
            (self.measurement, "measurement.timeout", max(0.5, 5 / self.values["rate_hz"])),
            (self.reference, "reference.timeout", 0.0),
        ):
            seconds = as_list(automatic if self.values[name] == AUTO else self.values[name])
            for each in inlet.inputs:
                own = [seconds[axis % len(seconds)] for axis in inlet.axes_of(each) or range(len(seconds))]
                self.timeouts[each] = min(filter(None, own), default=0.0)
        self._shortest_timeout = min(filter(None, map(self.timeouts.get, self.measurement.inputs)), default=0.0)

    def _set_the_goals_limits(self, settings: Settings) -> None:
        if self._server is not None:
            self._server.keeper.limits = np.array([(each.lowest, each.highest) for each in settings.bounds])

    def _hindrance(self) -> str:
        """Why the robot cannot follow a goal now. Empty where it can."""
        if not self.running:
            return "the controller is not active and enabled"
        if missing := [each for each in self.missing if each is not self.reference.first]:
            return f"there is no {self.describe(missing[0])} yet"
        if self.fault is not None and self.fault is not self.reference.first:
            return self.describe_fault(self.fault)
        phase = self.controller.phase
        if phase in ("failed", "unresponsive", "overridden") or (self.journal.steps and not has_gains(self.controller)):
            return f"the controller's phase is {phase}"
        return "" if self.journal.steps or has_gains(self.controller) else "the controller has no gains yet"

    def _impose(self) -> None:
        """An outer loop does not learn before the inner one is tuned, and a robot that is to rest is not probed."""
        imposed: dict[str, Any] = {"learning.enabled": False} if self.awaited else {}
        if self.speeds.stopped_axes:
            imposed["learning.probe_amplitude"] = 0.0
        if imposed != self._imposed:
            users = {name: self.values[name] for name in self._imposed}
            self.journal.call("set_parameters", users | imposed)
            self._imposed = imposed

    def follow_clock(self) -> None:
        """Tick on simulated time if that is in use. With trigger: measurement, ticks only watch the inputs."""
        self._period = 1 / self.values["rate_hz"]
        if self._triggered and not self._outlasts_a_sensor:
            self._period = max(self._period, min(self._shortest_timeout / 4 or 0.1, 0.1))
        simulated = bool(self._node.get_parameter("use_sim_time").value)
        if self._triggered and not self._node.get_clock().now().nanoseconds:
            simulated = False  # measurements may come without any /clock, and the timeouts must work then too
        pace = (simulated, self._period)
        if pace != self._pace:
            if self._timer is not None:
                self._node.destroy_timer(self._timer)
            self._pace, self._clock = pace, self._node.get_clock() if simulated else steady_clock()
            self._last_tick, self._beat = self._clock.now().nanoseconds, Beat()
            self._timer = self._node.create_timer(self._period, self._tick, clock=self._clock)

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        if any(name in changes for name in ("command.min", "command.max")) and self._wiring.inputs:
            shape = (self._wiring.inputs, self._wiring.outputs or 1)
            self._wiring.check_limits(Settings({**self.values, **changes}, shape))
        users = {name: changes.get(name, self.values[name]) for name in self._imposed}
        self.journal.call("set_parameters", {**changes, **self._imposed})
        self.values = {**self.controller.parameters, **users}
        if self._server is not None:
            self._set_the_goals_limits(Settings(self.values))
        self._set_timeouts()

    def set_running(self, running: bool) -> None:
        """Stopping sends the safe command once and then keeps silent, so that another source can drive."""
        if self.running and not running:
            self._pause()
            if self.commanding:
                self._send(self.controller.safe_command.tolist())
            self.commanding = False
            if self._watchdog is not None:
                self._watchdog.disarm()
        elif running and not self.running and self._paused:
            self.journal.call("pause")  # again, as a position that it held may have changed since
        elif running and not self.running and self.applied is not None:
            self._pause()  # so that the first step takes over from the applied command
        self.running, self._unanswered = running, False
        self.timing.interrupt()

    def close(self) -> None:
        was_commanding = self.commanding
        self.set_running(False)
        if was_commanding:
            self.outlet.flush()
            time.sleep(0.05)  # best-effort subscribers acknowledge nothing
        self._node.destroy_timer(self._timer)
        if self._watchdog is not None:
            self._watchdog.close()
        for each in self.inputs:
            each.close()
        for part in (self._server, self._pose, self.outlet, self._plotting, self._cascade, self.journal, self._lessons):
            if part is not None:
                part.close()

    def _tick(self) -> None:
        now = self._clock.now().nanoseconds
        elapsed, self._last_tick = (now - self._last_tick) * 1e-9, now
        for each in self._polled:
            each.poll()
        # A jump of the clock, either way, is no evidence that an input has gone quiet.
        longest = max(self._period, self._shortest_timeout / 2)
        seconds = self._period if elapsed < 0 else min(elapsed, longest)
        for each in self.inputs:
            each.age(seconds)
        self.speeds.age(seconds)
        self.timing.ticks += 1
        if not self._triggered:
            self.timing.tick(elapsed)
            periods = self._beat.passed(elapsed / self._period)
            jumped = periods > MOST_PERIODS and self._pace is not None and self._pace[0]  # as only simulated time does
            self._step(None, 1 if jumped else periods)
        elif self.commanding and (self._late_input() is not None or self._lacks_its_trigger):
            self._step()
        if self._server is not None:
            self._server.watch()
        if self._pose is not None and not (self.commanding and self.fault is None):
            self._pose.tell(self.controller, is_in_control=False)

    @property
    def _lacks_its_trigger(self) -> bool:
        """The ticks then stand in for the first measurement, as the other axes cannot wait."""
        first = self.measurement.first
        return self._outlasts_a_sensor and first.number is None and first.silence > _MISSED_TRIGGER * self._period

    def _on_measurement(self) -> None:
        number = self.measurement.first.number
        if self._draining:
            return
        if number is not None and self._answered is not None and number == self._answered[0] and self.running:
            self._send(self._answered[1], number)  # the simulator missed our answer
        else:
            self._unanswered = False
            if number is None:  # on a busy computer, newer samples may be waiting already
                self._draining = True
                self.measurement.first.poll()
                self._draining = False
            for each in self._polled:
                each.poll()
            self._unanswered = True
            self._answer()
            if self._unanswered:
                self._poll_references(False)

    def _answer(self) -> None:
        """Step on the latest measurement, once its reference is here too."""
        number = self.measurement.first.number
        if self._unanswered and not self.missing and (number is None or number == self.reference.first.number):
            self._unanswered = False
            periods = self.measurement.first.take_periods(self.values["rate_hz"])
            if number is None:
                self.timing.tick(periods / self.values["rate_hz"])
            self._step(number, periods if number is None else 1)
            self._poll_references(True)

    def _poll_references(self, polled: bool) -> None:
        for each in self.reference.inputs:
            each.set_polled(polled)

    @property
    def silent_inputs(self) -> list[Input]:
        return [each for each, timeout in self.timeouts.items() if 0 < timeout < each.silence]

    def _late_input(self) -> Input | None:
        late = self.silent_inputs
        if late and self._outlasts_a_sensor and not set(self.measurement.inputs) <= set(late):
            late = [each for each in late if each not in self.measurement.inputs]
        if late:
            return late[0]
        return self.speeds.stopped_source if self._cannot_brake else None

    def _step(self, number: str | None = None, periods: int = 1) -> None:
        if self._pose is not None:
            self._pose.check_the_frames()
        measured, reference = self.measurement.value, self.reference.value
        if not self.running or measured is None or reference is None or len(measured) != len(reference):
            return
        if not self.guarded or (self._further.essential and self.missing):
            return
        started = time.perf_counter()
        if self._wiring.inputs is None:
            self._wiring.inputs = self._wiring.outputs = len(measured)
            for each in self.inputs:
                each.fix_size(each.size or len(measured))
            self.speeds.fix_size(len(measured))
        self._recover_from_a_hang()
        self._start_gently_for_a_late_subscriber()
        reference, upcoming = self._reference_in_force(reference, measured, periods)
        self._note_fault(self._late_input())
        if self.fault is not None and self.measurement.first.number is not None:
            self._send(self.controller.safe_command.tolist())  # a lock-step plant stands still: nothing to pause for
            return
        if self.fault is not None:
            self._pause()
        elif self._paused:
            recent = self.applied is not None and all(each.silence <= _APPLIED_LIFETIME for each in self.applied.inputs)
            self.journal.call("resume", self.applied.value if self.applied and recent else None)
            self._paused = False
        feedforward = (self.feedforward and self.feedforward.value) or [0.0] * self._wiring.inputs
        if self.feedforward and self.speeds.stopped_axes:
            feedforward = self.speeds.feedforward_at_rest(self.feedforward, feedforward, len(measured))
        fresh = self.measurement.take_fresh()
        applied = None
        if self.applied is not None and self.applied.take_fresh():
            applied = self.applied.value
        point, self._lessons.waits = self._present_point(), number is not None
        velocity, auxiliary = self._further.take(len(measured))
        command = self.controller.step(
            measured,
            reference,
            feedforward=feedforward,
            fresh=fresh,
            applied=applied,
            upcoming=upcoming,
            operating_point=point,
            periods=periods,
            velocity=velocity,
            auxiliary=auxiliary,
            send=lambda each: self._send(each.tolist(), number),
        ).tolist()
        if periods > 1:
            self.journal.note_late(periods)
            self.timing.missed += periods - 1
        self.commanding = True
        if self.fault is None:
            self._plotting.publish(self.controller, measured, reference, command)
        self.journal.record_inputs(
            journal.Inputs(applied, point, fresh if isinstance(fresh, list) else None, velocity, auxiliary, upcoming)
        )
        self.journal.record(measured, reference, feedforward, bool(fresh), command)
        self.journal.relay_events()
        if self._pose is not None:
            self._pose.tell(self.controller, is_in_control=self.fault is None)
        if self._server is not None:
            self._server.step(measured, self.controller.error, periods / self.values["rate_hz"])
        self.timing.add(started, time.perf_counter(), bool(fresh))

    def _recover_from_a_hang(self) -> None:
        """After a brief one the law goes on as after any late step, so that it does not let go of a load."""
        hang = self._watchdog.take_hang() if self._watchdog else 0.0
        if hang:
            self.journal.notice("watchdog", f"the node hung for {hang:.2f} s, so the watchdog sent the safe command")
            if hang > _BRIEF_HANG or self.controller.phase == "commissioning":
                self._pause()

    def _start_gently_for_a_late_subscriber(self) -> None:
        """While nobody took the commands, the integral has wound up and the probe has grown."""
        if self._unheard and self.outlet.is_heard:
            self._unheard = False
            if self.measurement.first.number is None:
                self._pause()

    def _reference_in_force(
        self, received: list[float], measured: list[float], periods: int
    ) -> tuple[list[float], Array | None]:
        """With the references of the next steps, where a trajectory tells them."""
        source, reference, upcoming = self.reference.first, received, None
        if isinstance(source, TimedInput):
            reference, upcoming = source.sample(measured, periods)
        in_lock_step = self.measurement.first.number is not None
        if self.speeds.look(reference, enabled=self.values["reference.timeout"] == AUTO and not in_lock_step):
            self._note_stopped_speeds()
        return self.speeds.at_rest(reference, upcoming) if self.speeds.stopped_axes else (reference, upcoming)

    def _note_stopped_speeds(self) -> None:
        stopped = self.speeds.stopped_axes
        self._impose()
        # An axis that has no gains yet ignores its reference, so only the safe command can stop it.
        status = self.controller.status
        self._cannot_brake = any(not (status[axis].kp or status[axis].ki or status[axis].kd) for axis in stopped)
        if stopped:
            self.journal.notice("reference", self.speeds.complaint)
        else:
            self.journal.notice("input", "the reference is back")

    def describe_fault(self, late: Input) -> str:
        if self.timeouts[late]:
            return f"no valid {self.describe(late)} for over {self.timeouts[late]:g} s"
        return f"the {self.describe(late)} has stopped, and there are no gains yet to brake with"

    def describe(self, source: Input) -> str:
        """By its topic too, where the signal has several."""
        return source.name + f" on {source.topic}" * (sum(each.name == source.name for each in self.inputs) > 1)

    def _present_point(self) -> list[float] | None:
        point = self.operating_point
        return (
            None if point is None or 0 < self.values["operating_point.timeout"] < point.first.silence else point.value
        )

    def _note_fault(self, late: Input | None) -> None:
        if late is self.fault:
            return
        if late is None:
            self.journal.notice("input", "the inputs are back; resuming")
        else:
            self.journal.notice("fault", f"{self.describe_fault(late)}; sending the safe command")
        self.fault = late

    def _pause(self) -> None:
        if not self._paused:
            self.journal.call("pause")
            self._paused = True

    def _send(self, command: list[float], number: str | None = None) -> None:
        # A plant in lock-step stands still without commands, and the node may wait long for a lesson there.
        if self._watchdog is not None and self.measurement.first.number is None:
            self._watchdog.arm(self.controller.safe_command.tolist())
        self.outlet.send(command, self._node.get_clock(), self.values["command.frame_id"], number)
        if number is not None:
            self._answered = (number, command)
