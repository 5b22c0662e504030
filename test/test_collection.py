"""On a robot, `colcon test` has only package.xml's dependencies, and launch_testing's plug-in."""

import ast
import os
import subprocess
import sys

from support.loops import ROOT

EXTRAS = (
    "rosbags",
    "mcap",
    "plotly",
    "zstandard",
    "lz4",
    "pyulog",
    "pymavlink",
    "pyadrc",
    "simple_pid",
    "psutil",
    "playwright",
)


def test_no_module_skips_itself():
    """The plug-in imports each file itself, and a skip there ends the whole collection without a failure."""
    for path in (ROOT / "test").rglob("*.py"):
        for statement in ast.parse(path.read_text()).body:
            if not isinstance(statement, (ast.FunctionDef, ast.ClassDef)):
                assert "skip" not in {getattr(node, "attr", "")[-4:] for node in ast.walk(statement)}, path


def test_all_but_the_extras_tests_are_collected_without_the_extras():
    code = f"import sys, pytest; sys.modules.update(dict.fromkeys({EXTRAS})); sys.exit(pytest.main(['--co', '-q']))"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    for path in [*ROOT.glob("test/core/test_*.py"), *ROOT.glob("test/ros/test_*.py")]:
        assert path.name in result.stdout or path.name in (
            "test_launch_files.py",
            "test_recording.py",
            "test_gazebo.py",
            "test_action_server.py",
            "test_arms_over_dds.py",
            "test_poses_over_dds.py",
        )
