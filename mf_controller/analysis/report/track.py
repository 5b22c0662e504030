"""A vehicle's track from above, beside its reference's."""

import math
from typing import NamedTuple

import numpy as np

from mf_controller.analysis.report.recording import Recording
from mf_controller.core.arrays import Array

_POINTS = 5000
_HEADINGS = 40  # that are drawn along it


class Track(NamedTuple):
    """Each is by [point, x and y]."""

    measured: Array
    reference: Array
    places: Array  # evenly spaced along the track
    headings: Array  # there, in degrees from x toward y

    @classmethod
    def of(cls, recording: Recording) -> "Track | None":
        """None unless x and y are among the outputs."""
        pose = recording.pose
        if "x" not in pose or "y" not in pose:
            return None
        columns = [pose.index("x"), pose.index("y")]
        values = _thinned(recording.measured.values)
        measured = values[:, columns]
        reference = measured[:0] if recording.reference is None else _thinned(recording.reference.values)[:, columns]
        if "yaw" not in pose:
            return cls(measured, reference, measured[:0], np.zeros(0))
        way = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(measured, axis=0), axis=1)))
        rows = np.unique(np.searchsorted(way, np.linspace(0, way[-1], _HEADINGS)).clip(max=len(way) - 1))
        yaw = pose.index("yaw")
        return cls(measured, reference, measured[rows], values[rows, yaw] * 360 / (recording.turn(yaw) or math.tau))


def _thinned(values: Array) -> Array:
    return values[:: math.ceil(len(values) / _POINTS)]
