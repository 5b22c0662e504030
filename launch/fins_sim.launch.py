"""An AUV steers by its rudder at changing speed, with gains that follow that speed."""

from pathlib import Path

from launch import LaunchDescription

from mf_controller.nodes import launching

CONFIG = Path(__file__).parents[1] / "config"


def generate_launch_description() -> LaunchDescription:
    return launching.describe(lambda given: CONFIG / "fins.yaml", lambda given: CONFIG / "simulator" / "fins.yaml")
