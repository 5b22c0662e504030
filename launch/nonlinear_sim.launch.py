"""The paper's Case 2: the nonlinear switching plant, which needs lock-step."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / "nonlinear.yaml", lambda given: CONFIG / "simulator" / "nonlinear.yaml"
    )
