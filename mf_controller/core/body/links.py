"""A link's ten inertial parameters, in Pinocchio's order and about its joint's origin.

    m, m cx, m cy, m cz, Ixx, Ixy, Iyy, Ixz, Iyz, Izz

They are those of a real body where the pseudo-inertia  J = integral of [r; 1] [r; 1]' dm  is positive definite.
"""

import numpy as np

from mf_controller.core.arrays import Array

COUNT = 10
LENGTH_POWERS = np.array([0, 1, 1, 1, 2, 2, 2, 2, 2, 2])
_ROWS, _COLUMNS = [0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]  # of the six inertias in their matrix


def pseudo_inertias(links: Array) -> Array:
    """One for each row."""
    inertias = np.zeros((len(links), 3, 3))
    inertias[:, _ROWS, _COLUMNS] = inertias[:, _COLUMNS, _ROWS] = links[:, 4:]
    found = np.zeros((len(links), 4, 4))
    found[:, :3, :3] = np.trace(inertias, axis1=1, axis2=2)[:, None, None] / 2 * np.eye(3) - inertias
    found[:, :3, 3] = found[:, 3, :3] = links[:, 1:4]
    found[:, 3, 3] = links[:, 0]
    return found


def from_pseudo_inertias(pseudo: Array) -> Array:
    moments = pseudo[:, :3, :3]
    inertias = np.trace(moments, axis1=1, axis2=2)[:, None, None] * np.eye(3) - moments
    return np.column_stack([pseudo[:, 3, 3], pseudo[:, :3, 3], inertias[:, _ROWS, _COLUMNS]])


def nearest_real(links: Array, least: float) -> Array:
    """In units in which each link's mass and size are about one. No eigenvalue of J is below `least`."""
    values, vectors = np.linalg.eigh(pseudo_inertias(links))
    return from_pseudo_inertias(vectors * np.maximum(values, least)[:, None] @ vectors.transpose(0, 2, 1))


def point_mass(place: Array) -> Array:
    """By column: a unit mass there, and the slopes of that by x, y and z."""
    point = np.append(place, 1.0)
    moved = [np.outer(point, each) + np.outer(each, point) for each in np.eye(4)[:3]]
    return from_pseudo_inertias(np.array([np.outer(point, point), *moved])).T
