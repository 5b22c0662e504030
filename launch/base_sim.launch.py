"""A differential drive finds out which motor does what, and follows a Twist."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(lambda given: CONFIG / "base.yaml", lambda given: CONFIG / "simulator" / "base.yaml")
