import os
import subprocess
import sys

import numpy as np
import pytest

from support.loops import ROOT


def python(*arguments, **variables):
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path] if variables else [str(ROOT)]),
        **variables,
    }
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


def test_ctrl_c_during_the_imports_prints_nothing():
    code = (
        "import signal, sys; from mf_controller.nodes import executables\n"
        "sys.addaudithook(lambda event, given: event == 'import' and 'numpy' in given[0] and signal.raise_signal(2))\n"
        "executables.controller_node()"
    )
    result = python("-c", code, LC_ALL="C")
    assert (result.returncode, result.stderr) == (0, "")


def test_the_scripts_refuse_zenoh():
    code = "from mf_controller.simulation.sandbox import isolate; isolate()"
    result = python("-c", code, RMW_IMPLEMENTATION="rmw_zenoh_cpp")
    assert (result.returncode, result.stderr.startswith("Under Zenoh")) == (1, True)


def test_a_missing_extra_is_one_line_that_pins_numpy(tmp_path):
    (tmp_path / "metadata.yaml").touch()
    code = (
        "import sys; sys.modules.update(rosbags=None, mcap=None); from mf_controller.cli import main; sys.exit(main())"
    )
    (line,) = python("-c", code, "inspect", str(tmp_path), LC_ALL="C").stderr.splitlines()
    assert f"pip install numpy=={np.__version__} " in line.replace("--user ", "").replace(
        "--break-system-packages ", ""
    )


def test_the_controller_does_without_the_slowest_of_scipys_imports():
    code = "import sys, mf_controller.core.controller; print({'scipy.signal', 'scipy.stats'} & set(sys.modules))"
    assert python("-c", code).stdout == "set()\n"


def test_the_node_loads_splines_only_for_a_trajectory():
    pytest.importorskip("rclpy")
    code = "import sys, mf_controller.nodes.controller_node; print('scipy.interpolate' in sys.modules)"
    assert python("-c", code).stdout == "False\n"
