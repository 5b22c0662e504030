"""An arm: a chain of links, whose geometry its URDF gives.

    effort = M(q) q'' + C(q, q') q' + g(q) + rotor q'' + damping q' + friction sign(q')

The parameters are ten for each link that moves, and then the three of each axis's drive.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body import links
from mf_controller.core.body.rigid_body import BodyModel, Motion, Prior
from mf_controller.core.body.urdf import Description
from mf_controller.core.errors import ParameterError

GRAVITY = 9.81
_DRIVE = 3  # parameters: the rotor's inertia, the damping and the friction
_WRONG = 0.25  # the share by which a URDF's inertials may be
_ANYWAY = 0.03  # of what the efforts' limits suggest, by which they may be too
_OF_THE_LIMIT = 0.2  # of an effort's reach, that a link's own weight may take when the arm is stretched out
_SHORTEST = 0.05  # m, of a link
_ROTOR = 20.0  # rad/s^2, at which a heavy rotor would take all of the effort
_RUBBING = (0.02, 0.1)  # of the reach, at 1 rad/s: the mean and the deviation of the damping, and of the friction
_LEVEL = 0.1  # m/s^2: a base is mounted to within half a degree
_PAYLOAD = 0.15  # of the last three links' mass: a usual change
_OFF_THE_TIP = 0.3  # of the last link's length, by which its centre may lie
_LEAST_OF_A_LINK = 1e-4  # of its size, in any direction
_PROJECTIONS = 60
_PULL = 3.0  # times the prior's weight, toward a real body in each of them
_CREEP = 0.004  # rad/s, over which the friction turns round


def pinocchio() -> Any:
    try:
        import pinocchio
    except ImportError:
        raise ParameterError(
            "robot.description needs Pinocchio: run `sudo apt install ros-$ROS_DISTRO-pinocchio`, or `pip install pin`"
        ) from None
    return pinocchio


class Kinematics:
    """Pinocchio's model and its scratch space, for one thread. Its joints are the followers, in an order of its own."""

    def __init__(self, description: Description) -> None:
        self.library = pinocchio()
        self.model = self.library.buildModelFromXML(description.text)
        self.data = self.model.createData()
        self.gearing = np.zeros((self.model.nv, len(description.joints)))  # from the axes to its joints
        self.offsets = np.zeros(self.model.nv)
        for each in description.followers:
            index = self.model.getJointId(each.name) - 1
            self.gearing[index, each.axis] = each.multiplier
            self.offsets[index] = each.offset

    def set_gravity(self, gravity: Array) -> None:
        self.model.gravity.linear = gravity

    def regressor(self, place: Array, speed: Array, acceleration: Array) -> Array:
        """Of the links, by [axis, parameter]."""
        motion = (self.gearing @ place + self.offsets, self.gearing @ speed, self.gearing @ acceleration)
        found = self.library.computeJointTorqueRegressor(self.model, self.data, *motion)
        regressor: Array = self.gearing.T @ found.reshape(self.model.nv, -1)
        return regressor


@dataclass(frozen=True)
class Geometry:
    """Of each link that moves."""

    inertials: Array  # as the URDF has them
    tips: Array  # where the next joint is, or the hand
    reaches: Array  # the length of the chain from its joint on
    axes: list[int]  # that move it
    slides: Array  # its joint is prismatic
    hand: int  # the link at the end of the longest chain

    @classmethod
    def of(cls, description: Description) -> "Geometry":
        kinematics = Kinematics(description)
        model = kinematics.model
        count = model.nv
        inertials = np.array([each.toDynamicParameters() for each in list(model.inertias)[1:]])
        parents = [each - 1 for each in list(model.parents)[1:]]
        tips = np.zeros((count, 3))
        for frame in model.frames:
            link = (frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent) - 1
            if link >= 0 and np.linalg.norm(frame.placement.translation) > np.linalg.norm(tips[link]):
                tips[link] = frame.placement.translation
        for link in (each for each in range(count) if inertials[each, 0] and not tips[each].any()):
            tips[link] = 2 * inertials[link, 1:4] / inertials[link, 0]
        depths = [0] * count
        for link, parent in enumerate(parents):
            if parent >= 0:
                tips[parent] = model.jointPlacements[link + 1].translation
                depths[link] = depths[parent] + 1
        for link in (
            each for each in range(count) if each not in parents and parents[each] >= 0 and not tips[each].any()
        ):
            tips[link] = 0.7 * tips[parents[link]]  # with no inertials and no hand, it is taken to go on as it came
        lengths = np.maximum(np.linalg.norm(tips, axis=1), _SHORTEST)
        reaches = lengths.copy()
        for link in reversed(range(count)):
            if parents[link] >= 0:
                reaches[parents[link]] = max(reaches[parents[link]], lengths[parents[link]] + reaches[link])
        axes = np.abs(kinematics.gearing).argmax(1).tolist()
        slides = np.array([description.joints[axis].kind == "prismatic" for axis in axes])
        return cls(inertials, tips, reaches, axes, slides, int(np.argmax(depths)))

    @property
    def lengths(self) -> Array:
        lengths: Array = np.maximum(np.linalg.norm(self.tips, axis=1), np.maximum(self.reaches / 5, _SHORTEST))
        return lengths


