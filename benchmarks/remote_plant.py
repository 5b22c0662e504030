"""A simulated plant behind a node's topics. It has no executor, which would take half a core from the node."""

import time
from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import rclpy
from std_msgs.msg import Float64MultiArray

from mf_controller.core.arrays import Array

Advance = Callable[[Array], tuple[Sequence[float], Sequence[float]]]  # to the next measurements and references


class Spell(NamedTuple):
    seconds: float
    samples: int  # that the plant sent
    latencies: list[float]  # of each command, in seconds from the last sample


class RemotePlant:
    def __init__(self, namespace: str, advance: Advance, commands: int, rate_hz: float) -> None:
        self._node = node = rclpy.create_node("driver", namespace=namespace)
        self._references, self._measurements = (
            node.create_publisher(Float64MultiArray, name, 10) for name in ("reference", "measured_output")
        )
        self._commands = node.create_subscription(Float64MultiArray, "command", lambda message: None, 100)
        self._advance, self.command, self._period = advance, np.zeros(commands), 1 / rate_hz
        self._message, self._sent = Float64MultiArray(), time.time_ns()

    def run(self, seconds: float) -> Spell:
        """As a timer does, it keeps its phase and leaves out the ticks that it has missed."""
        start, samples, latencies = time.monotonic(), 0, []
        while (now := time.monotonic()) < start + seconds:
            time.sleep(self._period - now % self._period)
            latencies += self._take_commands()
            measured, reference = self._advance(self.command)
            self._message.data = array("d", reference)
            self._references.publish(self._message)
            self._message.data, self._sent = array("d", measured), time.time_ns()
            self._measurements.publish(self._message)
            samples += 1
        return Spell(now - start, samples, latencies)

    def close(self) -> None:
        self._node.destroy_node()

    def _take_commands(self) -> list[float]:
        latencies = []
        with self._commands.handle:
            while taken := self._commands.handle.take_message(Float64MultiArray, False):
                self.command = np.array(taken[0].data)
                latencies.append(1e-9 * (taken[1]["source_timestamp"] - self._sent))
        return latencies
