"""The paper's Case 1: the delayed AUV follows a sine."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def _setup(given: launching.Arguments) -> str:
    if launching.is_set(given, "self_tuning"):
        return "auv_self_tuning"
    return "auv" if launching.is_set(given, "printed") or given["params_file"] else "auv_learning"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / f"{_setup(given)}.yaml",
        lambda given: CONFIG / "simulator" / ("auv_learning.yaml" if _setup(given) == "auv_learning" else "auv.yaml"),
        launching.self_tuning_argument(),
        launching.printed_argument(),
        launching.lock_step_argument(),
    )
