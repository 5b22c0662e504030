"""What the watchdog costs in memory and start-up, and how soon its safe command follows a kill or a hang."""

import os
import signal
import time
from typing import NamedTuple

import numpy as np
import psutil
import rclpy

from benchmarks.remote_plant import RemotePlant
from mf_controller.simulation.sandbox import NodeProcess, isolate

ROUNDS = 10
SAFE = -0.25
PARAMETERS = {"command.min": -1, "command.max": 1, "command.safe": SAFE, "actor.kp": 0.5, "actor.ki": 0.1}


class Trial(NamedTuple):
    start_up: float  # seconds to the first command
    memory: float  # MB of all its processes, in which shared pages count once
    cpu: float  # share of a core, likewise
    reaction: float  # seconds from the signal to the safe command; NaN where none came


def trial(namespace: str, guarded: bool, number: int) -> Trial:
    plant = RemotePlant(namespace, lambda command: ([0.0], [0.2]), 1, 200.0)
    parameters = {**PARAMETERS, "learning.probe_amplitude": 0, "watchdog.enabled": guarded}
    started = time.monotonic()
    with NodeProcess("controller_node", namespace, parameters=parameters) as node:
        while not plant.run(0.005).latencies:
            if node.process.poll() is not None:
                raise RuntimeError(node.output)
        start_up = time.monotonic() - started
        plant.run(2)
        processes = [parent := psutil.Process(node.process.pid), *parent.children()]
        spent = -sum(sum(each.cpu_times()[:2]) for each in processes)
        seconds = plant.run(3).seconds
        spent += sum(sum(each.cpu_times()[:2]) for each in processes)
        memory = sum(each.memory_full_info().pss for each in processes) / 1e6

        os.kill(node.process.pid, number)
        signalled, reaction = time.monotonic(), np.nan
        while np.isnan(reaction) and time.monotonic() < signalled + 1:
            plant.run(0.002)
            reaction = time.monotonic() - signalled if plant.command[0] == SAFE else np.nan
        node.process.send_signal(signal.SIGCONT)
    plant.close()
    return Trial(start_up, memory, spent / seconds, reaction)


def main() -> None:
    isolate()
    rclpy.init()
    cases = {"none": (False, signal.SIGKILL), "killed": (True, signal.SIGKILL), "hung": (True, signal.SIGSTOP)}
    rounds = [{name: trial(f"/{name}_{index}", *case) for name, case in cases.items()} for index in range(ROUNDS)]
    without, guarded = (Trial(*np.median([each[name] for each in rounds], axis=0)) for name in ("none", "killed"))
    # In some starts, Fast DDS finds the node only at its next announcement, three seconds later.
    ours, peer = (min(each[name].start_up for each in rounds) for name in ("killed", "none"))
    print(f"the quickest first command: after {ours:.2f} s with the watchdog and {peer:.2f} without")
    for name, unit in (("start_up", "s"), ("memory", "MB"), ("cpu", "of a core")):
        ours, peer = getattr(guarded, name), getattr(without, name)
        print(f"{name}: {ours:.3g} {unit} with the watchdog and {peer:.3g} without, {ours / peer:.2f} times")
    for name in ("killed", "hung"):
        reactions = [each[name].reaction for each in rounds]
        print(f"{name}: the safe command after {np.median(reactions):.3f} s, and {np.max(reactions):.3f} s at most")
    rclpy.shutdown()


if __name__ == "__main__":
    main()
