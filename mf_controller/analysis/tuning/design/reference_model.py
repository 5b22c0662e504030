"""Chooses how a step of the reference is softened."""

from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.shape import FixedShape, Shape
from mf_controller.core.linear.loop import Loop

_OVERSHOOT_COST = 3.0  # against the same error on the near side
_DIPS = np.linspace(0, 2, 9)


def reference_model(loop: Loop, policy: Array, fixed: FixedShape) -> Shape:
    """The step weight and time constant with which the predicted output follows a step best."""
    loop_gain = loop.controller(policy[None])[0] * loop.response
    sensitivity = 1 / (1 + loop_gain)
    # Overshoot comes from the controller's own zero, so a model much slower than that cancels nothing real.
    crossover = loop.crossover(policy)
    times = np.geomspace(0.1 / crossover, max(1.5 * abs(policy[1] / policy[0]), 2 / crossover), 14)
    times = times if fixed.model_time is None else np.array([fixed.model_time])
    weights = np.linspace(0, 1.2, 13) if fixed.step_weight is None else np.array([fixed.step_weight])
    decays = (times / (1 + times))[:, None]
    unshaped = (sensitivity / loop.difference).real @ loop.to_time
    withheld = ((1 - sensitivity) / (1 - decays * (1 - loop.difference))).real @ loop.to_time
    errors = unshaped + (1 - weights)[:, None, None] * withheld
    weight, time = _best(errors, loop)
    plain = Shape(float(policy[3]), float(weights[weight]), float(times[time]))
    hump = (1 - decays) * (1 - loop.difference) / (1 - decays * (1 - loop.difference)) ** 2
    dipped = ((1 - sensitivity) * hump).real @ loop.to_time
    weight, dip, time = _best(errors[:, None] + _DIPS[:, None, None] * dipped, loop)
    return fixed.over(
        replace(plain, brisk_weight=float(weights[weight]), brisk_dip=float(_DIPS[dip]), brisk_time=float(times[time]))
    )


def _best(errors: Array, loop: Loop) -> tuple[int, ...]:
    costs = np.maximum(errors, -_OVERSHOOT_COST * errors) @ loop.durations
    return tuple(map(int, np.unravel_index(np.argmin(costs), costs.shape)))
