"""Run the AUV in Gazebo under the controller's node, from no gains; record it, report, and plot its track."""

import argparse
import os
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from matplotlib.figure import Figure
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from tqdm import tqdm

from mf_controller import cli
from mf_controller.analysis.readers.bag import Bag
from mf_controller.analysis.readers.log import held
from mf_controller.nodes.cascade import LATCHED, NOT_FOLLOWING
from mf_controller.simulation.gazebo import isolate_gazebo, require_gazebo, ros_gz_bridge, server_command
from mf_controller.simulation.sandbox import ChildProcess, NodeProcess, isolate, ros_arguments

CONFIG, WORLD = Path("config/gazebo"), Path("worlds/auv.sdf")
NAMESPACE = "/demo"
PATIENCE = 60.0  # real seconds without odometry
LONGEST_WAIT = 600.0  # simulated seconds for the controller to follow
LATE = 70.0  # seconds: a lane and a turn
AXES = (("speed", "m/s"), ("heading", "rad"), ("height", "m"))


class Progress:
    """In simulated seconds."""

    def __init__(self, node: Any) -> None:
        self.now, self.heard_at = 0.0, time.monotonic()
        self.began: float | None = None  # the survey
        node.create_subscription(Odometry, "odometry", self._tick, 10)
        node.create_subscription(String, f"mf_controller/{NOT_FOLLOWING}", self._hear, LATCHED)

    def _tick(self, odometry: Any) -> None:
        self.now, self.heard_at = odometry.header.stamp.sec, time.monotonic()

    def _hear(self, waiting: Any) -> None:
        if self.began is None and not waiting.data:
            self.began = self.now


def start_bridge() -> ChildProcess:
    given = {"config_file": CONFIG / "auv_bridge.yaml"}
    if executable := ros_gz_bridge():
        return ChildProcess([str(executable), *ros_arguments(NAMESPACE, parameters=given)])
    return NodeProcess("bridge_node", NAMESPACE, parameters=given)


def fly(bag: Path, seconds: int, speed: float) -> float:
    """Returns the time at which the survey began."""
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    with ExitStack() as stack:
        stack.callback(rclpy.shutdown)
        watcher = rclpy.create_node("watcher", namespace=NAMESPACE)
        stack.callback(watcher.destroy_node)
        progress, start = Progress(watcher), stack.enter_context
        processes = [
            start(start_bridge()),
            start(NodeProcess("route_node", NAMESPACE)),
            start(NodeProcess("recorder_node", NAMESPACE, parameters={"output": bag, "use_sim_time": True})),
            start(NodeProcess("controller_node", NAMESPACE, CONFIG / "auv.yaml")),
        ]

        def spin() -> None:
            rclpy.spin_once(watcher, timeout_sec=0.2)
            ended = any(each.process.poll() is not None for each in processes)
            stuck = progress.began is None and progress.now > LONGEST_WAIT
            if ended or stuck or time.monotonic() - progress.heard_at > PATIENCE:
                sys.exit("The run stopped early:\n" + "".join(each.output for each in processes))

        while not watcher.count_subscribers("thrust") or not watcher.count_publishers("thrust"):
            spin()  # or the AUV would drift while the nodes start
        processes.append(start(ChildProcess(server_command(WORLD, speed))))
        stack.callback(processes[3].stop)  # first, or it would rightly report the sensors' silence as a fault
        interval = 0.2 if sys.stderr.isatty() else 10
        with tqdm(desc="finding gains", unit=" simulated s", mininterval=interval) as bar:
            while progress.began is None:
                spin()
                bar.update(progress.now - bar.n)
        with tqdm(desc="survey", total=seconds, unit=" simulated s", mininterval=interval) as bar:
            while bar.n < seconds:
                spin()
                bar.update(min(progress.now - progress.began, seconds) - bar.n)
        return progress.began


def summarise(folder: Path, began: float) -> None:
    place = f"{NAMESPACE}/odometry.pose.pose.position"
    names = [f"{place}.x", f"{place}.y", f"{place}.z", f"{NAMESPACE}/reference", f"{NAMESPACE}/mf_controller/error"]
    east, north, height, reference, error = Bag(folder / "bag").signals(names)
    late = np.abs(error.values[error.time > error.time[-1] - LATE]).mean(0)
    means = ", ".join(f"{name} {mean:.2g} {unit}" for (name, unit), mean in zip(AXES, late, strict=True))
    print(f"It found its gains in {began:.0f} s. Mean errors over the last {LATE:.0f} s: {means}")
    figure = Figure(figsize=(11, 4.6), constrained_layout=True)
    above, beside = figure.subplots(1, 2)
    for label, part, colour in (("finding gains", east.time <= began, "C1"), ("survey", east.time >= began, "C0")):
        above.plot(east.values[part], north.values[part], colour, label=label)
        beside.plot(height.time[part], height.values[part], colour)
    beside.plot(height.time, held(reference.columns()[2], height.time), "k--", linewidth=1, label="reference")
    above.set(title="From above", xlabel="east (m)", ylabel="north (m)", aspect="equal", adjustable="datalim")
    beside.set(title="Height", xlabel="simulated time (s)", ylabel="m")
    for axes in (above, beside):
        axes.grid(alpha=0.25)
        axes.legend(frameon=False)
    figure.savefig(folder / "track.png", dpi=90)
    print(f"wrote {folder / 'track.png'}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo --gazebo", description=__doc__)
    parser.add_argument("--gazebo", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--seconds", type=int, default=330, help="of the survey, at least 10; default %(default)s")
    parser.add_argument("--speed", type=float, default=4, help="simulated over real time; default %(default)s")
    arguments = parser.parse_args()
    if arguments.seconds < 10 or not 0.1 <= arguments.speed <= 100:
        parser.error("--seconds must be at least 10, and --speed from 0.1 to 100")
    try:
        require_gazebo()
    except RuntimeError as error:
        parser.error(str(error))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    isolate()
    isolate_gazebo()
    folder = Path("out") / f"gazebo_{time.strftime('%Y%m%d_%H%M%S')}_{os.getpid()}"
    print(f"Gazebo and DDS stay on localhost, in domain {os.environ['ROS_DOMAIN_ID']}.", flush=True)
    try:
        began = fly(folder / "bag", arguments.seconds, arguments.speed)
    except KeyboardInterrupt:
        print(f"Stopped. What was recorded is in {folder}.")
        return 130
    summarise(folder, began)
    return cli.main(
        ["report", str(folder / "bag"), "-o", str(folder / "report.html"), "--png", str(folder / "plot.png")]
    )


if __name__ == "__main__":
    sys.exit(main())