@dataclass(frozen=True)
class Chain:
    description: Description
    gravity: tuple[float, ...]  # that is expected, in the URDF's root
    couples = True
    probe_share = 0.05  # beyond most joints' friction

    @cached_property
    def signature(self) -> str:
        geometry = self.geometry
        names = " ".join(each.name for each in self.description.joints)
        model = Kinematics(self.description).model
        placements = np.array([each.homogeneous for each in model.jointPlacements]).round(4) + 0.0
        kinds = [each.shortname() for each in model.joints]
        return f"{names} {zlib.crc32(str((placements.tolist(), kinds, geometry.axes)).encode()):x}"

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry.of(self.description)

    @property
    def axes(self) -> int:
        return len(self.description.joints)

    def drive(self, parameters: Array) -> Array:
        """By row: the rotors' inertias, the damping and the friction."""
        return parameters[-_DRIVE * self.axes :].reshape(_DRIVE, -1)

    def prior(self, reach: Array, estimate: Array | None) -> Prior:
        geometry = self.geometry
        lengths = geometry.lengths
        suggested = _OF_THE_LIMIT * reach[geometry.axes] / GRAVITY / np.where(geometry.slides, 1.0, geometry.reaches)
        is_given = geometry.inertials[:, 0] > 0
        guessed = suggested[:, None] * [links.point_mass(each / 2)[:, 0] for each in geometry.tips]
        guessed[:, [4, 6, 9]] += (suggested * lengths**2 / 20)[:, None]
        inertials = np.where(is_given[:, None] | self.description.has_inertials, geometry.inertials, guessed)
        masses = np.maximum(inertials[:, :1], 1e-300)
        radii = np.sqrt(np.abs(inertials[:, [4, 6, 9]]).max(1, keepdims=True) / masses)
        by_the_limits = suggested[:, None] * lengths[:, None] ** links.LENGTH_POWERS
        deviations = np.hypot(
            _WRONG * masses * radii**links.LENGTH_POWERS, np.where(is_given, _ANYWAY, 1.0)[:, None] * by_the_limits
        )
        rubbing = np.tile(reach, 2)
        mean = np.concatenate([inertials.ravel(), 0 * reach, _RUBBING[0] * rubbing, self.gravity])
        deviation = np.concatenate([deviations.ravel(), reach / _ROTOR, _RUBBING[1] * rubbing, [_LEVEL] * 3])
        carried = (
            _PAYLOAD
            * np.maximum(inertials[:, 0], _ANYWAY * suggested)[max(geometry.hand - 2, 0) : geometry.hand + 1].sum()
        )
        changes = np.zeros((len(mean), 4))
        changes[self.hand] = self.payload * carried * [1.0, *[_OFF_THE_TIP * lengths[geometry.hand]] * 3]
        return Prior(mean, deviation, changes, other_field=GRAVITY)

    @property
    def hand(self) -> slice:
        """The parameters of the link that carries a payload."""
        return slice(links.COUNT * self.geometry.hand, links.COUNT * (self.geometry.hand + 1))

    @cached_property
    def payload(self) -> Array:
        """From a payload's mass and its first moments about the tip, to those parameters."""
        return links.point_mass(self.geometry.tips[self.geometry.hand])

    def regression(self, motion: Motion) -> Callable[[Array], Array]:
        """The regressor is linear in gravity."""
        kinematics = Kinematics(self.description)
        still = np.zeros(self.axes)
        kinematics.set_gravity(np.zeros(3))
        weightless = np.array(list(map(kinematics.regressor, motion.place, motion.speed, motion.acceleration)))
        drives = (motion.acceleration, motion.speed, motion.direction)
        drive = np.concatenate([each[:, None] * np.eye(self.axes) for each in drives], axis=2)
        weights = []
        for direction in np.eye(3):
            kinematics.set_gravity(direction)
            weights.append([kinematics.regressor(each, still, still) for each in motion.place])
        by_gravity: Array = np.array(weights)
        return lambda gravity: np.concatenate([weightless + np.tensordot(gravity, by_gravity, 1), drive], axis=2)

    def friction(self, parameters: Array) -> Array:
        friction: Array = np.abs(self.drive(parameters)[2])
        return friction

    def physical(self, estimate: Array, information: Array, prior: Prior) -> Array:
        """By the alternating direction method of multipliers. It ends on a projection, so M is positive definite."""
        count = len(self.geometry.axes) * links.COUNT
        deviations = prior.deviation[:count].reshape(-1, links.COUNT)
        sizes = np.sqrt(deviations[:, [4, 6, 9]].max(1, keepdims=True) / deviations[:, :1])
        scale = prior.deviation.copy()
        scale[:count] = (deviations[:, :1] * sizes**links.LENGTH_POWERS).ravel()
        information = information * np.outer(scale, scale)
        inverse = np.linalg.inv(information + _PULL * np.eye(len(scale)))
        fitted = inverse @ information @ (estimate / scale)
        free = estimate / scale
        owed = 0 * free
        for _ in range(_PROJECTIONS):
            real = free + owed
            real[:count] = links.nearest_real(real[:count].reshape(-1, links.COUNT), _LEAST_OF_A_LINK).ravel()
            real[count:-3] = np.maximum(real[count:-3], 0.0)
            owed = owed + free - real
            free = fitted + _PULL * inverse @ (real - owed)
        found: Array = real * scale
        return found

    def at_present(self, parameters: Array, field: Array, change: Array) -> tuple[Array, Array]:
        """The payload is followed from step to step."""
        return parameters, field

    def inertias(self, parameters: Array, places: Array) -> Array:
        """The parameters may be several sets, and need not be those of a real body."""
        kinematics = Kinematics(self.description)
        kinematics.set_gravity(np.zeros(3))
        units = np.eye(self.axes)
        regressors = np.array([[kinematics.regressor(place, 0 * unit, unit) for unit in units] for place in places])
        count = regressors.shape[-1]
        rotors = parameters[..., None, None, count : count + self.axes] * units
        inertias: Array = np.einsum("pijk,...k->...pij", regressors, parameters[..., :count]) + rotors
        return inertias

    def resistance(self, parameters: Array) -> tuple[Array, Array]:
        return self.drive(parameters)[1], np.zeros(self.axes)

    def dynamics(self, model: BodyModel) -> "ChainDynamics":
        return ChainDynamics(self, model)

    def described(self, model: BodyModel) -> list[dict[str, float]]:
        """The mass of a link is shown only as far as the motion tells it. The rest is the URDF's."""
        masses = np.bincount(self.geometry.axes, model.parameters[: -_DRIVE * self.axes : links.COUNT])
        columns = zip(model.inertia, masses, *self.drive(model.parameters), strict=True)
        names = ("inertia", "link_mass", "rotor_inertia", "damping", "friction")
        found = [dict(zip(names, map(float, each), strict=True)) for each in columns]
        found[0] |= {f"gravity_{name}": float(each) for name, each in zip("xyz", model.field, strict=True)}
        return found


