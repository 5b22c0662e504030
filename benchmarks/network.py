"""Packet loss and a cut cable between controller and simulator, in two network namespaces. Needs root, ip and nft."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray

from mf_controller.core.status import PHASES
from mf_controller.messages import journal
from mf_controller.simulation.sandbox import NodeProcess, isolate

CONFIG = Path("config")
LAYOUT = journal.StepLayout(1, 1)
# Both namespaces share /dev/shm, through which DDS would bypass the link.
ENVIRONMENT = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def inside(space: str) -> list[str]:
    return ["ip", "netns", "exec", space]


def drop(spaces: list[str], percent: int) -> None:
    rule = (
        "" if not percent else 'iifname "cable" ' + (f"numgen random mod 100 < {percent} " * (percent < 100)) + "drop"
    )
    rules = f"flush ruleset\ntable ip loss {{\nchain in {{\ntype filter hook input priority 0;\n{rule}\n}}\n}}\n"
    for space in spaces:
        subprocess.run([*inside(space), "nft", "-f", "-"], input=rules, text=True, check=True)


def experiment(spaces: list[str]) -> None:
    """Runs inside the controller's namespace."""
    rclpy.init()
    watcher = rclpy.create_node("watcher", namespace="/net")
    records: list[Any] = []
    watcher.create_subscription(
        Float64MultiArray,
        "mf_controller/step",
        lambda message: records.append(np.array(message.data)),
        QoSProfile(depth=2000),
    )

    def watch(seconds: float, until: Callable[[], bool] = lambda: False) -> Any:
        start, end = len(records), time.monotonic() + seconds
        while time.monotonic() < end and not until():
            rclpy.spin_once(watcher, timeout_sec=0.05)
        return np.array(records[start:])

    def error(steps: Any) -> float:
        return float(np.abs(steps[:, LAYOUT.reference] - steps[:, LAYOUT.measured]).mean())

    def paused() -> bool:
        return PHASES[int(records[-1][journal.PHASE])] == "paused"

    with (
        NodeProcess("controller_node", "/net", CONFIG / "wheel.yaml") as controller,
        NodeProcess("simulator_node", "/net", CONFIG / "simulator" / "wheel.yaml", prefix=inside(spaces[1])),
    ):
        watch(60, lambda: len(records) > 1200)
        clean = watch(8)
        drop(spaces, 10)
        lossy = watch(16)
        drop(spaces, 100)
        cut = watch(2)
        was_paused = paused()
        drop(spaces, 10)
        restored = time.monotonic()
        watch(20, lambda: not paused())
        delay, resumed = time.monotonic() - restored, records[-1]
        watch(2)
        after = watch(16)
        print(controller.output)
    held = cut[cut[:, journal.PHASE] == PHASES.index("paused")]
    print(f"mean error: clean {error(clean):.3f}; with loss {error(lossy):.3f}; after the cut {error(after):.3f}")
    print(f"with loss, {100 * (1 - lossy[:, journal.FRESH].mean()):.0f} % of steps had no new sample")
    print(f"safe command after {2 - len(held) / 100:.2f} s; control again {delay:.2f} s after the link came back")
    checks = {
        "the cut ends in the safe command": was_paused and not held[:, LAYOUT.command].any(),
        "the weights are intact": was_paused and (held[:, LAYOUT.actor_weights] == resumed[LAYOUT.actor_weights]).all(),
        "control recovers": error(after) < 1.5 * error(clean),
    }
    for name, passed in checks.items():
        print(f"{'ok' if passed else 'FAILED'}: {name}")
    sys.exit(not all(checks.values()))


def main() -> None:
    if len(sys.argv) == 3:
        experiment(sys.argv[1:])
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        sys.exit("This needs root, and the iproute2 and nftables packages.")
    isolate()
    spaces = [f"mf_{side}_{os.getpid()}" for side in ("controller", "simulator")]
    with ExitStack() as stack:
        for space in spaces:
            subprocess.run(["ip", "netns", "add", space], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", space])
        commands = [f"link add name cable netns {spaces[0]} type veth peer name cable netns {spaces[1]}"]
        for host, space in enumerate(spaces, 1):
            steps = (
                f"addr add 192.0.2.{host}/24 dev cable",
                "link set dev lo up",
                "link set dev cable up",
                "route add 224.0.0.0/4 dev cable",
            )
            commands += [f"-n {space} {step}" for step in steps]
        for command in commands:
            subprocess.run(["ip", *command.split()], check=True)
        child = [*inside(spaces[0]), sys.executable, "-m", "benchmarks.network", *spaces]
        code = subprocess.run(child, env={**os.environ, **ENVIRONMENT}).returncode
    sys.exit(code)


if __name__ == "__main__":
    main()
