"""The paper's Case 1: the delayed AUV follows a sine."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def _setup(given: launching.Arguments) -> str:
    """The name of the controller's file and of the simulator's. Only the printed one has the growing reference."""
    if launching.is_set(given, "self_tuning"):
        return "auv_self_tuning"
    if launching.is_set(given, "printed"):
        return "auv"
    return "auv_self_tuning" if given["params_file"] else "auv_learning"  # the former has no frozen run beside it


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / f"{_setup(given)}.yaml",
        lambda given: CONFIG / "simulator" / f"{_setup(given)}.yaml",
        launching.self_tuning_argument(),
        launching.printed_argument(),
        launching.lock_step_argument(),
    )
