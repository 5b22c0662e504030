"""The channels that are recorded of a loop. A row of several steps has their means, but for the two references."""

READING = 0  # of the sensor
FRESH = 1  # 1 where that is a new sample
COMMAND = 2  # that the actuator got; behind a mixer, the effort
HELD = 3  # the command that would stay once all errors had passed
FEEDFORWARD = 4  # the user's
PROBE = 5
REFERENCE = 6  # at the middle of the row
FIRST_REFERENCE = 7  # at its start
POINT = 8  # the operating point as it was told
PLACE = 9  # its distance from the one that a lesson is for
SIGNALS = 10  # their number. A whole robot's commands follow, each from its neutral one.
