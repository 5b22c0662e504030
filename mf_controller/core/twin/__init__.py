"""The twin: one physical model of an axis, and its estimator."""
