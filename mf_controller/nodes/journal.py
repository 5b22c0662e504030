"""The controller, with every call to it published so that a recording can be replayed."""

import json
import secrets
from array import array
from collections import deque
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, String

from mf_controller.core.controller import Controller, critic_norm
from mf_controller.core.status import NEW_GAINS, PHASES
from mf_controller.core.text import printable
from mf_controller.messages import journal

_UPSETS = ("guard", "fault")  # kinds of event, after which new gains are news again


def _kept(depth: int) -> QoSProfile:
    """A recorder that starts a little late still gets the beginning."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def _structure(controller: Controller) -> dict[str, Any]:
    """The mixer, the schedules and the gains on the auxiliary signals, where there are any."""
    mixer = controller.mixer
    schedules = [{"axis": index, "on": axis.scheduled_on, "rows": axis.schedule}
                 for index, axis in enumerate(controller.status) if axis.schedule]  # fmt: skip
    feedback = [[axis.auxiliary_gains, axis.auxiliary_kd] for axis in controller.status if axis.auxiliary_gains]
    found = {
        "auxiliary": feedback,
        "mixer": [] if np.array_equal(mixer, np.eye(len(mixer))) else mixer.tolist(),
        "schedules": schedules,
    }
    return {name: value for name, value in found.items() if value}


class Journal:
    def __init__(self, node: Node, controller: Controller, restored: Any, more_inputs: bool) -> None:
        """`more_inputs` says that steps may get inputs beyond those in their records."""
        self._node, self._controller = node, controller
        self._setup = node.create_publisher(String, f"~/{journal.SETUP_TOPIC}", _kept(1))
        self._events = node.create_publisher(String, f"~/{journal.EVENT_TOPIC}", _kept(1000))
        self._steps = node.create_publisher(Float64MultiArray, f"~/{journal.STEP_TOPIC}", _kept(2000))
        self._record = Float64MultiArray()
        self._record.layout.dim = [MultiArrayDimension(label=journal.STEP_LABEL)]
        self._inputs = (
            node.create_publisher(Float64MultiArray, f"~/{journal.INPUTS_TOPIC}", _kept(2000)) if more_inputs else None
        )
        self._inputs_record = Float64MultiArray()
        self._inputs_record.layout.dim = [MultiArrayDimension(label=journal.INPUTS_LABEL)]
        self._run = secrets.randbits(48)  # tells restarts apart, and fits a float64 exactly
        self._unlogged: deque[tuple[str, str]] = deque(maxlen=100)
        self._has_new_gains: set[int | None] = set()
        self.steps = self._entries = 0
        self._structure: dict[str, Any] = {}
        self._setup.publish(
            self._entry(parameters=controller.parameters, state=restored, law=journal.LAW, inputs=more_inputs)
        )

    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method of the controller other than `step`."""
        result = getattr(self._controller, method)(*arguments)
        self._event(kind="call", method=method, arguments=arguments)
        return result

    def lesson_taken(self, failure: str | None) -> None:
        self._event(kind=journal.LESSON, failure=failure)

    def note_late(self, periods: int) -> None:
        """Before the step's own record."""
        self._event(kind=journal.LATE, periods=periods)

    def notice(self, kind: str, message: str, axis: int | None = None) -> None:
        self._event(kind=kind, message=message, axis=axis)
        if kind in _UPSETS or (kind == "gains" and not message.startswith(NEW_GAINS)):
            self._has_new_gains.discard(axis)
        elif kind == "gains":
            if axis in self._has_new_gains:  # the log has the first, and then the verdict
                return
            self._has_new_gains.add(axis)
        if axis is not None:
            name = dict(enumerate(self._controller.names[0])).get(axis, "")
            message = f"axis {axis}{f' ({name})' * bool(name)}: {message}"
        self._unlogged.append((kind, printable(message)))

    def log_notices(self) -> None:
        """Apart from `notice`, as rclpy's logger inspects the stack and is too slow for a tick."""
        logger = self._node.get_logger()
        while self._unlogged:
            kind, text = self._unlogged.popleft()
            if kind == "fault":  # rclpy ties a severity to each line of code
                logger.error(text)
            elif kind in ("setup", "guard", "critic", "sensor", "override", "actuator", "reference", "watchdog"):
                logger.warning(text)
            else:
                logger.info(text)

    def record_inputs(self, inputs: journal.Inputs) -> None:
        """Before the step's own record."""
        if self._inputs is not None:
            self._inputs_record.data = array("d", [self._run, self.steps, *inputs.packed()])
            self._inputs.publish(self._inputs_record)

    def record(
        self, measured: list[float], reference: list[float], feedforward: list[float], fresh: bool, command: list[float]
    ) -> None:
        controller = self._controller
        head = [self._run, self.steps, self._now(), fresh, PHASES.index(controller.phase),
                critic_norm(controller), len(measured), len(command)]  # fmt: skip
        entries = array("d", head + measured + reference + feedforward + command)
        entries.frombytes(controller.actor_weights.tobytes())
        self._record.data = entries
        if not self.steps:
            self._record.layout.dim[0].size = self._record.layout.dim[0].stride = len(entries)
        self._steps.publish(self._record)
        self.steps += 1

    def relay_events(self) -> None:
        events = self._controller.take_events()
        for event in events:
            self.notice(event.kind, event.message, event.axis)
        if events and (structure := _structure(self._controller)) != self._structure:
            self._structure = structure
            self._event(kind=journal.STRUCTURE, **structure)

    def close(self) -> None:
        self.log_notices()
        for publisher in filter(None, (self._setup, self._events, self._steps, self._inputs)):
            self._node.destroy_publisher(publisher)

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)

    def _entry(self, **fields: Any) -> String:
        return String(data=json.dumps({"version": journal.VERSION, "run": self._run, "time": self._now(), **fields}))

    def _event(self, **fields: Any) -> None:
        self._events.publish(self._entry(index=self._entries, step=self.steps, **fields))
        self._entries += 1
