"""The twin's linear part as a transfer function, as states, schedules and the watch on the response take it."""
