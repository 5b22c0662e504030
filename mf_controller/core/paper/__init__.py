"""The paper's projection actor-critic."""
