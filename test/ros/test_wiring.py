"""Fitting into a robot's stack: topics per axis, remaps, cascades, clocks and names."""

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Int16

from mf_controller.simulation.robots import Wheel
from support import expectations
from support.loops import CONFIG, guide
from support.robot import FROZEN_PI, array, first

P_ONLY = {**FROZEN_PI, "actor.ki": 0}


def test_each_wheel_has_its_own_topics_rate_and_timeout(robot, tmp_path):
    robot.stream("left/speed", lambda: Float64(data=1.0), Float64)
    right = robot.stream("right/speed", lambda: Float64(data=4.0), Float64, period=0.05)
    robot.stream("wheel_targets", lambda: array(3, 3))
    voltages = [robot.listen(f"{side}/voltage", Float64) for side in ("left", "right")]
    signals = robot.listen("mf_controller/signals", JointState)
    robot.start("controller_node", {"actor.kp": 2, "learning.enabled": False}, guide("two-wheel base", tmp_path))
    robot.until(lambda: [each[-1].data for each in voltages if each] == pytest.approx([4, -2]))
    robot.until(lambda: signals and signals[-1].position[signals[-1].name.index("right/error")] == -1)
    shown = dict(zip(signals[-1].name, signals[-1].position, strict=True))
    assert (shown["left/reference"], shown["left/measurement"], signals[-1].header.stamp.sec > 0) == (3, 1, True)
    assert shown["left/proportional"] == pytest.approx(4, abs=0.1)
    robot.until(lambda: robot.values.get("right kp") == robot.values.get("Axis 1 kp") == "2")
    right.cancel()
    robot.until(lambda: f"{robot.namespace}/right/speed for over 1 s" in robot.message)
    robot.until(lambda: [each[-1].data for each in voltages] == [0, 0])


def test_a_16_bit_encoder_is_unwrapped_by_its_type(robot):
    count = [32760]
    robot.stream("measured_output", lambda: Int16(data=count[0]), Int16)
    robot.stream("reference", lambda: array(32770))
    commands = robot.listen("command")
    robot.start("controller_node", {**P_ONLY, "actor.kp": 0.01, "measurement.type": "std_msgs/msg/Int16"})
    robot.until(lambda: commands and commands[-1].data[0] == pytest.approx(0.1))
    count[0] = 32775 - 2**16
    robot.until(lambda: commands[-1].data[0] == pytest.approx(-0.05))
    assert np.abs(first(commands)).max() < 0.11


@pytest.mark.slow
def test_a_best_effort_reference_arrives_through_chained_remaps_without_a_complaint(robot, capfd):
    robot.stream("measured_output", lambda: array(0))
    robot.stream("command", lambda: array(0.8), qos=qos_profile_sensor_data)
    robot.until(lambda: robot.node.count_publishers("command"))
    thrust = robot.listen("thrust")
    node = robot.start("controller_node", P_ONLY, remaps={"reference": "command", "command": "thrust"})
    robot.until(lambda: thrust and thrust[-1].data[0] == pytest.approx(0.4))
    robot.reports(3)
    assert "incompatible QoS" not in node.output + capfd.readouterr().err


@pytest.mark.slow
def test_in_a_cascade_the_outer_loop_waits_and_both_end_tuned(robot, tmp_path):
    wheel, angle, voltage, random = Wheel(), [0.0], np.zeros(1), np.random.default_rng(0)
    speed, position, target = (
        robot.node.create_publisher(type(array()), name, 10) for name in ("speed", "angle", "target")
    )
    errors, voltages = [], robot.listen("voltage")

    def advance():
        """In turn with the inner node, so that a busy machine only makes it slower."""
        if voltages:
            voltage[:] = voltages.pop().data
            voltages.clear()
            wheel.advance(voltage)
            angle[0] += wheel.output[0] / wheel.rate_hz
            errors.append(len(errors) // 400 % 2 * 2.0 - angle[0])
        elif errors:
            waited[0] += 1
            if waited[0] % 250:
                return
        target.publish(array(len(errors) // 400 % 2 * 2.0))
        if len(errors) % 2 == 0:
            position.publish(array(angle[0] + 0.001 * random.standard_normal()))
        speed.publish(array(wheel.output[0] + 0.03 * random.standard_normal()))

    waited, file = [0], guide("cascade", tmp_path)
    nodes = {
        name: robot.start(
            "controller_node", {"trigger": "measurement", "measurement.timeout": 0}, file, remaps={"__node": name}
        )
        for name in ("position", "speed")
    }
    robot.until(lambda: f"waiting until {robot.namespace}/speed is tuned" in nodes["position"].output)
    robot.node.create_timer(0.002, advance)
    robot.until(lambda: "open loop" in nodes["position"].output and "new gains" in nodes["speed"].output, timeout=120)
    outer = nodes["position"].output
    assert outer.index("the inner loop follows") < outer.index("open loop")
    robot.until(lambda: "new gains" in nodes["position"].output, timeout=200)
    robot.until(lambda: "the inner loop is tuned" in nodes["position"].output, timeout=200)
    assert "tuned" in nodes["speed"].output
    assert nodes["position"].output.count("waiting until") >= 2  # again, with its first gains, for the verdict
    practised = (len(errors) // 400 + 4) * 400  # three steps after that, however late it is
    robot.until(lambda: len(errors) >= practised + 800, timeout=200)
    for step in (practised, practised + 400):
        assert np.abs(errors[step + 150 : step + 400]).max() < 0.1


def test_a_missing_or_slow_clock_is_named(robot, tmp_path):
    robot.stream("measured_output", lambda: array(0))
    robot.stream("reference", lambda: array(0.2))
    robot.listen("command")
    robot.start("controller_node", {"actor.kp": 1, "learning.enabled": False}, guide("Simulated time", tmp_path))
    robot.until(lambda: "nothing publishes /clock" in robot.message)
    ticks = iter(range(10**6))

    def tick():
        message, tenths = Clock(), next(ticks)
        message.clock.sec, message.clock.nanosec = tenths // 10, tenths % 10 * 10**8
        return message

    robot.stream("/clock", tick, Clock, period=0.02)
    robot.until(lambda: "/clock is too slow for rate_hz 50" in robot.message)


def test_a_rate_that_the_computer_cannot_hold_is_a_warning(robot):
    robot.stream("measured_output", lambda: array(*[0] * 12))
    robot.stream("reference", lambda: array(*[0] * 12))
    robot.start("controller_node", {**FROZEN_PI, "rate_hz": 10000})
    robot.until(lambda: "too slow or too busy for rate_hz 10000" in robot.message)


@pytest.mark.slow
def test_a_run_with_an_operating_point_replays_exactly(robot, tmp_path, capsys):
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    recorder = robot.start("recorder_node", {"output": tmp_path / "bag"})
    node = robot.start("controller_node", {"trigger": "measurement"}, CONFIG / "fins.yaml")
    robot.until(lambda: "recording" in recorder.output and robot.node.count_subscribers("mf_controller/inputs"))
    robot.start("simulator_node", {"real_time_factor": 8}, CONFIG / "simulator" / "fins.yaml")
    robot.until(lambda: "new gains" in node.output)
    expectations.run_replays_exactly(robot, node, recorder, tmp_path / "bag", capsys)
