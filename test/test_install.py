"""What rosdep and colcon meet."""

import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from mf_controller import __version__
from support.loops import ROOT

# `rosdep resolve` has found each of these for Humble on Jammy, and for Jazzy and Kilted on Noble. Run it for a new one.
RESOLVED = """
    cython3 diagnostic_msgs g++-static geometry_msgs launch launch_ros launch_testing lifecycle_msgs nav_msgs
    python3-dev python3-hypothesis python3-matplotlib python3-numpy python3-pytest python3-rich python3-scipy
    python3-tqdm python3-yaml rcl_interfaces rclpy ros2launch rosbag2 rosgraph_msgs sensor_msgs std_msgs std_srvs
    trajectory_msgs
"""
RELEASED = {"control_msgs"}  # its release repository has tags for those three
JAMMYS_SETUPTOOLS = ROOT / "build" / "setuptools-59"  # .ci/run puts it there


def test_every_dependency_is_a_rosdep_key():
    package = ElementTree.parse(ROOT / "package.xml").getroot()
    assert {each.text for each in package if each.tag.endswith("depend")} <= {*RESOLVED.split(), *RELEASED}


def test_the_version_is_the_same_everywhere():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()
    assert f"## {__version__}" in (ROOT / "CHANGELOG.md").read_text()


@pytest.mark.parametrize("setuptools", ["", JAMMYS_SETUPTOOLS], ids=["installed", "59.6"])
def test_it_builds_in_place_without_a_compiler(tmp_path, setuptools):
    pytest.importorskip("Cython", reason="without it nothing is compiled")
    if setuptools and not setuptools.exists():
        pytest.skip("needs setuptools 59.6, which .ci/run installs")
    shutil.copy(ROOT / "setup.py", tmp_path)
    (package := tmp_path / "mf_controller").mkdir()
    for name in ("__init__.py", "loop.py", "loop.pxd"):
        (package / name).touch()
    environment = {**os.environ, "CC": "/no/compiler", "PYTHONPATH": str(setuptools), "MF_COMPILE": "1"}
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    built = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (built.returncode, "/no/compiler" in built.stdout + built.stderr) == (0, True), built.stderr
    assert not list(tmp_path.rglob("*.so"))


def test_the_core_imports_no_other_part_of_the_package():
    sources = (path.read_text() for path in (ROOT / "mf_controller" / "core").rglob("*.py"))
    assert {part for text in sources for part in re.findall(r"^from mf_controller\.(\w+)", text, re.MULTILINE)} == {
        "core"
    }
