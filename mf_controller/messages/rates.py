"""Where the standard messages keep the rate of a field."""

import re

# An angle's rate is the gyro's about that axis while the others are small. The controller checks that it agrees.
_AXES = {"roll": "x", "pitch": "y", "yaw": "z"}


def rate_field(type_name: str, field: str, in_the_body: bool) -> str | None:
    """Odometry's twist is in the body. Unless the loops are too, of its position only the height's rate will do."""
    holder, _, last = field.rpartition(".")
    match type_name.replace("/msg/", "/"):
        case "sensor_msgs/JointState" if re.match(r"position\b", field):
            return "velocity" + field.removeprefix("position")
        case "sensor_msgs/Imu" if holder == "orientation" and last in _AXES:
            return f"angular_velocity.{_AXES[last]}"
        case "nav_msgs/Odometry" if holder == "pose.pose.orientation" and last in _AXES:
            return f"twist.twist.angular.{_AXES[last]}"
        case "nav_msgs/Odometry" if holder == "pose.pose.position" and (in_the_body or last == "z"):
            return f"twist.twist.linear.{last}"
    return None
