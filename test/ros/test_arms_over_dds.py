"""An arm's description, from the topic and from a file."""

import pytest
from std_msgs.msg import String

from mf_controller.cli import main
from support import expectations
from support.loops import CONFIG
from support.robot import LATCHED


@pytest.mark.slow
def test_it_waits_for_the_description_learns_the_arm_and_replays_without_it(robot, tmp_path, capsys):
    recorder = robot.start("recorder_node", {"output": tmp_path / "bag"})
    node = robot.start("controller_node", {"robot.description": "topic"}, CONFIG / "arm.yaml")
    robot.until(lambda: "robot_description" in robot.message and "recording" in recorder.output)
    descriptions = robot.node.create_publisher(String, "robot_description", LATCHED)
    descriptions.publish(String(data=(CONFIG / "arm.urdf").read_text()))
    robot.until(lambda: robot.node.count_subscribers("mf_controller/step") and "joint_states" in robot.message)
    robot.start("simulator_node", file=CONFIG / "simulator" / "arm.yaml")
    expectations.arm_learns_its_dynamics(robot)
    expectations.run_replays_exactly(robot, node, recorder, tmp_path / "bag", capsys)
    assert main(["report", str(tmp_path / "bag"), "-o", str(tmp_path / "report.html")]) == 0


def test_a_broken_description_is_refused_by_its_line(robot):
    broken = (CONFIG / "arm.urdf").read_text().replace("</joint>", "</joints>", 1)
    line = broken[: broken.index("</joints>")].count("\n") + 1
    descriptions = robot.node.create_publisher(String, "robot_description", LATCHED)
    descriptions.publish(String(data=broken))
    node = robot.start("controller_node", {"robot.description": "topic"}, CONFIG / "arm.yaml")
    robot.until(lambda: f"line {line}" in node.output)
