"""The shipped worlds in lock-step: Gazebo runs in this process, a control period at a time."""

import queue
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.core.arrays import Array
from mf_controller.messages.fields import euler_angle
from mf_controller.simulation.gazebo import isolate_gazebo, library, message_type

ROOT = Path(__file__).parents[1]
_FOR_THE_LIBRARY = ("rate_hz", "command.min", "command.max", "learning.room")
_CURRENT = 0.18  # m/s, as in the world's file; its direction is drawn
_PATIENCE = 20.0  # seconds for a sensor's message
_READINGS: dict[str, Callable[[Any], float]] = {
    "speed": lambda odometry: odometry.twist.linear.x,
    "heading": lambda message: euler_angle(getattr(message, "pose", message).orientation, "yaw"),
    "height": lambda fix: fix.altitude,
    "east": lambda odometry: odometry.pose.position.x,
    "north": lambda odometry: odometry.pose.position.y,
    "turn": lambda imu: imu.angular_velocity.z,
}


@dataclass(frozen=True)
class Robot:
    name: str
    axes: tuple[str, ...]
    angular: tuple[bool, ...]
    noise: tuple[float, ...]  # as in the world's file
    mixer: tuple[tuple[float, ...], ...]  # for the PID, and for starting gains
    guess: tuple[tuple[float, ...], ...]  # kp, ki, kd and filter per output, from which the search starts
    lesson: float  # seconds of the route before the exam
    exam: float

    @property
    def configuration(self) -> dict[str, Any]:
        return read_parameter_file(ROOT / "config/gazebo" / f"{self.name}.yaml")

    @property
    def parameters(self) -> dict[str, Any]:
        given = self.configuration
        return {**{name: given[name] for name in _FOR_THE_LIBRARY}, "measurement.angular": list(self.angular)}


ROBOTS = (
    Robot("auv", ("speed", "heading", "height"), (False, True, False), (0.005, 0.0, 0.01),
          ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
          ((90, 1.5, 0.1), (60, 0.7, 0.012), (2, 0.4, 0.18), (1, 0.3, 1.5)), 430.0, 140.0),
    Robot("base", ("speed", "turn"), (False, False), (0.005, 0.005),
          ((1, -1), (1, 1)), ((7, 1.8), (35, 15), (0.02, 0.005), (0.7, 0.3)), 65.0, 24.0),
)  # fmt: skip
ROV = Robot("rov", ("east", "north", "height", "heading"), (False, False, False, True), (0.0, 0.0, 0.005, 0.0), (),
            ((60, 60, 25, 8), (30, 30, 10, 5), (60, 60, 22, 3), (0.3, 0.3, 2.5, 0.3)), 185.0, 120.0)  # fmt: skip


class World:
    """One to a process. Gazebo's noise cannot be seeded, so the same amount is added here."""

    def __init__(self, robot: Robot, seed: int) -> None:
        isolate_gazebo()
        library("math")  # or reading a pose aborts the process
        self._robot, self._random = robot, np.random.default_rng([seed, 1])
        given = robot.configuration
        world = _as_drawn(robot, self._random)
        self._steps = round(1 / given["rate_hz"] / float(world.findtext(".//max_step_size", "")))
        with tempfile.NamedTemporaryFile(suffix=".sdf") as file:
            world.write(file.name)
            self._fixture = library("sim").TestFixture(file.name)
            self._fixture.finalize()
        bridge = yaml.safe_load((ROOT / "config/gazebo" / f"{robot.name}_bridge.yaml").read_text())
        topics = {each["ros_topic_name"]: each for each in bridge}
        self._node, self._double = library("transport").Node(), message_type("Double")
        self._publishers = [
            self._node.advertise(topics[each]["gz_topic_name"], self._double) for each in given["command.topic"]
        ]
        self._sources, self._period, self._time = given["measurement.topic"], 1 / given["rate_hz"], 0.0
        self._inboxes = {each: queue.SimpleQueue[Any]() for each in self._sources}
        for name, inbox in self._inboxes.items():
            self._node.subscribe(message_type(topics[name]["gz_type_name"]), topics[name]["gz_topic_name"], inbox.put)
        self.step(np.zeros(len(self._publishers)))

    def step(self, commands: Array) -> None:
        for publisher, command in zip(self._publishers, commands, strict=True):
            publisher.publish(self._double(data=command))
        self._fixture.server().run(True, self._steps, False)
        self._time += self._period
        heard = {name: self._await(inbox) for name, inbox in self._inboxes.items()}
        self.heard = heard
        self.position = np.array([heard["odometry"].pose.position.x, heard["odometry"].pose.position.y])
        sensed = zip(self._robot.axes, self._sources, strict=True)
        self.outputs = np.array([_READINGS[axis](heard[source]) for axis, source in sensed])
        self.measured = self.outputs + self._robot.noise * self._random.standard_normal(len(self.outputs))

    def _await(self, inbox: queue.SimpleQueue[Any]) -> Any:
        while True:
            message = inbox.get(timeout=_PATIENCE)
            if message.header.stamp.sec + message.header.stamp.nsec / 1e9 > self._time - self._period / 2:
                return message


def _as_drawn(robot: Robot, random: np.random.Generator) -> Any:
    world, bearing = ElementTree.parse(ROOT / "worlds" / f"{robot.name}.sdf"), random.uniform(0, 2 * np.pi)
    current = f"{_CURRENT * np.cos(bearing)} {_CURRENT * np.sin(bearing)} 0"
    changes = dict.fromkeys(("real_time_factor", "gaussian_noise", "stddev"), "0")
    changes |= dict.fromkeys(("default_current", "linear_velocity"), current)
    for tag, text in changes.items():
        for element in world.iter(tag):
            element.text = text
    scene = world.getroot()[0]
    scene.remove(next(each for each in scene.findall("plugin") if "SceneBroadcaster" in each.attrib["name"]))
    return world
