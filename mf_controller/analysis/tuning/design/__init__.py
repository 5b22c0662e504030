"""A model and a goal in, a checked tuning out. No state."""
