"""An output that leaves its reference by its own motion, which is the worst that a log can show."""

from collections.abc import Iterator

import numpy as np

from mf_controller.analysis.report.finding import ABOVE_NOISE, Finding, Rank
from mf_controller.analysis.report.motion import Motion
from mf_controller.core.arrays import Array

_ONSET = 0.1  # of the largest error, at which it has begun
_FEWEST = 10  # samples that it takes to get there
_FAR = 50  # times the error before it
_BEYOND_THE_WORK = 2.0  # times the reference's range
_GROWING = 1.1  # the error at the end, over that a third of the episode earlier
_PINNED = 0.3  # of the episode, with the command at a limit


def straying(motion: Motion, is_pinned: Array | None, name: str) -> Iterator[Finding]:
    """`is_pinned` says for each sample whether a command was at a limit."""
    if motion.reference is None:
        return
    error = motion.error
    sizes = np.abs(error)
    peak = int(sizes.argmax())
    largest = float(sizes[peak])
    before = sizes[: peak + 1]
    # From the last time that it was near. A reversed loop never is, once its reference has stepped.
    near = np.flatnonzero(before <= max(_ONSET * largest, before.min()))
    onset = int(near[-1])
    way = np.sign(error[peak]) * (motion.measured[onset] - motion.measured[peak])
    usual = max(float(np.median(sizes[:onset])) if onset > _FEWEST else 0.0, motion.noise)
    if peak - onset < _FEWEST or way < max(largest / 2, ABOVE_NOISE * usual):
        return
    episode = sizes[onset:]
    last = float(np.median(episode[-_FEWEST:]))
    work = float(np.ptp(motion.reference))
    is_far = largest > _FAR * usual
    grows = last > _GROWING * episode[2 * len(episode) // 3]
    pushes = is_pinned is not None and is_pinned[onset:].mean() > _PINNED
    said = f"from {motion.time[onset]:.4g} s, and was {largest:.3g} from its reference at {motion.time[peak]:.4g} s"
    if last > largest / 2 and (pushes or (is_far and (grows or largest > work > 0))):
        yield Finding(
            Rank.RUNAWAY,
            f"{name} ran away {said}.",
            "Check the command's sign and frame, the sensor, and whether a load outgrew the actuator. Set a fence.",
            largest / (usual or 1.0),
        )
    elif is_far and (largest > _BEYOND_THE_WORK * work > 0 or (pushes and largest > work)):
        yield Finding(
            Rank.STRAYED, f"{name} strayed {said}.", "Look for a load, a fault or another driver then.", largest
        )
