"""A node that is killed or hangs."""

import os
import signal
from pathlib import Path

import pytest
from geometry_msgs.msg import TwistStamped

from support.robot import FROZEN_PI, array, first

GUARDED = {**FROZEN_PI, "watchdog.enabled": True}
SAFE = GUARDED["command.safe"]


def children_of(node):
    return pytest.importorskip("psutil", reason="needs the dev extra").Process(node.process.pid).children()


def watchdog_of(node):
    return next((each.pid for each in children_of(node) if "watchdog_process" in " ".join(each.cmdline())), None)


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def commanding(robot, parameters=GUARDED, **options):
    robot.stream("measured_output", lambda: array(0.0))
    robot.stream("reference", lambda: array(0.2))
    commands, node = robot.listen("command"), robot.start("controller_node", parameters, **options)
    robot.more(commands, 10)
    return commands, node


def test_a_killed_node_leaves_the_safe_command_and_no_process(robot):
    wiring = {"command.type": "geometry_msgs/msg/TwistStamped", "command.fields": "twist.linear.x"}
    commands = robot.listen("cmd_vel", TwistStamped)
    robot.stream("measured_output", lambda: array(0.0))
    robot.stream("reference", lambda: array(0.2))
    given = {**GUARDED, **wiring, "command.constants": "twist.linear.z=0.5", "learning.enabled": True}
    node = robot.start("controller_node", given, remaps={"command": "cmd_vel"}, prefix=["setsid"])
    robot.more(commands, 10)
    assert robot.set("command.safe", 0.75).successful
    robot.more(commands, 20)
    children = [each.pid for each in children_of(node)]
    os.killpg(node.process.pid, signal.SIGKILL)
    robot.until(lambda: commands[-1].twist.linear.x == 0.75 and all(map(has_ended, children)))
    assert (len(children), commands[-1].twist.linear.z, commands[-1].header.frame_id) == (2, 0.5, "base_link")
    assert commands[-1].header.stamp.sec >= commands[0].header.stamp.sec > 0


def test_a_node_that_hangs_leaves_the_safe_command_and_takes_over_from_it(robot):
    commands, node = commanding(robot)
    node.process.send_signal(signal.SIGSTOP)
    robot.until(lambda: commands[-1].data[0] == SAFE)
    robot.more(robot.listen("reference"), 250)  # over a second
    count = len(commands)
    node.process.send_signal(signal.SIGCONT)
    robot.until(lambda: len(commands) > count + 10 and "so the watchdog sent the safe command" in node.output)
    assert first(commands[count + 1 : count + 3]) == pytest.approx(SAFE, abs=0.05)  # one may have been under way
    node.process.kill()
    robot.until(lambda: commands[-1].data[0] == SAFE)


@pytest.mark.parametrize("reason", ["disabled", "waiting"])
def test_it_stays_silent_where_the_node_was_not_commanding(robot, reason):
    if reason == "disabled":
        commands, node = commanding(robot)
        robot.enable(False)
        robot.until(lambda: robot.message == "disabled" and commands[-1].data[0] == SAFE)
    else:
        commands, node = robot.listen("command"), robot.start("controller_node", GUARDED)
        robot.until(lambda: robot.node.count_publishers("command") == 2)
    robot.reports(2)
    count, watchdog = len(commands), watchdog_of(node)
    node.process.kill()
    robot.until(lambda: has_ended(watchdog) and robot.node.count_publishers("command") < 2)
    assert len(commands) == count


def test_a_watchdog_that_dies_is_replaced_and_ends_with_the_node(robot):
    _, node = commanding(robot)
    os.kill(old := watchdog_of(node), signal.SIGKILL)
    new = robot.until(lambda: "starting another" in node.output and watchdog_of(node))
    assert (new != old, node.stop(), has_ended(new)) == (True, 0, True)
