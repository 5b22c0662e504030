"""Logs in, figures and reports out. Needs the `analysis` extra, and no ROS."""
