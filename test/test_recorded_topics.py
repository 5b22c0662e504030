import re

import pytest

from mf_controller.nodes.recording import recorded

FILE = """
/**: {ros__parameters: {measurement: {topic: [/imu/data, odom]}, feedforward.topic: unused}}
/**/speed: {ros__parameters: {use_sim_time: true, command.topic: ~/voltage, applied_command.enabled: true}}
/other: {ros__parameters: {reference.topic: not_ours}}
"""
GRAPH = (
    "/imu/data /imu/data_raw /odom /reference /speed/step /speed/voltage /applied_command /diagnostics /camera/image "
)
GRAPH += "/unused /not_ours /boat/camera /boat/speed/step"


@pytest.mark.parametrize(
    ("namespace", "topics"),
    [
        ("", "/imu/data /odom /reference /speed/step /speed/voltage /applied_command /diagnostics"),
        ("boat", "/imu/data /diagnostics /boat/camera /boat/speed/step"),
    ],
)
def test_ours_and_the_configured_ones_on_the_files_clock(tmp_path, namespace, topics):
    (tmp_path / "robot.yaml").write_text(FILE)
    found = recorded(namespace, "speed", tmp_path / "robot.yaml")
    assert [each for each in GRAPH.split() if re.search(found.pattern, each)] == topics.split()
    assert (found.on_simulated_time, recorded(namespace, "x", tmp_path / "robot.yaml").on_simulated_time) == (
        True,
        False,
    )
