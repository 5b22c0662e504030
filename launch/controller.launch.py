"""The controller alone. Give it your robot's params_file."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(lambda given: CONFIG / "controller.yaml")
