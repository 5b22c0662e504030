"""A vehicle tunes its own surge, depth and heading, from Odometry to Wrench."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / "vehicle.yaml", lambda given: CONFIG / "simulator" / "vehicle.yaml"
    )
