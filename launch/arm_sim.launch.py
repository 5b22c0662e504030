"""A two-joint arm follows JointTrajectory messages, and learns its dynamics on its URDF."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / "arm.yaml",
        lambda given: CONFIG / "simulator" / "arm.yaml",
        DeclareLaunchArgument(
            "urdf",
            default_value=str(CONFIG / "arm.urdf"),
            description="It needs Pinocchio. none: each joint by itself.",
        ),
    )
