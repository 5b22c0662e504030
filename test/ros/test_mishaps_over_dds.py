"""The mishaps of core/test_mishaps.py, met through real topics."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState

from support.loops import RELEASE
from support.robot import FROZEN_PI, array, first

JOINT = {"measurement.type": "sensor_msgs/JointState", "measurement.fields": "velocity.a", "measurement.timeout": 0.5}


def joint_driver(robot, stamps):
    """Each message gets the next stamp, `stamps["pace"]` seconds on."""

    def message():
        stamps["now"] += stamps["pace"]
        joint = JointState(name=["a"], velocity=[0.1])
        joint.header.stamp.sec, joint.header.stamp.nanosec = int(stamps["now"]), int(stamps["now"] % 1 * 1e9)
        return joint

    robot.stream("measured_output", message, JointState)
    robot.stream("reference", lambda: array(0.1))
    commands = robot.listen("command")
    robot.start("controller_node", {**FROZEN_PI, **JOINT})
    robot.meet()
    robot.until(lambda: robot.values.get("Phase") == "frozen")
    return commands


def test_a_driver_that_repeats_its_stamp_times_out(robot):
    stamps = {"now": 100.0, "pace": 0.005}
    commands = joint_driver(robot, stamps)
    stamps["pace"] = 0.0
    robot.until(lambda: "repeat one stamp" in robot.message and commands[-1].data[0] == FROZEN_PI["command.safe"])
    assert robot.statuses[-1].level == DiagnosticStatus.ERROR
    stamps["pace"] = 0.005
    robot.until(lambda: robot.values["Phase"] == "frozen")


@pytest.mark.parametrize("stamp", [0.0, 100.0])
@pytest.mark.first(1)
def test_a_driver_that_never_advances_its_stamp_works(robot, stamp):
    joint_driver(robot, {"now": stamp, "pace": 0.0})
    robot.reports(6)
    assert not any("stamp" in status.message for status in robot.statuses)
    robot.until(lambda: robot.values["Phase"] == "frozen")


@pytest.mark.slow
def test_a_reported_stop_winds_nothing_up_and_replays(robot, tmp_path):
    stop = {"pressed": False}
    commands, bag = robot.listen("command"), tmp_path / "bag"
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    recorder = robot.start("recorder_node", {"output": bag})
    robot.stream("applied_command", lambda: array(0) if stop["pressed"] else commands[-1] if commands else None)
    robot.stream("measured_output", lambda: array(0.0))
    robot.stream("reference", lambda: array(0.3 * stop["pressed"] or stop.get("after", 0.0)))
    node = robot.start("controller_node", {**FROZEN_PI, "applied_command.enabled": True})
    robot.meet()
    robot.more(commands, 20)
    stop["pressed"] = True
    robot.until(lambda: robot.values.get("Phase") == "overridden")
    assert robot.statuses[-1].level == DiagnosticStatus.WARN
    assert first(robot.more(commands, 300)).max() <= 0.1 + 1e-9
    start = len(commands) - 1
    stop.update(pressed=False, after=0.3)
    robot.until(lambda: commands[-1].data[0] > 0.3 and robot.values["Phase"] == "frozen")
    assert np.abs(np.diff(first(commands[start:]))).max() < 0.11 * robot.most_periods()
    node.stop()
    assert recorder.stop() == 0

    from mf_controller.cli import main

    assert main(["replay", str(bag)]) == 0


def test_a_blocked_wheel_gets_the_safe_command_until_it_turns(robot, tmp_path):
    state = tmp_path / "state.json"
    state.write_text((RELEASE / "state_predictive_one_axis.json").read_text())
    wheel, random = {"speed": 0.0, "blocked": True}, np.random.default_rng(0)
    commands = robot.listen("command")

    def sensor():
        if commands and not wheel["blocked"]:
            wheel["speed"] += (commands[-1].data[0] - wheel["speed"]) / 20
        return array(wheel["speed"] + random.normal(0, 0.001))

    robot.stream("measured_output", sensor)
    robot.stream("reference", lambda: array(0.4))
    told = {"rate_hz": 50, "command.min": -1, "command.max": 1, "trigger": "measurement", "measurement.timeout": 60}
    robot.start("controller_node", {**told, "learning.enabled": False, "state.file": state})
    robot.until(lambda: robot.values.get("Phase") == "unresponsive")
    assert robot.statuses[-1].level == DiagnosticStatus.ERROR
    assert np.mean(first(robot.more(commands, 400)) == 0) > 0.75
    wheel["blocked"] = False
    robot.until(lambda: abs(wheel["speed"] - 0.4) < 0.02 and robot.statuses[-1].level == DiagnosticStatus.OK)
