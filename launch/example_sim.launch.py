"""One of the example configs against its simulated robot."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(
        lambda given: CONFIG / f"{given['example']}.yaml",
        lambda given: CONFIG / "simulator" / f"{given['example']}.yaml",
        DeclareLaunchArgument(
            "example",
            default_value="wheel",
            choices=["wheel", "heading", "vehicle", "balancer", "rov"],
            description="Which robot.",
        ),
    )
