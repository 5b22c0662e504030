from collections import Counter
from importlib.util import find_spec

import pytest
from hypothesis import settings

from mf_controller.simulation.sandbox import isolate

_EXTRAS = ("rosbags", "mcap", "plotly", "matplotlib", "tqdm", "pyadrc", "pyulog", "pymavlink", "charset_normalizer")
_NEEDS = {
    "analysis": _EXTRAS,
    "analysis/test_wpilog.py": ("wpiutil",),
    "test_benchmark.py": _EXTRAS,
    "ros/test_init_and_watch.py": ("pyte",),
    "core/test_arms.py": ("pinocchio",),
    "analysis/test_exporting_an_arm.py": ("pinocchio",),
    "ros/test_arms_over_dds.py": ("pinocchio", *_EXTRAS),
    "ros/test_poses_over_dds.py": _EXTRAS,
    "ros/test_action_server.py": ("control_msgs",),
    "ros/test_gazebo.py": _EXTRAS,
    "ros/test_recording.py": ("rosbags", "mcap", "plotly"),
    "ros/test_launch_files.py": ("launch_ros", "launch_testing"),
}
collect_ignore = [path for path, modules in _NEEDS.items() if not all(map(find_spec, modules))]


def pytest_report_header():
    return [f"left out, as {', '.join(_NEEDS[path])} are not all installed: {path}" for path in collect_ignore]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("first"):
            seen[item.function] += 1
            if seen[item.function] > mark.args[0]:
                item.add_marker(pytest.mark.slow)


isolate()
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
