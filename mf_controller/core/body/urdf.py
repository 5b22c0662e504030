"""Reads a URDF: checks what the dynamics need of it, and reduces it to the joints that move. It needs no Pinocchio."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from mf_controller.core.errors import ParameterError
from mf_controller.core.text import printable

LONGEST = 5_000_000  # characters
_MOST_JOINTS = 1000
_MOVING = ("revolute", "continuous", "prismatic")
_TYPES = (*_MOVING, "fixed", "floating", "planar")
_LINE = "line"  # an attribute that each element gets
_INERTIAS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


class Joint(NamedTuple):
    name: str
    kind: str
    lowest: float
    highest: float
    speed: float  # the most; infinite where none is given


class Follower(NamedTuple):
    """A joint that moves with an axis: position = multiplier * that axis's + offset."""

    name: str
    axis: int
    multiplier: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Description:
    text: str  # a URDF of only links, inertials and joints, in which all but the followers are fixed
    joints: tuple[Joint, ...]  # of the axes
    followers: tuple[Follower, ...]  # the axes' own joints, and those that mimic them
    has_inertials: bool


@lru_cache(maxsize=4)
def described(text: str, names: tuple[str, ...]) -> Description:
    """`names` are the axes' joints. Raises ParameterError."""
    robot = _parsed(text)
    links = _by_name(robot.findall("link"))
    joints = _by_name(robot.findall("joint"))
    _check_the_tree(robot, links, joints)
    for name in names:
        if name not in joints or joints[name].get("type") not in _MOVING or joints[name].find("mimic") is not None:
            usable = [key for key, each in joints.items() if each.get("type") in _MOVING and each.find("mimic") is None]
            raise ParameterError(
                printable(f"robot.description has no joint {name!r} that moves by itself; it has {', '.join(usable)}")
            )
    followers = [found for name in joints if (found := _follower(name, joints, names))]
    moving = {each.name for each in followers}
    reduced = Element("robot", name="arm")
    reduced.extend([*map(_reduced_link, links.values()), *(_reduced_joint(each, moving) for each in joints.values())])
    carried = _links_beyond(moving, joints)
    has_inertials = any(link.get("name") in carried and len(link) for link in reduced.findall("link"))
    limits = tuple(_limits(joints[name]) for name in names)
    return Description(ElementTree.tostring(reduced, "unicode"), limits, tuple(followers), has_inertials)


def _refusal(element: Element, problem: str) -> ParameterError:
    return ParameterError(printable(f"robot.description, line {element.get(_LINE)}: {problem}"))


def _parsed(text: str) -> Element:
    if len(text) > LONGEST:
        raise ParameterError(f"robot.description has {len(text)} characters; at most {LONGEST} are supported")
    body = text.lstrip("\ufeff \t\r\n")
    if not body.startswith("<"):
        found = f"not a file's name; it begins {body[:40]!r}" if body else "and is empty"
        raise ParameterError(f"robot.description must be a URDF's text, {found}")
    skipped = text[: len(text) - len(body)].count("\n")
    parser = expat.ParserCreate()
    builder = ElementTree.TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = builder.start(tag, {**attributes, _LINE: str(parser.CurrentLineNumber + skipped)})
        if tag.startswith("xacro:"):
            raise _refusal(element, f"<{tag}> is a macro; give the text that xacro makes of this file")

    def refuse_an_entity(*_: object) -> None:
        raise ParameterError(f"robot.description, line {parser.CurrentLineNumber + skipped}: it declares an entity")

    parser.StartElementHandler = start
    parser.EndElementHandler = builder.end
    parser.EntityDeclHandler = refuse_an_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        said = expat.ErrorString(error.code)
        raise ParameterError(f"robot.description, line {error.lineno + skipped}: it is not XML: {said}") from None
    robot = builder.close()
    if robot.tag != "robot":
        raise _refusal(robot, f"a URDF begins with <robot>, not <{robot.tag}>")
    return robot


def _by_name(elements: Sequence[Element]) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for each in elements:
        name = each.get("name", "")
        if not name or name in found:
            raise _refusal(each, f"this {each.tag} needs a name of its own")
        if len(found) > _MOST_JOINTS:
            raise _refusal(each, f"at most {_MOST_JOINTS} {each.tag}s are supported")
        found[name] = each
    return found


def _link_of(joint: Element, end: str) -> str:
    found = joint.find(end)
    return "" if found is None else found.get("link", "")


def _check_the_tree(robot: Element, links: dict[str, Element], joints: dict[str, Element]) -> None:
    parents: dict[str, str] = {}
    for name, joint in joints.items():
        if joint.get("type") not in _TYPES:
            raise _refusal(joint, f"the type of joint {name!r} must be one of {', '.join(_TYPES)}")
        for end in ("parent", "child"):
            if _link_of(joint, end) not in links:
                raise _refusal(joint, f"the {end} of joint {name!r}, {_link_of(joint, end)!r}, is no link")
        child = ancestor = _link_of(joint, "child")
        if child in parents:
            raise _refusal(joint, f"link {child!r} is the child of two joints")
        parents[child] = _link_of(joint, "parent")
        while ancestor in parents:
            ancestor = parents[ancestor]
            if ancestor == child:
                raise _refusal(joint, f"joint {name!r} closes a loop")
    roots = [name for name in links if name not in parents]
    if len(roots) != 1:
        raise _refusal(links[roots[1]] if roots else robot, f"it needs one link without a parent, and has {len(roots)}")


