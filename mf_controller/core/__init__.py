"""The control law: no ROS, no clock, no files, seeded randomness."""
