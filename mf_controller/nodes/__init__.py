"""Thin rclpy shells around the core: messages, time and parameters."""

import os

# Set here, as every way to start a node passes here before numpy loads. The matrices are small: helper threads would
# spin on every other core, and a tick would wait for the slowest.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
