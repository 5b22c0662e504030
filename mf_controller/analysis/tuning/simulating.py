"""The twin run from the command alone, and how well that fits the log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mf_controller.core.arrays import Array
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.twin.channels import READING
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.fit import Fit
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

_E_FOLDINGS = 3.0  # of an unstable twin, after which its run starts anew
_SHORTEST = 20  # rows of such a run
_STILL = 1.5  # noise deviations: an output that spreads by less has no fit to speak of


@dataclass(frozen=True)
class Quality:
    """Fits are 100 (1 - |error| / |output - its mean|) per cent."""

    rows: int
    percent: float
    percent_without_command: float  # what the fitted starts and loads alone achieve, or else the mean
    rms_error: float

    @classmethod
    def of(cls, fit: Fit, twin: Twin, gains: Sequence[float]) -> "Quality | None":
        """None where the output stands still."""
        rows = sum(each.rows for each in fit.stretches)
        spread = math.sqrt(sum(float(np.var(each.own(READING))) * each.rows for each in fit.stretches) / rows)
        errors = []
        for strengths in (gains, [0.0] * len(gains)):
            runs = zip(fit.stretches, strengths, strict=True)
            residuals = [each.own(READING) - simulated(twin, gain, each, fit) for each, gain in runs]
            errors.append(float(np.sqrt(np.mean(np.concatenate(residuals) ** 2))))
        if not (spread > _STILL * fit.noise and math.isfinite(sum(errors))):
            return None
        return cls(rows, 100 * (1 - errors[0] / spread), max(100 * (1 - errors[1] / spread), 0.0), errors[0])


def simulated(twin: Twin, gain: float, stretch: Stretch, fit: Fit) -> Array:
    """With the start and the constant load that fit best. With no `gain`, the command is ignored."""
    growth = max(-twin.damping, math.sqrt(max(-twin.stiffness, 0.0)), 1e-9)
    length = max(round(_E_FOLDINGS / growth), _SHORTEST)
    parts = [stretch.part(first, first + length, LEAD_IN) for first in range(0, stretch.rows, length)]
    return np.concatenate(
        [_best_run(twin._replace(mobility=twin.mobility * (gain or 1)), each, fit, bool(gain)) for each in parts]
    )


def _best_run(twin: Twin, stretch: Stretch, fit: Fit, driven: bool) -> Array:
    commands = stretch.commands if driven else np.full(len(stretch.commands), twin.neutral)
    padded, first = np.pad(commands, (int(twin.delay) + 1, 0), "edge").tolist(), stretch.first
    body, forces = Dynamics(twin), []
    body.hold_actuator(padded[0])
    for row in range(len(commands)):
        forces.append(body.actuate(padded[row + 1], padded[row]))
    readings, standing = stretch.own(READING), forces[first - 1] if first else forces[0]

    def run(point: Array) -> Array:
        """From the output's start, the load, and a kick for the start's speed."""
        body, outputs = Dynamics(twin._replace(dead_band=0.0, skew=0.0, square=0.0)), []
        body.hold_actuator(twin.neutral + standing)
        body.balance(readings[0] + point[0] * fit.extent)
        load, kick = point[1] * fit.reach, point[2] * fit.reach * (twin.order == 2)
        for force in forces[first:]:
            outputs.append(body.output())
            body.move(force + load + kick)
            kick = 0.0
        return np.nan_to_num(np.array(outputs), nan=1e9 * fit.extent).clip(-1e30, 1e30)

    # The start is balanced under the first force, which may itself have been a push.
    starts = [np.array([0.0, load / fit.reach, 0.0]) for load in {0.0, standing * (twin.order == 2)}]
    start = min(starts, key=lambda each: float(np.abs(run(each) - readings).sum()))
    return run(least_squares(lambda point: (run(point) - readings) / fit.extent, start, x_scale="jac", max_nfev=8).x)
