"""The linear twin that has a given frequency response. Frequencies are in radians per row."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from mf_controller.core.arrays import Array
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.prior import LONGEST_DELAY

_CLOSE_ENOUGH = 0.003  # the root mean square of the relative error, at which no further start is tried
_MOST_EVALUATIONS = 60  # from each start
_BOUNDS = {
    "mobility": (-math.inf, math.inf), "damping": (-1.0, 20.0), "delay": (0.0, 2.0 * LONGEST_DELAY),
    "lag": (0.0, math.inf), "stiffness": (0.0, 3.0), "more_lags": (0.0, math.inf), "lead": (-math.inf, math.inf),
    "mode": (1e-4, 3.0), "mode_damping": (1e-4, 0.9), "mode_share": (-math.inf, math.inf),
}  # fmt: skip
_PLAIN = ("mobility", "damping", "delay", "lag")


def twin_with_the_response(
    frequencies: Array, response: Array, sign: float, resonances: Sequence[tuple[float, float]]
) -> tuple[float, Twin]:
    """The relative error of the plainest one that matches, or else of the nearest; and that twin.

    `resonances` are frequencies with their damping ratios.
    """
    found = []
    for start, terms in _starts(frequencies, response, resonances):
        found.append(_matched(start._replace(mobility=sign), terms, frequencies, response))
        if found[-1][0] < _CLOSE_ENOUGH:
            break
    return min(found)


def _starts(
    frequencies: Array, response: Array, resonances: Sequence[tuple[float, float]]
) -> Iterator[tuple[Twin, tuple[str, ...]]]:
    """Each comes with the terms that are to be fitted. The plainest come first."""
    middle = float(np.median(frequencies))
    group_delay = -np.diff(np.unwrap(np.angle(response)))[-1] / np.diff(frequencies)[-1]
    plain = Twin(damping=middle / 2, delay=max(group_delay - 1, 0.0) / 2, lag=0.1 / middle)
    for order in (1, 2):
        yield plain._replace(order=order), _PLAIN
    for order, lead, delay in product((2, 1), (0.1, 1.0, -0.3), (plain.delay, plain.delay / 4)):
        start = plain._replace(order=order, delay=delay, lead=lead / middle, more_lags=0.05 / middle)
        yield start, (*_PLAIN, "lead", "more_lags", *["stiffness"] * (order == 2))
    for frequency, damping in resonances:
        yield plain._replace(order=2, stiffness=frequency**2, damping=2 * damping * frequency), (*_PLAIN, "stiffness")
        for order, share in product((1, 2), (1.0, -0.5)):
            start = plain._replace(order=order, mode=frequency, mode_damping=damping, mode_share=share)
            yield start, (*_PLAIN, "mode", "mode_damping", "mode_share")


def _matched(start: Twin, terms: Sequence[str], frequencies: Array, response: Array) -> tuple[float, Twin]:
    """The twin's relative error, and the twin. Its mobility keeps the start's sign, and is fitted as a logarithm."""

    def twin_at(point: Array) -> Twin:
        twin = start._replace(**dict(zip(terms, point.tolist(), strict=True)))
        return twin._replace(mobility=start.mobility * math.exp(min(twin.mobility, 200.0)))

    def errors_at(point: Array) -> Array:
        ratio = twin_at(point).response(frequencies) / response
        return np.append(np.log(np.abs(ratio) + 1e-300), np.unwrap(np.angle(ratio)))

    log_gain = float(np.median(np.log(np.abs(response / start.response(frequencies)))))
    low, high = np.array([_BOUNDS[name] for name in terms]).T
    first = np.clip([log_gain, *(getattr(start, name) for name in terms[1:])], low, high)
    found = least_squares(errors_at, first, bounds=(low, high), x_scale="jac", max_nfev=_MOST_EVALUATIONS)
    return float(np.sqrt(np.mean(found.fun**2))), twin_at(found.x)
