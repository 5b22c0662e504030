"""The files for Gazebo agree with each other. This needs no Gazebo."""

import subprocess
from shutil import which
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from benchmarks.gazebo_worlds import ROBOTS, ROV
from mf_controller import Controller
from mf_controller.simulation.gazebo import require_gazebo
from mf_controller.simulation.routes import Route
from support.loops import CONFIG, ROOT


def topics_of(world):
    found = {"/clock", *(each.text for tag in ("topic", "odom_topic") for each in world.iter(tag))}
    for model in world.iter("model"):
        for plugin in model.findall("plugin"):
            if plugin.get("name").endswith("Thruster"):
                found.add(f"/{plugin.findtext('namespace')}/{plugin.findtext('topic')}")
            if plugin.get("name").endswith("ApplyJointForce"):
                found.add(f"/model/{model.get('name')}/joint/{plugin.findtext('joint_name')}/cmd_force")
    return found


@pytest.mark.parametrize("robot", ROBOTS, ids=lambda robot: robot.name)
def test_the_world_the_bridge_and_the_controller_agree(robot):
    world, given = ElementTree.parse(ROOT / "worlds" / f"{robot.name}.sdf"), robot.configuration
    bridge = yaml.safe_load((CONFIG / "gazebo" / f"{robot.name}_bridge.yaml").read_text())
    assert not [*world.iter("uri"), *world.iter("include")]
    assert {each["gz_topic_name"] for each in bridge} <= topics_of(world)
    carried = {(each["ros_topic_name"], each["ros_type_name"], each["direction"]) for each in bridge}
    further = [each for each in ("velocity", "auxiliary") if f"{each}.topic" in given]
    assert carried == {
        ("/clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS"),
        *((*each, "GZ_TO_ROS") for each in zip(given["measurement.topic"], given["measurement.type"], strict=True)),
        *((given[f"{each}.topic"], given[f"{each}.type"], "GZ_TO_ROS") for each in further),
        *((each, given["command.type"], "ROS_TO_GZ") for each in given["command.topic"]),
    }
    rates = {float(each.text) for tag in ("update_rate", "odom_publish_frequency") for each in world.iter(tag)}
    noise = {float(each.text) for tag in ("gaussian_noise", "stddev") for each in world.iter(tag)}
    assert (rates, noise) == ({given["rate_hz"]}, set(robot.noise) - {0.0})
    assert world.findtext(".//default_current") == world.findtext(".//wind/linear_velocity")
    assert len(Controller(given).status) == len(Route(robot.name).at(0)) == len(robot.axes)


def test_the_survey_turns_about_smoothly_at_each_end():
    route = Route("auv")
    speed, heading, height = np.array([route.at(time) for time in np.arange(0, 150.1, 0.1)]).T
    assert heading[[0, 500, 800, 1200, 1500]] == pytest.approx([0, 0, np.pi, np.pi, 0], abs=1e-6)
    assert np.abs(np.diff([speed, heading, height])).max() < 0.03


def test_without_gazebo_or_micromamba_the_demo_says_so_in_one_line(tmp_path):
    (tmp_path / "scripts").mkdir()
    for name in ("demo", "environment.sh"):
        (tmp_path / "scripts" / name).write_bytes((ROOT / "scripts" / name).read_bytes())
    (tmp_path / "dirname").symlink_to(which("dirname"))
    command = [which("bash"), tmp_path / "scripts" / "demo", "--gazebo"]
    ended = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, len(ended.stderr.splitlines())) == (2, "", 1)
    assert "micromamba" in ended.stderr


@pytest.mark.parametrize(
    ("answer", "found"),
    [(None, "no gz on the PATH"), ("echo 7.9.0", "has gz-sim 7"), ("echo 'Invalid arguments'", "Gazebo Classic")],
)
def test_an_older_gazebo_is_refused_by_name(tmp_path, monkeypatch, answer, found):
    def install(script):
        (tmp_path / "gz").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "gz").chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    if answer:
        install(answer)
    with pytest.raises(RuntimeError, match=f"needs Gazebo Harmonic.*{found}"):
        require_gazebo()
    install("echo 10.1.0; echo 7.9.0")
    require_gazebo()


def test_the_rovs_world_bridge_and_controller_agree():
    world, given = ElementTree.parse(ROOT / "worlds" / "rov.sdf"), ROV.configuration
    bridge = yaml.safe_load((CONFIG / "gazebo" / "rov_bridge.yaml").read_text())
    assert {each["gz_topic_name"] for each in bridge} <= topics_of(world)
    wired = {"/clock", *given["measurement.topic"], *given["velocity.topic"], *given["command.topic"]}
    assert {each["ros_topic_name"] for each in bridge} == wired
    assert len(Controller(given).status) == len(Route("rov").at(0)) == 4
