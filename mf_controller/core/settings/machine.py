"""Whether the robot is a vehicle with a pose or an arm with a description, and what follows from that."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body.urdf import Description, Joint, described
from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import FROM_THE_TOPIC, HOLD
from mf_controller.core.settings.parameters import AUTO, as_list
from mf_controller.core.settings.quantities import Quantity, quantity_of, topic_names_a_position, topic_names_a_speed

COORDINATES = ("x", "y", "z", "roll", "pitch", "yaw")
NO_COORDINATE = "none"
_OF_A_POSE = re.compile(r"(?:.*\.)?(?:(?:position|translation)\.([xyz])|(?:orientation|rotation)\.(roll|pitch|yaw))")
_TURNS = {"force": False, "linear": False, "torque": True, "angular": True}
_BEYOND_A_LIMIT = 0.02  # rad
_BEYOND_A_SLIDE = 0.003  # m
_WORLD_FRAMES = ("map", "odom", "world", "earth")


def coordinates_of(fields: Sequence[str]) -> list[str]:
    """A Pose2D calls its yaw theta."""
    matches = (_OF_A_POSE.fullmatch(each.replace("position.theta", "orientation.yaw")) for each in fields)
    return [(each[1] or each[2]) if each else NO_COORDINATE for each in matches]


def commands_the_body(values: Mapping[str, Any], command_fields: Sequence[str]) -> bool:
    """False for a command that is a position itself, or whose frame is named as a world's is."""
    in_the_world = any(word in _WORLD_FRAMES for word in re.split("[/_]", values["command.frame_id"]))
    return not in_the_world and Quantity.POSITION not in map(quantity_of, command_fields)


def pose_of(values: Mapping[str, Any], measurement_fields: Sequence[str], command_fields: Sequence[str]) -> list[str]:
    """Each output's coordinate. Empty where the robot is no vehicle with a pose."""
    if values["robot.pose"] == AUTO:
        pose = coordinates_of(measurement_fields)
        is_a_pose = all(pose.count(each) == 1 for each in ("x", "y", "yaw")) and max(map(pose.count, COORDINATES)) == 1
        if not (is_a_pose and commands_the_body(values, command_fields)):
            return []
    else:
        pose = as_list(values["robot.pose"])
        pose = pose * (len(measurement_fields) // len(pose))
    named = [each for each in pose if each != NO_COORDINATE]
    if len(set(named)) < len(named):
        raise ParameterError(f"robot.pose names a coordinate twice: {pose}")
    if {"x", "y"} & set(named) and not {"x", "y", "yaw"} <= set(named):
        raise ParameterError(f"robot.pose needs x, y and yaw together, to turn a position into the body; got {pose}")
    if named and values["critic.kind"] != "predictive":
        raise ParameterError(
            "a pose in the world needs critic.kind predictive; set robot.pose to none if the robot never turns"
        )
    return pose if named else []


def mixer_by_the_fields(pose: Sequence[str], command_fields: Sequence[str]) -> Array | None:
    """Where the command is a wrench or a twist, its fields say which output each drives."""
    driven = []
    for field in command_fields:
        holder, _, axis = field.rpartition(".")
        is_a_turn = _TURNS.get(holder.rpartition(".")[2])
        driven.append("" if is_a_turn is None or axis not in "xyz" else COORDINATES[3 * is_a_turn + "xyz".index(axis)])
    is_paired = len(pose) > 1 and sorted(driven) == sorted(pose)
    return np.array([[float(own == each) for each in pose] for own in driven]) if is_paired else None


def description_of(
    values: Mapping[str, Any], joints: Sequence[str], commands: Sequence[tuple[str, str]]
) -> Description | None:
    """`commands` are each one's topic and field. None where the robot is no arm, or the node has yet to hear of it."""
    if values["robot.description"] == AUTO:
        return None
    if values["critic.kind"] != "predictive" or values["command.mixer"] != AUTO or len(commands) != len(joints):
        raise ParameterError(
            "robot.description needs critic.kind predictive, one command per joint and no command.mixer"
        )
    if values["auxiliary.size"] not in (AUTO, 0) or values["auxiliary.fields"] != AUTO:
        raise ParameterError("robot.description is for rigid joints, and cannot be used with auxiliary signals")
    for topic, field in commands:
        by_the_topic = quantity_of(field) is Quantity.UNKNOWN and (
            topic_names_a_position(topic) or _names_a_speed(topic)
        )
        if by_the_topic or quantity_of(field) in (Quantity.POSITION, Quantity.SPEED) or values["command.safe"] == HOLD:
            raise ParameterError(
                f"robot.description needs commands that are torques, and {field} on {topic} seems to be none; "
                "leave the description out for an arm that takes positions or speeds"
            )
    if not all(joints):
        raise ParameterError("robot.description needs measurement.names, which say what joint each output is")
    return (
        None if values["robot.description"] == FROM_THE_TOPIC else described(values["robot.description"], tuple(joints))
    )


def _names_a_speed(topic: str) -> bool:
    """Also for `forward_velocity_controller/commands`."""
    return topic_names_a_speed(topic) or topic_names_a_speed(topic.rpartition("/")[0])


def gravity_of(values: Mapping[str, Any]) -> tuple[float, ...]:
    gravity = [0.0, 0.0, -9.81] if values["robot.gravity"] == AUTO else as_list(values["robot.gravity"])
    if len(gravity) != 3 or math.hypot(*gravity) > 30:
        raise ParameterError(f"robot.gravity needs x, y and z, of at most 30 m/s^2 in all; got {gravity}")
    return tuple(gravity)


def mixer_by_the_names(joints: Sequence[str], commands: Sequence[str]) -> Array | None:
    """An arm's commands may come in another order than its outputs."""
    order = commands if sorted(commands) == sorted(joints) else joints
    return np.array([[float(own == each) for each in joints] for own in order]) if len(joints) > 1 else None


def fence_of(joint: Joint) -> tuple[float, float]:
    """A little beyond its limits, as a joint may rest on its stop."""
    leeway = _BEYOND_A_SLIDE if joint.kind == "prismatic" else _BEYOND_A_LIMIT
    return joint.lowest - leeway, joint.highest + leeway
