"""Run the controller and the AUV simulator as two ROS 2 processes, record them, and report."""

import argparse
import os
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import rclpy
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray
from tqdm import tqdm

from mf_controller import cli
from mf_controller.analysis.readers.bag import Bag
from mf_controller.analysis.report.pictures import learning_figure
from mf_controller.analysis.report.recording import Choice, load
from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.simulation.contenders import make_law
from mf_controller.simulation.runner import Simulation, run
from mf_controller.simulation.sandbox import NodeProcess, isolate
from mf_controller.simulation.scenarios import SCENARIOS

CONFIG = Path("config")
NAMESPACE = "/demo"
LATE = 6  # seconds: about one period of the reference
PATIENCE = 60.0  # seconds without a step


def record(bag: Path, setup: str, steps: int) -> None:
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    with ExitStack() as stack:
        stack.callback(rclpy.shutdown)
        watcher = rclpy.create_node("watcher", namespace=NAMESPACE)
        stack.callback(watcher.destroy_node)
        errors: list[float] = []
        watcher.create_subscription(
            Float64MultiArray,
            "mf_controller/error",
            lambda message: errors.append(message.data[0]),
            QoSProfile(depth=100),
        )
        controller_file = CONFIG / f"{setup}.yaml"
        simulator_file = CONFIG / "simulator" / f"{setup}.yaml"
        nodes = [
            stack.enter_context(NodeProcess("recorder_node", NAMESPACE, parameters={"output": bag})),
            stack.enter_context(NodeProcess("controller_node", NAMESPACE, controller_file)),
            stack.enter_context(NodeProcess("simulator_node", NAMESPACE, simulator_file)),
        ]
        last_step = time.monotonic()
        with tqdm(total=steps, unit=" steps", desc="AUV", mininterval=0.2 if sys.stderr.isatty() else 4) as bar:
            while bar.n < steps:
                rclpy.spin_once(watcher, timeout_sec=0.2)
                if len(errors) > bar.n:
                    bar.set_postfix_str(f"error {errors[-1]:+.4f}", refresh=False)
                    bar.update(len(errors) - bar.n)
                    last_step = time.monotonic()
                if any(node.process.poll() is not None for node in nodes) or time.monotonic() - last_step > PATIENCE:
                    sys.exit("The run stopped early:\n" + "".join(node.output for node in nodes))
        nodes[1].stop()  # first, or it would rightly report the simulator's silence as a fault


def summarise(folder: Path, setup: str) -> None:
    recording = load(Bag(folder / "bag"), "", Choice())
    assert recording.error is not None
    error, late = recording.error.values, recording.error.time >= recording.error.time[-1] - LATE
    print(f"Over the last {LATE} s: RMS error {np.sqrt(np.mean(error[late] ** 2)):.4f}")
    if setup == "auv_learning":
        simulation, parameters = Simulation(SCENARIOS["auv_steady"]), read_parameter_file(CONFIG / f"{setup}.yaml")
        frozen = run(
            simulation,
            make_law("projection", simulation, {**parameters, "learning.enabled": False, "guard.enabled": False}),
            len(error),
        )
        print(f"The same run with learning frozen: {np.sqrt(np.mean(frozen.error[late] ** 2)):.4f}")
        learning_figure(recording, frozen.error).savefig(folder / "learning.png", dpi=90)
        print(f"wrote {folder / 'learning.png'}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.set_defaults(setup="auv_learning")
    choice = parser.add_mutually_exclusive_group()
    for flag, setup, text in (
        ("--self-tuning", "auv_self_tuning", "start from no gains, in place of the paper's law"),
        ("--printed", "auv", "the paper's update as printed, which hardly learns"),
    ):
        choice.add_argument(flag, dest="setup", action="store_const", const=setup, help=text)
    choice.add_argument("--gazebo", action="store_true", help="an AUV in Gazebo; with --help, its own options")
    parser.add_argument("--seconds", type=int, default=30, help="how long to run, at least 10; default %(default)s")
    arguments = parser.parse_args()
    if arguments.seconds < 10:
        parser.error("--seconds must be at least 10")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    isolate()
    folder = Path("out") / f"demo_{time.strftime('%Y%m%d_%H%M%S')}_{os.getpid()}"
    print(f"DDS stays on localhost, in domain {os.environ['ROS_DOMAIN_ID']}.", flush=True)
    try:
        record(folder / "bag", arguments.setup, round(arguments.seconds * SCENARIOS["auv"].rate_hz))
    except KeyboardInterrupt:
        print(f"Stopped. What was recorded is in {folder}.")
        return 130
    summarise(folder, arguments.setup)
    return cli.main(
        ["report", str(folder / "bag"), "-o", str(folder / "report.html"), "--png", str(folder / "plot.png")]
    )


if __name__ == "__main__":
    sys.exit(main())
