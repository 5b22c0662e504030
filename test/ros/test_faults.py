import math
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rosgraph_msgs.msg import Clock

from support.robot import FROZEN_PI, PI, array, first

SAFE = PI["command.safe"]


def running(robot, parameters=FROZEN_PI, signals=None):
    signals = signals or {"measured_output": 0.0, "reference": 0.2}
    for topic in signals:
        robot.stream(topic, lambda topic=topic: None if signals[topic] is None else array(signals[topic]))
    commands, node = robot.listen("command"), robot.start("controller_node", parameters)
    robot.meet()
    robot.more(commands, 10)
    return signals, commands, node


@pytest.mark.parametrize(
    ("topic", "bad", "more"),
    [
        ("measured_output", None, {}),
        ("measured_output", math.nan, {"trigger": "measurement"}),
        ("reference", None, {"reference.timeout": 0.5}),
    ],
)
@pytest.mark.first(2)
def test_a_lost_input_gives_the_safe_command_and_then_a_gentle_return(robot, topic, bad, more):
    learning = {**PI, "critic.kind": "projection", "learning.probe_amplitude": 0, "learning.convergence_threshold": 0}
    signals, commands, _ = running(robot, {**learning, **more, "watchdog.enabled": False})
    critics = robot.listen("mf_controller/critic_weights")
    good, signals[topic] = signals[topic], bad
    robot.until(lambda: f"no valid {topic}" in robot.message and commands[-1].data[0] == SAFE and critics)
    assert robot.statuses[-1].level == DiagnosticStatus.ERROR
    assert set(first(robot.more(commands, 5))) == {SAFE}
    _, before, _, after = robot.more(critics, 4)
    assert before.data == after.data
    start, signals[topic] = len(commands) - 1, good
    robot.until(lambda: commands[-1].data[0] > SAFE + 0.05)
    assert np.abs(np.diff(first(commands[start:]))).max() < 0.01 * robot.most_periods()
    robot.until(lambda: robot.statuses[-1].level != DiagnosticStatus.ERROR)


def test_enabling_takes_over_from_the_applied_command(robot):
    signals = {"measured_output": 0.0, "reference": 0.2, "applied_command": 0.1}
    _, commands, _ = running(robot, {**FROZEN_PI, "applied_command.enabled": True}, signals)
    robot.enable(False)
    signals["applied_command"] = 0.7
    robot.until(lambda: robot.message == "disabled" and commands[-1].data[0] == SAFE)
    count, steps = len(commands), robot.values["Steps"]
    robot.reports(3)
    assert (len(commands), commands[-1].data[0], robot.values["Steps"]) == (count, SAFE, steps)
    robot.enable(True)
    robot.until(lambda: len(commands) > count + 20)
    assert commands[count].data[0] == 0.7
    assert np.abs(np.diff(first(commands[count:]))).max() < 0.01 * robot.most_periods()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.first(1)
def test_a_signal_delivers_the_safe_command(robot, number):
    _, commands, node = running(robot)
    node.process.send_signal(number)
    robot.until(lambda: node.process.poll() is not None and commands[-1].data[0] == SAFE)
    assert node.process.returncode == 0


def test_simulated_time_may_pause_and_jump_either_way(robot):
    clock = {"now": 1000.0, "pace": 0.005}

    def tick():
        clock["now"] += clock["pace"]
        message = Clock()
        message.clock.sec, message.clock.nanosec = int(clock["now"]), int(clock["now"] % 1 * 1e9)
        return message

    robot.stream("/clock", tick, Clock)
    parameters = {**FROZEN_PI, "actor.ki": 0.1, "use_sim_time": True, "measurement.timeout": "auto"}
    _, commands, _ = running(robot, parameters)
    clock["pace"] = 0.0
    robot.until(lambda: "simulated time stands still" in robot.message)
    count = len(commands)
    robot.reports(2)
    assert len(commands) == count
    clock["pace"] = 0.005
    for jump in (0, 500, -1400):
        clock["now"] += jump
        robot.more(commands, 30)
    periods = np.diff(first(commands)) / (0.1 * 0.2 / 100)
    assert (periods, np.median(periods), periods.max() < 24.5) == (
        pytest.approx(periods.round()),
        pytest.approx(1),
        True,
    )