def _numbers(element: Element | None, attribute: str, default: tuple[float, ...]) -> tuple[float, ...]:
    if element is None or attribute not in element.attrib:
        return default
    try:
        numbers = tuple(map(float, element.attrib[attribute].split()))
    except ValueError:
        numbers = ()
    if len(numbers) != len(default) or not all(each == each for each in numbers):
        raise _refusal(element, f"{attribute} needs {len(default)} number(s); got {element.attrib[attribute][:40]!r}")
    return numbers


def _copied(element: Element | None, tag: str, **defaults: tuple[float, ...]) -> Element:
    copy = Element(tag)
    for name, default in defaults.items():
        numbers = _numbers(element, name, default)
        if element is not None and max(map(abs, numbers)) > 1e9:
            raise _refusal(element, f"{name} is too large")
        copy.set(name, " ".join(map(repr, numbers)))
    return copy


def _origin(holder: Element) -> Element:
    return _copied(holder.find("origin"), "origin", xyz=(0.0,) * 3, rpy=(0.0,) * 3)


def _reduced_link(link: Element) -> Element:
    reduced = Element("link", name=link.attrib["name"])
    inertial = link.find("inertial")
    if inertial is not None:
        (mass,) = _numbers(inertial.find("mass"), "value", (0.0,))
        if mass < 0:
            raise _refusal(inertial, f"the mass of link {link.get('name')!r} is negative")
        if mass:
            inertia = _copied(inertial.find("inertia"), "inertia", **dict.fromkeys(_INERTIAS, (0.0,)))
            parts = [_origin(inertial), _copied(inertial.find("mass"), "mass", value=(0.0,)), inertia]
            ElementTree.SubElement(reduced, "inertial").extend(parts)
    return reduced


def _reduced_joint(joint: Element, moving: set[str]) -> Element:
    """A continuous joint becomes a revolute one, as its angle is unwrapped."""
    name = joint.attrib["name"]
    kind = "fixed" if name not in moving else "prismatic" if joint.get("type") == "prismatic" else "revolute"
    reduced = Element("joint", name=name, type=kind)
    reduced.extend([_origin(joint), *(Element(end, link=_link_of(joint, end)) for end in ("parent", "child"))])
    if name in moving:
        axis = _numbers(joint.find("axis"), "xyz", (1.0, 0.0, 0.0))
        if not 0 < math.hypot(*axis) < math.inf:
            raise _refusal(joint, f"the axis of joint {name!r} has no direction")
        reduced.append(Element("axis", xyz=" ".join(repr(each / math.hypot(*axis)) for each in axis)))
        reduced.append(Element("limit", lower="-1", upper="1", effort="1", velocity="1"))
    return reduced


def _limits(joint: Element) -> Joint:
    """Equal limits, such as the zeros that an exporter leaves, are none."""
    limit = joint.find("limit")
    (lowest,), (highest,), (speed,) = (_numbers(limit, each, (0.0,)) for each in ("lower", "upper", "velocity"))
    if lowest > highest and limit is not None:
        raise _refusal(limit, f"the lower limit of joint {joint.get('name')!r} is above the upper one")
    if lowest == highest or joint.get("type") == "continuous":
        lowest, highest = -math.inf, math.inf
    return Joint(joint.attrib["name"], joint.attrib["type"], lowest, highest, speed if speed > 0 else math.inf)


def _follower(name: str, joints: dict[str, Element], axes: tuple[str, ...]) -> Follower | None:
    """None for a joint that stands still."""
    leader = name
    multiplier, offset = 1.0, 0.0
    for _ in joints:
        mimic = joints[leader].find("mimic")
        if mimic is None or joints[leader].get("type") not in _MOVING:
            return Follower(name, axes.index(leader), multiplier, offset) if leader in axes else None
        leader = mimic.get("joint", "")
        if leader not in joints:
            raise _refusal(mimic, f"joint {name!r} mimics {leader!r}, which is no joint")
        offset += multiplier * _numbers(mimic, "offset", (0.0,))[0]
        multiplier *= _numbers(mimic, "multiplier", (1.0,))[0]
    raise _refusal(joints[name], f"joint {name!r} mimics itself in the end")


def _links_beyond(moving: set[str], joints: dict[str, Element]) -> set[str]:
    links = {_link_of(joints[name], "child") for name in moving}
    while more := {_link_of(each, "child") for each in joints.values() if _link_of(each, "parent") in links} - links:
        links |= more
    return links
