"""A vehicle finds the allocation of its four vectored thrusters, and follows a Twist."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / "thrusters.yaml", lambda given: CONFIG / "simulator" / "thrusters.yaml"
    )
