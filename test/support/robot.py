"""The test process's side of a ROS graph: it plays the robot and the operator."""

import itertools
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import SetBool, Trigger

from mf_controller.messages import journal
from mf_controller.simulation.sandbox import NodeProcess

LATCHED = QoSProfile(depth=4000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PI = {"rate_hz": 100, "command.min": -1, "command.max": 1, "command.safe": -0.25, "actor.kp": 0.5, "actor.ki": 1}
# A busy machine that holds up the test's own sensor, or the node, must not pass for a fault.
FROZEN_PI = {**PI, "learning.enabled": False, "measurement.timeout": 60, "watchdog.enabled": False}
_numbers = itertools.count()


def array(*values):
    return Float64MultiArray(data=[float(value) for value in values])


def new_namespace():
    return f"/test_{os.getpid()}_{next(_numbers)}"


class Robot(ExitStack):
    def __init__(self, namespace=None):
        super().__init__()
        self.namespace = namespace or new_namespace()
        self.context = rclpy.Context()
        self.context.init()
        self.callback(self.context.shutdown)
        self.node = rclpy.create_node("robot", namespace=self.namespace, context=self.context)
        self.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.callback(self.executor.shutdown)
        self.executor.add_node(self.node)
        self.processes = []
        self._attach()

    def _attach(self):
        """With new endpoints, so that nothing from an earlier controller of the same name is taken for this one's."""
        self._clients, self._records = {}, None
        self._diagnostics = self.listen("/diagnostics", DiagnosticArray)

    def start(self, name, parameters=None, file=None, **options):
        if name == "controller_node":
            self._attach()
        self.processes.append(self.enter_context(NodeProcess(name, self.namespace, file, parameters, **options)))
        return self.processes[-1]

    def listen(self, topic, kind=Float64MultiArray, qos=1000):
        heard = []

        def hear(message):
            heard.append(message)
            # The executor takes one message a turn, and on a busy machine a fast topic would fall behind a slow one.
            with subscription.handle:
                while taken := subscription.handle.take_message(kind, False):
                    heard.append(taken[0])

        subscription = self.node.create_subscription(kind, topic, hear, qos)
        return heard

    def stream(self, topic, source, kind=Float64MultiArray, period=0.005, qos=10):
        """Publish what `source()` gives, unless that is None, until the returned timer is cancelled."""
        publisher = self.node.create_publisher(kind, topic, qos)
        return self.node.create_timer(period, lambda: (message := source()) is not None and publisher.publish(message))

    def until(self, condition, timeout=60):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"{self.message}\n" + "".join(each.output for each in self.processes)
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def more(self, heard, count):
        """The next `count` messages."""
        start = len(heard)
        self.until(lambda: len(heard) >= start + count)
        return heard[start : start + count]

    @property
    def statuses(self):
        name = f"{self.namespace}/mf_controller"
        return [status for message in self._diagnostics for status in message.status if status.hardware_id == name]

    @property
    def message(self):
        return self.statuses[-1].message if self.statuses else ""

    @property
    def values(self):
        return {pair.key: pair.value for pair in self.statuses[-1].values} if self.statuses else {}

    def reports(self, count):
        """Let the node run for that many further diagnostics. Only for showing that something does not happen."""
        start = len(self.statuses)
        self.until(lambda: len(self.statuses) >= start + count)

    def meet(self):
        """Wait until the controller has discovered every endpoint made so far, which can take seconds.

        DDS announces endpoints in order, so an answer to a new client proves it. An answer sent too early is lost.
        """
        client, asked = self.node.create_client(GetParameters, "mf_controller/get_parameters"), []
        self.until(client.service_is_ready)
        asked.append(client.call_async(GetParameters.Request()))
        timer = self.node.create_timer(1.0, lambda: asked.append(client.call_async(GetParameters.Request())))
        self.until(lambda: any(future.done() for future in asked))
        timer.cancel()

    def call(self, service, kind=Trigger, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, f"mf_controller/{service}")
            self.until(self._clients[service].service_is_ready)
            self.meet()
        future = self._clients[service].call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def enable(self, value):
        assert self.call("enable", SetBool, data=value).success

    def set(self, name, value):
        return self.call(
            "set_parameters", SetParameters, parameters=[Parameter(name, value=value).to_parameter_msg()]
        ).results[0]

    def get(self, *names):
        return [
            parameter_value_to_python(value) for value in self.call("get_parameters", GetParameters, names=names).values
        ]

    def events(self):
        """All of the journal's, as they come."""
        return self.listen("mf_controller/events", String, LATCHED)

    def most_periods(self):
        """That any step so far has stood for. A busy computer makes steps late, and their moves larger."""
        events = self.events()
        self.meet()
        self.reports(2)
        return max([1, *(json.loads(each.data).get("periods", 1) for each in events)])

    def steps(self, count):
        """The controller's first step records, and where their entries lie."""
        if self._records is None:
            self._records = self.listen("mf_controller/step", qos=LATCHED)
        self.until(lambda: len(self._records) >= count, timeout=60 + count / 20)
        steps = np.array([record.data for record in self._records[:count]])
        assert np.array_equal(steps[:, journal.INDEX], np.arange(count))
        return steps, journal.StepLayout(int(steps[0, journal.OUTPUTS]), int(steps[0, journal.INPUTS]))

    def steps_of_the_plant(self, count):
        """Likewise, but from when a free-running simulator set off: it stands still until it hears a command."""
        steps, layout = self.steps(count)
        start = np.flatnonzero(np.diff(steps[:, layout.measured], axis=0).any(1))[0]
        return self.steps(start + count)[0][start:], layout


def first(heard):
    return np.array([message.data[0] for message in heard])


@contextmanager
def mfctl(*arguments, **streams):
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "mf_controller.cli", *map(str, arguments)]
    with subprocess.Popen(command, text=True, env=environment, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def ending(robot, process):
    robot.until(lambda: process.poll() is not None)
    return process.returncode, process.stderr.read().splitlines()
