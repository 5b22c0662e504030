"""The twin's linear part as a transfer function, for the watch on the response and for `mfctl export`."""

import numpy as np
from numpy.polynomial import Polynomial

from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.linear.transfer import TransferFunction


def predictor_of(plausible: Plausible) -> TransferFunction:
    twin = plausible.linear
    numerator, denominator = (Polynomial([0.0]) + each for each in twin.ratio(Polynomial([0.0, 1.0])))  # type: ignore[arg-type]
    a, b = np.cumsum(denominator.trim().coef)[:-1], numerator.trim()(Polynomial([1.0, -1.0])).coef
    a, b = (np.array(each, float) / float(denominator(1.0)) for each in (a, b))
    doubts = np.append(np.zeros(len(a)), b) * plausible.doubt
    return TransferFunction(
        a, b, int(twin.delay) + 1, np.outer(doubts, doubts), int(twin.stride), plausible.critical, plausible.noise,
        plausible.age,
    )  # fmt: skip
