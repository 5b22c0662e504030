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


def test_any_way_into_a_node_limits_the_threads_before_numpy_loads():
    code = (
        "import os, sys; os.environ['OPENBLAS_NUM_THREADS'] = '8'; import mf_controller.nodes\n"
        "print('numpy' in sys.modules, os.environ['OPENBLAS_NUM_THREADS'])"
    )
    assert python("-c", code).stdout == "False 1\n"
