from importlib.util import find_spec

from hypothesis import settings

from mf_controller.simulation.sandbox import isolate

_EXTRAS = ("rosbags", "mcap", "plotly", "matplotlib", "tqdm", "pyadrc", "pyulog")
_NEEDS = {
    "analysis": _EXTRAS,
    "test_benchmark.py": _EXTRAS,
    "ros/test_recording.py": ("rosbags", "mcap", "plotly"),
    "ros/test_launch_files.py": ("launch_ros", "launch_testing"),
}
collect_ignore = [path for path, modules in _NEEDS.items() if not all(map(find_spec, modules))]


def pytest_report_header():
    return [f"left out, as {', '.join(_NEEDS[path])} are not all installed: {path}" for path in collect_ignore]


isolate()
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
