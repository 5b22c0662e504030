"""The paper's Case 1: the delayed AUV follows a sine."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / ("auv_self_tuning.yaml" if launching.is_set(given, "self_tuning") else "auv.yaml"),
        lambda given: CONFIG / "simulator" / "auv.yaml",
        launching.self_tuning_argument(),
        launching.lock_step_argument(),
    )
