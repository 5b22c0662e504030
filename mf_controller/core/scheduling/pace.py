"""How fast one closed loop is, which sets the time scale of every watch on it."""

from dataclasses import dataclass

from mf_controller.core.control.tuning import Tuning
from mf_controller.core.linear.loop import Loop, bandwidth_for
from mf_controller.core.safety.guard import untuned_response_time

_LOWEST_CROSSOVER = 30  # times below the model's bandwidth, where it no longer says anything
_HALF_WAY = 0.7  # radians of the crossover in which an error halves


@dataclass(frozen=True)
class Pace:
    response_time: float  # steps in which feedback should start to tell
    bandwidth: float

    @classmethod
    def of(cls, tuning: Tuning, loop: Loop | None, rate_hz: float) -> "Pace":
        if loop is None:
            response_time = untuned_response_time(float(tuning.gains[1]), float(tuning.gains[0]), rate_hz)
            return cls(response_time, 2 / response_time)
        crossover = max(loop.crossover(tuning.policy), loop.plant.bandwidth / _LOWEST_CROSSOVER)
        response_time = max(_HALF_WAY / crossover + loop.plant.dead_time / 2, 2.0)
        return cls(response_time, bandwidth_for(max(loop.focus(tuning.policy), crossover)))
