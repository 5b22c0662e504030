"""The units of the standard messages' fields."""

import re

_UNITS = {
    r"\b(roll|pitch|yaw)$": "rad",
    r"linear_acceleration\.|accel\.linear\.": "m/s²",
    r"accel\.angular\.": "rad/s²",
    r"\blinear\.[xyz]$": "m/s",
    r"\bangular(_velocity)?\.[xyz]$": "rad/s",
    r"\b(position|translation)\.[xyz]$": "m",
    r"\bforce\.[xyz]$": "N",
    r"\btorque\.[xyz]$": "N m",
}


def unit_of(field: str) -> str:
    """By REP 103; empty where the field does not tell, as a joint may turn or slide."""
    return next((unit for pattern, unit in _UNITS.items() if re.search(pattern, field)), "")