class ChainDynamics:
    def __init__(self, chain: Chain, model: BodyModel) -> None:
        self._chain = chain
        self._kinematics = kinematics = Kinematics(chain.description)
        self._bare = self._links = model.parameters[: -_DRIVE * chain.axes]
        self._rotors, self._damping, self._friction = chain.drive(model.parameters)
        self._rotor_matrix = np.diag(self._rotors)
        self._regressor = np.zeros((chain.axes, len(self._links)))
        kinematics.set_gravity(model.field)
        for index, link in enumerate(self._bare.reshape(-1, links.COUNT), 1):
            kinematics.model.inertias[index] = kinematics.library.Inertia.FromDynamicParameters(link)

    def carry(self, payload: Array) -> None:
        """It counts in the effort, and not in the feedback: one that is put down must not leave the gains too high."""
        self._links = self._bare.copy()
        self._links[self._chain.hand] += self._chain.payload @ payload

    @property
    def by_the_payload(self) -> Array:
        """The slopes of the last effort."""
        slopes: Array = self._regressor[:, self._chain.hand] @ self._chain.payload
        return slopes

    def effort(self, place: Array, speed: Array, acceleration: Array) -> Array:
        self._regressor = self._kinematics.regressor(place, speed, acceleration)
        drive = self._rotors * acceleration + self._damping * speed + self._friction * np.tanh(speed / _CREEP)
        effort: Array = self._regressor @ self._links + drive
        return effort

    def inertia(self, place: Array) -> Array:
        kinematics = self._kinematics
        gearing = kinematics.gearing
        of_the_links = kinematics.library.crba(kinematics.model, kinematics.data, gearing @ place + kinematics.offsets)
        inertia: Array = gearing.T @ of_the_links.reshape(len(gearing), -1) @ gearing + self._rotor_matrix
        return inertia
