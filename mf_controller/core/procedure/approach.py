"""The actor's projection toward a proposed law.

It is rehearsed on a pure level, slope and bend of the error, so each round closes the same share of every gain's gap.
"""

import math

from mf_controller.core.control.pid_law import PidLaw

_WINDOW = 16.0  # the squared size of each of those error windows
_ARRIVED = 0.02  # of the gap: the usual band in which a move counts as settled
_MOST_ROUNDS = 400  # with the smallest step sizes it stops short
_MOVED = ("ki", "kp", "kd", "filter_time", "notch", "wave_gain", "wave_lag")


def approach(origin: PidLaw, target: PidLaw, step_size: float, regularizer: float) -> list[PidLaw]:
    """One law for each step. None lies beyond the target, as no margin has been checked there."""
    share = step_size * _WINDOW / (regularizer + _WINDOW)
    rounds = math.log(_ARRIVED) / min(math.log1p(-share), -1e-9) if share < 1 else 0.0
    frequencies = {
        name: getattr(target, name) or getattr(origin, name) for name in ("notch_frequency", "wave_frequency")
    }
    gaps = {name: (getattr(target, name), getattr(origin, name) - getattr(target, name)) for name in _MOVED}
    way = [
        target._replace(**frequencies, **{name: end + gap * (1 - share) ** count for name, (end, gap) in gaps.items()})
        for count in range(1, int(min(rounds, _MOST_ROUNDS)) + 1)
    ]
    return way if rounds > _MOST_ROUNDS else [*way, target]
