"""Thin rclpy shells around the core: messages, time and parameters."""

from mf_controller.threads import use_one_thread

use_one_thread()  # here, as every way to start a node passes here before numpy loads
