"""Unit quaternions (w, x, y, z), from the body to the world. For one rotation, floats beat arrays tenfold."""

import math
from collections.abc import Sequence

Quaternion = Sequence[float]
Vector = Sequence[float]


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """As in ROS: about the fixed axes x, y and z in turn."""
    about_x = (math.cos(roll / 2), math.sin(roll / 2), 0.0, 0.0)
    about_y = (math.cos(pitch / 2), 0.0, math.sin(pitch / 2), 0.0)
    about_z = (math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2))
    return product(product(about_z, about_y), about_x)


def product(first: Quaternion, second: Quaternion) -> Quaternion:
    a, b, c, d = first
    w, x, y, z = second
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def inverse(attitude: Quaternion) -> Quaternion:
    w, x, y, z = attitude
    return (w, -x, -y, -z)


def turned(attitude: Quaternion, turn: Vector) -> Quaternion:
    """By a rotation vector in the body."""
    angle = math.hypot(*turn)
    if not angle:
        return attitude
    scale = math.sin(angle / 2) / angle
    w, x, y, z = product(attitude, (math.cos(angle / 2), scale * turn[0], scale * turn[1], scale * turn[2]))
    size = math.hypot(w, x, y, z)
    return (w / size, x / size, y / size, z / size)


def turn_between(start: Quaternion, end: Quaternion) -> Vector:
    """The rotation vector, in the body, that takes the short way round."""
    w, x, y, z = product(inverse(start), end)
    sine = math.hypot(x, y, z)
    if start == end or not sine:
        return (0.0, 0.0, 0.0)
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w)
    return (scale * x, scale * y, scale * z)


def into_the_body(attitude: Quaternion, vector: Vector) -> Vector:
    return product(product(inverse(attitude), (0.0, *vector)), attitude)[1:]


def into_the_world(attitude: Quaternion, vector: Vector) -> Vector:
    return into_the_body(inverse(attitude), vector)


def cross(first: Vector, second: Vector) -> Vector:
    a, b, c = first
    x, y, z = second
    return (b * z - c * y, c * x - a * z, a * y - b * x)
