"""The launch files under launch_testing, held to the same expectations as the two-process tests."""

import os
import sys
import tempfile
import unittest
from pathlib import Path

import launch_testing
import pytest
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from support import expectations
from support.loops import ROOT
from support.robot import Robot, new_namespace

CASES = {
    "auv": ("auv_sim", {}, expectations.auv_learns),
    "auv printed": ("auv_sim", {"printed": "true"}, expectations.auv_follows_its_reference),
    "auv self-tuning": (
        "auv_sim",
        {"self_tuning": "true", "lock_step": "true"},
        lambda robot: expectations.lock_step_matches_simulate(robot, "auv_steady", "predictive"),
    ),
    "nonlinear": ("nonlinear_sim", {}, lambda robot: expectations.lock_step_matches_simulate(robot, "nonlinear")),
    "controller": ("controller", {}, expectations.controller_waits_for_both_inputs),
    "vehicle": ("vehicle_sim", {}, expectations.example_commissions_itself),
    "arm": ("arm_sim", {}, expectations.arm_learns_its_dynamics),
    "arm by joint": ("arm_sim", {"urdf": "none"}, expectations.arm_follows_its_trajectories),
    "rov": ("example_sim", {"example": "rov"}, expectations.rov_learns_its_body),
    **{name: (f"{name}_sim", {}, expectations.example_commissions_itself) for name in ("base", "thrusters", "fins")},
    "balancer": ("example_sim", {"example": "balancer"}, expectations.balancer_learns),
    "wheel": ("example_sim", {"example": "wheel"}, expectations.example_commissions_itself),
}


def index_this_checkout():
    """An ament prefix whose executables run the code under test, whether or not colcon has built it."""
    folder = tempfile.TemporaryDirectory()
    prefix = Path(folder.name)
    (prefix / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (prefix / "share/ament_index/resource_index/packages/mf_controller").touch()
    (prefix / "lib/mf_controller").mkdir(parents=True)
    for name in ("controller_node", "simulator_node"):
        script = prefix / "lib/mf_controller" / name
        start = f'exec "{sys.executable}" -m mf_controller.nodes.executables {name} "$@"'
        script.write_text(f'#!/bin/sh\ncd "{ROOT}"\n{start}\n')
        script.chmod(0o755)
    os.environ["AMENT_PREFIX_PATH"] = os.pathsep.join(filter(None, [folder.name, os.environ.get("AMENT_PREFIX_PATH")]))
    return folder


PREFIX = index_this_checkout()


@pytest.mark.launch_test
@launch_testing.parametrize("case", list(CASES))
def generate_test_description(case):
    name, arguments, _ = CASES[case]
    namespace, source = new_namespace(), PythonLaunchDescriptionSource(str(ROOT / "launch" / f"{name}.launch.py"))
    include = IncludeLaunchDescription(source, launch_arguments={**arguments, "namespace": namespace}.items())
    return LaunchDescription([include, launch_testing.actions.ReadyToTest()]), {"namespace": namespace}


class TestRunning(unittest.TestCase):
    def test_it_meets_the_expectation(self, case, namespace):
        with Robot(namespace) as robot:
            CASES[case][2](robot)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_ends_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
