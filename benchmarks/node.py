"""The controller node beside a do-nothing rclpy node: CPU, latency, rate and memory. And its tracking over DDS."""

import argparse
import itertools
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray

from benchmarks.plants import PLANTS
from benchmarks.remote_plant import RemotePlant
from benchmarks.trial import PRACTICE
from mf_controller import Controller
from mf_controller.core.arrays import Array
from mf_controller.core.control.shaping import wrap
from mf_controller.messages import journal
from mf_controller.simulation.runner import Simulation, run
from mf_controller.simulation.sandbox import NodeProcess, isolate
from mf_controller.simulation.scenarios import SCENARIOS

OURS, IDLE = "controller_node", "benchmarks.idle_node"
NAMESPACE = "/benchmark"


@dataclass(frozen=True)
class Load:
    cpu_per_tick: float
    latency: float
    rate_hz: float
    memory: list[float]  # MB, at every tenth of the run, with the lessons' process
    start_up: float  # seconds to the first command


def measure(program: str, trigger: str, rate_hz: float, seconds: float) -> Load:
    """This process plays a plant whose set-point keeps stepping, so that learning never rests."""
    plant, steps = PLANTS["lag"], itertools.count()
    advance, random = plant.start(1), np.random.default_rng(0)

    def signals(command: Array) -> tuple[list[float], list[float]]:
        reference = plant.reach * PRACTICE[next(steps) // plant.hold % len(PRACTICE)]
        return [advance(command.copy())[0] + plant.noise * random.standard_normal()], [reference]

    driver = RemotePlant(NAMESPACE, signals, 1, rate_hz)
    parameters = {"rate_hz": rate_hz, "trigger": trigger, "command.min": -1, "command.max": 1}
    started = time.monotonic()
    with NodeProcess(program, NAMESPACE, parameters=parameters) as node:
        while not driver.run(0.02).latencies:
            if node.process.poll() is not None:
                raise RuntimeError(node.output)
        start_up = time.monotonic() - started
        driver.run(1)
        process, memory, latencies = psutil.Process(node.process.pid), [], []
        cpu, start = sum(process.cpu_times()[:2]), time.monotonic()
        for _ in range(10):
            latencies += driver.run(seconds / 10).latencies
            memory.append(sum(each.memory_info().rss for each in (process, *process.children())) / 1e6)
        cpu, elapsed = sum(process.cpu_times()[:2]) - cpu, time.monotonic() - start
    driver.close()
    return Load(cpu / len(latencies), float(np.median(latencies)), len(latencies) / elapsed, memory, start_up)


def tracking_ratio(example: str, noise: float) -> list[float]:
    """Each axis's mean absolute error through the two nodes on their own timers, over that in process."""
    scenario, config = SCENARIOS[example], Path("config")
    watcher = rclpy.create_node("watcher", namespace=NAMESPACE)
    records: list[Any] = []
    qos = QoSProfile(depth=2000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    watcher.create_subscription(
        Float64MultiArray, "mf_controller/step", lambda message: records.append(message.data), qos
    )
    with (
        NodeProcess(OURS, NAMESPACE, config / f"{example}.yaml"),
        NodeProcess(
            "simulator_node", NAMESPACE, config / "simulator" / f"{example}.yaml", {"noise": noise}
        ) as simulator,
    ):
        while len(records) < scenario.steps and simulator.process.poll() is None:
            rclpy.spin_once(watcher, timeout_sec=1)
    watcher.destroy_node()
    local = run(Simulation(scenario, noise), Controller(scenario.parameters))
    steps, layout = np.array(records), journal.StepLayout(local.error.shape[1], local.error.shape[1])
    error = steps[:, layout.reference] - steps[:, layout.measured]
    error = np.where(scenario.parameters.get("measurement.angular", False), np.vectorize(wrap)(error), error)
    window = slice(scenario.settle_steps - 50, scenario.steps - 50)  # not on a step, which the nodes see a little late
    return list(np.abs(error[window]).mean(0) / np.abs(local.error[window]).mean(0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["cost", "tracking", "memory"], help="cost, tracking, memory (five minutes)"
    )
    parts = parser.parse_args().parts
    isolate()
    rclpy.init()
    if "cost" in parts:
        for trigger, rate_hz in (("timer", 100.0), ("measurement", 100.0), ("timer", 1000.0)):
            rounds = [[measure(program, trigger, rate_hz, 10) for program in (OURS, IDLE)] for _ in range(3)]
            cpu = np.median([[each.cpu_per_tick for each in pair] for pair in rounds], axis=0)
            held = np.median([[each.rate_hz for each in pair] for pair in rounds], axis=0)
            latency = np.median([[each.latency for each in pair] for pair in rounds], axis=0)
            print(f"{trigger}, {rate_hz:g} Hz: held {held[0]:.1f} Hz (the idle node {held[1]:.1f}); "
                  f"first command after {', '.join(f'{pair[0].start_up:.1f}' for pair in rounds)} s; "
                  f"CPU per tick {1e3 * cpu[0]:.2f} ms, {cpu[0] / cpu[1]:.2f} times the idle node's"
                  + f"; latency {1e3 * latency[0]:.2f} ms, {latency[0] / latency[1]:.2f} times" * (trigger != "timer"),
                  flush=True)  # fmt: skip
    if "tracking" in parts:
        for example, noise in (("wheel", 0.03), ("heading", 0.002), ("vehicle", 0.002)):
            ratios = tracking_ratio(example, noise)
            print(f"{example}: error over DDS / in process:", *(f"{ratio:.2f}" for ratio in ratios), flush=True)
    if "memory" in parts:
        load = measure(OURS, "timer", 1000.0, 300)
        print(f"five minutes at {load.rate_hz:.1f} Hz; MB every 30 s:", *(f"{each:.1f}" for each in load.memory))
    rclpy.shutdown()


if __name__ == "__main__":
    main()
