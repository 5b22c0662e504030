"""The examples in real time over DDS, beside four busy processes per core: do they oscillate?"""

import argparse
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from mf_controller.simulation.sandbox import NodeProcess, isolate

CONFIG = Path(__file__).parents[1] / "config"
EXAMPLES = ("arm", "wheel", "heading", "vehicle", "base", "thrusters", "fins")
_BUSY_PER_CORE = 4


def run(example: str, namespace: str, seconds: float) -> tuple[int, list[str]]:
    """The periods that were missed, and the guard's events and faults."""
    with (
        NodeProcess("controller_node", namespace, CONFIG / f"{example}.yaml") as controller,
        NodeProcess("simulator_node", namespace, CONFIG / "simulator" / f"{example}.yaml"),
    ):
        node, events = rclpy.create_node("listener", namespace=namespace), []
        kept = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(
            String, "mf_controller/events", lambda each: events.append(json.loads(each.data)), kept
        )
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not events and controller.process.poll() is None:
            executor.spin_once(timeout_sec=1)
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            executor.spin_once(timeout_sec=1)
        executor.shutdown()
        node.destroy_node()
    trouble = [each["message"] for each in events if each["kind"] in ("guard", "fault", "response")]
    return sum(each.get("periods", 1) - 1 for each in events), trouble


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--together", type=int, default=1, help="runs at once, which adds to the load")
    parser.add_argument("examples", nargs="*", default=EXAMPLES)
    given = parser.parse_args()
    isolate()
    rclpy.init()
    with ExitStack() as stack:
        for _ in range(_BUSY_PER_CORE * (os.cpu_count() or 1)):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)
        for example in given.examples:
            with ThreadPoolExecutor(given.together) as pool:
                spaces = [f"/{example}_{index}" for index in range(given.runs)]
                runs = list(pool.map(partial(run, example, seconds=given.seconds), spaces))
            swung = sum(any("oscillation" in said for said in trouble) for _, trouble in runs)
            missed = sum(each for each, _ in runs) / len(runs) / given.seconds
            print(
                f"{example}: {swung} of {len(runs)} runs oscillated; {missed:.1f} periods missed a second", flush=True
            )
            print("".join(f"  {said}\n" for _, trouble in runs for said in trouble), end="", flush=True)


if __name__ == "__main__":
    main()
