"""Step numbers on Float64MultiArray messages, by which a simulator and the controller keep in lock-step.

DDS does not order messages across topics and drops those sent before discovery. So the simulator numbers each sample
and repeats it until the command with that number comes back, and the controller steps once for each number.
"""

from typing import Any

from std_msgs.msg import Float64MultiArray, MultiArrayDimension

_PREFIX = "lock_step "


def number_of(message: Any) -> str | None:
    if not isinstance(message, Float64MultiArray) or not message.layout.dim:
        return None
    label: str = message.layout.dim[0].label
    return label.removeprefix(_PREFIX) if label.startswith(_PREFIX) else None


def numbered(message: Any, number: str | None) -> Any:
    if number is not None and isinstance(message, Float64MultiArray):
        size = len(message.data)
        message.layout.dim = [MultiArrayDimension(label=_PREFIX + number, size=size, stride=size)]
    return message
