"""The plant's gain where the robot last worked. A twin is fitted to all of its way there, and may be far off."""

from typing import NamedTuple

import numpy as np

from mf_controller.core.lesson.evidence import FEWEST_SAMPLES, Evidence
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.lesson.recording import LEAD_IN
from mf_controller.core.lesson.work import is_excited
from mf_controller.core.twin.channels import FEEDFORWARD, HELD, READING
from mf_controller.core.twin.identify import with_the_gain_of
from mf_controller.core.twin.stretch import Stretch

_SHARES = (0.3, 0.5, 0.75)  # of a stretch, that are tried before the whole: the shorter, the nearer to one point
_BULK = (0.03, 0.5, 0.97)  # quantiles of the output, which leave out only its wild samples
_SURE = 0.15  # the standard error of the gain's logarithm: half of the least change that a schedule is made for


class LocalGain(NamedTuple):
    output: float
    command: float
    travel: float  # of the output
    factor: float  # on the linear twin's gain


def local_gain_in(excited: Stretch, plausible: Plausible, evidence: Evidence) -> LocalGain | None:
    ends = (excited.part(round((1 - share) * excited.rows), excited.rows, LEAD_IN) for share in _SHARES)
    end = next((each for each in ends if each.samples >= FEWEST_SAMPLES and is_excited(each, plausible.noise)), excited)
    low, output, high = np.quantile(end.own(READING), _BULK).tolist()
    command = float(np.median(end.own(HELD) + end.own(FEEDFORWARD)))
    found = with_the_gain_of(evidence.fit([end])[0], plausible.twin)
    factor = found.twin.mobility * found.twin.slope(command) / plausible.linear.mobility
    return LocalGain(output, command, high - low, factor) if factor > 0 and found.covariance[0, 0] < _SURE**2 else None
