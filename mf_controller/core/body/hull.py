"""A vehicle in water or on the ground, after Fossen. With v its speed through the current, in the body:

    effort = M v' + C(v) v + D(v) v + g(attitude)

Each effort has its own unit and sign, as the mixer may be in any. So each row has its own parameters.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.body import rotations
from mf_controller.core.body.rigid_body import BodyModel, Motion, Prior
from mf_controller.core.settings.machine import COORDINATES

X, Y, Z, ROLL, PITCH, YAW = range(6)
# For each row, the pairs of speeds in its Coriolis terms. The last number is the sign that a point mass would have.
_CORIOLIS = (
    ((Y, YAW, -1), (Z, PITCH, 1)),
    ((X, YAW, 1), (Z, ROLL, -1)),
    ((X, PITCH, -1), (Y, ROLL, 1)),
    ((Y, Z, 0), (PITCH, YAW, 0)),
    ((X, Z, 0), (ROLL, YAW, 0)),
    ((X, Y, 0), (ROLL, PITCH, 0)),
)
_RESTORING = ((X,), (Y,), (Z,), (Y, Z), (X, Z), (X, Y))  # for each row, the parts of the upward vector that act on it
_CROSS_TALK = 0.1  # of an axis's effort, that a mixer may put on another
_DAMPING = 5.0  # per second, times the inertia: wide, as a base that takes speeds is nearly all damping
_DRAG = 1.0  # per metre or radian, likewise
_ADDED_MASS = 0.4  # of a Coriolis term
_MUNK = 2.0  # per square metre, times the inertia: the moment that turns a hull broadside
_OFFSET = 0.02  # of the reach: a steady effort in the body that no buoyancy explains
_CURRENT = (0.3, 0.3, 0.02)  # m/s
_CURRENT_CHANGE = (0.03, 0.03, 0.003)  # m/s, from one block of the work to the next
_LOAD_CHANGE = 0.01  # of the reach, likewise
_UNKNOWN = 1e3  # times the reach, for an inertia


@dataclass(frozen=True)
class Term:
    axis: int
    kind: str
    first: int = 0  # degrees of freedom
    second: int = 0
    sign: int = 0


@dataclass(frozen=True)
class Hull:
    slots: tuple[int, ...]  # the degree of freedom of each axis
    couples = False
    probe_share = 0.1  # a vehicle is heavy for its thrusters, and its sensors are coarse

    @property
    def signature(self) -> str:
        return " ".join(COORDINATES[each] for each in self.slots)

    @cached_property
    def terms(self) -> list[Term]:
        """One for each parameter."""
        slots = self.slots
        tilts = ROLL in slots or PITCH in slots
        terms = []
        for axis, own in enumerate(slots):
            terms += [Term(axis, kind, each) for kind in ("inertia", "damping") for each in slots]
            terms += [Term(axis, "drag", own), Term(axis, "offset")]
            terms += [Term(axis, "coriolis", *each) for each in _CORIOLIS[own] if each[0] in slots and each[1] in slots]
            terms += [Term(axis, "restoring", each) for each in _RESTORING[own] if tilts or own == Z]
        return terms

    def prior(self, reach: Array, estimate: Array | None) -> Prior:
        inertia = None if estimate is None else self._own(estimate, "inertia")
        beliefs = np.array([self._belief(term, reach, inertia) for term in self.terms])
        drifts = np.isin([X, Y, Z], self.slots) + 1e-6
        deviation = np.append(beliefs[:, 1], drifts * _CURRENT)
        loads = [_LOAD_CHANGE * reach[term.axis] * (term.kind == "offset") for term in self.terms]
        changes = np.diag(np.append(loads, drifts.round() * _CURRENT_CHANGE))
        return Prior(np.append(beliefs[:, 0], np.zeros(3)), deviation, changes[:, changes.any(0)])

    def _belief(self, term: Term, reach: Array, inertia: Array | None) -> tuple[float, float]:
        """A mean and a deviation. At first it looks only for each axis's own inertia and damping."""
        own = self.slots[term.axis]
        own_reach = reach[term.axis]
        if term.kind == "offset":
            return 0.0, own_reach * (1.0 if inertia is None else _OFFSET)
        if term.kind == "restoring":
            return 0.0, own_reach
        if term.first == own and (term.kind == "inertia" or (term.kind == "damping" and inertia is None)):
            return 0.0, _UNKNOWN * own_reach
        if inertia is None:
            return 0.0, own_reach / _UNKNOWN
        size = abs(inertia[term.axis])
        if term.kind == "coriolis":
            return term.sign * inertia[term.axis], size * (_ADDED_MASS if term.sign else _MUNK)
        if term.first == own:
            return 0.0, max(size * _DAMPING, own_reach) if term.kind == "damping" else size * _DRAG
        other = self.slots.index(term.first)
        return 0.0, _CROSS_TALK * abs(inertia[other]) * own_reach / reach[other]

    def regression(self, motion: Motion) -> Callable[[Array], Array]:
        return partial(self._regressor, motion)

    def _regressor(self, motion: Motion, field: Array) -> Array:
        rows = len(motion.place)
        attitude = motion.place[:, 3:] / np.linalg.norm(motion.place[:, 3:], axis=1, keepdims=True)
        regressor = np.zeros((rows, len(self.slots), len(self.terms)))
        features = self.features(list(attitude.T), list(motion.speed.T), list(motion.acceleration.T), field.tolist())
        for index, (term, feature) in enumerate(zip(self.terms, features, strict=True)):
            regressor[:, term.axis, index] = feature
        return regressor

    def features(self, attitude: Any, speeds: Any, accelerations: Any, current: Sequence[float]) -> list[Any]:
        """What each parameter multiplies. The entries may be numbers, or columns of them."""
        speed: list[Any] = [0.0] * 6
        acceleration: list[Any] = [0.0] * 6
        for axis, slot in enumerate(self.slots):
            speed[slot] = speeds[axis]
            acceleration[slot] = accelerations[axis]
        flow = rotations.into_the_body(attitude, current)
        swirl = rotations.cross(speed[3:], flow)
        for slot in (X, Y, Z):
            speed[slot] = speed[slot] - flow[slot]
            acceleration[slot] = acceleration[slot] + swirl[slot]
        of_one = {
            "inertia": acceleration,
            "damping": speed,
            "drag": [each * abs(each) for each in speed],
            "offset": [1.0],
            "restoring": rotations.into_the_body(attitude, (0.0, 0.0, 1.0)),
        }
        return [
            speed[term.first] * speed[term.second] if term.kind == "coriolis" else of_one[term.kind][term.first]
            for term in self.terms
        ]

    def friction(self, parameters: Array) -> Array:
        return np.zeros(len(self.slots))

    def physical(self, estimate: Array, information: Array, prior: Prior) -> Array:
        """It is only fed forward, so no parameter can make the loop unstable."""
        return estimate

    def at_present(self, parameters: Array, field: Array, change: Array) -> tuple[Array, Array]:
        return parameters + change[:-3], field + change[-3:]

    def inertias(self, parameters: Array, places: Array) -> Array:
        inertias: Array = self._own(parameters, "inertia")[..., None, None, :] * np.eye(len(self.slots))
        return inertias

    def resistance(self, parameters: Array) -> tuple[Array, Array]:
        return self._own(parameters, "damping"), self._own(parameters, "drag")

    def dynamics(self, model: BodyModel) -> "HullDynamics":
        return HullDynamics(self, model)

    def described(self, model: BodyModel) -> list[dict[str, float]]:
        found: list[dict[str, float]] = [{} for _ in self.slots]
        for term, value in zip(self.terms, model.parameters.tolist(), strict=True):
            own = self.slots[term.axis]
            if term.kind == "coriolis":
                found[term.axis][f"coriolis_{COORDINATES[term.first]}_{COORDINATES[term.second]}"] = value
            elif term.kind in ("inertia", "damping", "drag") and term.first == own:
                found[term.axis][term.kind] = value
            elif term.kind == "restoring" and term.first == own == Z:
                found[term.axis]["buoyancy"] = -value
            elif term.kind == "restoring" and (own, term.first) in ((ROLL, Y), (PITCH, X)):
                found[term.axis]["righting_moment"] = value if own == ROLL else -value
        for axis, own in enumerate(self.slots):
            found[axis] |= {"current": float(model.field[own])} if own in (X, Y) else {}
        return found

    def _own(self, parameters: Array, kind: str) -> Array:
        return parameters[..., [self.terms.index(Term(axis, kind, own)) for axis, own in enumerate(self.slots)]]


class HullDynamics:
    def __init__(self, hull: Hull, model: BodyModel) -> None:
        self._hull = hull
        self._inertia = np.diag(model.inertia)
        self._current = model.field.tolist()
        self._rows = model.parameters * np.equal.outer(range(len(hull.slots)), [term.axis for term in hull.terms])

    def effort(self, place: Array, speed: Array, acceleration: Array) -> Array:
        features = self._hull.features(place[3:].tolist(), speed.tolist(), acceleration.tolist(), self._current)
        effort: Array = self._rows @ features
        return effort

    def inertia(self, place: Array) -> Array:
        return self._inertia
