"""Measured rates, auxiliary signals and unit conversions, through real messages."""

import os
import subprocess
import sys

import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Int16

from mf_controller.cli import main
from support.loops import CONFIG
from support.robot import FROZEN_PI, array

JOINTS = {
    "measurement.topic": "joint_states", "measurement.type": "sensor_msgs/msg/JointState",
    "measurement.fields": ["position[a]", "position[b]"],
}  # fmt: skip
WIDE = {**FROZEN_PI, "actor.ki": 0, "actor.kp": 1, "command.min": -100, "command.max": 100, "guard.enabled": False}


def test_fields_are_converted_and_one_axis_has_a_rate(robot):
    robot.stream("joint_states", lambda: JointState(name=["a", "b"], position=[1, 2], velocity=[0.1, 7]), JointState)
    robot.stream("reference", lambda: array(10, 20))
    commands = robot.listen("command")
    units = {"measurement.scale": [2, 3], "measurement.offset": 1, "reference.scale": 0.5, "reference.offset": [0, 1]}
    robot.start("controller_node", {**WIDE, **JOINTS, **units, "velocity.fields": ["velocity[a]", "none"]})
    robot.until(lambda: commands and list(commands[-1].data) == pytest.approx([5 - 3, 11 - 7]))
    robot.until(lambda: robot.values.get("Axis 1 uses velocity") == "0")
    inputs = robot.listen("mf_controller/inputs")
    robot.until(lambda: any(list(each.data[-5:-3]) == pytest.approx([2, 0.2]) for each in inputs))


def test_a_counter_rolls_over_in_the_converted_units(robot):
    count = [32760]
    robot.stream("ticks", lambda: Int16(data=count[0]), Int16)
    robot.stream("reference", lambda: array(0))
    commands = robot.listen("command")
    wiring = {"measurement.topic": "ticks", "measurement.type": "std_msgs/msg/Int16", "measurement.scale": 0.001}
    robot.start("controller_node", {**WIDE, **wiring})
    robot.until(lambda: commands and commands[-1].data[0] == pytest.approx(-32.76))
    count[0] = -32766
    robot.until(lambda: commands[-1].data[0] == pytest.approx(-32.77))


def test_it_waits_for_a_signal_that_the_gains_need_and_stops_when_that_does(robot):
    robot.stream("measured_output", lambda: array(0))
    robot.stream("reference", lambda: array(1))
    commands = robot.listen("command")
    signal = {"auxiliary.topic": "tilt", "auxiliary.type": "std_msgs/msg/Float64", "auxiliary.size": 1}
    node = robot.start("controller_node", {**WIDE, **signal, "auxiliary.scale": 2, "actor.auxiliary_gains": 3})
    robot.until(lambda: "tilt" in robot.message)
    assert not commands
    tilt = robot.stream("tilt", lambda: Float64(data=0.5), Float64)
    robot.until(lambda: commands and commands[-1].data[0] == pytest.approx(1 - 3 * 2 * 0.5))
    robot.until(lambda: robot.values.get("Axis 0 auxiliary gain 0") == "3")
    tilt.cancel()
    robot.until(
        lambda: "auxiliary signal 0 has stopped" in node.output and commands[-1].data[0] == WIDE["command.safe"]
    )


@pytest.mark.slow
def test_the_balancer_learns_and_its_run_replays_and_is_reported(robot, tmp_path):
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    recorder = robot.start("recorder_node", {"output": tmp_path / "bag"})
    node = robot.start("controller_node", {}, CONFIG / "balancer.yaml")
    robot.until(lambda: "recording" in recorder.output and robot.node.count_subscribers("mf_controller/inputs"))
    robot.start("simulator_node", {}, CONFIG / "simulator" / "balancer.yaml")
    robot.until(lambda: "new gains" in node.output and "auxiliary gains" in node.output)
    robot.enable(False)
    robot.reports(2)
    node.stop()
    recorder.stop()
    replay = [sys.executable, "-m", "mf_controller.cli", "replay", tmp_path / "bag"]
    two_threads = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}  # which would sum in another order than the node
    assert "steps replay exactly" in subprocess.check_output(replay, env=two_threads, text=True)
    assert main(["report", str(tmp_path / "bag"), "-o", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "Gains on the auxiliary signals" in page
    assert "orientation.pitch (rad)" in page
