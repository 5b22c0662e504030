"""Thin rclpy shells around the core: messages, time and parameters."""
