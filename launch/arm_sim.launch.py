"""A two-joint arm follows JointTrajectory messages, and learns its gains and feed-forward."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(lambda given: CONFIG / "arm.yaml", lambda given: CONFIG / "simulator" / "arm.yaml")
