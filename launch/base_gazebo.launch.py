"""A differential drive in Gazebo finds its own gains from rest, and then drives about."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.in_gazebo(Path(__file__).parents[1], "base")
