"""An ROV in Gazebo finds its own gains in a current, holds station, and then flies a survey."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.in_gazebo(Path(__file__).parents[1], "rov")
