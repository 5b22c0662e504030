import os
import subprocess
import sys

from support.loops import ROOT


def python(*arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


def test_a_node_started_without_ros_says_so():
    result = python("-S", "-m", "mf_controller.nodes.executables", "controller_node")
    (line,) = result.stderr.splitlines()
    assert (result.returncode, line.startswith("controller_node: needs ROS 2")) == (2, True)


def test_numpy_is_not_loaded_before_a_node_can_limit_its_threads():
    result = python("-c", "import sys, mf_controller.nodes.executables; print('numpy' in sys.modules)")
    assert result.stdout == "False\n"
